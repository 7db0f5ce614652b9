"""BIC scores of one node's family, and the choice of its parents.

Exact scores use Kronecker blocks and are cached. Unconstrained blocks give a cheap estimate of
every candidate's gain in one batched solve, so that only doubtful cases need an exact fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.special import chdtri

from mfdag_core.arrays import Floats, Ints, padded
from mfdag_core.graph.algorithms import Graph, Parents, edge_mask, with_parent, without_parent
from mfdag_core.graph.constraints import Rules
from mfdag_core.graph.order_search import CHANCE
from mfdag_core.linalg import invert, whitener
from mfdag_core.methods.multifun.parameters import Family, coefficient_matrix
from mfdag_core.methods.multifun.regression import FamilyFit, Moments, regress
from mfdag_core.methods.multifun.start import WarmStart
from mfdag_core.progress import Monitor

_HOPELESS, _SAFE = 0.3, 3.0
"""Estimated gains below and above these multiples of an edge's cost are not checked exactly."""


class Scorer:
    """Scores in units of -2 log-likelihood; lower is better.

    `variance` is omega^2 under equal noise, and None under free noise.
    """

    def __init__(
        self, moments: Moments, rules: Rules, monitor: Monitor, variance: float | None = None
    ) -> None:
        self.moments, self.rules, self.monitor, self.variance = moments, rules, monitor, variance
        layout = moments.layout
        n_functions, k = np.array(layout.shapes).T
        self.freedom = np.outer(n_functions, n_functions) + np.outer(k, k) - 1
        """(P, P): the parameters of an edge."""
        n_pairs = max(len(k) * (len(k) - 1) / 2, 1)
        self.cost = np.maximum(
            self.freedom * np.log(moments.n_samples), chdtri(self.freedom, CHANCE / n_pairs)
        )
        """(P, P): BIC's penalty for an edge, and at least the critical value over all pairs."""
        self._surplus = np.outer(layout.sizes, layout.sizes) - self.freedom
        self._fits: dict[tuple[int, Parents], FamilyFit] = {}
        self._deviances: dict[tuple[int, Parents], float] = {}
        self._penalties: dict[tuple[int, Parents], float] = {}
        self._pruned: dict[tuple[int, Parents], Parents] = {}

    @property
    def free(self) -> bool:
        return self.variance is None

    @property
    def n_fits(self) -> int:
        return len(self._fits)

    def set_variance(self, variance: float) -> None:
        self.variance = variance
        self._pruned.clear()

    def fit(self, child: int, parents: Parents) -> FamilyFit:
        if (child, parents) not in self._fits:
            self.monitor.tick()
            self._fits[child, parents] = regress(
                self.moments, child, parents, self.free, tolerance=1, max_iter=12
            )
        return self._fits[child, parents]

    def deviance(self, child: int, parents: Parents) -> float:
        """The family's misfit, with BIC's charge for the parameters of its own Omega.

        Free noise is scored with the better of a Kronecker Omega and one variance a function.
        The plain form holds in one direction only, so it orients edges that are otherwise tied.
        """
        fit, n_samples = self.fit(child, parents), self.moments.n_samples
        if self.variance is not None:
            return n_samples * fit.loss / self.variance
        if (child, parents) not in self._deviances:
            self._deviances[child, parents] = self._free_deviance(child, fit)
        return self._deviances[child, parents]

    def _free_deviance(self, child: int, fit: FamilyFit) -> float:
        n_samples, (n_functions, k) = self.moments.n_samples, self.moments.layout.shapes[child]
        variances = fit.residual.diagonal().reshape(n_functions, k).sum(axis=1) / k
        price = np.log(n_samples) * fit.blur**2
        plain = n_samples * k * np.log(np.abs(variances)).sum() + n_functions * price
        n_noise = (n_functions * (n_functions + 1) + k * (k + 1)) // 2 - 1
        return float(min(plain, n_samples * fit.loss + n_noise * price))

    def penalty(self, child: int, parents: Parents) -> float:
        """The edges' costs, raised by point noise, and as parameters use up the observations."""
        if (child, parents) not in self._penalties:
            room = (self.moments.n_samples - 1) * self.moments.layout.sizes[child]
            used = sum(self.freedom[parent, child] for parent in parents)
            cost = sum(self.cost[parent, child] for parent in parents)
            blur = self.fit(child, parents).blur
            self._penalties[child, parents] = float(cost * blur / max(1 - used / room, 1e-6))
        return self._penalties[child, parents]

    def score(self, child: int, parents: Parents) -> float:
        return self.deviance(child, parents) + self.penalty(child, parents)

    def total_deviance(self, graph: Sequence[Parents]) -> float:
        """The whole graph's deviance, comparable between equal and free noise."""
        if self.free:
            return sum(self.deviance(child, parents) for child, parents in enumerate(graph))
        n_samples, total = self.moments.n_samples, self.moments.layout.total
        return float(n_samples * total * np.log(self.pooled_variance(graph)) + np.log(n_samples))

    def bic(self, graph: Sequence[Parents]) -> float:
        penalties = sum(self.penalty(child, parents) for child, parents in enumerate(graph))
        return float(self.total_deviance(graph) + penalties)

    def pooled_variance(self, graph: Sequence[Parents]) -> float:
        """omega^2 of this graph under equal noise."""
        loss = sum(self.fit(child, parents).loss for child, parents in enumerate(graph))
        return loss / self.moments.layout.total

    def prune(self, child: int, pool: Parents) -> Parents:
        """Backward selection from the allowed members of `pool`, keeping required parents."""
        parents = tuple(parent for parent in pool if self.rules.allowed[parent, child])
        visited = []
        while (child, parents) not in self._pruned:
            visited.append(parents)
            fewer = self._drop_one(child, parents)
            if fewer is None:
                self._pruned[child, parents] = parents
            else:
                parents = fewer
        for step in visited:
            self._pruned[child, step] = self._pruned[child, parents]
        return self._pruned[child, parents]

    def select(self, child: int, parents: Parents, pool: Ints) -> Parents:
        """Forward selection among `pool`, from `parents`, with a backward pass after each gain."""
        pool = pool[self.rules.allowed[pool, child]]
        parents = self.prune(child, parents)
        while True:
            best = self.promising(child, parents, pool)
            # Two causes can stand in for a parent that neither replaces alone.
            for extra in [[node] for node in best] + [best] * (len(best) > 1):
                trial, current = with_parent(parents, *extra), self.score(child, parents)
                if self.score(child, trial) < current + self.cost[extra, child].sum():
                    trial = self.prune(child, trial)
                    if self.score(child, trial) < current:
                        parents = trial
                        break
            else:
                return parents

    def promising(
        self, child: int, parents: Parents, pool: Ints, least: float = _HOPELESS, most: int = 3
    ) -> list[int]:
        """The few members of `pool` that look most worth adding, best first."""
        pool = np.array([node for node in pool.tolist() if node not in parents], dtype=np.intp)
        if not len(pool):
            return []
        self.monitor.tick()
        layout, matrix = self.moments.layout, self.moments.matrix
        rows, span = layout.rows(parents), layout.spans[child]
        index, real = padded(np.array([layout.spans[n].start for n in pool]), layout.sizes[pool])
        own, cross = matrix[span, span], matrix[:, span][index]
        gram = matrix[index[:, :, None], index[:, None, :]]
        if parents:
            strip = matrix[rows]
            known = (whitener(strip[:, rows]) @ strip).T
            others = known[index]
            own = own - known[span] @ known[span].T
            cross = cross - others @ known[span].T
            gram = gram - others @ others.transpose(0, 2, 1)
        worth = self._worth(child, pool, own, cross, gram, real, len(rows), sign=-1)
        best = np.argsort(-worth, kind="stable")[:most]
        return pool[best[worth[best] > least]].tolist()

    def _drop_one(self, child: int, parents: Parents) -> Parents | None:
        if not parents:
            return None
        layout, matrix = self.moments.layout, self.moments.matrix
        members = np.array(parents)
        rows, span, sizes = layout.rows(parents), layout.spans[child], layout.sizes[members]
        strip = matrix.take(rows, axis=0)
        precision = invert(strip.take(rows, axis=1))[0]
        dense = precision @ strip[:, span]
        own = matrix[span, span] - strip[:, span].T @ dense
        index, real = padded(sizes.cumsum() - sizes, sizes)
        gram = precision[index[:, :, None], index[:, None, :]]
        worth = self._worth(child, members, own, dense[index], gram, real, len(rows) - sizes, 1)
        worth[self.rules.required[members, child]] = np.inf
        roomy = 2 * (len(rows) + len(own)) < self.moments.n_samples
        best = None
        for position in np.argsort(worth, kind="stable"):
            fewer = without_parent(parents, parents[position])
            if worth[position] == np.inf or (roomy and worth[position] > _SAFE):
                break
            if roomy and worth[position] < _HOPELESS:
                return fewer
            if self.score(child, fewer) <= self.score(child, best or parents):
                best = fewer
                if roomy or not fewer:
                    break
        return best

    def _worth(
        self,
        child: int,
        nodes: Ints,
        own: Floats,
        cross: Floats,
        gram: Floats,
        real: Floats | None,
        n_given: int | Ints,
        sign: int,
    ) -> Floats:
        """Each node's estimated Kronecker gain over its cost.

        Adding (sign -1) or dropping (sign 1) the node changes the residual covariance `own` by
        sign * cross' gram^-1 cross. An unconstrained block gains its surplus parameters by chance.
        """
        if real is not None:
            cross = cross * real[:, :, None]
            gram = gram * (real[:, :, None] * real[:, None, :])
            gram += (1 - real)[:, :, None] * np.eye(real.shape[1])
        n_samples = self.moments.n_samples
        if self.variance is None:
            cross = cross @ whitener(own).T
            changed = gram + sign * (cross @ cross.transpose(0, 2, 1))
            ratio = np.linalg.slogdet(changed)[1] - np.linalg.slogdet(gram)[1]
            bartlett = n_samples - n_given - (len(own) + self.moments.layout.sizes[nodes] + 3) / 2
            gain = sign * np.maximum(bartlett, 1) * ratio
        else:
            change = (cross * np.linalg.solve(gram, cross)).sum(axis=(1, 2))
            gain = n_samples * change / self.variance
        return (gain - self._surplus[nodes, child]) / self.cost[nodes, child]


