"""Take nested dicts, lists and labelled objects apart, into named arrays and tables."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from mfdag_core.data.limits import check_values
from mfdag_core.errors import InputError, listed
from mfdag_core.reading.cells.words import is_numbered, role_of, stated_unit
from mfdag_core.reading.formats.stores import cf
from mfdag_core.reading.report import Report
from mfdag_core.reading.table import quiet

_DEPTH = 8


@dataclass(frozen=True, eq=False)
class Array:
    values: np.ndarray
    dims: Mapping[int, str] = field(default_factory=dict)
    """The names of those axes that have one."""
    labels: Mapping[int, np.ndarray] = field(default_factory=dict)
    """By axis."""
    unit: str = ""
    levels: Mapping[float, str] = field(default_factory=dict)
    """The word for each code, if the values are codes."""


class _Parts(dict[Any, Any]):
    """Entries that could not be joined as samples."""


Contents = dict[str, Array | pd.DataFrame]


def contents_of(source: Any, report: Report) -> Contents:
    """Each array and table under its path, such as "hip/x", less what all paths start with."""
    found: Contents = {}
    others: list[str] = []
    for path, thing in _leaves("", source, _DEPTH, report):
        if isinstance(thing, pd.DataFrame):
            found[path] = thing
        elif isinstance(thing, Array) and thing.values.ndim and thing.values.size:
            found[path] = replace(thing, values=quiet(thing.values))
        else:
            others.append(path)
    check_values(sum(item.values.size for item in found.values() if isinstance(item, Array)))
    while len({name.partition("/")[0] for name in found}) == 1 and all("/" in n for n in found):
        found = {name.partition("/")[2]: item for name, item in found.items()}
    found = {name or "data": item for name, item in found.items()}
    if others and found:
        names = (name.rpartition("/")[2] for name in others)
        report.note(f"Left out {listed(names)}, for holding one value or nothing that is data.")
    for name, array in found.items():
        if isinstance(array, Array):
            report.declare_unit(name, array.unit)
            report.levels |= {name: dict(array.levels)} if array.levels else {}
    return _wanted(found, report)


def _wanted(found: Contents, report: Report) -> Contents:
    if len(found) > 1:
        report.sheets += list(found)
    if len(found) > 1 and (wanted := report.mapping.sheets):
        if unknown := [name for name in wanted if name not in found]:
            raise InputError(
                f'The data has no part {listed(unknown)}. Set "sheets" in the mapping to some of '
                f"{listed(found, 30)}."
            )
        return {name: found[name] for name in wanted}
    return found


def _leaves(path: str, thing: Any, depth: int, report: Report) -> Iterator[tuple[str, Any]]:
    thing = _simplified(thing, report) if depth else None
    if isinstance(thing, Mapping):
        for name, part in thing.items():
            yield from _leaves(f"{path}/{name}".strip("/"), part, depth - 1, report)
    else:
        yield path, thing


def _simplified(thing: Any, report: Report) -> Any:
    """A table, an Array, or a dict of more things."""
    if isinstance(thing, pd.DataFrame | Array | _Parts):
        return thing
    if hasattr(thing, "coords") or hasattr(thing, "data_matrix"):
        return _labelled(thing, report)
    if isinstance(thing, SimpleNamespace):
        return vars(thing)
    if isinstance(thing, Mapping):
        sampled = _are_samples(thing)
        return _by_sample(list(thing.values()), list(thing), report) if sampled else thing
    if isinstance(thing, list | tuple):
        return _by_sample(thing, None, report)
    return thing.to_frame() if isinstance(thing, pd.Series) else _plain(thing)


def _labelled(thing: Any, report: Report) -> Any:
    """The classes of xarray and scikit-fda, which are known by their fields."""
    if hasattr(thing, "grid_points"):
        return _grid(thing)
    if hasattr(thing, "data_vars"):
        return _xarray_dataset(thing, report)
    if not hasattr(thing, "to_dataset"):
        return None  # A sparse array.
    if thing.name is None or thing.name in thing.coords:
        return _xarray(thing, report)
    return _xarray_dataset(thing.to_dataset(), report)


def _plain(thing: Any) -> Any:
    if isinstance(thing, pd.Index | pd.Categorical):
        thing = np.asarray(thing.tz_localize(None) if getattr(thing, "tz", None) else thing)
    if not isinstance(thing, np.ndarray | np.generic | str | int | float):
        return None
    if np.ma.isMaskedArray(thing):
        thing = np.ma.filled(thing.astype(float), np.nan)
    array = np.asarray(thing)
    if array.dtype.names and array.ndim == 1:
        plain = [name for name in array.dtype.names if array[name].ndim == 1]
        if len(plain) == len(array.dtype.names):
            return pd.DataFrame({name: native(array[name]) for name in plain})
        return {name: array[name] for name in array.dtype.names}
    return Array(array)


def native(array: np.ndarray) -> np.ndarray:
    """In this machine's byte order, which pandas needs."""
    return array if array.dtype.isnative else array.astype(array.dtype.newbyteorder("="))


