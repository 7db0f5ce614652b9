"""Hidden points given the measured ones, whether they are a gap or a whole node.

The surprises are linear in the hidden points h: e = r + B h. As they are independent standard
normals, h has precision Q = B'B and mean -Q^-1 B'r. B is sparse, so the cost is linear in time.

To keep them linear, the memory draws on measured points alone. The bend of a measured parent is a
known offset, and where that parent is hidden, the equation's straight lines take over. Where a node
has been hidden for longer than an equation looks back, its least-squares weights take over.

Reverse Cuthill-McKee order brings the entries of Q near the diagonal. It is then block tridiagonal,
and one sweep down and one back up give the mean and the variances.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import coo_array, csr_array, vstack
from scipy.sparse.csgraph import reverse_cuthill_mckee

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.linalg import invert
from mfdag_core.methods.svar.calendar_terms import by_column
from mfdag_core.methods.svar.equation import Equation
from mfdag_core.methods.svar.equations import Equations, Readings
from mfdag_core.methods.svar.layout import TimeLayout

_AT_ONCE = 100_000
"""More hidden points are solved stretch by stretch, which bounds the memory."""
_OVERLAP = 10_000
"""The points solved beyond each end of a stretch, so that the end leaves no trace."""

_NEAR = 8
"""For so many steps after a bent parent's gap, it still counts as hidden."""

_Points = Mapping[int, tuple[Ints, ...]]
"""By node: functions and positions."""
_Entries = tuple[Ints, Ints, Ints, Floats]
"""Of a sparse matrix from the hidden points to a node: function, position, column and value."""

_LEAST_BLOCK = 48
"""Below this size, the calls cost more than the arithmetic."""


@dataclass(frozen=True, eq=False)
class Filled:
    """Readings without gaps: (L, positions) for each node."""

    readings: Readings
    """As measured."""
    means: Mapping[int, Floats]
    variances: Sequence[Floats]
    """0 at a measured point."""


def filled(equations: Equations, readings: Readings, known: Sequence[Mask] | None = None) -> Filled:
    """`known` gives, for each node, the positions that count. The others are left bridged."""
    layout, usual = readings.layout, readings.usual
    gaps = [np.isnan(values) for values in readings.values]
    means = {
        j: np.where(gaps[j], usual[j] + layout.axes[j].bridged(values - usual[j]), values)
        if gaps[j].any()
        else values
        for j, values in enumerate(readings.values)
    }
    variances = [
        np.zeros(gap.shape) if gap.any() else np.broadcast_to(0.0, gap.shape) for gap in gaps
    ]
    hidden = {
        j: np.nonzero(mask)
        for j, gap in enumerate(gaps)
        if (mask := gap if known is None else gap & known[j]).any()
    }
    rows = list(_rows(equations, readings, means, list(hidden), known))
    for points, kept in _stretches(layout, hidden):
        slopes, rest = _linearised(layout, points, rows)
        steps, spreads = banded_moments((slopes.T @ slopes).tocsr(), -(rest @ slopes))
        first = 0
        for j, (functions, places) in points.items():
            part = first + np.flatnonzero(kept[j])
            where = functions[kept[j]], places[kept[j]]
            means[j][where] += steps[part]
            variances[j][where] = spreads[part]
            first += len(places)
    return Filled(readings, means, variances)


def left_out(equations: Equations, found: Filled, node: int) -> tuple[Floats, Floats]:
    """(L, positions) each: the mean and the variance of every point given all the others.

    A gap next to a measured point counts as known at its estimate, but its equation has no say.
    """
    layout, values = found.readings.layout, found.readings.values
    measured = [np.logical_or.reduce(~np.isnan(own)) for own in values]
    rows = list(_rows(equations, found.readings, found.means, [node], measured, absent=node))
    mean, variance = found.means[node].copy(), found.variances[node].copy()
    functions, places = np.nonzero(~np.isnan(values[node]))
    for first in range(0, len(places), _AT_ONCE):
        where = functions[first : first + _AT_ONCE], places[first : first + _AT_ONCE]
        slopes, rest = _linearised(layout, {node: where}, rows)
        variance[where] = 1 / slopes.power(2).sum(axis=0)
        mean[where] -= variance[where] * (rest @ slopes)
    return mean, variance


@dataclass(frozen=True, eq=False)
class _Rows:
    equation: Equation
    surprises: Floats
    counted: Mask
    """(positions,): where this equation holds, and has a say."""


