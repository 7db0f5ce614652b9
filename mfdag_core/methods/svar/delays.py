"""Long delays: where one node's innovations come back in another's, many steps later.

A mean over lags 17 to 32 would dilute an effect that takes just 30 steps. So a node that shows
such a delay gets narrow bands of lags around it, and the other nodes pay nothing for them.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtri

from mfdag_core.arrays import Floats, Ints
from mfdag_core.methods.svar.series import Series, lag_table, whitening

_CHANCE = 1e-3
"""Of any delay at all among independent nodes."""
_WIDTHS = (1, 4, 16)
"""An effect may be spread over several steps."""
_MOST_DELAYS = 3
_LEAST_SHARE = 0.55
"""Of the best z at one of its two nodes. The sparser graph would drop a fainter link."""
_MOST_STEPS = 60_000
_CLIP = 3.0


def long_delays(
    series: Sequence[Series], near: int, longest: int, tick: Callable[[], None]
) -> list[list[range]]:
    """For each node, the lags past `near` at which it acts, strongest first."""
    innovations = np.vstack([_innovations(one, near) for one in series])
    owner = np.arange(len(series)).repeat([len(one.values) for one in series])
    lags = [range(lag, lag + w) for w in _WIDTHS for lag in _starts(w, longest)]
    middles = np.array([band.start + len(band) / 2 for band in lags])
    critical_value = -ndtri(_CHANCE / (2 * len(lags) * len(innovations) ** 2))
    products, squares = (_Products(x, longest) for x in (innovations, np.square(innovations)))
    best, found = np.zeros(len(series)), []
    for function, source in enumerate(owner.tolist()):
        tick()
        sums, variances = (_by_band(p.after(function), longest) for p in (products, squares))
        # Its own terms' squares scale each sum, so that bursts which coincide do not count.
        z = np.abs(sums) / np.sqrt(variances.clip(0) + _CLIP**2) * (owner != source)[:, None]
        strength = z.max(axis=1)
        np.maximum.at(best, owner, strength)
        best[source] = max(best[source], strength.max())
        for other in np.flatnonzero(strength > critical_value):
            peaks = _peaks(z[other], middles, critical_value)
            found += [(z[other, peak], source, owner[other], lags[peak]) for peak in peaks]
    delays: list[list[range]] = [[] for _ in series]
    for size, source, target, band in sorted(found, key=lambda one: -one[0]):
        strong = size > _LEAST_SHARE * min(best[source], best[target])
        if strong and band[-1] > near and band not in delays[source]:
            delays[source].append(band)
    return [own[:_MOST_DELAYS] for own in delays]


def _peaks(z: Floats, middles: Floats, critical_value: float) -> list[int]:
    """The few highest peaks of one pair's z by lag, if they stand clear of all its other lags.

    A cycle that was left in echoes at every period, and slow bursts raise z at every lag.
    """
    z, peaks, heights = z.copy(), [], []
    for _ in range(_MOST_DELAYS + 1):
        peaks.append(peak := int(z.argmax()))
        heights.append(z[peak])
        z[np.abs(middles - middles[peak]) <= max(_WIDTHS[-1] / 2, middles[peak] / 3)] = 0
    usual = -ndtri(0.5 / len(z))  # The highest z of independent nodes.
    clear = [
        n
        for n in range(1, len(peaks))
        if heights[n - 1] > critical_value * max(heights[n] / usual, 1)
    ]
    return peaks[: max(clear, default=0)]


def with_delays(bands: Sequence[range], delays: Sequence[range], longest: int) -> tuple[range, ...]:
    """`bands`, and around each delay one band before it and two after, for the child's memory."""
    around = [*bands]
    for delay in delays:
        edges = delay.start + len(delay) * np.array([-1, 0, 1, 2, 4])
        around += [range(a, b) for a, b in pairwise(edges.clip(1, longest + 1).tolist())]
    cuts = sorted({edge for band in around for edge in (band.start, band.stop)})
    return tuple(range(a, b) for a, b in pairwise(cuts) if any(a in band for band in around))


def _innovations(series: Series, order: int) -> Floats:
    """(L, positions from the first row on): standardised and clipped, and 0 where unknown."""
    rows: Ints = series.rows[series.rows < series.rows[0] + _MOST_STEPS]
    laid = np.zeros((len(series.values), rows[-1] - rows[0] + 1))
    for values, seen, row in zip(series.values, series.seen, laid, strict=True):
        if len(sound := rows[seen[rows] & seen[rows - 1]]) > 4 * order:
            table = lag_table(values, sound, order)
            left = whitening(table @ table.T) @ table
            left = ((left - left.mean()) / (left.std() + 1e-12)).clip(-_CLIP, _CLIP)
            row[sound - rows[0]] = left - left.mean()
    return laid


class _Products:
    """Sums of x_i(t) x_j(t + lag) for every lag up to `longest`, by FFT over short segments."""

    def __init__(self, values: Floats, longest: int) -> None:
        self._size, self._longest = 2 * next_fast_len(longest, real=True), longest
        half = self._size // 2
        padded = np.pad(values, ((0, 0), (0, half + -values.shape[1] % half)))
        segments = padded.reshape(len(values), -1, half)
        self._early = rfft(segments[:, :-1], self._size).conj()
        both = np.concatenate([segments[:, :-1], segments[:, 1:]], axis=2)
        self._late = np.ascontiguousarray(rfft(both).transpose(2, 0, 1))

    def after(self, source: int) -> Floats:
        """(functions, longest + 1)."""
        spectra = self._late @ np.ascontiguousarray(self._early[source].T)[:, :, None]
        return irfft(spectra[:, :, 0].T, self._size)[:, : self._longest + 1]


def _starts(width: int, longest: int) -> range:
    """A band of several lags lies at least twice its width back."""
    return range(0 if width == 1 else 2 * width + 1, longest + 2 - width, width)


def _by_band(by_lag: Floats, longest: int) -> Floats:
    sums = np.pad(by_lag.cumsum(axis=1), ((0, 0), (1, 0)))
    starts = [np.array(_starts(width, longest), dtype=np.intp) for width in _WIDTHS]
    return np.hstack([sums[:, s + w] - sums[:, s] for s, w in zip(starts, _WIDTHS, strict=True)])