def _xarray_dataset(data: Any, report: Report) -> dict[str, Any]:
    """A variable of text along one axis, such as the stations' names, labels that axis."""
    check_values(sum(variable.size for variable in data.data_vars.values()))
    data = cf.as_declared(data, report)
    names = {
        name: variable
        for name, variable in data.variables.items()
        if variable.ndim == 1
        and variable.dtype.kind in "OSUT"
        and pd.Index(variable.values).is_unique
    }
    for name, variable in names.items():
        (dim,) = variable.dims
        plain = dim not in data.coords or data[dim].dtype.kind in "iu"
        if plain and role_of(str(dim)) != "time" and name != dim:
            data = data.drop_vars(name).assign_coords({dim: variable.values})
    return {str(name): _xarray(variable, report) for name, variable in data.data_vars.items()}


def _xarray(array: Any, report: Report) -> Array:
    check_values(array.size)
    axes = list(enumerate(array.dims))
    for dim in set(array.dims) & set(array.coords):
        report.declare_unit(str(dim), _unit(array[dim]))
    return Array(
        np.asarray(array),
        {axis: str(dim) for axis, dim in axes if not re.fullmatch(r"(phony_)?dim_\d+|", str(dim))},
        {axis: _coordinates(array[dim]) for axis, dim in axes if dim in array.coords},
        _unit(array),
        cf.flag_words(array.attrs),
    )


def _unit(array: Any) -> str:
    return stated_unit(str(array.attrs.get("units", array.attrs.get("unit", ""))))


def _coordinates(along: Any) -> np.ndarray:
    """In single precision, 50.1 would become 50.09999847."""
    labels = np.asarray(along)
    return labels.astype(str).astype(float) if labels.dtype.str[1:] == "f4" else labels


def _grid(grid: Any) -> Array:
    """scikit-fda's FDataGrid: samples x times x coordinates."""
    if len(grid.grid_points) != 1:
        raise InputError("An FDataGrid holds surfaces, and not curves. Give grids with one axis.")
    labels = {1: np.asarray(grid.grid_points[0])}
    for axis, names in ((0, grid.sample_names), (2, grid.coordinate_names)):
        if None not in names and len(set(names)) == len(names):
            labels[axis] = np.array(names)
    return Array(grid.data_matrix, {0: "sample", 1: "time", 2: "function"}, labels)


def _are_samples(parts: Mapping[Any, Any]) -> bool:
    """Whether the entries are subjects, each with its own record, and not variables."""
    names, things = [str(name) for name in parts], list(parts.values())
    if len(things) < 2 or any(isinstance(thing, pd.DataFrame) for thing in things):
        return False
    counted = is_numbered(names)
    if counted and role_of(re.sub(r"\d+", "", names[0].rpartition("/")[2])) == "sample":
        return True
    if not all(isinstance(thing, Mapping) and set(thing) == set(things[0]) for thing in things):
        return False
    fields = things[0].values()
    return counted or all(getattr(part, "ndim", 2) <= 1 for part in fields)


def _by_sample(things: Sequence[Any], names: Sequence[Any] | None, report: Report) -> Any:
    """One entry a sample, as one array a field. Shorter records are padded with gaps."""
    keys = list(names or range(1, len(things) + 1))
    parts: list[Any] = [
        thing
        if isinstance(thing, Mapping) and not hasattr(thing, "coords")
        else _simplified(thing, report)
        for thing in things
    ]
    if parts and all(isinstance(part, Mapping) and set(part) == set(parts[0]) for part in parts):
        return {
            name: _by_sample([part[name] for part in parts], names, report) for name in parts[0]
        }
    filled = [p for p in parts if not isinstance(p, Array) or p.values.size]
    if not filled or not all(isinstance(part, Array) for part in filled):
        return _Parts(zip(keys, things, strict=True))
    shapes = np.array([part.values.shape for part in filled], dtype=object)
    if shapes.shape == (len(parts), 0):
        return Array(np.array([part.values for part in parts]))
    if shapes.ndim != 2 or any(part.values.dtype.kind not in "fiub" for part in filled):
        return None
    shape = (len(parts), *shapes.max(axis=0))
    check_values(math.prod(shape))
    values = np.full(shape, np.nan)
    for row, part in zip(values.reshape(len(parts), 1, *shape[1:]), parts, strict=True):
        if part.values.size:
            row[(slice(None), *map(slice, part.values.shape))] = part.values
    first = filled[0]
    ragged = np.flatnonzero(shapes.max(axis=0) != shapes.min(axis=0))
    dims = {int(axis) + 1: "time" for axis in ragged[:1]} | {
        a + 1: d for a, d in first.dims.items()
    }
    labels = {a + 1: own for a, own in first.labels.items() if a not in ragged}
    if names:
        labels[0] = np.array([str(name) for name in names])
    return Array(values, {0: "sample", **dims}, labels, first.unit, first.levels)
