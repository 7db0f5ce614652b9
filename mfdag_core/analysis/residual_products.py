"""The evidence on a link: products of two nodes' residuals, averaged within each subject.

What the other parents of both nodes explain is taken out of both. If nothing else joins them, every
product has mean 0, whatever the distributions (Lundborg, Shah and Peters 2022).

For trials, a row is a trial, and its features are the means of each curve over 12 blocks of time.
For a record, a row is a step. Its features are the present and bands of lags, and the target's own
past is taken out too.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.data.curves import Curves, filled
from mfdag_core.data.dataset import Node, finest_times
from mfdag_core.data.records import in_time_order, is_record
from mfdag_core.data.subjects import strata_of
from mfdag_core.graph.algorithms import other_parents, parent_sets
from mfdag_core.interface.method import FittedGraph
from mfdag_core.linalg import solve

N_BLOCKS = 12
MOST_STEPS = 20_000
"""Of a longer record, so many evenly spaced steps are the rows."""
_MOST_FEATURES = 144
"""A node of more than 12 functions has fewer blocks."""
_MAIN = 0.95
"""The share of a parent's variance that is taken out even where the rows are few."""
_ROWS_A_REGRESSOR = (2, 10)
"""At least so many for that share, and so many for any further component."""
_REACHES = 20
"""A record is at least so many times as long as its longest lag."""
_ROUNDING, _RIDGE = 1e-12, 1e-9


def is_stepwise(result: FittedGraph) -> bool:
    """Whether the rows are a record's steps, and not trials."""
    return is_record(result.modelled) and len(finest_times(result.data)) > 1


