"""The pair test: timing and heavy tails in a running process, as one likelihood ratio.

Under i -> j, i follows its own past, and j its own past and i's present and past. Surprises are
Student-t. The order wins in which they come first, or pass on their rare large values.
"""

from dataclasses import dataclass

import numpy as np

from mfdag_core.arrays import Floats, Mask
from mfdag_core.model.linalg import solve, whitener
from mfdag_core.model.parameters import Parents
from mfdag_core.orientation.verdict import z_score
from mfdag_core.structure.lagged.gram import DEGREES, RIDGE
from mfdag_core.structure.lagged.record import block_starts
from mfdag_core.structure.lagged.scores import LagScorer
from mfdag_core.structure.order import with_parent

_FEWEST_ROWS = 40


@dataclass(frozen=True)
class Lead:
    z: float
    gaussian: float
    """The same test under Gaussian surprises, which can only see timing."""


class PairTest:
    def __init__(self, scorer: LagScorer) -> None:
        self._scorer, self._series = scorer, scorer.gram.series
        self._blocks = block_starts(self._series[0])
        self._alone: dict[int, Floats] = {}
        self._leads: dict[tuple[int, int], Lead] = {}

    def leads(self, pairs: Mask) -> Floats:
        """(P, P), antisymmetric, and 0 outside `pairs`."""
        table = np.zeros(pairs.shape)
        for i, j in np.argwhere(np.triu(pairs | pairs.T)).tolist():
            table[i, j] = self.lead(i, j).z
        return table - table.T

    def lead(self, source: int, target: int, given: Parents = ()) -> Lead:
        """With `given` as parents of both."""
        if source > target:
            other = self.lead(target, source, given)
            return Lead(-other.z, -other.gaussian)
        if given:
            return self._compare(source, target, given)
        if (source, target) not in self._leads:
            self._leads[source, target] = self._compare(source, target, ())
        return self._leads[source, target]

    def _compare(self, i: int, j: int, given: Parents) -> Lead:
        self._scorer.monitor.tick()
        sound = self._series[i].sound & self._series[j].sound
        if sound.sum() < _FEWEST_ROWS:
            return Lead(0.0, 0.0)
        columns = {node: self._series[node].columns() for node in (i, j, *given)}
        rows = None if sound.all() else sound

        def density(child: int, parents: Parents) -> Floats:
            if parents or rows is not None:
                return self._density(child, parents, columns, rows, refit=not given)
            if child not in self._alone:
                self._alone[child] = self._density(child, (), columns, None, refit=True)
            return self._alone[child]

        forward, backward = (
            density(a, given) + density(b, with_parent(given, a)) for a, b in ((i, j), (j, i))
        )
        used = np.add.reduceat(sound, self._blocks, dtype=np.intp) > 0
        student, gaussian = z_score((forward - backward).T[used]).tolist()
        # The rarer of two 0/1 signals has the heavier tails, whichever drives the other.
        two_valued = self._series[i].two_valued or self._series[j].two_valued
        return Lead(gaussian if two_valued else student, gaussian)

    def _density(
        self,
        child: int,
        parents: Parents,
        columns: dict[int, Floats],
        rows: Mask | None,
        refit: bool,
    ) -> Floats:
        """(2, blocks): log densities under the t law, and under the Gaussian with row weights."""
        scorer, size = self._scorer, self._scorer.sizes[child]
        parts = [columns[i][: scorer.widths[i, child]] for i in parents]
        parts.append(columns[child][size:-size])
        now, index = columns[child][:size], scorer.regressors(child, parents)
        strip = scorer.matrix[index]
        slopes = solve(strip[:, index], strip[:, scorer.present(child)]).T
        stops = np.cumsum([len(part) for part in parts])
        left = now - sum(map(np.matmul, np.split(slopes, stops[:-1], axis=1), parts))

        counted = np.ones(now.shape[1]) if rows is None else rows
        calm = scorer.gram.weights * counted
        left -= (left @ calm / calm.sum())[:, None]
        distances, log_scale = _distances(left, calm)
        gaussian = calm * (log_scale - distances / 2)
        weights = counted * (DEGREES + size) / (DEGREES + distances)
        for _ in range(1 + refit):
            for _ in range(2):
                distances, log_scale = _distances(left, weights)
                weights = counted * (DEGREES + size) / (DEGREES + distances)
            if refit:
                design, refit = np.vstack([*parts, np.ones(len(weights))]), False
                weighted = design * weights
                gram = weighted @ design.T + RIDGE * len(weights) * np.eye(len(design))
                left = now - solve(gram, weighted @ now.T).T @ design
        student = counted * (log_scale - (DEGREES + size) / 2 * np.log1p(distances / DEGREES))
        return np.add.reduceat([student, gaussian], self._blocks, axis=1)


def _distances(residuals: Floats, weights: Floats) -> tuple[Floats, float]:
    """Squared Mahalanobis distances, and minus half the log determinant of the scatter."""
    scatter = (residuals * weights) @ residuals.T / weights.sum()
    white = whitener(scatter + RIDGE * np.eye(len(scatter)))
    return np.square(white @ residuals).sum(axis=0), float(np.log(white.diagonal()).sum())
