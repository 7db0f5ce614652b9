"""Arrays as curves: one matrix a function or, where they are columns or a log, one table."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from mfdag_core.arrays import Floats
from mfdag_core.data.limits import MAX_GRID, check_size
from mfdag_core.errors import InputError, listed
from mfdag_core.reading.cells.times import heading_times, heading_unit
from mfdag_core.reading.cells.words import axis_unit, clean, is_axis_name, role_of
from mfdag_core.reading.formats.frames import read_frame
from mfdag_core.reading.formats.stores.contents import Array, native
from mfdag_core.reading.guess.axes import (
    Axes,
    axis_names,
    given_axis,
    in_stated_order,
    like_main,
    main_axes,
    named_time,
)
from mfdag_core.reading.layouts.matrices import Matrix, matrix_name
from mfdag_core.reading.report import Report
from mfdag_core.reading.sources import check_cells
from mfdag_core.reading.table import Table, cell_text, without_midnight

Arrays = dict[str, Array]
Lists = dict[tuple[str, str], np.ndarray]
"""By the node that they are for ("" for all) and the role of their axis, or else their name."""
_TIME_NAMES = ("argvals", "lt", "grid")
"""In R's packages for curves."""


def lists_and_curves(arrays: Arrays, stated: bool, report: Report) -> tuple[Lists, Arrays]:
    lists: Lists = {}
    curves: Arrays = {}
    sizes = {size for a in arrays.values() if a.values.ndim > 1 for size in a.values.shape}
    for name, array in arrays.items():
        values, key = array.values, _described(name, arrays, stated)
        if is_time(name) and values.ndim == 2 and not stated and (values == values[0]).all():
            values = values[0]  # Each sample's record has the same times.
        listing = values.ndim == 1 and not stated and len(values) in sizes
        if values.ndim == 1 and key and (stated or _can_label(values, key[1])):
            lists[key] = values
        elif values.dtype.kind in "fiub" and values.ndim <= 4:
            curves[name] = array
        elif listing and _can_label(values, ""):
            lists["", "time" if values.dtype.kind in "mM" else name] = values
        else:
            cause = (
                "holds complex numbers" if values.dtype.kind == "c" else "is not an array of curves"
            )
            report.note(f"Left out array {name!r}, which {cause}.")
    if not curves:
        raise InputError("The data holds no array of numbers. Save one N x L x T array a node.")
    rising = [
        name
        for name, array in curves.items()
        if array.values.ndim == 1 and not array.dims and len(array.values) in sizes - {1, 2, 3}
        if (np.diff(array.values.astype(float)) > 0).all()
    ]
    if len(rising) == 1 and not stated and all(role != "time" for _, role in lists):
        report.note(f"Array {rising[0]!r} rises throughout, and was taken as the times.")
        lists["", "time"] = curves.pop(rising[0]).values
    return lists, curves


def is_time(name: str) -> bool:
    return role_of(name) == "time" or name.lower() in _TIME_NAMES


def by_length(lists: Lists, size: int, *roles: str) -> np.ndarray | None:
    """A list of this length for one of these roles, or one whose name states no role."""
    others = {"sample", "time", "function"} - {*roles}
    fitting = (own for (_, role), own in lists.items() if len(own) == size and role not in others)
    return next(fitting, None)


def plain(values: np.ndarray) -> np.ndarray:
    """Durations as hours."""
    return values / np.timedelta64(1, "h") if values.dtype.kind == "m" else native(values)


def texts(labels: np.ndarray) -> list[str]:
    if labels.dtype.kind == "M":
        return without_midnight([cell_text(label) for label in pd.DatetimeIndex(labels)])
    return [clean(cell_text(label)) for label in labels]


def left_out(names: list[str], main: str, report: Report) -> None:
    if names:
        sentence = f"Left out {listed(names)}, whose shape does not go with that of {main!r}."
        report.choose("sheets", None, sentence, "to the parts to read")


def _can_label(values: np.ndarray, role: str) -> bool:
    """A "case" or a "visit" may be a value of each sample."""
    labels = pd.Index(native(values))
    ordered = labels.is_monotonic_increasing or labels.is_monotonic_decreasing
    return labels.is_unique and (role != "time" or ordered or values.dtype.kind in "OSU")


def _described(name: str, arrays: Arrays, stated: bool) -> tuple[str, str] | None:
    """The node ("" for all) and the axis that an array such as "t" or "speed__t" labels."""

    def role(word: str) -> str | None:
        if stated or role_of(word):
            return role_of(word)
        return "time" if is_time(word) or is_axis_name(word) else role_of(word.removesuffix("s"))

    node, _, word = name.replace("/", "_").rpartition("_")
    node = node.rstrip("_")
    if role(word) in ("time", "function") and any(
        matrix_name(other)[0] == node for other in arrays if other != name
    ):
        return node, str(role(word))
    return ("", str(role(name))) if role(name) in ("sample", "time", "function") else None


