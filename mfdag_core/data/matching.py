"""New data in the form of the fitted data: with its nodes, units and mends, and on its clock.

For a record, a sample is only a way to show it. So new readings are cut into the fitted windows
here, whichever way they came, and no answer needs to know.
"""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.data.clock import Clock
from mfdag_core.data.dataset import Dataset, Node, finest_times, grid_step, time_span, window_length
from mfdag_core.data.limits import check_values
from mfdag_core.data.mending import mended
from mfdag_core.data.records import (
    clock_of,
    is_record,
    origins_of,
    placed_clock,
    window_names,
    window_period,
)
from mfdag_core.data.redundancy import flat_like
from mfdag_core.data.subjects import roles_like
from mfdag_core.data.timed import SAME_TIME
from mfdag_core.data.units import conversion, split_unit
from mfdag_core.errors import InputError, listed

_JITTER = 0.25
"""Of a step: how far a logger's reading may lie from its time, as the reader allows."""


def matched(reference: Dataset, data: Dataset) -> Dataset:
    """`data` laid out like `reference`. What it lacks is a gap; what it has besides is refused."""
    if not isinstance(data, Dataset):
        raise InputError(
            f"data is a {type(data).__name__}. Make a Dataset with read_data or "
            "Dataset.from_arrays."
        )
    if data is reference:
        return data
    data = flat_like(reference, _in_units_of(reference, roles_like(reference, data)))
    data = mended(data, reference.mends)
    if unknown := [name for name in data.names if name not in reference.names]:
        raise InputError(
            f"The new samples have nodes that the fit lacks: {listed(unknown)}. Rename or remove "
            f"them. The fit has {listed(reference.names, 20)}."
        )
    if _is_matched(reference, data):
        return data
    cut = _cut(reference, data)
    check_values(len(cut.samples) * sum(node.values[0].size for node in reference.nodes))
    nodes, notices = [], list(data.notices)
    for node in reference.nodes:
        values = np.full((len(cut.samples), *node.values.shape[1:]), np.nan)
        if node.name in data.names:
            new = data[node.name]
            throughout = _holds_throughout(reference, data, new)
            values[:, _function_rows(node, new)] = _placed(node, new, throughout, cut, notices)
        nodes.append(replace(node, values=values))
    spare = data.spare if cut.kept else ()
    if not cut.kept:
        notices = [notice for notice in notices if not notice.startswith("The log was cut into")]
    roster = data.roster.of_samples(cut.origins)
    return Dataset(cut.samples, (*nodes,), (*notices,), (), cut.clock, spare, roster, data.mends)


def _in_units_of(reference: Dataset, data: Dataset) -> Dataset:
    """A name such as "level (mm)" stands for the fitted "level (m)"."""
    fitted = {node.name: node for node in (*reference._flat, *reference.nodes)}
    notices = list(data.notices)

    def converted(node: Node) -> Node:
        if (like := fitted.get(_same_but_for_unit(node.name, [*fitted], data.names))) is None:
            return node
        functions = tuple(
            _same_but_for_unit(name, [*like.functions], node.functions) for name in node.functions
        )
        values = node.values
        for f, (given, function) in enumerate(zip(node.functions, functions, strict=True)):
            unit, wanted = node.units.get(given, ""), like.units.get(function, "")
            if given != function:
                unit, wanted = unit or split_unit(given)[1], wanted or split_unit(function)[1]
            if (change := conversion(unit, wanted)) is None:
                raise InputError(
                    f"In the new samples, {node.name!r} is in {unit!r}, and the fit has it in "
                    f'{wanted!r}. Convert it, or if the two mean the same, set "units" in the '
                    "mapping to the fit's."
                )
            if change != (1, 0):
                values = values.copy()
                values[:, f] = values[:, f] * change[0] + change[1]
                notices.append(f"{given!r} was converted from {unit} to the fit's {wanted}.")
        return replace(node, name=like.name, functions=functions, values=values, units=like.units)

    nodes, flat = (tuple(map(converted, group)) for group in (data.nodes, data._flat))
    return replace(data, nodes=nodes, _flat=flat, notices=tuple(notices))


