"""Which axis of an array runs over the samples, and which over the times."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mfdag_core.errors import InputError, listed
from mfdag_core.reading.cells.times import heading_times
from mfdag_core.reading.cells.words import CALENDAR, calendar_part, folded, is_axis_name, role_of
from mfdag_core.reading.formats.stores.contents import Array
from mfdag_core.reading.guess.trial import roughness, smoother
from mfdag_core.reading.report import Answer, Report


@dataclass(frozen=True)
class Axes:
    sample: int
    time: int
    """-1 if there is none."""


def axis_names(array: Array) -> list[str]:
    return [array.dims.get(axis, f"axis {axis + 1}") for axis in range(array.values.ndim)]


def given_axis(array: Array, role: str, report: Report) -> int | None:
    names = [folded(name) for name in axis_names(array)]
    wanted = map(folded, getattr(report.mapping, role) or ())
    return next((names.index(name) for name in wanted if name in names), None)


def named_time(array: Array) -> int | None:
    """Of several, such as day and hour, the finest."""
    order = [None, *CALENDAR]
    named = [axis for axis, name in array.dims.items() if is_axis_name(name)]
    named = named or [axis for axis, own in array.labels.items() if own.dtype.kind in "mM"]
    return min(named, key=lambda a: order.index(calendar_part(array.dims.get(a, ""))), default=None)


def main_axes(
    name: str, array: Array, others: Sequence[Array], hints: dict[str, int], report: Report
) -> Axes:
    """By the mapping, the axes' names, the lengths in `hints`, and last by where curves are smooth.

    `hints` has the number of samples or times where some list of labels states it.
    """
    shape = array.values.shape
    sample, time = (given_axis(array, role, report) for role in ("sample", "time"))
    if sample is not None and sample == time:
        raise InputError(f"Samples and times both run along one axis of {name!r}. Choose two.")
    found = {"sample": sample, "time": time}
    for role, axes in _clues(array, others, hints):
        free = [axis for axis in axes if axis not in found.values()]
        if found[role] is None and len(free) == 1:
            found[role] = free[0]
    sample, time = found.values()
    free = [axis for axis in range(len(shape)) if axis not in (sample, time)]
    apart = [a for a in free if role_of(array.dims.get(a, "")) in ("node", "function")]
    needed = (sample is None) + (time is None)
    free = sorted(sorted(free, key=lambda axis: (axis in apart, -shape[axis]))[:needed])
    if time is None and sample is None:
        return _by_smoothness(name, array, Axes(*free), report)
    if time is None and len(rest := [a for a in range(len(shape)) if a != sample]) == 2:
        rough = [_roughness(array, axis) for axis in rest]
        free = [rest[int(np.argmin(rough))]] if smoother(min(rough), max(rough)) else free
    return Axes(free[0] if sample is None else sample, free[0] if time is None else time)


def _clues(
    array: Array, others: Sequence[Array], hints: dict[str, int]
) -> list[tuple[str, list[int]]]:
    """The axes that could have each role, by one kind of evidence after another, surest first."""
    sizes, time = list(enumerate(array.values.shape)), named_time(array)
    sized = {
        role: [a for a, size in sizes if size == hints.get(role)] for role in ("sample", "time")
    }
    named = [axis for axis, dim in array.dims.items() if role_of(dim) == "sample"]
    scales = [axis for axis, labels in array.labels.items() if _is_scale(labels)]
    everywhere = [a for a, size in sizes if all(size in other.values.shape for other in others)]
    return [
        ("time", [] if time is None else [time]),
        ("sample", named[:1] or sized["sample"]),
        ("time", sized["time"] or scales),
        ("sample", everywhere),  # Every array has all samples, whatever else differs.
    ]


def in_stated_order(name: str, array: Array, hints: dict[str, int], report: Report) -> bool:
    """Whether samples come first and times last, as the docs ask of NumPy files."""
    shape, last = array.values.shape, array.values.ndim - 1
    if any(given_axis(array, role, report) is not None for role in ("sample", "time")):
        return False
    if hints.get("time") in shape[:last] and hints["time"] != shape[last] > 1:
        return False
    rough = [_roughness(array, axis) for axis in range(len(shape))]
    best = int(np.argmin(rough))
    if "time" not in hints and rough[last] > 0.9 and rough[best] < 0.3 and shape[last] > 1:
        _ask(name, array, Axes(0, last), Axes(last if best == 0 else 0, best), report)
    return True


def like_main(array: Array, main: Array, axes: Axes) -> Axes | None:
    """The axes of another array of the same file; None if it lacks the samples."""
    shape, n_samples = array.values.shape, main.values.shape[axes.sample]
    fitting = [axis for axis, size in enumerate(shape) if size == n_samples]
    if array.dims and axes.sample in main.dims:
        fitting = [axis for axis in fitting if array.dims.get(axis) == main.dims[axes.sample]]
    if not fitting:
        return None
    sample = axes.sample if axes.sample in fitting else fitting[0]
    rest = [axis for axis in range(len(shape)) if axis != sample]
    own = named_time(array)
    same = [
        axis
        for axis in rest
        if axes.time in main.dims and array.dims.get(axis) == main.dims[axes.time]
    ]
    if same or own in rest or all(axis in array.dims for axis in rest):
        return Axes(sample, same[0] if same else own if own is not None and own in rest else -1)
    if len(shape) == main.values.ndim and axes.time in rest:
        return Axes(sample, axes.time)
    n_times = main.values.shape[axes.time]
    if all(axis in array.labels and not _are_times(array.labels[axis]) for axis in rest):
        return Axes(sample, next((axis for axis in rest if shape[axis] == n_times), -1))
    return Axes(sample, max(rest, key=lambda axis: (shape[axis] == n_times, shape[axis])))


def _are_times(labels: np.ndarray) -> bool:
    return labels.dtype.kind not in "OSU" or heading_times([*map(str, labels)]) is not None


def _is_scale(labels: np.ndarray) -> bool:
    """Rising numbers that do more than count from 0 or 1."""
    try:
        values = labels.astype(float)
    except (ValueError, TypeError):
        return False
    steps = np.diff(values)
    return len(steps) > 1 and bool(
        (steps > 0).all() and not ((steps == 1).all() and values[0] in (0, 1))
    )


def _by_smoothness(name: str, array: Array, axes: Axes, report: Report) -> Axes:
    turned = Axes(axes.time, axes.sample)
    along, across = (_roughness(array, one.time) for one in (axes, turned))
    if smoother(across, along):
        return turned
    if not smoother(along, across):
        _ask(name, array, axes, turned, report)
    return axes


def _roughness(array: Array, axis: int) -> float:
    """Of the lines along the axis, each against its own spread."""
    moved = np.moveaxis(array.values, axis, 0)
    if len(moved) < 4:
        return 1.0
    some = np.random.default_rng(0).integers(0, moved.shape[1:], (100, moved.ndim - 1))
    lines = moved[(slice(2000), *some.T)].astype(float)
    return roughness(lines, np.zeros(len(lines), dtype=np.intp))


def _ask(name: str, array: Array, taken: Axes, other: Axes, report: Report) -> None:
    names, shape = axis_names(array), array.values.shape
    answers = (
        Answer(
            f"{shape[axes.sample]:,} samples of {shape[axes.time]:,} times",
            {"sample": [names[axes.sample]], "time": [names[axes.time]]},
        )
        for axes in (taken, other)
    )
    size = " x ".join(map(str, shape))
    report.ask(f"Which way does time run in {listed([name])}, which is {size}?", *answers)
