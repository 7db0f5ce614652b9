"""Values that are no measurements: jumps that the logger made, and readings that it filled in.

A jump that is shared gives false edges, and any jump spoils a forecast. A reading that was filled
in holds part of its own future, so its column seems to lead.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.data.dataset import (
    MENDS,
    Dataset,
    Mend,
    Node,
    finest_times,
    function_name,
    grid_step,
    moment_name,
)
from mfdag_core.data.mending import MOST_FALLS, after_outages, mended
from mfdag_core.data.records import in_time_order, part_of, previous
from mfdag_core.errors import InputError, check_choice, counted, listed

SWITCH_LEVELS = 10
"""With no more values than this, a function is a switch or a setting, which may stand still."""

_LARGE = 0.99
"""The quantile of a function's ordinary steps beyond which a step is a jump."""
_NEARLY_ALL = 0.9
_MOST_DOWN = 0.25
"""The share of the rows that outages may take. More is a plant that often stands still."""
_BRIEF = 2
_FEWEST = 20
"""Rises, blocks or corners. Fewer show no habit."""
_SHARP = 10
"""A corner at no fixed time bends this many times as much as rounding can."""
_MOST_POINTS = 20_000
"""Enough to tell how a function was recorded."""


@dataclass(frozen=True)
class Artefact:
    mend: Mend
    finding: str
    """Holds the user's names, so it is text and never markup."""


def mend(data: Dataset, kinds: str | Sequence[str] | None = None) -> Dataset:
    """Mend the values that are no measurements, wherever `checks` would name them.

    A fit remembers the mends, and gives them to any new samples that it is asked about.

    Parameters
    ----------
    data : Dataset
        It is not changed.
    kinds : str or list of str, optional
        By default all of these. "outage": zeros that most columns share become gaps. "counter": a
        total that restarts becomes its rise in each step. "bearing": an angle is cut where it
        never passes, or else becomes its sine and cosine. "lines" and "steps": a column that was
        recorded more coarsely than its rows, and joined by lines or repeated, keeps one reading
        for each that was taken. An outage in a column is mended before anything else in it.

    Returns
    -------
    Dataset
        With a notice for each mend. Data that needs none is returned as it is.

    Examples
    --------
    >>> import numpy as np
    >>> import mfdag_core as mf
    >>> meter = np.random.default_rng(0).gamma(2, size=(4, 60)).cumsum(axis=1).reshape(10, 24)
    >>> data = mf.Dataset.from_arrays({"meter": meter}, consecutive=True)
    >>> mf.mend(data).notices
    ("Mended 'meter': each reading is the rise since the one before, with a gap at each restart.",)
    """
    if not isinstance(data, Dataset):
        raise InputError(f"data is a {type(data).__name__}. Make a Dataset with read_data.")
    wanted = MENDS if kinds is None else [*kinds] if isinstance(kinds, list | tuple) else [kinds]
    for kind in wanted:
        check_choice("kind", kind, MENDS)
    found = [one.mend for one in artefacts(data)]
    return mended(data, after_outages([one for one in found if one.kind in wanted], found))


def artefacts(data: Dataset) -> list[Artefact]:
    """At most one a function besides an outage, which comes first as it would hide the others."""
    found = list(_outages(data))
    data = mended(data, [one.mend for one in found])
    jumps = [one for curve in _curves(data) if (one := _bearing(curve) or _counter(curve))]
    named = {one.mend.members for one in jumps}
    return [*found, *jumps, *(one for one in coarse(data) if one.mend.members not in named)]


