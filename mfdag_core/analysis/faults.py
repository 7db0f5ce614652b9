"""What lies behind one node's alarm: when its fault began, and of what kind it is.

The start is a change point: that of the stretch around the alarm which is least like standard
normal innovations, by the likelihood ratio of a shift, of other noise, or of a jump and a shift.
"""

from dataclasses import dataclass

import numpy as np

from mfdag_core.analysis.alarms import LONGEST, Charts, repeated
from mfdag_core.arrays import Floats
from mfdag_core.interface.model import CLEARLY_UNUSUAL, Innovations

SLACK = 2
"""The steps by which a start may be off."""
_FURTHEST = 1024
_PRICE = 8.0
"""Of the jump, which is one parameter more, in twice the log-likelihood."""
_BRIEF, _MOST = 3, 0.7
"""A spike has this share of its excess squares in so many readings."""


@dataclass(frozen=True, eq=False)
class Fault:
    start: int
    """Among the node's readings."""
    kind: str
    function: int
    innovations: Floats
    """That function's, from the start until some time after the alarm."""
    jump: float
    """How far its readings moved at the start, in their usual steps."""


def fault_of(found: Innovations, charts: Charts, rise: int, alarm: int, end: int) -> Fault:
    """From the readings at which the score began to `rise`, and the alarm began and ended."""
    opening = np.searchsorted(found.moments.real, found.moments[alarm].real)
    first = int(max(rise - 2 * LONGEST, alarm - _FURTHEST, opening))
    near, alarm = np.s_[first : min(end, alarm + LONGEST)], alarm - first
    part = Innovations(*(array[..., near] for array in vars(found).values()))
    stretches = [_likeliest(row, alarm) for row in part.values.astype(float) / charts.spreads[0]]
    f = int(np.argmax([ratio for ratio, *_ in stretches]))
    _, start, stop, noisy = stretches[f]

    counts = repeated(part)
    soon = counts - np.arange(counts.shape[1]) + alarm + SLACK > 0
    stuck = charts.stuck(counts * soon)[:, alarm:].max(axis=1)
    if stuck.max() > CLEARLY_UNUSUAL:
        f = int(stuck.argmax())
        last = alarm + int((counts * soon)[f, alarm:].argmax())
        held = last - counts[f, last]
        start, kind = held + int(abs(part.values[f, held]) < CLEARLY_UNUSUAL), "stuck"
    else:
        kind = _kind(part.values[f, start:stop], part.readings[f], start, noisy)
    readings = part.readings[f]
    step = np.sqrt(np.square(np.diff(readings[:start])).mean()) if start > 1 else np.inf
    jump = np.abs(readings[start : start + _BRIEF] - readings[max(start - 1, 0)]).max()
    return Fault(first + start, kind, f, part.values[f, start:stop], jump / (step + 1e-300))


def _likeliest(values: Floats, alarm: int) -> tuple[float, int, int, bool]:
    """Its ratio, its start and stop, and whether it is noise. It starts no later than the alarm."""
    sums, squares = np.append(0, values.cumsum()), np.append(0, np.square(values).cumsum())
    starts, stops = np.arange(alarm + 1)[:, None], np.arange(alarm + 1, len(values) + 1)
    count, total = stops - starts, sums[stops] - sums[starts]
    variance = np.maximum((squares[stops] - squares[starts]) / count, 1e-6)
    jump = values[starts]
    ratios = np.array(
        [
            total**2 / count,
            jump**2 + (total - jump) ** 2 / np.maximum(count - 1, 1) - _PRICE,
            count * (variance - 1 - np.log(variance)),
        ]
    )
    chances = np.exp((ratios - ratios.max()) / 2).sum(axis=(0, 2))
    near = np.convolve(chances, np.ones(2 * SLACK + 1))[SLACK:-SLACK]
    start = np.argmax(near + chances / 2)  # Likely to be close, and among those the likeliest.
    model, stop = np.unravel_index(ratios[:, start].argmax(), ratios[:, start].shape)
    return ratios.max(), int(start), int(stops[stop]), bool(model == 2)


def _kind(values: Floats, readings: Floats, start: int, noisy: bool) -> str:
    """A node that follows its last reading is surprised by a shift only once, as by a spike."""
    excess, rest = np.square(values) - 1, values[_BRIEF:]
    leans = np.sign(values[0]) * rest.sum() > CLEARLY_UNUSUAL * np.sqrt(
        max(np.square(rest).sum(), 1)
    )
    if leans or not 0 < _MOST * excess.sum() <= excess[:_BRIEF].sum():
        return "noise" if noisy and not leans else "shift"
    before, after = readings[:start][-LONGEST // 2 :], readings[start + _BRIEF :][: LONGEST // 2]
    if len(before) < 2 or not len(after):
        return "spike"
    stays = abs(np.median(after) - before[-1])
    lasts = stays > max(abs(readings[start] - before[-1]) / 2, _BRIEF * before.std())
    return "shift" if lasts else "spike"
