"""Each subject's and group's own mean curves, which a fit takes out and its answers put back."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.data.curves import Curves, filled
from mfdag_core.data.dataset import Dataset, Node
from mfdag_core.data.records import clock_of, is_record, window_period
from mfdag_core.data.roster import codes_of
from mfdag_core.data.subjects import free_share, is_nested, is_within_subjects, strata_of

_ROUNDS = 10
"""Of taking out subjects and conditions in turn, where some subject lacks a condition."""


@dataclass(frozen=True, eq=False)
class OwnCurves:
    """How far the mean curves of each cell, a subject in a group, lie from those of all samples.

    The tuples have one array for each node.
    """

    data: Dataset
    """The samples that they belong to, before they are taken out."""
    cells: Ints
    """(N,)."""
    offsets: tuple[Floats, ...]
    """(cells, L, T)."""
    unknown: tuple[Floats, ...]
    """(cells, L, T): the variance between subjects, where a subject's own curve is not known."""
    inflation: Floats
    """(cells,): the variance of a sample around its offsets, over that in the fitted data."""
    strangers: Mask | bool = False
    """(cells,): those whose subject's own curves are known in no node."""

    def taken_out_of(self, data: Dataset) -> Dataset:
        """`data` holds the same samples, perhaps with other gaps."""
        pairs = zip(data.nodes, self.offsets, strict=True)
        nodes = tuple(replace(node, values=node.values - own[self.cells]) for node, own in pairs)
        return replace(data, nodes=nodes, clock=clock_of(data))

    def at(self, node: int, rows: Ints, times: Floats) -> Floats:
        """(rows, L, times): the offsets. Past the end, a record's repeat and a trial's stay."""
        return self._read(self.offsets, node, rows, times)

    def variance(self, node: int, rows: Ints, times: Floats) -> Floats:
        """Likewise, what the offsets leave unknown."""
        return self._read(self.unknown, node, rows, times)

    def _read(self, tables: tuple[Floats, ...], node: int, rows: Ints, times: Floats) -> Floats:
        grid, curves = self.data.nodes[node].times, tables[node][self.cells[rows]]
        if np.array_equal(grid, times):
            return curves
        period = window_period(self.data) if is_record(self.data) else None
        return np.apply_along_axis(partial(np.interp, times, grid, period=period), 2, curves)


def own_curves(data: Dataset) -> OwnCurves | None:
    """Of the data to fit. None if it has just one stratum, so that nothing is to be taken out."""
    strata = strata_of(data)
    if not strata.max():
        return None
    groups, cells = codes_of(data.groups or ("",) * data.n_samples), _cells(data)
    factors = [strata] if is_nested(strata, groups) else [groups, strata] * _ROUNDS
    offsets = []
    for node in data.nodes:
        left = start = _deviations(node, Curves(node.values).mean, strata)
        for factor in factors:
            left = left - _means(left, factor)[factor]
        offsets.append(_means(start - left, cells) * _is_centred(node, strata)[:, None])
    unknown = tuple(np.broadcast_to(0.0, own.shape) for own in offsets)
    return OwnCurves(data, cells, tuple(offsets), unknown, np.ones(cells.max() + 1))


def centred(data: Dataset) -> Dataset:
    """Less its own curves."""
    return own.taken_out_of(data) if (own := own_curves(data)) else data


def own_curves_like(fitted: OwnCurves, data: Dataset, seen: bool) -> OwnCurves:
    """Of other samples, which the fit has `seen` or which are new trials.

    A subject of the fit keeps its curves. Another one has the mean of its trials where there are
    several, and elsewhere that of its group.
    """
    old, cells = fitted.data, _cells(data)
    within, sizes = is_within_subjects(old), np.bincount(cells)
    members = [_fitted_rows(old, data, row) for row in np.unique(cells, return_index=True)[1]]
    known = np.array([is_known for is_known, _ in members])
    offsets, unknown, strangers = [], [], within & ~known
    for j, (node, table) in enumerate(zip(data.nodes, fitted.offsets, strict=True)):
        peers = [table[np.unique(fitted.cells[rows])] for _, rows in members]
        usual = np.array([own.mean(axis=0) for own in peers])
        spread = np.array([own.var(axis=0, ddof=len(own) > 1) for own in peers])
        measured = _means(~np.isnan(node.values), cells) * sizes[:, None, None] > 1.5
        measured &= (within and bool(data.subjects)) & ~known[:, None, None] & table.any(axis=0)
        own = _means(_deviations(node, Curves(old.nodes[j].values).mean, cells), cells)
        offsets.append(np.where(measured, own, usual))
        unknown.append(np.where(measured, 0, spread))
        strangers &= ~measured.any(axis=(1, 2))
    counts = np.array([len(rows) if is_known else np.inf for is_known, rows in members])
    inflation = np.ones(len(counts)) if seen else (1 + within / counts) / free_share(old)
    return OwnCurves(data, cells, tuple(offsets), tuple(unknown), inflation, strangers)


def _fitted_rows(old: Dataset, data: Dataset, row: int) -> tuple[bool, Ints]:
    """Whether the fit has this sample's subject, and the fitted samples that are most like it."""
    alike = np.ones(old.n_samples, dtype=bool)
    if old.groups and data.groups and data.groups[row] in old.groups:
        alike = np.array(old.groups) == data.groups[row]
    if is_within_subjects(old) and data.subjects:
        same = alike & (np.array(old.subjects) == data.subjects[row])
        if same.any():
            return True, np.flatnonzero(same)
    return False, np.flatnonzero(alike)


def fixed_nodes(data: Dataset) -> Mask:
    """(P,): those that never vary within a stratum, such as a subject's age."""
    strata = strata_of(data)
    return np.array([strata.any() and not _varies(node, strata).any() for node in data.nodes])


def _cells(data: Dataset) -> Ints:
    return codes_of(data.subjects, data.groups or ("",) * data.n_samples)


def _varies(node: Node, strata: Ints) -> Mask:
    """(L,): whether two samples of some stratum differ."""
    order = np.argsort(strata, kind="stable")
    values, starts = node.values[order], np.flatnonzero(np.diff(strata[order], prepend=-1))
    differ = np.fmax.reduceat(values, starts) > np.fmin.reduceat(values, starts)
    return np.logical_or.reduce(differ, axis=(0, 2))


def _is_centred(node: Node, strata: Ints) -> Mask:
    """(L,). A category or a 0/1 function keeps its values, which are states and not amounts."""
    amounts = ~np.isin(np.nan_to_num(node.values), (0, 1)).all(axis=(0, 2))
    return amounts & _varies(node, strata)


def _deviations(node: Node, mean: Floats, codes: Ints) -> Floats:
    """With gaps bridged, or a mean over other trials at each time would be jagged.

    A bridge follows the shape of the other trials with the same code.
    """
    left = node.values - mean
    if not (gaps := np.isnan(left)).any():
        return left
    shape = filled(np.where(_means(~gaps, codes) > 0, _means(left, codes), np.nan))[codes]
    return shape + filled(left - shape)


def _means(values: Floats | Mask, codes: Ints) -> Floats:
    """Of the (N, L, T) values with each code. 0 where all of them are gaps."""
    sums, counts = np.zeros((2, codes.max() + 1, *values.shape[1:]))
    np.add.at(sums, codes, np.nan_to_num(values))
    np.add.at(counts, codes, ~np.isnan(values))
    return sums / np.maximum(counts, 1)