def _same_but_for_unit(name: str, fitted: list[str], taken: tuple[str, ...]) -> str:
    bare, unit = split_unit(name)
    alike = [
        other
        for other in fitted
        if unit and other not in taken and split_unit(other)[0] == bare
        if conversion(unit, split_unit(other)[1]) is not None
    ]
    return alike[0] if len(alike) == 1 and name not in fitted else name


def _is_matched(reference: Dataset, data: Dataset) -> bool:
    alike = data.names == reference.names and all(
        (new.functions, new.levels) == (node.functions, node.levels)
        and np.array_equal(new.times, node.times)
        for node, new in zip(reference.nodes, data.nodes, strict=True)
    )
    return alike and data.clock.unit == reference.clock.unit and _keeps_samples(reference, data)


@dataclass(frozen=True, eq=False)
class _Cut:
    """Where the new data's points go. The arrays are (its samples, `times`)."""

    samples: tuple[str, ...]
    clock: Clock
    times: Floats
    """All that its curves have."""
    seen: Mask
    """Whether any curve has a reading."""
    rows: Ints
    """Among `samples`."""
    t: Floats
    """Within that sample, in the fit's unit."""
    origins: Ints
    """For each of `samples`, the one of the new data in which it begins."""
    of_record: bool
    kept: bool
    """Whether the samples are the new data's own."""


def _cut(reference: Dataset, data: Dataset) -> _Cut:
    curves = [node for node in data.nodes if not _holds_throughout(reference, data, node)]
    times = np.unique(np.concatenate([node.times for node in curves or data.nodes]))
    seen = np.zeros((data.n_samples, len(times)), dtype=bool)
    for node in curves or data.nodes:
        seen[:, np.searchsorted(times, node.times)] |= ~np.isnan(node.values).all(axis=1)
    rows, unit = np.arange(data.n_samples)[:, None], reference.clock.unit
    if not seen.any() or _keeps_samples(reference, data):
        factor, clock = _time_factor(reference, data), data.clock
        starts = None if clock.starts is None else clock.starts * factor
        clock = replace(clock, unit=unit or clock.unit, starts=starts)
        rows, t = np.broadcast_arrays(rows, times * factor)
        of_record = is_record(reference)
        return _Cut(data.samples, clock, times, seen, rows, t, rows[:, 0], of_record, kept=True)

    own = placed_clock(data)
    assert own.starts is not None
    if own.dated and reference.clock.dated and own.unit != unit:
        moments = reference.clock.times_of(np.asarray(own.dates(rows, times)))
    else:
        moments = (own.starts[:, None] + times) * _time_factor(reference, data)
    starts = _window_starts(reference, moments, moments[seen].min())
    records = np.zeros(rows.shape) if own.records is None else own.records[:, None]
    windows, firsts, places = np.unique(
        (records + 1j * starts)[seen], return_index=True, return_inverse=True
    )
    clock = Clock(unit or own.unit, windows.imag, windows.real.astype(np.intp), own.dated)
    into = np.zeros(seen.shape, dtype=np.intp)
    into[seen] = places
    origins = np.nonzero(seen)[0][firsts]
    owners = [data.samples[row].rsplit(" / ", 1)[0] for row in origins]
    first = float(finest_times(reference)[0]) if unit == "months" else 0.0
    names = window_names(clock, owners if np.ptp(windows.real) else None, first)
    fitted = origins_of(reference)
    if own.dated == reference.clock.dated and not (np.ptp(fitted.real) or np.ptp(windows.real)):
        known = dict(zip(fitted.imag, reference.samples, strict=True))
        names = tuple(
            known.get(start, name) for start, name in zip(windows.imag, names, strict=True)
        )
    t = moments - starts
    return _Cut(names, clock, times, seen, into, t, origins, of_record=True, kept=False)


def _holds_throughout(reference: Dataset, data: Dataset, node: Node) -> bool:
    """Whether its one value a sample has no time. The reader shortens rain on dry days to that."""
    shortened = any("constant within every sample" in notice for notice in data.notices)
    return node.times.tolist() == [0] and (shortened or len(reference[node.name].times) == 1)


