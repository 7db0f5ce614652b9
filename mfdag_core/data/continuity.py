"""Whether each sample continues the one before it, judged from the values alone.

If it does, its first point follows the other's last as any point follows its neighbour. If it does
not, its first point is drawn afresh, like that of any sample. Each cut gets the likelihood ratio of
the two, and the cuts together are a mixture of both kinds.
"""

from collections.abc import Iterable

import numpy as np

from mfdag_core.arrays import Floats, Mask

_DEGREES = 4.0
_ODD = 0.02
"""The chance that one function jumps at a true cut, or happens to run on at a break."""
_DECISIVE = 8.0
"""The log likelihood ratio that it takes to join samples at all, and then to admit breaks."""
_DOUBT = 2.0
"""What a break needs beyond even odds. One that is missed looks like any step, and does no harm."""
_END = 6
"""The points at each end that show how large a step is. A held reading moves only now and then."""
_SHARES = np.append(np.linspace(0.4, 0.99, 60), 1.0)
"""Of cuts that continue. Samples that seldom do are better taken as separate."""


def continued(nodes: Iterable[Floats]) -> Mask | None:
    """(N - 1,), from each node's (N, L, T) values. None if the samples are separate."""
    ends = [
        _ends(curves)
        for values in nodes
        if values.shape[2] > 1 and len(values) > 2
        for curves in values.swapaxes(0, 1)
    ]
    if not ends:
        return None
    ratios = np.array([_log_ratios(*pair) for pair in ends])
    evidence = (_independence([first for first, _ in ends]) @ ratios).clip(-50, 50)
    fits = np.array([np.log(share * np.exp(evidence) + 1 - share).sum() for share in _SHARES[:-1]])
    fits = np.append(fits, evidence.sum())
    if fits.max() < _DECISIVE or fits.argmax() == 0:
        return None
    if fits[-1] > fits.max() - _DECISIVE:
        return np.ones(len(evidence), dtype=bool)
    share = _SHARES[fits.argmax()]
    return evidence > np.log((1 - share) / share) - _DOUBT


def _ends(curves: Floats) -> tuple[Floats, Floats]:
    """(N, a few) each: one function's first and last points, scaled to at most 1."""
    ends = np.array([curves[:, :_END], curves[:, -_END:]])
    size = np.fmax.reduce(np.abs(ends), axis=None)
    first, last = ends / size if size > 0 else ends
    return first, last


def _independence(firsts: list[Floats]) -> Floats:
    """(functions,): the weight of each one's evidence. Functions that move together share one."""
    steps = np.array([np.nan_to_num(first[:, 1] - first[:, 0]) for first in firsts])
    steps = np.sign(steps - np.median(steps, axis=1, keepdims=True))
    steps /= np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1)
    alike = np.square(np.sin(np.pi / 2 * steps @ steps.T))  # The correlation, from signs.
    by_chance = (len(steps) - 1) * (np.pi / 2) ** 2 / steps.shape[1]
    return 1 / np.maximum(alike.sum(axis=1) - by_chance, 1)


def _log_ratios(first: Floats, last: Floats) -> Floats:
    """(N - 1,), from one function's `_ends`. 0 beside a gap."""
    whole = np.isfinite((first[:, :2] + last[:, -2:]).sum(axis=1))
    usable, ratios = whole[:-1] & whole[1:], np.zeros(len(first) - 1)
    if usable.sum() < 2:
        return ratios
    opening, closing = first[whole, :2].mean(axis=0), last[whole, -2:].mean(axis=0)
    after, before = _centred(first[1:][usable]), _centred(last[:-1][usable])
    if (spread := np.square(after[:, 0]).mean()) < 1e-20:
        return ratios

    early, late = (np.hstack([after[:, s], before[:, s]]) for s in (np.s_[:-1], np.s_[1:]))
    seen = ~np.isnan(early + late)
    slope = np.clip(early[seen] @ late[seen] / (early[seen] @ early[seen]), -1, 1)
    inside = np.nanmean(np.square(late - slope * early), axis=1)
    # Steps are larger in a volatile stretch, and the mean curve must run on across the cut as well.
    usual = (inside + inside.mean()) / 2 + 1e-12 * spread
    jump = opening[0] - closing[1] - (np.diff(opening) + np.diff(closing))[0] / 2
    afresh = (np.square(after[:, 1]) + np.square(before[:, -2]) + 4 * spread) / 6
    step = after[:, 0] - slope * before[:, -1] + jump
    ratio = _log_density(step, usual) - _log_density(after[:, 0], afresh)
    odd, sound = np.log(_ODD), np.log1p(-_ODD)
    ratios[usable] = np.logaddexp(odd, sound + ratio) - np.logaddexp(sound, odd + ratio)
    return ratios


def _centred(points: Floats) -> Floats:
    counts = (~np.isnan(points)).sum(axis=0)
    return points - np.nansum(points, axis=0) / np.maximum(counts, 1)


def _log_density(values: Floats, variance: Floats) -> Floats:
    """Of Student's t with this variance, up to a constant."""
    spread = variance * (_DEGREES - 2)
    return -np.log(spread) / 2 - (_DEGREES + 1) / 2 * np.log1p(np.square(values) / spread)