def _rows(
    equations: Equations,
    readings: Readings,
    means: Mapping[int, Floats],
    nodes: Sequence[int],
    counted: Sequence[Mask] | None,
    absent: int | None = None,
) -> Iterator[_Rows]:
    """Of the equations that hold a point of these nodes. An `absent` one counts as hidden."""
    layout, moved = readings.layout, np.isin(np.arange(len(equations.edges)), nodes)
    for j in np.flatnonzero(moved | equations.edges[moved].any(axis=0)).tolist():
        equation, axis = equations[j], layout.axes[j]
        counts = np.ones(len(axis), dtype=bool) if counted is None else counted[j]
        hidden = np.full(len(axis), absent in equation.bends)
        for i in equation.bends:
            gaps = np.isnan(readings.values[i]).astype(float)
            gaps = gaps[:, axis.row] if i in equation.covariates else layout.read(i, j, gaps)
            hidden |= np.convolve(gaps.sum(axis=0), np.ones(1 + _NEAR))[: len(axis)] > 0
        long = _long_hidden(equation, readings)
        if (usual := ~hidden & ~long).any():
            yield _Rows(equation, equations.surprises(readings, means, j), counts & usual)
        straight = equation.straight or equation
        for other, where in (
            (straight, hidden & ~long),
            (equation.by_least_squares(), ~hidden & long),
            (straight.by_least_squares(), hidden & long),
        ):
            if where.any():
                surprises = other.disturbance(axis, other.inputs(layout, means))
                yield _Rows(other, surprises, counts & where)


def _long_hidden(equation: Equation, readings: Readings) -> Mask:
    """(positions,): where its node or a parent has no reading as far back as it looks."""
    layout, age = readings.layout, readings.layout.axes[equation.node].age
    places, reach = np.arange(len(age)), np.minimum(age, equation.ages[-1] + equation.memory.reach)
    long = np.zeros(len(age), dtype=bool)
    for i in equation.terms:
        if (gaps := np.isnan(readings.values[i])).any():
            seen = layout.read(i, equation.node, gaps.astype(float)).max(axis=0) <= 0.5
            long |= places - np.maximum.accumulate(np.where(seen, places, -1)) > reach
    return long


def _stretches(layout: TimeLayout, hidden: _Points) -> Iterator[tuple[_Points, dict[int, Mask]]]:
    """The points to solve together, and those of them whose answer is kept."""
    counts = [len(places) for _, places in hidden.values()]
    rank = np.arange(sum(counts))
    if len(rank) > _AT_ONCE:
        when = np.concatenate([layout.axes[j].moments[hidden[j][1]] for j in hidden])
        rank[np.argsort(when, kind="stable")] = rank.copy()
    ranks = dict(zip(hidden, np.split(rank, np.cumsum(counts)[:-1]), strict=False))
    for first in range(0, len(rank), _AT_ONCE):
        points, kept = {}, {}
        for j, (functions, places) in hidden.items():
            near = (first - _OVERLAP <= ranks[j]) & (ranks[j] < first + _AT_ONCE + _OVERLAP)
            if near.any():
                points[j] = functions[near], places[near]
                kept[j] = ranks[j][near] // _AT_ONCE == first // _AT_ONCE
        yield points, kept


