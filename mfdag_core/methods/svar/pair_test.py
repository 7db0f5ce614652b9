"""The pair test: timing and heavy tails in a running process, as likelihood ratios.

Under i -> j, i follows its own past, and j its own past and i's present and past. The order wins
in which innovations come first, or pass on their rare large values.

A curved effect gives its child heavy tails of its own, which turn the ratio. A rank transform makes
a monotone effect linear, but removes the extremes that show its direction. So the test is the mean
of four: on the readings and on their normal scores, under Student-t and Gaussian innovations.
"""

from dataclasses import dataclass
from functools import cache, lru_cache, partial

import numpy as np

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.graph.algorithms import Parents, with_parent
from mfdag_core.graph.directions import CLEAR, z_score
from mfdag_core.graph.student_t import log_densities
from mfdag_core.memory import Cache
from mfdag_core.methods.svar.curved_effects import Curve, Levels, fit_curve, is_function, ranked
from mfdag_core.methods.svar.design import LaggedDesign
from mfdag_core.methods.svar.gram import DEGREES
from mfdag_core.methods.svar.scores import LagScorer
from mfdag_core.methods.svar.series import Series

_FEWEST_ROWS, _MOST_ROWS = 40, 20_000
_ROUNDS = 4
CONFIRMED = 2.0
"""The z at which a second look bears a clear test out."""
_KEPT_COLUMNS = 32


@dataclass(frozen=True)
class Lead:
    z: float
    gaussian: float
    """The same test under Gaussian innovations alone, which can only see timing."""
    agreed: bool = True
    """Whether the readings and their ranks agree, and for a curved effect timing does too."""


