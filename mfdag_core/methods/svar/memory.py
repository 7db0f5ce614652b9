"""A node's memory: the part of its disturbance that comes back, such as the shape of recent days.

    u[t] = sum over spans of share * (mean of u at t - stride, ..., t - count * stride) + e[t]

A stride of one step follows a level that wanders. One of a day or a week follows a cycle that
changes. The memory is on u and not on the readings, so a parent's change leaves no echo.

Steps are counted on the clock, as `ticks`, so a weekend without readings keeps a day a day.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from mfdag_core.arrays import Floats, Ints, Moments
from mfdag_core.methods.svar.regression import UNIT_ROOT_T

_LEVEL_COUNTS = (4, 16, 64, 256)
_TURNS = (1, 7), (1, 4)
"""How many turns are averaged: of the shortest cycle, and of any other."""
_FEWEST_TURNS = 3
_LASTING = 0.9
"""Shares that add up to more, and cannot be told from 1, are made to add up to 1."""
_RECORD = 2**42
"""The ticks between records."""


def ticks_of(moments: Moments, step: float) -> Ints:
    """Whole numbers that rise by 1 a step. The odd offset keeps usual times off the boundaries."""
    steps = np.floor(moments.imag / step + 0.13).astype(np.int64)
    return moments.real.astype(np.int64) * _RECORD + _RECORD // 2 + steps


def phases_of(ticks: Ints, stride: int) -> Ints:
    """The place in a cycle of so many steps, which is the same in every record."""
    return ticks % _RECORD % stride


class Past:
    """(L, points) values at these ticks, with NaN for a gap, and their means over recent spans."""

    def __init__(self, ticks: Ints, values: Floats) -> None:
        self._ticks, self._values = ticks, values
        self._sums: dict[int, tuple[Ints, Floats, Ints]] = {}

    def mean(self, stride: int, count: int, at: Ints, until: Ints | None = None) -> Floats:
        """(L, ...): over the `count` strides before each tick, or 0 if all of them are gaps.

        Those after `until` count as 0, as they are still to come.
        """
        if stride not in self._sums:
            order = np.argsort(keys := _by_phase(self._ticks, stride), kind="stable")
            values = np.pad(self._values[:, order], ((0, 0), (1, 0)), constant_values=np.nan)
            self._sums[stride] = keys[order], np.nancumsum(values, 1), np.isfinite(values).cumsum(1)
        keys, sums, counts = self._sums[stride]
        coming = 0 if until is None else np.clip((at - until - 1) // stride, 0, count)
        own = _by_phase(at, stride)
        first, stop = np.searchsorted(keys, own - count), np.searchsorted(keys, own - coming)
        known = np.maximum(counts[:, stop] - counts[:, first], 1)
        return (sums[:, stop] - sums[:, first]) / known * (1 - coming / count)


def _by_phase(ticks: Ints, stride: int) -> Ints:
    """Numbers that rise by 1 a stride, and lie far apart for different phases."""
    turn, phase = np.divmod(ticks, stride)
    return phase * (2**62 // stride) + turn


@dataclass(frozen=True, eq=False)
class Memory:
    spans: Ints
    """(terms, 2): each one's stride and count."""
    shares: Floats
    """(terms, L)."""

    @property
    def reach(self) -> int:
        return int(self.spans.prod(axis=1).max(initial=0))

    def recalled(self, past: Past, at: Ints, until: Ints | None = None) -> Floats:
        """(L, ...): what the past adds to u at these ticks."""
        total = np.zeros((self.shares.shape[1], *at.shape))
        for (stride, count), shares in zip(self.spans, self.shares, strict=True):
            total += (past.mean(stride, count, at, until).T * shares).T
        return total

    def carried(self, pushes: Floats, ticks: Ints) -> Floats:
        """u, from what is added to it at these ticks: (..., L, origins, points) both."""
        if not len(self.spans):
            return pushes
        size = ticks[-1] - ticks[0] + 1
        weights = np.zeros((self.shares.shape[1], min(self.reach + 1, size)))
        for (stride, count), shares in zip(self.spans, self.shares, strict=True):
            weights[:, stride : stride * count + 1 : stride] -= shares[:, None] / count
        weights[:, 0] = 1
        spread = np.zeros((*pushes.shape[:-1], size))
        spread[..., ticks - ticks[0]] = pushes
        return _product(spread, _reciprocal(weights, size)[:, None], size)[..., ticks - ticks[0]]


def _product(one: Floats, other: Floats, size: int) -> Floats:
    """The first terms of the product of two polynomials in the lag: a convolution."""
    length = next_fast_len(2 * size, real=True)
    return irfft(rfft(one[..., :size], length) * rfft(other[..., :size], length), length)[
        ..., :size
    ]


def _reciprocal(weights: Floats, size: int) -> Floats:
    """The first terms of 1 / weights, which begin with 1. Each Newton step doubles their number."""
    inverse = weights[:, :1]
    while (count := inverse.shape[1]) < size:
        wrong = _product(weights, inverse, 2 * count)[:, count:]
        inverse = np.hstack([inverse, -_product(inverse, wrong, count)])
    return inverse[:, :size]


def no_memory(n_functions: int) -> Memory:
    return Memory(np.zeros((0, 2), dtype=np.intp), np.zeros((0, n_functions)))


def fit_memory(ticks: Ints, disturbances: Floats, strides: Sequence[int]) -> Memory:
    """From (L, points) values of u, with NaN for a gap, and the cycles' lengths in steps."""
    spans = [(1, count) for count in _LEVEL_COUNTS]
    spans += [(s, count) for n, s in enumerate(strides) for count in _TURNS[min(n, 1)]]
    spans = [(s, count) for s, count in spans if _FEWEST_TURNS * max(s, count) <= len(ticks)]
    if not spans:
        return no_memory(len(disturbances))
    past = Past(ticks, disturbances)
    means = np.array([past.mean(stride, count, ticks) for stride, count in spans])
    shares = np.array([_shares(means[:, f], own) for f, own in enumerate(disturbances)]).T
    used = shares.any(axis=1)
    return Memory(np.array(spans)[used], shares[used])


def _shares(means: Floats, values: Floats) -> Floats:
    """By least squares, and at most 1 in all. A span stays if BIC wants a share above 0."""
    table = np.vstack([means, values])[:, ~np.isnan(values)]
    n_rows, kept, shares = table.shape[1], np.arange(len(means)), np.zeros(len(means))
    gram = table @ table.T + 1e-6 * np.eye(len(table))
    while len(kept) and n_rows > len(table):
        inverse = np.linalg.inv(gram[np.ix_(kept, kept)])
        found = inverse @ gram[kept, -1]
        covariance = inverse * (gram[-1, -1] - found @ gram[kept, -1]) / n_rows
        if (t := found / np.sqrt(covariance.diagonal())).min() > np.sqrt(np.log(n_rows)):
            lasts = found.sum() > max(_LASTING, 1 - UNIT_ROOT_T * np.sqrt(covariance.sum()))
            shares[kept] = found / found.sum() if lasts else found
            break
        kept = np.delete(kept, t.argmin())
    return shares
