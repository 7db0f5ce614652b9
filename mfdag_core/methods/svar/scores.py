"""BIC scores of one node's lagged family, and the choice of its parents."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np
from scipy.special import chdtri

from mfdag_core.arrays import Floats, Ints, Mask, padded
from mfdag_core.graph.algorithms import Parents, with_parent, without_parent
from mfdag_core.graph.constraints import Rules
from mfdag_core.graph.order_search import CHANCE
from mfdag_core.linalg import cholesky, invert, whitener
from mfdag_core.methods.svar.gram import RIDGE, Gram
from mfdag_core.progress import Monitor

_ROWS_A_COLUMN = 4
"""A family takes no further parent once its rows are fewer than this for each column."""


class LagScorer:
    """Scores in units of -2 log-likelihood; lower is better. (P, P) tables have sources in rows."""

    def __init__(self, gram: Gram, rules: Rules, monitor: Monitor) -> None:
        self.gram, self.rules, self.monitor = gram, rules, monitor
        self.matrix, self.n_rows = gram.matrix, len(gram.weights)
        self.sizes = sizes = np.array([len(one.values) for one in gram.series])
        full = gram.widths
        self.starts = full.cumsum() - full
        self._past = [
            np.arange(start + size, start + width - size)
            for start, size, width in zip(self.starts, sizes, full, strict=True)
        ]
        self._deviances: dict[tuple[int, Parents], float] = {}
        self._gains: dict[tuple[int, Parents], Floats] = {}

        # A parent brings its bend where that explains more than all its straight columns do.
        self.widths = np.repeat(full[:, None], len(full), axis=1)
        """(P, P): how many of the source's leading columns the edge uses."""
        bent, bent_cost = self._pair_gains(), self._costs()
        self.widths = self.widths - sizes[:, None]
        straight = self._pair_gains()
        curved = bent - straight - (bent_cost - self._costs()) > np.maximum(straight, straight.T)
        self.widths = self.widths + sizes[:, None] * curved
        self.pair_gains = np.where(curved, bent, straight)
        """(P, P): what each edge gains as its child's only one."""
        self.cost = self._costs()

    def under(self, rules: Rules, monitor: Monitor) -> Self:
        """The same scores, and all that were worked out so far, for another search."""
        other = copy(self)
        other.rules, other.monitor = rules, monitor
        return other

    def within(self, allowed: Mask) -> Self:
        """With parents chosen among fewer edges."""
        allowed = allowed & self.rules.allowed | self.rules.required
        return self.under(replace(self.rules, allowed=allowed), self.monitor)

    def present(self, child: int) -> Ints:
        return self.starts[child] + np.arange(self.sizes[child])

    def regressors(self, child: int, parents: Parents) -> Ints:
        """The parents' columns, then the child's own past."""
        theirs = [self.starts[i] + np.arange(self.widths[i, child]) for i in parents]
        return np.concatenate([*theirs, self._past[child]])

    def deviance(self, child: int, parents: Parents) -> float:
        if (child, parents) not in self._deviances:
            self.monitor.tick()
            index = np.append(self.regressors(child, parents), self.present(child))
            surprises = cholesky(self._block(index, index)).diagonal()[-self.sizes[child] :]
            self._deviances[child, parents] = 2 * self.n_rows * float(np.log(surprises).sum())
        return self._deviances[child, parents]

    def score(self, child: int, parents: Parents) -> float:
        return self.deviance(child, parents) + sum(self.cost[i, child] for i in parents)

    def bic(self, graph: Sequence[Parents]) -> float:
        return float(sum(self.score(child, parents) for child, parents in enumerate(graph)))

    def gains(self, child: int, parents: Parents) -> Floats:
        """What each parent gains beside the others."""
        if (child, parents) not in self._gains:
            self._gains[child, parents] = self._weigh(child, parents) if parents else np.zeros(0)
        return self._gains[child, parents]

    def _weigh(self, child: int, parents: Parents) -> Floats:
        rows, now = self.regressors(child, parents), self.present(child)
        precision, cross = invert(self._block(rows, rows))[0], self._block(rows, now)
        dense = precision @ cross
        widths = self.widths[list(parents), child]
        index, real = padded(widths.cumsum() - widths, widths)
        left = self._block(now, now) - cross.T @ dense
        blocks = precision[index[:, :, None], index[:, None, :]]
        return self._change(left, dense[index], blocks, real, sign=1)

    def gains_of_pasts(self, child: int, parents: Parents, pasts: Parents, pool: Ints) -> Floats:
        """What the past alone of each node in `pool` would gain, beside parents and other pasts."""
        rows = np.concatenate([self.regressors(child, parents), *(self._past[i] for i in pasts)])
        sizes = self.sizes[pool]
        columns = self.starts[pool] + sizes, self.gram.widths[pool] - 2 * sizes
        return self._gains_of_columns(child, rows, *columns)

    def prune(self, child: int, pool: Parents) -> Parents:
        """Backward selection from the allowed members of `pool`, keeping required parents."""
        parents = tuple(i for i in pool if self.rules.allowed[i, child])
        while parents:
            self.monitor.tick()
            members = list(parents)
            worth = self.gains(child, parents) - self.cost[members, child]
            worth[self.rules.required[members, child]] = np.inf
            if worth.min() > 0 and (worth.min() == np.inf or self._has_room(child, parents)):
                break
            parents = without_parent(parents, parents[worth.argmin()])
        return parents

    def select(self, child: int, parents: Parents, pool: Ints) -> Parents:
        """Forward selection among `pool`, from `parents`, with a backward pass after each gain."""
        pool = pool[self.rules.allowed[pool, child]]
        parents = self.prune(child, parents)
        while len(others := np.setdiff1d(pool, parents)):
            worth = self._gains_of_adding(child, parents, others) - self.cost[others, child]
            if worth.max() <= 0:
                break
            trial = self.prune(child, with_parent(parents, int(others[worth.argmax()])))
            if self.score(child, trial) >= self.score(child, parents):
                break
            parents = trial
        return parents

    def _has_room(self, child: int, parents: Parents) -> bool:
        columns = len(self.regressors(child, parents)) + self.sizes[child]
        return bool(_ROWS_A_COLUMN * columns <= self.n_rows)

    def _costs(self) -> Floats:
        """BIC's price for one pair of functions and AIC's for the rest, or wide nodes never link.

        An edge costs at least the critical value over all pairs, which filled gaps raise. In a
        study it must also stand out from how the subjects disagree.
        """
        freedom, n_nodes = self.widths * self.sizes, len(self.sizes)
        chance = CHANCE / max(n_nodes * (n_nodes - 1), 1)
        first = self.widths // self.sizes[:, None]
        price = first * np.log(self.n_rows) + 2 * (freedom - first)
        price = np.maximum(price, chdtri(freedom, chance)) / self.gram.overlap
        return np.maximum(price, chdtri(1, chance) * self.gram.scatter)

    def _pair_gains(self) -> Floats:
        table = np.zeros(self.widths.shape)
        for child in range(len(table)):
            others = np.delete(np.arange(len(table)), child)
            table[others, child] = self._gains_of_adding(child, (), others)
        return table

    def _gains_of_adding(self, child: int, parents: Parents, pool: Ints) -> Floats:
        rows = self.regressors(child, parents)
        return self._gains_of_columns(child, rows, self.starts[pool], self.widths[pool, child])

    def _gains_of_columns(self, child: int, rows: Ints, starts: Ints, widths: Ints) -> Floats:
        self.monitor.tick()
        now, strip = self.present(child), self.matrix[rows]
        known = (whitener(strip[:, rows]) @ strip).T
        index, real = padded(starts, widths)
        others = known[index]
        left = self._block(now, now) - known[now] @ known[now].T
        cross = self.matrix[:, now][index] - others @ known[now].T
        blocks = self.matrix[index[:, :, None], index[:, None, :]]
        return self._change(left, cross, blocks - others @ others.transpose(0, 2, 1), real, sign=-1)

    def _change(
        self, left: Floats, cross: Floats, blocks: Floats, real: Floats | None, sign: int
    ) -> Floats:
        """The gains of edges that each change the residual by sign cross' blocks^-1 cross."""
        if real is not None:
            cross = cross * real[:, :, None]
            blocks = blocks * (real[:, :, None] * real[:, None, :])
            blocks += (1 - real)[:, :, None] * np.eye(real.shape[1])
        cross = cross @ whitener(left).T
        changed = blocks + sign * (cross @ cross.transpose(0, 2, 1))
        ratio = np.linalg.slogdet(changed)[1] - np.linalg.slogdet(blocks)[1]
        return np.clip(sign * ratio, 0, -len(left) * np.log(RIDGE)) * self.n_rows

    def _block(self, rows: Ints, columns: Ints) -> Floats:
        return self.matrix[rows[:, None], columns]