def _time_factor(reference: Dataset, data: Dataset) -> float:
    if (change := conversion(data.clock.unit, reference.clock.unit)) is None:
        raise InputError(
            f"In the new samples, t counts {data.clock.unit}, and in the fit "
            f'{reference.clock.unit}. Give the times in that unit, or correct "time_unit".'
        )
    return change[0]


def _keeps_samples(reference: Dataset, data: Dataset) -> bool:
    """Whether they are trials, or windows such as the fitted record has."""
    clock, fitted, grid = data.clock, reference.clock, finest_times(reference)
    if not is_record(reference) or len(grid) == 1:
        return True
    if clock.dated and fitted.dated and clock.unit != fitted.unit:
        return False
    factor, slack = _time_factor(reference, data), _JITTER * grid_step(grid)
    curves = [n.times * factor for n in data.nodes if not _holds_throughout(reference, data, n)]
    (low, high), times = time_span(reference), np.concatenate(curves or [grid])
    if times.min() < low - slack or times.max() > high + slack:
        return False
    placed = clock.dated or clock.joins or data.n_samples == 1
    if clock.starts is None or not placed or clock.dated != fitted.dated:
        return True
    starts = clock.starts * factor
    apart = _window_starts(reference, starts + times.min(), starts[0] + times.min()) - starts
    return bool(((np.abs(apart) < slack) | np.isin(starts, origins_of(reference).imag)).all())


def _window_starts(reference: Dataset, moments: Floats, first: float) -> Floats:
    """Of the windows that would hold these moments, if the fitted record went on both ways.

    A logger that keeps the pace at another phase, as `first` shows, takes the windows with it.
    """
    clock, grid, period = clock_of(reference), finest_times(reference), window_period(reference)
    assert clock.starts is not None
    step, anchor, low = grid_step(grid), clock.starts.min(), time_span(reference)[0]
    phase = (first - anchor - grid[0]) / step
    if abs(phase - round(phase)) > _JITTER and np.ptp(np.diff(grid)) < SAME_TIME * step:
        anchor += phase % 1 * step
    if clock.day and period >= 28 * clock.day:  # Months and years differ in length.
        unit = "M8[Y]" if period > 360 * clock.day else "M8[M]"
        begins, own = (
            clock.times_of(np.asarray(clock.dates(0, times - clock.starts[0])).astype(unit))
            for times in (moments, clock.starts + low)
        )
        if (clock.starts + low - own < max(step, clock.day)).all():
            early = max((own - clock.starts).max(), 0)
            return anchor + step * np.ceil((begins - early - anchor) / step - SAME_TIME)
    return anchor + period * np.floor((moments - anchor - low + _JITTER * step) / period)


def _placed(node: Node, new: Node, throughout: bool, cut: _Cut, notices: list[str]) -> Floats:
    """(N, the new functions, T): the new readings at the fitted node's times."""
    shape = len(cut.samples), len(new.functions), len(node.times)
    if throughout and cut.kept and (shape[2] == 1 or not cut.of_record or len(cut.times) == 1):
        return np.broadcast_to(new.values, shape)
    own = slice(None) if throughout else np.searchsorted(cut.times, new.times)
    there = cut.seen[:, own] & ~np.isnan(new.values).all(axis=1)
    rows, t = cut.rows[:, own][there], cut.t[:, own][there]
    readings = np.broadcast_to(new.values.swapaxes(1, 2), (*there.shape, shape[1]))[there]
    values, times = np.full(shape, np.nan), node.times
    if cut.of_record and len(times) == 1:
        windows, firsts = np.unique(rows, return_index=True)
        values[windows, :, 0] = readings[firsts]
        if (np.abs(values[rows, :, 0] - readings) > 0).any():
            notices.append(
                f"{node.name!r} has one value a sample in the fit, but changes within the new "
                "samples. The first value of each was taken."
            )
            warnings.warn(notices[-1], stacklevel=2)
        return values

    step = np.diff(times).min() if len(times) > 1 else 1e-3 * abs(times[0])
    columns = np.searchsorted((times[1:] + times[:-1]) / 2, t)
    moved = np.abs(times[columns] - t)
    off = moved > (_JITTER if cut.of_record and not throughout else SAME_TIME) * step
    if not throughout:
        off[1:] |= (np.diff(columns) == 0) & (np.diff(rows) == 0)
        if off.any():
            raise _no_such_times(node, np.unique(t[off].round(9)), cut)
        if (moved > SAME_TIME * step).any():
            notices.append(
                f"Readings of {node.name!r} were put at the fit's times. None moved by more than "
                f"{cut.clock.duration(moved.max())}."
            )
    values[rows[~off], :, columns[~off]] = readings[~off]
    return values


