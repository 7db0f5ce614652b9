"""Take nested dicts, lists and labelled objects apart, into named arrays and tables."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from mfdag_core.data.limits import check_values
from mfdag_core.data.reading.cells.words import is_numbered, role_of
from mfdag_core.data.reading.report import Report
from mfdag_core.errors import InputError, listed

_DEPTH = 8


@dataclass(frozen=True, eq=False)
class Array:
    values: np.ndarray
    dims: Mapping[int, str] = field(default_factory=dict)
    """The names of those axes that have one."""
    labels: Mapping[int, np.ndarray] = field(default_factory=dict)
    """By axis."""


class _Parts(dict[Any, Any]):
    """Entries that could not be joined as samples."""


Contents = dict[str, Array | pd.DataFrame]


def contents_of(source: Any, report: Report) -> Contents:
    """Each array and table under its path, such as "hip/x", less what all paths start with."""
    found: Contents = {}
    others: list[str] = []
    _gather("", source, found, others, _DEPTH)
    check_values(sum(item.values.size for item in found.values() if isinstance(item, Array)))
    while len({name.partition("/")[0] for name in found}) == 1 and all("/" in n for n in found):
        found = {name.partition("/")[2]: item for name, item in found.items()}
    found = {name or "data": item for name, item in found.items()}
    if others and found:
        names = (name.rpartition("/")[2] for name in others)
        report.note(f"Left out {listed(names)}, for holding one value or nothing that is data.")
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


def _gather(path: str, thing: Any, found: Contents, others: list[str], depth: int) -> None:
    thing = _simplified(thing) if depth else None
    if isinstance(thing, Mapping):
        for name, part in thing.items():
            _gather(f"{path}/{name}".strip("/"), part, found, others, depth - 1)
    elif isinstance(thing, pd.DataFrame) or (
        isinstance(thing, Array) and thing.values.ndim and thing.values.size
    ):
        found[path] = thing
    else:
        others.append(path)


def _simplified(thing: Any) -> Any:
    """A table, an Array, or a dict of more things. Libraries' classes are known by their fields."""
    if isinstance(thing, pd.DataFrame | Array | _Parts):
        return thing
    if isinstance(thing, pd.Series):
        return thing.to_frame()
    if hasattr(thing, "data_vars"):
        return _xarray_dataset(thing)
    if hasattr(thing, "dims") and hasattr(thing, "coords"):
        return _xarray(thing) if thing.name is None else {thing.name: _xarray(thing)}
    if hasattr(thing, "data_matrix") and hasattr(thing, "grid_points"):
        return _grid(thing)
    if isinstance(thing, SimpleNamespace):
        return vars(thing)
    if isinstance(thing, Mapping):
        return _by_sample(list(thing.values()), list(thing)) if _are_samples(thing) else thing
    if isinstance(thing, list | tuple):
        return _by_sample(thing, None)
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


def _xarray_dataset(data: Any) -> dict[str, Any]:
    """A variable of text along one axis, such as the stations' names, labels that axis."""
    check_values(sum(variable.size for variable in data.data_vars.values()))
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
    return {str(name): _xarray(variable) for name, variable in data.data_vars.items()}


def _xarray(array: Any) -> Array:
    check_values(array.size)
    axes = list(enumerate(array.dims))
    return Array(
        np.asarray(array),
        {axis: str(dim) for axis, dim in axes if not re.fullmatch(r"(phony_)?dim_\d+|", str(dim))},
        {axis: _coordinates(array[dim]) for axis, dim in axes if dim in array.coords},
    )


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
    return counted or all(
        isinstance(part, np.ndarray | np.generic) and part.ndim <= 1 for part in fields
    )


def _by_sample(things: Sequence[Any], names: Sequence[Any] | None) -> Any:
    """One entry a sample, as one array a field. Shorter records are padded with gaps."""
    keys = list(names or range(1, len(things) + 1))
    parts: list[Any] = [
        thing if isinstance(thing, Mapping) else _simplified(thing) for thing in things
    ]
    if parts and all(isinstance(part, Mapping) and set(part) == set(parts[0]) for part in parts):
        return {name: _by_sample([part[name] for part in parts], names) for name in parts[0]}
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
    return Array(values, {0: "sample", **dims}, labels)
