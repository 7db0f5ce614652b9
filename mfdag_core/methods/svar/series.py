"""One node along the timeline, as the rows of lagged regressions, and its own autoregression.

A background earns its place only by what it adds to that autoregression. So a slow wander that the
function's own memory explains is left in, and with it the effects that it carries.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.linalg import cholesky, solve
from mfdag_core.methods.svar.timeline import rows_within

_BLOCK = 32
"""Rows in a block. Blocks are taken to be independent, so ten long records give a steady z."""
_GOLDEN = (5**0.5 - 1) / 2

_RIDGE = 1e-12
"""As a share of the function's variance, so that a noise-free one stays solvable."""


@dataclass(frozen=True, eq=False)
class Series:
    values: Floats
    """(L, positions), around the background, in units of `scale`, with gaps bridged by a line."""
    seen: Mask
    """(L, positions)."""
    scale: Floats
    """(L,)."""
    two_valued: bool
    """Whether its functions are all 0/1 signals, in any unit."""
    lags: tuple[range, ...]
    """The bands of lags whose means stand for its past."""
    rows: Ints
    """The positions that are rows of the regressions. All nodes have the same."""
    blocks: Ints
    """The first row of each block."""

    @property
    def reach(self) -> int:
        return self.lags[-1].stop - 1

    @property
    def width(self) -> int:
        """The number of its `columns`."""
        return len(self.values) * (len(self.lags) + 2)

    def bands(self, parts: int = 1) -> list[range]:
        """`lags`, with each band cut in about so many parts."""
        widths = [max(len(band) // parts, 1) for band in self.lags]
        return [
            range(lag, min(lag + width, band.stop))
            for band, width in zip(self.lags, widths, strict=True)
            for lag in band[::width]
        ]

    def columns(self, rows: slice | Ints = slice(None), parts: int = 1) -> Floats:
        """((bands + 2) L, rows): each function's present, its past band by band, and its bend.

        The bend is the last step's distance from the background, for effects that are not straight.
        """
        places, bands, size = self.rows[rows], self.bands(parts), len(self.values)
        table = np.empty((len(bands) + 2, size, len(places)))
        if len(places):
            first = places.min() - self.reach
            values = self.values[:, first : places.max() + 1]
            sums = np.zeros((size, values.shape[1] + 1))
            values.cumsum(axis=1, out=sums[:, 1:])
            places = places - places.min()
            unbroken = (np.diff(places) == 1).all()

            def before(source: Floats, lag: int) -> Floats:
                earlier = source[:, self.reach - lag :]
                return earlier[:, : len(places)] if unbroken else earlier.take(places, axis=1)

            for column, band in zip(table, [range(1), *bands], strict=False):
                if len(band) == 1:
                    column[:] = before(values, band.start)
                else:
                    np.subtract(before(sums, band.start - 1), before(sums, band.stop - 1), column)
                    column /= len(band)
            np.abs(table[1], out=table[-1])
        return table.reshape(len(table) * size, len(places))

    @cached_property
    def sound(self) -> Mask:
        """(rows,): the present and the last step were measured, so no line brings in the future."""
        seen = np.logical_and.reduce(self.seen)
        return seen[self.rows] & seen[self.rows - 1]

    def spread_rows(self, most: int) -> Ints:
        """About so many row numbers at most, in whole blocks from all over the data."""
        return spread_rows(self.blocks, len(self.rows), most)[0]

    def thinned(self, most: int) -> "Series":
        """With only the `spread_rows`."""
        if len(self.rows) <= most:
            return self
        kept, blocks = spread_rows(self.blocks, len(self.rows), most)
        return replace(self, rows=self.rows[kept], blocks=blocks)


def blocks_of(stretch: Ints) -> Ints:
    """The first row of each block, from each row's stretch. No block spans two stretches."""
    heads = np.flatnonzero(np.diff(stretch, prepend=-1))
    lengths = np.diff(heads, append=len(stretch))
    counts = np.maximum(lengths // _BLOCK, 1)
    number = rows_within(np.zeros_like(counts), counts, 0)
    return heads.repeat(counts) + number * lengths.repeat(counts) // counts.repeat(counts)


def spread_rows(blocks: Ints, n_rows: int, most: int) -> tuple[Ints, Ints]:
    """The row numbers of some blocks, and where these begin among them.

    Steps of the golden ratio spread them evenly, and fall in with no cycle of the data.
    """
    kept = np.arange(len(blocks)) * _GOLDEN % 1 < most / max(n_rows, 1)
    starts, stops = blocks[kept], np.append(blocks[1:], n_rows)[kept]
    return rows_within(starts, stops, 0), (stops - starts).cumsum() - (stops - starts)


def thinned_rows(rows: Ints, most: int) -> Ints:
    """About so many of these rows at most, in short blocks from all over them."""
    return rows[spread_rows(np.arange(0, len(rows), 16), len(rows), most)[0]]


def lag_table(values: Floats, rows: Ints, order: int) -> Floats:
    """(order + 1, rows): the present, then each earlier step, around their common mean."""
    table = values[rows - np.arange(order + 1)[:, None]]
    return table - table[0].mean()


def deviance(gram: Floats, n_rows: int) -> float:
    """-2 log-likelihood up to a constant, from the products of a standardised `lag_table`."""
    regular = gram + _RIDGE * n_rows * np.eye(len(gram))
    return 2 * n_rows * float(np.log(cholesky(regular[::-1, ::-1])[-1, -1]))


def whitening(gram: Floats) -> Floats:
    """The weights that turn a `lag_table` into the innovations: 1, then minus each slope."""
    ridge = (_RIDGE * gram[0, 0] + 1e-300) * np.eye(len(gram) - 1)
    return np.append(1, -solve(gram[1:, 1:] + ridge, gram[1:, 0]))