def residual_correlations(moments: Moments, families: Sequence[Family]) -> Floats:
    """(M, M): the covariance of the residuals, whitened within each node."""
    layout = moments.layout
    free_part = np.eye(layout.total) - coefficient_matrix(families, layout)
    residual = free_part.T @ moments.matrix @ free_part
    blurred = residual
    if moments.noise is not None:
        blurred = residual + (free_part.T * moments.noise) @ free_part
    white = block_diag(*(whitener(blurred[span, span]) for span in layout.spans))
    return white @ residual @ white.T


def model_fits(start: WarmStart, scorer: Scorer, graph: Sequence[Parents]) -> bool:
    return not start.truncated and residuals_apart(scorer, graph)


def residuals_apart(scorer: Scorer, graph: Sequence[Parents]) -> bool:
    """False if the nodes' residuals depend on each other clearly beyond chance.

    On measured data they usually do: hidden causes and curved effects leave a faint web.
    """
    moments, layout = scorer.moments, scorer.moments.layout
    families = [scorer.fit(child, parents).family for child, parents in enumerate(graph)]
    squared = layout.block_sums(np.square(residual_correlations(moments, families)))
    statistic = (moments.n_samples - 1) * np.triu(squared, 1).sum()
    entries = np.triu(np.outer(layout.sizes, layout.sizes), 1).sum()
    freedom = entries - scorer.freedom[edge_mask(graph)].sum()  # Of the chi-squared statistic.
    return bool(statistic - freedom < max(0.15 * freedom, 4 * np.sqrt(2 * freedom), 10))


@dataclass(frozen=True, eq=False)
class OrderedGraph:
    scorer: Scorer
    """Under the noise model that was chosen."""
    graph: Graph
    order: list[int]

    @property
    def bic(self) -> float:
        return self.scorer.bic(self.graph)