def coarse(data: Dataset) -> list[Artefact]:
    """The functions that were recorded more coarsely than their rows."""
    if (most := _MOST_POINTS // len(finest_times(data)) + 1) < data.n_samples:
        middle = (data.n_samples - most) // 2
        data = part_of(data, in_time_order(data)[middle : middle + most])
    curves = (one for one in _curves(data) if len(np.unique(one.values)) > SWITCH_LEVELS)
    return [one for curve in curves if (one := _repeated(curve) or _joined(curve))]


@dataclass(frozen=True, eq=False)
class _Curve:
    """One function. Its arrays have all samples end to end, in order of time."""

    data: Dataset
    node: Node
    place: int

    @cached_property
    def values(self) -> Floats:
        return self.node.values[in_time_order(self.data), self.place].ravel()

    @cached_property
    def opens(self) -> Mask:
        """The points that follow no other: the first of each trial, or of each record."""
        ones = np.ones((self.data.n_samples, len(self.node.times)))
        return np.isnan(previous(self.data, self.node, ones))[in_time_order(self.data)].ravel()

    @cached_property
    def before(self) -> Floats:
        return np.where(self.opens, np.nan, np.roll(self.values, 1))

    @cached_property
    def steps(self) -> Floats:
        return self.values - self.before

    @property
    def member(self) -> tuple[str, str]:
        return self.node.name, self.node.functions[self.place]

    @property
    def name(self) -> str:
        return function_name(self.node, self.place)

    def first(self, flags: Mask) -> str:
        """When the first of these points is."""
        sample, column = divmod(int(flags.argmax()), len(self.node.times))
        return moment_name(self.data, in_time_order(self.data)[sample], self.node.times[column])


def _curves(data: Dataset) -> Iterator[_Curve]:
    for node in (node for node in data.nodes if len(node.times) > 1 and not node.levels):
        yield from (_Curve(data, node, place) for place in range(len(node.functions)))


def _outages(data: Dataset) -> Iterator[Artefact]:
    """Rows in which several functions are 0, which some of them reach only by a jump.

    A machine that stops does so too, but not for a step or two, nor in nearly every column. One
    that keeps a timetable is left to the calendar.
    """
    times = finest_times(data)
    shared = [one for one in _curves(data) if np.array_equal(one.node.times, times)]
    with_zeros = [one for one in shared if (one.node.values[:, one.place] == 0).any()]
    if not (jumping := [one for one in with_zeros if _jumps_to_zero(one)]):
        return
    counts = np.sum([one.values == 0 for one in jumping], axis=0)
    several = counts >= min(len(jumping), 2)
    if not several.any() or several.mean() > _MOST_DOWN:
        return
    down = counts >= np.median(counts[several])
    members = [one for one in with_zeros if (one.values[down] == 0).mean() >= _NEARLY_ALL]
    starts, stops = np.flatnonzero(np.diff(down, prepend=False, append=False)).reshape(-1, 2).T
    brief = len(jumping) > 1 and np.median(stops - starts) <= _BRIEF
    widespread = len(members) >= 0.75 * len(shared)
    timetable = len(starts) > 3 and np.bincount(np.diff(starts)).max() >= len(starts) / 2
    if sum((one.values[~down] == 0).mean() < 0.5 for one in members) < 2:
        return  # Rain is 0 in most rows, whatever else happens.
    if (brief or widespread) and not timetable:
        yield Artefact(
            Mend("outage", tuple(one.member for one in members)),
            f"{listed((one.name for one in members), 4)} are 0 together in "
            f"{counted(int(down.sum()), 'row')}, first at {members[0].first(down)}.",
        )


def _jumps_to_zero(curve: _Curve) -> bool:
    edges = (curve.values == 0) != (curve.before == 0)
    sizes = np.abs(curve.steps)
    ordinary, at_zero = sizes[~edges & (sizes > 0)], sizes[edges & (sizes > 0)]
    if len(ordinary) < _FEWEST or not len(at_zero):
        return False
    return bool(np.quantile(at_zero, 0.25) > np.quantile(ordinary, _LARGE))


def _counter(curve: _Curve) -> Artefact | None:
    """It rises by varying amounts, unlike the hour of the day, and hardly falls but to restart."""
    rises, falls = curve.steps[curve.steps > 0], curve.steps < 0
    if len(rises) < _FEWEST or not 0 < falls.sum() <= MOST_FALLS * (len(rises) + falls.sum()):
        return None
    after, before = curve.values[falls], curve.before[falls]
    restarts = np.abs(after) <= np.clip(rises.max(), 0.1 * before, before)
    steady = np.mean(np.isclose(curve.steps[curve.steps >= 0], np.median(rises), rtol=0.01))
    slips = (~restarts).sum() > (1 - _LARGE) * len(rises)
    if steady >= _NEARLY_ALL or slips or not restarts.any():
        return None
    falls[falls] = restarts
    return Artefact(
        Mend("counter", (curve.member,)),
        f"{curve.name!r} only rises, but for {counted(int(falls.sum()), 'restart')}, the first at "
        f"{curve.first(falls)}.",
    )


def _bearing(curve: _Curve) -> Artefact | None:
    """It fits in one turn, and jumps by nearly a whole turn more often than by over half of one.

    A switch does too, but always lands on the same value, or comes near neither end of the turn.
    """
    low, high = np.fmin.reduce(curve.values), np.fmax.reduce(curve.values)
    for turn in (2 * np.pi, 360.0):
        start, sizes = 0 if low >= 0 else -turn / 2, np.abs(curve.steps) / turn
        if low < 1.002 * start or high > start + 1.002 * turn:
            continue
        wraps, long = sizes > 0.75, (sizes > 0.5) & (sizes <= 0.75)
        ends = np.sort([curve.values[wraps], curve.before[wraps]], axis=0)
        if wraps.sum() <= long.sum() or min(len(np.unique(end)) for end in ends) < 2:
            continue
        if 1 - (high - low) / turn <= 3 * np.median(np.minimum(sizes, 1 - sizes)[sizes > 0]):
            return Artefact(
                Mend("bearing", (curve.member,), turn, _unused_angle(curve, turn)),
                f"{curve.name!r} wraps from {start + turn:.4g} to {start:.4g}, as an angle does: "
                f"{counted(int(wraps.sum()), 'time')}, first at {curve.first(wraps)}.",
            )
    return None


def _unused_angle(curve: _Curve, turn: float) -> float | None:
    """Half a turn before its mean direction, to an eighth. None if it passes there too."""
    mean = np.angle(np.nansum(np.exp(2j * np.pi / turn * curve.values)))
    cut = (round(4 * mean / np.pi) / 8 - 0.5) * turn
    steps = (curve.values - cut) % turn - (curve.before - cut) % turn
    return None if (np.abs(steps) > turn / 2).any() else float(cut)


def _repeated(curve: _Curve) -> Artefact | None:
    """It changes only at the start of blocks of one length."""
    changes = np.flatnonzero(np.abs(curve.steps) > 0)
    if (rows := _block_length(curve, changes)) < 2:
        return None
    return Artefact(
        _thinning(curve, "steps", changes + (rows - 1) / 2, rows),
        f"{curve.name!r} changes only every {rows} rows, in steps, as a coarser reading or a mean "
        "does if it is repeated.",
    )


def _joined(curve: _Curve) -> Artefact | None:
    """It runs straight between corners, which come at one pace or are sharp and all different."""
    levels = np.unique(curve.values[~np.isnan(curve.values)])
    rounding = 2 * np.diff(levels).min() + 3e-7 * np.abs(levels).max()  # Or single precision.
    bends = np.abs(np.diff(curve.steps, prepend=np.nan))
    turns, straight = bends > rounding, (bends <= rounding) & (curve.steps != 0)
    corners = np.flatnonzero(turns[1:] & (bends[:-1] <= rounding))
    if straight.sum() < 0.4 * np.isfinite(bends).sum() or len(corners) < _FEWEST:
        return None
    if len(slopes := np.unique(np.round(2 * curve.steps[straight] / rounding))) <= 2:
        return None  # A ramp that goes up and down at one rate.
    if (rows := _block_length(curve, corners)) < 2:
        sharp = np.median(bends[turns]) > _SHARP * rounding and turns.sum() <= 2 * len(corners)
        if not sharp or len(slopes) < len(corners) / 2:
            return None
        rows = round(np.quantile(np.diff(corners), _LARGE))  # A longer line would still lead.
    return Artefact(
        _thinning(curve, "lines", corners, rows),
        f"{curve.name!r} runs in straight lines between readings up to {rows} rows apart, as if "
        "it was interpolated.",
    )


def _block_length(curve: _Curve, places: Ints) -> int:
    """The usual distance between them, if nearly all distances are multiples of it. Else 0."""
    apart = np.diff(places)[np.diff(curve.opens.cumsum()[places]) == 0]
    if len(apart) < _FEWEST:
        return 0
    rows = int(np.bincount(apart).argmax())
    return rows if (apart % rows == 0).mean() >= _NEARLY_ALL else 0


def _thinning(curve: _Curve, kind: str, places: np.ndarray, rows: int) -> Mend:
    """`places` are where the true readings belong. Most of them lie at the new times."""
    times, step = curve.node.times, grid_step(curve.node.times)
    phases, counts = np.unique(places % len(times) % rows, return_counts=True)
    offset = times[0] + phases[counts.argmax()] * step
    return Mend(kind, (curve.member,), min(rows, len(times)) * step, float(offset))