def block_starts(node: Node) -> Ints:
    """The position of each block's first time."""
    count = min(N_BLOCKS, len(node.times), max(_MOST_FEATURES // len(node.functions), 1))
    return np.arange(count) * len(node.times) // count


def block_means(node: Node) -> Floats:
    """(N, L, blocks), around the mean curve. NaN for a block without a reading."""
    curves, starts = Curves(node.values), block_starts(node)
    counts = np.add.reduceat(curves.seen, starts, axis=2, dtype=np.intp)
    sums = np.add.reduceat(curves.minus(curves.mean), starts, axis=2)
    return sums / np.where(counts, counts, np.nan)


@dataclass(frozen=True, eq=False)
class _Features:
    """One node's, around their stratum's mean. Gaps are bridged, or else 0."""

    values: Floats
    """(rows, L, blocks), or for a record (rows, L, 1 + bands)."""
    seen: Mask
    """Like `values`."""

    @cached_property
    def there(self) -> Mask:
        return np.logical_or.reduce(self.seen, axis=(1, 2))

    @cached_property
    def components(self) -> tuple[Floats, Floats]:
        return _components(self.values)

    @cached_property
    def past(self) -> tuple[Floats, Floats]:
        """In a record, the components of its lags."""
        return _components(self.values[..., 1:])


def _components(values: Floats) -> tuple[Floats, Floats]:
    """The principal components (rows, some), and the share of variance in each and all later."""
    scale = np.sqrt(np.square(values).mean(axis=(0, 2), keepdims=True))
    table = (values / np.where(scale > 0, scale, 1)).reshape(len(values), -1)
    variances, axes = np.linalg.eigh(table.T @ table)
    real = variances > _ROUNDING * variances.max(initial=0)
    variances, axes = variances[real], axes[:, real]
    return table @ axes / np.sqrt(variances), variances.cumsum() / variances.sum()


@dataclass(frozen=True, eq=False)
class Residuals:
    """Of a source and a target, each (rows, features), in the rows that have them."""

    source: Floats
    target: Floats
    rows: Ints
    freedom: Floats
    """(rows,): what each is worth, once its stratum's mean is taken out."""
    worth: float
    """The share of that which the regression leaves."""

    @cached_property
    def scales(self) -> tuple[Floats, Floats]:
        """The standard deviations of the source's and the target's features."""
        total = max(self.freedom.sum(), 1)
        source, target = (np.square(one).sum(axis=0) / total for one in (self.source, self.target))
        return np.sqrt(source), np.sqrt(target)

    @property
    def is_empty(self) -> bool:
        return not all(scale.any() for scale in self.scales)

    def products(self, units: Ints) -> tuple[Floats, float]:
        """(units, source's features x target's) means of standardised products, and their variance
        by chance. `units` numbers all rows, and -1 leaves one out. A unit without rows here has 0.
        """
        scale = np.outer(*self.scales).ravel()
        parts = [
            ((x.T @ y).ravel() / (total or 1), total and 1 / total)
            for x, y, total in self._by_unit(units)
        ]
        means, chances = map(np.array, zip(*parts, strict=True))
        return means / np.where(scale > 0, scale, 1), float(chances.mean())

    def z_scores(self, units: Ints) -> Floats:
        """Likewise each unit's own correlations, over their standard error by chance.

        Without a link these are alike, however much a subject varies and however many its trials.
        """
        return np.array(
            [(_unit(x).T @ _unit(y)).ravel() * total**0.5 for x, y, total in self._by_unit(units)]
        )

    def variances(self, units: Ints) -> Floats:
        """(units, source's features): each unit's mean square."""
        return np.array(
            [np.square(x).sum(0) / (total or 1) for x, _, total in self._by_unit(units)]
        )

    def among(self, kept: Mask) -> Self:
        """In those of all rows that are `kept`."""
        own = kept[self.rows]
        arrays = ("source", "target", "rows", "freedom")
        return replace(self, **{name: getattr(self, name)[own] for name in arrays})

    def _by_unit(self, units: Ints) -> Iterator[tuple[Floats, Floats, float]]:
        order = np.argsort(own := units[self.rows], kind="stable")
        for rows in np.split(order, np.searchsorted(own[order], np.arange(units.max() + 2)))[1:-1]:
            yield self.source[rows], self.target[rows], float(self.freedom[rows].sum())


def _unit(columns: Floats) -> Floats:
    lengths = np.sqrt(np.square(columns).sum(axis=0))
    return columns / np.where(lengths > 0, lengths, 1)


class Regressions:
    """The rows of one fit, and the residuals of any pair under its graph."""

    def __init__(self, result: FittedGraph) -> None:
        data = result.modelled
        self.stepwise = is_stepwise(result)
        self._graph = parent_sets(result.adjacency)
        self.samples, tables = _steps(result) if self.stepwise else _trials(result)
        """(rows,): the sample that each lies in."""
        strata = np.unique(strata_of(data)[self.samples], return_inverse=True)[1]
        self.freedom = 1 - 1 / np.bincount(strata)[strata]
        self._nodes = [_features(table, seen, strata) for table, seen in tables]

    def residuals(self, source: int, target: int, beyond_edge: bool = False) -> Residuals:
        """With `beyond_edge`, the target also loses the effect that the source has on average."""
        others = other_parents(self._graph, source, target)
        cause, effect = self._nodes[source], self._nodes[target]
        there = [self._nodes[j].there for j in (source, target, *others)]
        rows = np.flatnonzero(np.all([self.freedom > 0, *there], axis=0))
        given = [self._nodes[j].components for j in others]
        now = slice(1 if self.stepwise else None)
        if self.stepwise:
            given.append(effect.past)
        x, worth = self._left(cause.values, cause.seen, given, rows)
        if self.stepwise:
            x = _news(x, cause.values.shape[1])
        given += [cause.components] * beyond_edge
        y, _ = self._left(effect.values[..., now], effect.seen[..., now], given, rows)
        return Residuals(x, y, rows, self.freedom[rows], worth)

    def _left(
        self, values: Floats, seen: Mask, given: Sequence[tuple[Floats, Floats]], rows: Ints
    ) -> tuple[Floats, float]:
        """What the components leave of the values, with 0 in the gaps, and `Residuals.worth`."""
        shape, total = (len(rows), values[0].size), max(self.freedom[rows].sum(), 1)
        left = table = values[rows].reshape(shape)
        shares = np.concatenate([np.zeros(0), *(shares for _, shares in given)])
        most, ample = (int(total / count) for count in _ROWS_A_REGRESSOR)
        count = min(max(int((shares > 1 - _MAIN).sum()), ample), most, len(shares))
        if count:
            chosen = np.argsort(-shares, kind="stable")[:count]
            design = np.hstack([components for components, _ in given])[rows][:, chosen]
            gram = design.T @ design + _RIDGE * np.eye(count)
            left = table - design @ solve(gram, design.T @ table)
        real = np.square(left).sum(axis=0) > _ROUNDING * np.square(table).sum(axis=0)
        return left * seen[rows].reshape(shape) * real, 1 - count / total


def _news(bands: Floats, n_functions: int) -> Floats:
    """What each of the (rows, L x bands) adds to the older ones, less the oldest.

    That one holds the level, and the levels of two nodes that wander agree by chance.
    """
    if len(bands) <= bands.shape[1]:
        return bands * 0
    table = bands.reshape(len(bands), n_functions, -1)[..., ::-1].swapaxes(1, 2)
    news, triangle = np.linalg.qr(table.reshape(bands.shape))
    real = np.square(triangle.diagonal()) > _ROUNDING * np.square(triangle).sum(axis=0)
    return (news * real)[:, n_functions:]


def _features(table: Floats, seen: Mask, strata: Ints) -> _Features:
    known, values = ~np.isnan(table), np.nan_to_num(table)
    sums, counts = np.zeros((2, strata.max() + 1, *table.shape[1:]))
    np.add.at(sums, strata, values)
    np.add.at(counts, strata, known)
    left = (values - (sums / np.maximum(counts, 1))[strata]) * known
    real = np.square(left).sum(axis=0) > _ROUNDING * np.square(values).sum(axis=0)
    return _Features(left * real, seen)


def _trials(result: FittedGraph) -> tuple[Ints, list[tuple[Floats, Mask]]]:
    blocks = map(block_means, result.modelled.nodes)
    return np.arange(result.data.n_samples), [(filled(one), ~np.isnan(one)) for one in blocks]


def _steps(result: FittedGraph) -> tuple[Ints, list[tuple[Floats, Mask]]]:
    """On the finest grid, where a coarser node holds its reading. Each band doubles the last."""
    data, model = result.modelled, result.dynamics
    order, times = in_time_order(data), finest_times(data)
    count = len(order) * len(times)
    lags = np.append([0, 1], 2 ** np.arange(N_BLOCKS - 1) + 1)
    lags = lags[: max(np.count_nonzero(lags <= count // _REACHES), 3)]
    rows = np.arange(lags[-1] - 1, count, -(-count // MOST_STEPS))
    tables: list[tuple[Floats, Mask]] = []
    for j, node in enumerate(data.nodes):
        left = node.values - (model.usual(j, data) if model else Curves(node.values).mean)
        held = np.maximum(np.searchsorted(node.times, times, side="right") - 1, 0)
        series = left[order][..., held].swapaxes(0, 1).reshape(len(node.functions), count)
        sums = np.pad(np.nan_to_num(filled(series)).cumsum(axis=1), ((0, 0), (1, 0)))
        bands = -np.diff(sums[:, rows[:, None] + 1 - lags]) / np.diff(lags)
        seen = np.broadcast_to(~np.isnan(series[:, rows, None]), bands.shape)
        tables.append((bands.swapaxes(0, 1), seen.swapaxes(0, 1)))
    return order[rows // len(times)], tables