def _no_such_times(node: Node, lacking: Floats, cut: _Cut) -> InputError:
    times = node.times
    remedy = f"Give values at the fit's {len(times)} times, from {times[0]:g} to {times[-1]:g}"
    remedy += "; some may be left out."
    if cut.of_record and len(times) > 1:
        remedy += f" Average finer readings to steps of {cut.clock.duration(grid_step(times))}."
    return InputError(
        f"In the new samples, node {node.name!r} has times that the fit lacks: "
        f"{listed(f'{t:.10g}' for t in lacking)}. {remedy}"
    )


def _function_rows(node: Node, new: Node) -> Ints:
    unknown = [name for name in new.functions if name not in node.functions]
    if unknown:
        raise InputError(
            f"In the new samples, node {node.name!r} has functions that the fit lacks: "
            f"{listed(unknown)}. Rename or remove them. The fit has {listed(node.functions)}."
        )
    return np.array([node.functions.index(name) for name in new.functions])


def is_part_of(reference: Dataset, data: Dataset) -> bool:
    """Whether `data`, which is `matched`, holds no reading that `reference` lacks."""
    if data is reference:
        return True
    rows = pd.Index(reference.samples).get_indexer(data.samples)
    return bool((rows >= 0).all()) and all(
        ((new.values == node.values[rows]) | np.isnan(new.values)).all()
        for node, new in zip(reference.nodes, data.nodes, strict=True)
    )


def after_earlier(record: Dataset, data: Dataset) -> Dataset:
    """`data`, which is `matched`, with the readings of `record` that lead up to it.

    Their samples come first. It is unchanged unless each is one record, and both on one clock.
    """
    clock, fitted = data.clock, clock_of(record)
    if data is record or clock.starts is None or not fitted.joins or clock.dated != fitted.dated:
        return data
    old, new = origins_of(record), origins_of(data)
    if np.ptp(old.real) or np.ptp(new.real):
        return data
    assert fitted.starts is not None
    lead = int(clock.starts.argmin())
    since = fitted.starts - clock.starts[lead]
    curves = (node for node in data.nodes if len(node.times) > 1)
    seen = [node.times[~np.isnan(node.values[lead]).all(axis=0)] for node in curves]
    first = np.concatenate([[window_length(data.nodes)], *seen]).min()
    rows = np.flatnonzero(since < 0)
    rows = rows[~np.isin(np.array(record.samples)[rows], data.samples)]
    nodes = []
    for earlier, node in zip(record.nodes, data.nodes, strict=True):
        values = np.concatenate([earlier.values[rows], node.values])
        for shared in np.flatnonzero(since == 0):
            before = (node.times < first) & np.isnan(node.values[lead])
            values[len(rows) + lead][before] = earlier.values[shared][before]
        values[: len(rows)].swapaxes(1, 2)[since[rows, None] + node.times >= first] = np.nan
        nodes.append(replace(node, values=values))
    starts = np.append(fitted.starts[rows], clock.starts)
    clock = replace(clock, starts=starts, records=np.zeros(len(starts), dtype=np.intp))
    samples = (*(record.samples[row] for row in rows), *data.samples)
    return Dataset(samples, (*nodes,), clock=clock, mends=data.mends)