def arranged(arrays: Arrays, stated: bool, report: Report) -> Table | list[Matrix]:
    """`stated` is for NumPy files, whose order of axes the docs state."""
    stated = stated and not any(array.dims for array in arrays.values())  # trial1, trial2, ...
    if (frame := as_columns(arrays, stated, report)) is not None:
        return read_frame(frame, report, "The data", next(iter(arrays)))
    lists, curves = lists_and_curves(arrays, stated, report)
    name = max(curves, key=lambda key: (curves[key].values.ndim > 1, curves[key].values.size))
    frame = as_record(name, curves, lists, stated, report)
    if frame is None and not stated:
        frame = as_table(name, curves, lists, report)
    if frame is not None:
        return read_frame(frame, report, "The data", name)
    hints = {role: len(labels) for (_, role), labels in lists.items()}
    found = _axes(name, curves, hints, stated, report)
    left_out([key for key in curves if key not in found], name, report)
    if found[name].sample in curves[name].labels:
        lists["", "sample"] = curves[name].labels[found[name].sample]
    alone = sum(axes.time >= 0 for axes in found.values()) == 1 and not stated
    return [
        matrix
        for key, axes in found.items()
        for matrix in node_matrices(key, curves[key], axes, lists, alone, report)
    ]


def _axes(
    name: str, curves: Arrays, hints: dict[str, int], stated: bool, report: Report
) -> dict[str, Axes]:
    """Those of the named array, and of each other that goes with it."""
    main = curves[name]
    report.columns = axis_names(main)
    others = [array for array in curves.values() if array.values.ndim > 1]
    if stated:  # The list of times may be another array's.
        main = next((a for a in others if a.values.shape[-1] == hints.get("time")), main)
    if main.values.ndim == 1 or (stated and in_stated_order(name, main, hints, report)):
        return {key: Axes(0, array.values.ndim - 1 or -1) for key, array in curves.items()}
    main = curves[name]
    axes = main_axes(name, main, others, hints, report)
    sample, time = report.columns[axes.sample], report.columns[axes.time]
    report.chosen.update(sample=[sample], time=[time])
    sentence = f"In {name!r}, samples were taken to run along {sample!r} and times along {time!r}."
    report.choose("sample", None, sentence, 'to another axis, or "time", to correct this')
    found = {key: axes if key == name else like_main(a, main, axes) for key, a in curves.items()}
    return {key: own for key, own in found.items() if own is not None}


def node_matrices(
    name: str, array: Array, axes: Axes, lists: Lists, alone: bool, report: Report
) -> Iterator[Matrix]:
    """An array that is `alone` in its file is split into nodes, or there could be no graph."""
    shape, labels = array.values.shape, partial(_labels, name, array, lists, report)
    rest = [axis for axis in range(len(shape)) if axis not in (axes.sample, axes.time)]
    split = _node_axis(array, rest, alone, report)
    rest = [axis for axis in rest if axis not in split]
    n_nodes, n_functions = (math.prod(shape[axis] for axis in own) for own in (split, rest))
    n_samples, n_times = shape[axes.sample], shape[axes.time] if axes.time >= 0 else 1
    names = [name]
    if split:
        report.note(f"Array {name!r} was split into nodes along {axis_names(array)[split[0]]!r}.")
        names = [f"{name}{number + 1}" for number in range(n_nodes)]
        if (own := labels(split[0], "node" if rest else "function")) is not None:
            names = [label if alone else f"{name} {label}" for label in texts(own)]
    check_size(n_samples * n_times, dict.fromkeys(names, (n_functions, 1)))
    order = [*split, axes.sample, *rest, *[axes.time] * (axes.time >= 0)]
    blocks = array.values.transpose(order).reshape(n_nodes, n_samples, n_functions, n_times)
    samples, stated = labels(axes.sample, "sample"), labels(axes.time, "time")
    rows = None if samples is None else texts(samples)
    times = np.arange(n_times, dtype=float) if stated is None else _times(name, stated, report)
    unit = _time_unit(array.dims.get(axes.time, "t"), stated, report)
    each = [labels(axis, "function") for axis in rest or [-1] * (not split)]
    for key, block in zip(names, blocks, strict=True):
        node, function = matrix_name(clean(key))
        for number, label in enumerate(_functions(node, function, n_functions, each)):
            values = block[:, number].astype(float)
            yield Matrix(f"Array {key!r}", node, label, rows, times, values, None, unit, array.unit)


