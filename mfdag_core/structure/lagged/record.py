"""Curves on one grid, centred and scaled, as the rows of lagged regressions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.data.dataset import Node
from mfdag_core.model.observed import Curves

_FEWEST_STEPS = 0.2
"""The share of neighbouring points that must both be there: gaps of 55% at random."""
_LONGEST_LAG = 256
_BLOCK = 32
"""Rows of a longer curve count as several blocks, so that ten long records give a steady z."""


@dataclass(frozen=True, eq=False)
class Series:
    """One node. Its rows run through the times of the first sample, then of the next."""

    values: Floats
    """(L, N, T), around the mean curve, in units of `scale`, with gaps bridged by a line."""
    seen: Mask
    """(L, N, T)."""
    scale: Floats
    """(L,)."""
    two_valued: bool
    """Whether its functions are all 0/1 signals, in any unit."""

    @cached_property
    def reach(self) -> int:
        return bands_for(self.values.shape[2])[-1].stop - 1

    def columns(self, samples: slice = slice(None), parts: int = 1) -> Floats:
        """((bands + 2) L, rows): each function's present, its past band by band, and its bend.

        The bend is the last step's distance from the mean curve, for effects that are not straight.
        """
        values, first = self.values[:, samples], self.reach
        n_times = values.shape[2]
        sums = np.concatenate([np.zeros((*values.shape[:2], 1)), values.cumsum(axis=2)], axis=2)

        def before(lag: int) -> Floats:
            return sums[:, :, first - lag + 1 : n_times - lag + 1]

        bands = bands_for(n_times, parts)
        past = [(before(lags.start) - before(lags.stop)) / len(lags) for lags in bands]
        table = [values[:, :, first:], *past, np.abs(past[0])]
        return np.stack(table).reshape(len(table) * len(values), -1)

    @cached_property
    def sound(self) -> Mask:
        """(rows,): the present and the last step were measured, so no line brings in the future."""
        seen = np.logical_and.reduce(self.seen)
        return (seen[:, self.reach :] & seen[:, self.reach - 1 : -1]).ravel()


def bands_for(n_times: int, parts: int = 1) -> list[range]:
    """The lags 1, 2, 3-4, 5-8 and so on, up to a third of the curve, each cut in `parts`."""
    bands = [range(1, 2)]
    while 2 * (bands[-1].stop - 1) <= min(n_times / 3, _LONGEST_LAG):
        bands.append(range(bands[-1].stop, 2 * bands[-1].stop - 1))
    widths = [max(len(band) // parts, 1) for band in bands]
    return [
        range(lag, lag + width)
        for band, width in zip(bands, widths, strict=True)
        for lag in band[::width]
    ]


def block_starts(series: Series) -> Ints:
    """The first row of each block. Blocks are taken to be independent of each other."""
    _, n_samples, n_times = series.values.shape
    n_rows = n_times - series.reach
    count = max(n_rows // _BLOCK, 1)
    return (n_rows * np.arange(n_samples)[:, None] + np.arange(count) * n_rows // count).ravel()


def series_of(node: Node, times: Floats) -> Series:
    """The node at `times`, which its own grid must cover."""
    curves = Curves(node.values)
    scale = np.sqrt(curves.variance)
    centred = curves.minus(curves.mean) / np.where(scale > 0, scale, 1)[:, None]
    values = _bridged(centred, curves.seen, node.times)
    seen = curves.seen
    if not np.array_equal(times, node.times):
        place = np.interp(times, node.times, np.arange(len(node.times))).round(6)
        low, high = np.floor(place).astype(int), np.ceil(place).astype(int)
        values = values[..., low] + (place - low) * (values[..., high] - values[..., low])
        seen = seen[..., low] & seen[..., high]
    low, high = (f.reduce(node.values, axis=(0, 2), keepdims=True) for f in (np.fmin, np.fmax))
    two_valued = not ((low < node.values) & (node.values < high)).any()
    return Series(
        np.ascontiguousarray(values.swapaxes(0, 1)), seen.swapaxes(0, 1), scale, two_valued
    )


def shared_grid(nodes: Sequence[Node]) -> tuple[Floats, list[int]]:
    """The grid that serves most pairs of nodes in most detail, and the nodes that it serves.

    A finer curve can be read on a coarser grid. The other way round, the lines between its points
    would hold its own future, and it would seem to lead.
    """
    best: tuple[float, Floats, list[int]] = (0.0, np.zeros(0), [])
    moving = [j for j, node in enumerate(nodes) if _has_steps(node)]
    grids = {nodes[j].times.tobytes(): nodes[j].times for j in moving}
    for grid in sorted(grids.values(), key=tuple):
        members = [j for j in moving if _serves(grid, nodes[j])]
        first = max(nodes[j].times[0] for j in members)
        last = min(nodes[j].times[-1] for j in members)
        times = grid[(grid >= first) & (grid <= last)]
        worth = len(members) * (len(members) - 1) * np.log(max(len(times), 1))
        if worth > best[0]:
            best = worth, times, members
    return best[1], best[2]


def _serves(grid: Floats, node: Node) -> bool:
    """Whether the node is about as fine as the grid, over most of it."""
    inside = (grid >= node.times[0]) & (grid <= node.times[-1])
    fine = np.median(np.diff(node.times)) < 1.25 * np.median(np.diff(grid))
    return bool(inside.mean() >= 0.75 and fine)


def _has_steps(node: Node) -> bool:
    """Whether neighbouring points were measured often enough, and ever differ between samples."""
    if len(node.times) == 1:
        return False
    steps = np.diff(node.values, axis=2)
    if (~np.isnan(steps).any(axis=1)).mean() < _FEWEST_STEPS:
        return False
    return bool((np.fmax.reduce(steps) > np.fmin.reduce(steps)).any())


def _bridged(values: Floats, seen: Mask, times: Floats) -> Floats:
    """A line across each gap, the nearest value at the ends, and 0 for a curve with no points."""
    if seen.all():
        return values
    index = np.arange(len(times))
    left = np.maximum.accumulate(np.where(seen, index, -1), axis=2)
    right = np.minimum.accumulate(np.where(seen, index, len(index))[..., ::-1], axis=2)[..., ::-1]
    left, right = np.where(left < 0, right, left), np.where(right == len(index), left, right)
    left, right = left.clip(0, len(index) - 1), right.clip(0, len(index) - 1)
    share = (times - times[left]) / np.where(right > left, times[right] - times[left], np.inf)
    start, stop = np.take_along_axis(values, left, 2), np.take_along_axis(values, right, 2)
    return start + share * (stop - start)
