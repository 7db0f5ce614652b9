"""HDF5 through h5py, and NetCDF, which adds named axes, through xarray."""

import io
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mfdag_core.data.limits import check_values
from mfdag_core.data.reading.report import Report
from mfdag_core.data.reading.sources import File, check_cells, check_unpacked
from mfdag_core.errors import InputError


def load(file: File, report: Report) -> Any:
    import h5py

    if not inspect(file):
        with h5py.File(io.BytesIO(file.content)) as root:
            return _group(root, file.name, report, set())
    import xarray

    groups = _decoded(partial(xarray.open_groups, engine="h5netcdf", phony_dims="sort"), file)
    return {name.strip("/"): group.load() for name, group in groups.items() if group.data_vars}


def load_netcdf3(file: File, report: Report) -> Any:
    """Nothing in this format is compressed, so the file's size bounds its values."""
    if file.content[3] == 5:
        raise InputError(f"{file.name} is NetCDF in the CDF-5 form. Save it as NetCDF-4.")
    import xarray

    data = _decoded(partial(xarray.open_dataset, engine="scipy"), file)
    check_values(sum(variable.size for variable in data.variables.values()))
    return data.load()


def inspect(file: File) -> bool:
    """Refuse what is too large or lies in other files, unread. Returns whether axes have names."""
    import h5py

    def refuse_links(name: str, link: object) -> None:
        if isinstance(link, h5py.ExternalLink):
            outside.append(name)

    def measure(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            sets.append((item.size or 0, item.dtype, "DIMENSION_LIST" in item.attrs))
            if item.external or item.is_virtual:
                outside.append(name)

    outside: list[str] = []
    sets: list[tuple[int, np.dtype, bool]] = []
    with h5py.File(io.BytesIO(file.content)) as root:
        root.visititems_links(refuse_links)
        root.visititems(measure)
    if outside:
        raise InputError(
            f"{file.name} keeps {outside[0]!r} in another file, which is never opened. "
            "Copy the data into one file."
        )
    check_values(sum(size for size, _, _ in sets))
    check_unpacked(file.name, sum(size * dtype.itemsize for size, dtype, _ in sets))
    return any(named for _, _, named in sets)


def _decoded(open_with: Callable[..., Any], file: File) -> Any:
    """Times in a calendar that is not ours, such as one without leap days, stay plain numbers."""
    import xarray

    times = xarray.coders.CFDatetimeCoder(use_cftime=False, time_unit="ms")
    try:
        return open_with(io.BytesIO(file.content), decode_times=times, decode_timedelta=False)
    except (ValueError, OverflowError):
        return open_with(io.BytesIO(file.content), decode_times=False, decode_timedelta=False)


def _group(group: Any, name: str, report: Report, seen: set[Any]) -> Any:
    """Each object is read once, however many links lead to it."""
    import h5py

    if "pandas_type" in group.attrs:
        return _pandas_frame(group, name, report)
    found = {}
    for key in sorted(group, key=_counting_order):
        item = group.get(key)
        if isinstance(item, h5py.Group | h5py.Dataset) and item.id not in seen:
            seen.add(item.id)
            nested = isinstance(item, h5py.Group)
            found[key] = _group(item, name, report, seen) if nested else item[()]
    return found


def _counting_order(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def _pandas_frame(group: Any, name: str, report: Report) -> pd.DataFrame:
    """What `to_hdf` writes. pandas' own reader would unpickle parts of it."""

    def values(key: str) -> Any:
        kind = group[key].attrs.get("kind", group[key].attrs.get("value_type", b"")).decode()
        array = group[key][()]
        if kind.startswith("datetime64"):
            return array.astype(kind if "[" in kind else "datetime64[ns]")
        return np.char.decode(array) if array.dtype.kind == "S" else array

    blocks = [f"block{number}" for number in range(group.attrs.get("nblocks", 0))]
    keys = ["axis0", "axis1", *(f"{block}_values" for block in blocks)]
    if not all(key in group and not group[key].dtype.hasobject for key in keys):
        raise InputError(
            f"{name} holds a pandas table with pickled parts, which are never loaded because they "
            "can run code. Save it with to_parquet or to_csv."
        )
    check_cells(name, len(group["axis1"]), len(group["axis0"]))
    parts = [pd.DataFrame(values(f"{b}_values"), columns=values(f"{b}_items")) for b in blocks]
    label = group["axis1"].attrs.get("name", b"N.").decode(errors="replace")
    if "tz" in group["axis1"].attrs:
        report.note(f"The times in {name} were taken as it stores them, in UTC.")
    index = pd.Index(values("axis1"), name=None if label == "N." else label)
    return pd.concat(parts, axis=1)[values("axis0")].set_axis(index)