def _labels(
    name: str, array: Array, lists: Lists, report: Report, axis: int, role: str
) -> np.ndarray | None:
    """Those of the axis itself, or else of a list beside the array."""
    node, size = matrix_name(clean(name))[0], array.values.shape[axis] if axis >= 0 else 1
    own = array.labels.get(axis, lists.get((node, role), lists.get(("", role))))
    if own is None or len(own) == size:
        return by_length(lists, size) if own is None and role != "time" else own
    if role == "sample" or (node, role) in lists:
        raise InputError(
            f"Array {name!r} has {size} along its {role} axis, but {len(own)} labels for "
            "it. Give arrays of samples x functions x times."
        )
    if size > 1:
        report.note(f"The array of {role}s does not fit {name!r}, whose {role}s were numbered.")
    return None


def _functions(node: str, own: str, count: int, labels: list[np.ndarray | None]) -> list[str]:
    """`labels` are those of each axis that runs over functions."""
    named = [texts(along) for along in labels if along is not None]
    if named and len(named) == len(labels):
        return [" ".join(parts) for parts in product(*named)]
    stem = "" if own == node else own
    return [own] if count == 1 else [f"{stem}{number + 1}" for number in range(count)]


def _time_unit(axis: str, labels: np.ndarray | None, report: Report) -> str:
    if labels is None:
        return ""
    if labels.dtype.kind in "mM":
        return "hours"
    if labels.dtype.kind not in "fiu":
        return heading_unit(texts(labels))
    listed = (unit for name, unit in report.units.items() if is_time(name.rpartition("/")[2]))
    return axis_unit(axis, report.units.get(axis) or next(listed, ""))


def _node_axis(array: Array, rest: list[int], alone: bool, report: Report) -> list[int]:
    """The axis that runs over nodes, if any does."""
    given, dims = given_axis(array, "node", report), axis_names(array)
    if given in rest or report.mapping.node == ():
        return [axis for axis in rest if axis == given]
    named = [axis for axis in rest if role_of(dims[axis]) == "node"]
    if len(rest) > 1 and not array.dims:
        return rest[:1]
    return (named or [axis for axis in rest if alone and array.values.shape[axis] > 1])[:1]


def _times(name: str, labels: np.ndarray, report: Report) -> Floats:
    if labels.dtype.kind in "mM":
        report.note(f"In {name!r}, t counts hours.")
        labels = plain(labels if labels.dtype.kind == "m" else labels - labels.min())
    if labels.dtype.kind not in "fiu":
        found = heading_times(texts(labels))
        if found is None or len(set(found[0])) > 1:
            report.note(f"The times of {name!r} are no numbers, so t counts them from 0.")
            return np.arange(len(labels), dtype=float)
        labels = found[1]
    if not np.isfinite(labels).all():
        raise InputError(f"The times of array {name!r} are not all numbers. Give finite numbers.")
    return labels.astype(float)


def as_columns(arrays: Arrays, stated: bool, report: Report) -> pd.DataFrame | None:
    """Arrays with one axis are the columns of a table."""
    lengths = Counter(len(array.values) for array in arrays.values())
    if any(array.values.ndim > 1 for array in arrays.values()) or (stated and len(lengths) > 1):
        return None
    length = max(lengths, key=lambda size: size * lengths[size])
    columns = {name: array for name, array in arrays.items() if len(array.values) == length}
    name, first = next(iter(columns.items()))
    left_out([name for name in arrays if name not in columns], name, report)
    check_cells(name, length, len(columns))
    index = pd.Index(plain(first.labels[0]), name=first.dims.get(0)) if first.labels else None
    return pd.DataFrame({name: plain(array.values) for name, array in columns.items()}, index)