def _linearised(
    layout: TimeLayout, points: _Points, among: Sequence[_Rows]
) -> tuple[csr_array, Floats]:
    """B and r, in the rows that these points reach."""
    own, size = {}, 0
    for i, (functions, places) in points.items():
        own[i] = functions, places, size + np.arange(len(places)), np.ones(len(places))
        size += len(places)
    blocks, rests = [], []
    for one in among:
        equation, surprise, age = one.equation, one.surprises, layout.axes[one.equation.node].age
        parts = [
            _passed(equation, age, i, entries)
            for i in equation.terms
            for entries in _moves(equation, layout, i, own)
        ]
        if not parts:
            continue
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        values = values * one.counted[rows // len(surprise)]
        if len(rows):
            first, stop = rows.min(), rows.max() + 1
            blocks.append(csr_array((values, (rows - first, columns)), shape=(stop - first, size)))
            rests.append(surprise.T.ravel()[first:stop])
    slopes = vstack(blocks, format="csr")
    slopes.eliminate_zeros()
    return slopes, np.concatenate(rests)


def _moves(
    equation: Equation, layout: TimeLayout, source: int, own: Mapping[int, _Entries]
) -> Iterator[_Entries]:
    """How one term's z moves with the points: with its own, and against the static covariates'."""
    axis = layout.axes[equation.node]
    if source in own:
        yield _read(layout, source, equation.node, own[source])
    for i in (i for i in equation.covariates if i in own):
        (functions, places, columns, _), slopes = own[i], equation.terms[source].slopes[i][0]
        column_of = np.full((len(slopes), len(layout.axes[i])), -1)
        column_of[functions, places] = columns
        static, at = np.nonzero(column_of[:, axis.row] >= 0)
        along = np.broadcast_to(by_column(slopes, axis), (*slopes.shape[:2], len(axis)))
        for f in range(slopes.shape[1]):
            yield np.full(len(at), f), at, column_of[static, axis.row[at]], -along[static, f, at]


def _read(layout: TimeLayout, source: int, target: int, entries: _Entries) -> _Entries:
    """The source's entries on the target's axis."""
    if (reader := layout.reader(source, target)) is None:
        return entries
    (functions, places, columns, values), size = entries, len(layout.axes[target])
    shape = reader.shape[1], len(places)
    read = coo_array(reader @ csr_array((values, (places, np.arange(len(places)))), shape=shape))
    summary, places = np.divmod(read.row, size)
    functions = functions[read.col] * (reader.shape[0] // size) + summary
    return functions, places, columns[read.col], read.data


def _passed(
    equation: Equation, age: Ints, source: int, entries: _Entries
) -> tuple[Ints, Ints, Floats]:
    """The entries of B that the entries of one of the equation's terms give."""
    functions, places, columns, values = entries
    table = equation.terms[source].weights[: len(equation.ages)]
    lags = np.flatnonzero(table.any(axis=(0, 2, 3)))
    later = places[:, None] + lags
    inside = later < len(age)
    later = np.minimum(later, len(age) - 1)
    weights = table[equation.stages(age[later]), lags, :, functions[:, None]]
    weights *= (values[:, None] * inside)[..., None]
    rows = later[..., None] * table.shape[2] + np.arange(table.shape[2])
    return rows.ravel(), np.repeat(columns, len(lags) * table.shape[2]), weights.ravel()


def banded_moments(precision: csr_array, shift: Floats) -> tuple[Floats, Floats]:
    """Q^-1 shift, and the diagonal of Q^-1."""
    order = reverse_cuthill_mckee(precision, symmetric_mode=True)
    rank = np.argsort(order)
    matrix = precision[order]
    starts, columns, entries = matrix.indptr, rank[matrix.indices], matrix.data
    rows = np.repeat(np.arange(len(order)), np.diff(starts))
    reach = np.maximum.accumulate(np.maximum.reduceat(columns, starts[:-1])) + 1
    cuts = [0]
    while cuts[-1] < len(order):
        linked = reach[cuts[-1] - 1] if cuts[-1] else 0
        cuts.append(min(max(cuts[-1] + _LEAST_BLOCK, linked), len(order)))

    mean, variance = shift[order], np.empty(len(order))
    gains, taken = [], np.zeros((0, 0))
    for first, stop in pairwise(cuts):
        size, span = stop - first, slice(starts[first], starts[stop])
        upper = columns[span] >= first
        strip = np.zeros((size, reach[stop - 1] - first))
        strip[rows[span][upper] - first, columns[span][upper] - first] = entries[span][upper]
        strip[: len(taken), : len(taken)] -= taken
        inverse, link = invert(strip[:, :size])[0], strip[:, size:]
        gain = inverse @ link
        mean[stop : stop + gain.shape[1]] -= mean[first:stop] @ gain
        mean[first:stop] = inverse @ mean[first:stop]
        gains.append((gain, inverse[: len(taken), : len(taken)].copy()))
        variance[first:stop], taken = inverse.diagonal(), link.T @ gain

    later = np.zeros((0, 0))
    for (first, stop), (gain, corner) in zip(list(pairwise(cuts))[::-1], gains[::-1], strict=True):
        mean[first:stop] -= gain @ mean[stop : stop + gain.shape[1]]
        passed = gain @ later
        variance[first:stop] += np.einsum("ij,ij->i", passed, gain)
        later = corner + passed[: len(corner)] @ gain[: len(corner)].T
    return mean[rank], variance[rank]