class PairTest:
    """With `plain`, z is that of the readings under the t law, as the other methods take it.

    No outcome depends on the constraints, so `kept` may come from an earlier search.
    """

    def __init__(self, design: LaggedDesign, scorer: LagScorer, kept: Cache, plain: bool) -> None:
        self._design, self._scorer, self._kept, self._only_t = design, scorer, kept, plain
        self._plain = [one.thinned(_MOST_ROWS) for one in design.series]
        self._weights = scorer.gram.weights[design.series[0].spread_rows(_MOST_ROWS)]
        self._ranked: dict[int, Series] = {}
        self._levels = cache(partial(Levels, design))
        self._columns = lru_cache(_KEPT_COLUMNS)(Series.columns)
        self._alone: dict[Series, Floats] = {}

    def leads(self, pairs: Mask) -> Floats:
        """(P, P), antisymmetric, and 0 outside `pairs`. A one-way function settles a void test."""
        table = np.zeros(pairs.shape)
        for i, j in np.argwhere(np.triu(pairs | pairs.T)).tolist():
            table[i, j] = self.lead(i, j).z or 2 * CLEAR * self._way(i, j)
        return table - table.T

    def lead(self, source: int, target: int, given: Parents = ()) -> Lead:
        """With `given` as parents of both."""
        if source > target:
            other = self.lead(target, source, given)
            return Lead(-other.z, -other.gaussian, other.agreed)
        key = source, target, given
        return self._kept.once((Lead, *key), lambda: self._compare(*key))

    def past_helps(self, source: int, child: int, parents: Parents) -> float:
        """The z score, from block to block, of what the source's past adds to the parents."""
        key = source, child, parents
        return self._kept.once((PairTest.past_helps, *key), lambda: self._past_gain(*key))

    def _past_gain(self, source: int, child: int, parents: Parents) -> float:
        rows = np.flatnonzero(self._plain[source].sound & self._plain[child].sound)
        if len(rows) < _FEWEST_ROWS:
            return 0.0
        columns = {node: self._plain[node].columns(rows) for node in (source, child, *parents)}
        more, less = (self._density(columns, rows, child, parents, p) for p in ((source,), ()))
        return float(z_score((more - less).T).min())

    def _compare(self, i: int, j: int, given: Parents) -> Lead:
        self._scorer.monitor.tick()
        sound = self._plain[i].sound & self._plain[j].sound
        if sound.sum() < _FEWEST_ROWS:
            return Lead(0.0, 0.0)
        plain = {node: self._plain[node] for node in (i, j, *given)}
        scores = {node: self._by_rank(node) for node in plain}
        views = [plain] if scores == plain else [plain, scores]
        student, gaussian = np.transpose([self._ratios(v, i, j, given, sound) for v in views])
        # The rarer of two 0/1 signals has the heavier tails, whichever drives the other.
        two_valued = plain[i].two_valued or plain[j].two_valued
        z = gaussian if two_valued else (student + gaussian) / 2
        timing = (np.sign(z.mean()) * gaussian).min()
        # Without timing, a curve may have given the heavy tails, or turned the whole test.
        bent = timing <= CONFIRMED and any(one and one.is_bent for one in self._curves(i, j))
        turned = timing <= CLEAR and self._way(i, j) * z.mean() < 0
        if self._only_t:
            first = float((gaussian if two_valued else student)[0])
            return Lead(first, float(gaussian[0]), not (bent or turned))
        if turned:
            return Lead(0.0, 0.0, False)
        return Lead(float(z.mean()), float(gaussian.mean()), bool(z[0] * z[-1] > 0) and not bent)

    def curve(self, source: int, target: int) -> Curve | None:
        return self._kept.once(
            (Curve, source, target), lambda: fit_curve(self._levels(source), self._levels(target))
        )

    def _way(self, i: int, j: int) -> int:
        """1 if j is a one-way function of i, -1 for the reverse, and otherwise 0."""
        there, back = self._curves(i, j)
        return is_function(there, back) - is_function(back, there)

    def _curves(self, i: int, j: int) -> list[Curve | None]:
        """Each way. Between two normal nodes there is no curve to find."""
        normal = all(self._by_rank(node) is self._plain[node] for node in (i, j))
        return [None, None] if normal else [self.curve(i, j), self.curve(j, i)]

    def _by_rank(self, node: int) -> Series:
        if node not in self._ranked:
            scores = ranked(self._design, node)
            same = scores is self._design.series[node]
            self._ranked[node] = self._plain[node] if same else scores.thinned(_MOST_ROWS)
        return self._ranked[node]

    def _ratios(
        self, series: dict[int, Series], i: int, j: int, given: Parents, sound: Mask
    ) -> Floats:
        """The z scores for i -> j, under the t law and under the Gaussian."""
        rows = np.flatnonzero(sound)
        whole = len(rows) == len(sound)
        columns = {
            n: self._columns(one) if whole else one.columns(rows) for n, one in series.items()
        }

        def density(child: int, parents: Parents) -> Floats:
            if parents or not whole:
                return self._density(columns, rows, child, parents)
            if series[child] not in self._alone:
                self._alone[series[child]] = self._density(columns, rows, child, ())
            return self._alone[series[child]]

        forward, backward = (
            density(a, given) + density(b, with_parent(given, a)) for a, b in ((i, j), (j, i))
        )
        return z_score((forward - backward).T)

    def _density(
        self,
        columns: dict[int, Floats],
        rows: Ints,
        child: int,
        parents: Parents,
        pasts: Parents = (),
    ) -> Floats:
        """(2, blocks): the child's log density under the t law, and under the Gaussian."""
        sizes, widths = self._scorer.sizes, self._scorer.widths
        parts = [columns[parent][: widths[parent, child]] for parent in parents]
        parts += [columns[node][sizes[node] : -sizes[node]] for node in (*pasts, child)]
        present, weights = columns[child][: sizes[child]], self._weights[rows]
        by_row = log_densities(present, np.vstack(parts), weights, [DEGREES], _ROUNDS)
        blocks = np.unique(np.searchsorted(rows, self._plain[child].blocks))
        return np.add.reduceat(by_row, blocks[blocks < len(rows)], axis=1)
