"""Permutation tests of many cells at once, by their largest statistic (Nichols and Holmes 2002).

The values are (units, cells), and the units are independent: subjects, or what stands for them.
Each cell's variance is moderated, that is drawn towards a common one. Otherwise some cell of
thousands always has a tiny variance by chance, and hides every real effect.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import factorial, prod

import numpy as np

from mfdag_core.arrays import Floats, Ints, Mask

ALPHA = 0.05
_PRIOR_UNITS = 40.0
"""The common variance counts like so many units. On simulated studies 20 to 1,000 do as well."""
_GROUP_PRIOR = 5.0
"""The same for each group. On simulated studies 2 to 10 do as well."""
_AT_ONCE = 500_000
"""Draws times cells."""
_ROUNDING = 1e-6
_TIE = 1 - 1e-5


@dataclass(frozen=True, eq=False)
class Outcome:
    """One test. Its p-value holds for all of its cells together."""

    observed: Floats
    """(cells,): each one's statistic."""
    null: Floats
    """(draws,): the largest statistic in each draw. The first draw is the data as it is."""

    @property
    def p(self) -> float:
        return _share_beyond(self.null, _TIE * self.observed.max())

    @property
    def limit(self) -> float:
        """A cell above it is significant. Infinite if the draws are too few for that."""
        allowed = int(ALPHA * len(self.null))
        return float(np.sort(self.null[1:])[-allowed] / _TIE) if allowed else np.inf

    @property
    def significant(self) -> Mask:
        return self.observed > self.limit


def _share_beyond(null: Floats, observed: float) -> float:
    return (1 + np.count_nonzero(null[1:] >= observed)) / len(null)


def corrected(nulls: Sequence[Floats], observed: Floats) -> Floats:
    """From several tests' `null` and largest statistic, p-values that hold for all together.

    Each is compared with the tests that are no stronger than itself (Westfall and Young 1993). More
    cells shift the square of the largest statistic up, so each test's usual square is taken off.
    """
    shifts = np.array([np.square(np.median(null)) for null in nulls])
    observed = np.square(_TIE * observed) - shifts
    order, p = np.argsort(observed, kind="stable"), np.empty(len(observed))
    weaker = np.array([-np.inf])
    for test in order:
        weaker = np.maximum(weaker, np.square(nulls[test]) - shifts[test])
        p[test] = _share_beyond(weaker, observed[test])
    p[order[::-1]] = np.maximum.accumulate(p[order[::-1]])
    return p


def sign_flips(n_units: int, count: int, rng: np.random.Generator) -> Floats:
    """(draws, units). All patterns if `count` allows it, less those that only turn every sign."""
    if n_units <= np.log2(count) + 1:
        flipped = np.arange(2 ** (n_units - 1))[:, None] >> np.arange(n_units) & 1
    else:
        flipped = rng.integers(2, size=(count, n_units)) * (np.arange(count) > 0)[:, None]
    return (1 - 2 * flipped).astype(np.float32)


def standard_errors(values: Floats, common: Floats | float) -> Floats:
    """(cells,): of the means, with the variances moderated towards the `common` one."""
    squares = len(values) * values.var(axis=0) + _PRIOR_UNITS * common
    return np.sqrt(squares / (len(values) - 1 + _PRIOR_UNITS) / len(values))


def mean_test(
    values: Floats, common: Floats | float | None, signs: Floats, worth: float = 1
) -> Outcome:
    """Whether any cell's mean differs from 0, by |t|. The units count with the share `worth`.

    Without a `common` variance t is the plain one. A flip leaves the sum of squares as it is, so t
    follows from the sum alone.
    """
    count, prior = len(values), 0 if common is None else _PRIOR_UNITS
    whole = np.square(values).sum(axis=0) + (0 if common is None else prior * common)
    unit = (values / np.sqrt(np.maximum(whole, 1e-300))).astype(np.float32)

    def t(sums: Floats) -> Floats:
        return sums * np.sqrt((count - 1 + prior) / np.maximum(count - sums**2, 1e-6))

    largest = np.max([np.abs(signs @ part).max(axis=1) for part in _parts(unit, len(signs))], 0)
    return Outcome(t(np.abs(unit.sum(axis=0))) * worth**0.5, t(largest))


@dataclass(frozen=True, eq=False)
class Relabelling:
    """The units' groups, and their draws under the hypothesis that the groups do not differ."""

    draws: Ints
    """(draws, units). The first is the data as it is."""
    pairs: Ints | None
    """(units,): whose each is, if groups are conditions. Labels then move only within a subject."""

    @property
    def least_p(self) -> float:
        """One over the number of ways to relabel that differ by more than the groups' names."""
        if self.pairs is not None:
            sizes = np.bincount(self.pairs).tolist()
            return factorial(min(sizes)) / prod(map(factorial, sizes))
        sizes = np.bincount(self.draws[0]).tolist()
        alike = prod(map(factorial, [*sizes, *Counter(sizes).values()]))
        return alike / factorial(sum(sizes))


def relabelling(
    groups: Ints, pairs: Ints | None, count: int, rng: np.random.Generator
) -> Relabelling:
    """The units must be in the order of `pairs`."""
    order = np.argsort(rng.random((count, len(groups))) + (0 if pairs is None else pairs), axis=1)
    return Relabelling(np.vstack([groups, groups[order[1:]]]), pairs)


def group_test(values: Floats, labels: Relabelling) -> Outcome | None:
    """Whether any cell's mean differs between groups, by the root of Welch's sum of squares.

    Each group has its own variance, as patients often vary more than controls. None if there
    is nothing to compare, as the values differ only by rounding.
    """
    owners = np.zeros(len(values), dtype=np.intp) if labels.pairs is None else labels.pairs
    means = np.add.reduceat(values, np.flatnonzero(np.diff(owners, prepend=-1)))
    left = values - (means / np.bincount(owners)[:, None])[owners]
    if (size := np.sqrt(np.square(left).mean())) <= _ROUNDING * np.abs(values).max():
        return None
    values = (left / size).astype(np.float32)
    members = [(labels.draws == group).astype(np.float32) for group in np.unique(labels.draws[0])]
    observed, null = [], []
    for part in _parts(values, len(labels.draws)):
        weights = weighted = squares = np.float32(0)
        for member in members:
            size, mean = member[0].sum(), member @ part / member[0].sum()
            spread = member @ np.square(part) - size * mean**2 + np.float32(_GROUP_PRIOR)
            weight = size * (size - 1 + np.float32(_GROUP_PRIOR)) / spread
            weights, weighted = weights + weight, weighted + weight * mean
            squares = squares + weight * mean**2
        between = np.maximum(squares - weighted**2 / weights, 0)
        observed.append(between[0])
        null.append(between.max(axis=1))
    return Outcome(np.sqrt(np.concatenate(observed)), np.sqrt(np.max(null, axis=0)))


def _parts(values: Floats, n_draws: int) -> Iterator[Floats]:
    step = max(_AT_ONCE // n_draws, 1)
    return (values[:, first : first + step] for first in range(0, values.shape[1], step))