def as_table(name: str, curves: Arrays, lists: Lists, report: Report) -> pd.DataFrame | None:
    """For a log, curves with times of their own, or a lone matrix. `name` is the largest."""
    main = curves[name]
    shape, time, dims = main.values.shape, named_time(main), axis_names(main)
    labels = [
        main.labels.get(axis, by_length(lists, size, "sample", "time", "function"))
        for axis, size in enumerate(shape)
    ]
    dated = [a for a, own in enumerate(labels) if own is not None and own.dtype.kind == "M"]
    lone = len(shape) == 2 and len(curves) == 1
    if (
        report.window
        and time is not None
        and len(shape) == 2
        and role_of(dims[1 - time]) != "sample"
    ):
        dated = [time]  # Days of a calendar that is not ours.
    if dated and time in (None, dated[0]):
        dims[dated[0]] = main.dims.get(dated[0], "time")
        if not lone or role_of(dims[1 - dated[0]]) == "sample":
            _name_places([dim for dim in dims if dim != dims[dated[0]]], report)
            return _long(name, curves, dims, labels, report)
        values, across = native(np.moveaxis(main.values, dated[0], 0)), labels[1 - dated[0]]
        names = (
            [f"{name} {n + 1}" for n in range(values.shape[1])] if across is None else texts(across)
        )
        report.units |= dict.fromkeys(names, main.unit) if main.unit else {}
        return pd.DataFrame(values, pd.Index(labels[dated[0]], name=dims[dated[0]]), names)
    if lone and not main.dims and all(role != "time" for _, role in lists):
        names = [""] * shape[1] if labels[1] is None else texts(labels[1])
        return pd.DataFrame(native(main.values), labels[0], names)
    times = [key for key, array in curves.items() if array.values.shape == shape and is_time(key)]
    if not times or len(shape) != 2:
        return None
    if time is None:
        time = 1 if 0 in main.dims else _rising_axis(curves[times[0]].values)
    frame = _long(name, curves, dims, labels, report).dropna(subset=times[:1])
    return frame.rename(columns={times[0]: "time"}).droplevel(time).rename_axis("sample")


def as_record(
    name: str, curves: Arrays, lists: Lists, stated: bool, report: Report
) -> pd.DataFrame | None:
    """Matrices whose long axis is one record: the mapping has a window, or no curve is so long."""
    main = curves[name]
    length = max(main.values.shape)
    labelled = main.dims or any(len(labels) == length for labels in lists.values())
    if main.values.ndim != 2 or labelled:
        return None
    along = {
        k: a.values for k, a in curves.items() if length in a.values.shape and a.values.ndim < 3
    }
    if report.mapping.window is None and (stated or len(along) > 1 or length <= MAX_GRID):
        return None
    left_out([key for key in curves if key not in along], name, report)
    columns = [np.atleast_2d(v if v.shape[0] != length else v.T) for v in along.values()]
    listed = by_length(lists, len(columns[0]), "function")
    names = [""] * len(columns[0]) if listed is None else texts(listed)
    if len(along) > 1:
        names = [
            f"{key}__{number + 1}" if len(own) > 1 else key
            for key, own in zip(along, columns, strict=True)
            for number in range(len(own))
        ]
    check_cells(name, length, len(names))
    return pd.DataFrame(np.vstack(columns, dtype=float).T, columns=names)


def _name_places(dims: list[str], report: Report) -> None:
    """Axes such as latitude and longitude tell a log's curves apart, though they hold numbers."""
    mapping = report.mapping
    places = [d for d in dims if role_of(d) in (None, "function") and d not in mapping.columns]
    if mapping.function is None and len(places) > 1:
        report.mapping = replace(mapping, function=tuple(places))


def _rising_axis(times: np.ndarray) -> int:
    return int(np.argmax([(np.diff(times.astype(float), axis=axis) > 0).mean() for axis in (0, 1)]))


def _long(
    name: str, curves: Arrays, dims: list[str], labels: list[np.ndarray | None], report: Report
) -> pd.DataFrame:
    """A row for each cell of the named array, and a column for each array."""
    main = curves[name]
    check_cells(name, main.values.size, len(dims) + len(curves))
    columns = {
        key: own for key, array in curves.items() if (own := _spread(array, main)) is not None
    }
    left_out([key for key in curves if key not in columns], name, report)
    levels = [
        np.arange(1, size + 1) if own is None else plain(own)
        for own, size in zip(labels, main.values.shape, strict=True)
    ]
    return pd.DataFrame(columns, pd.MultiIndex.from_product(levels, names=dims))


def _spread(array: Array, main: Array) -> np.ndarray | None:
    """The array's value at each cell of the main one; None if it has axes that this lacks."""
    names, wanted, shape = axis_names(array), axis_names(main), main.values.shape
    if not array.dims and array.values.ndim == 1 and len(array.values) in shape:
        names = [wanted[shape.index(len(array.values))]]
    elif array.values.shape == shape and len(array.dims) < len(shape):
        names = wanted
    sizes = dict(zip(wanted, shape, strict=True))
    if any(sizes.get(dim) != size for dim, size in zip(names, array.values.shape, strict=True)):
        return None
    values = array.values.transpose([names.index(dim) for dim in wanted if dim in names])
    values = values.reshape([sizes[dim] if dim in names else 1 for dim in wanted])
    return native(np.broadcast_to(values, shape).ravel())
