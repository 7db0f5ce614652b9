"""HDF5 through h5py, and NetCDF, which adds named axes, through xarray."""

import io
import re
from typing import Any

import numpy as np
import pandas as pd

from mfdag_core.data.limits import check_values
from mfdag_core.errors import InputError
from mfdag_core.reading.formats.stores import cf
from mfdag_core.reading.report import Report
from mfdag_core.reading.sources import File, check_cells, check_unpacked

_PLAIN_TIMES: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}
"""`calendars` decodes them one variable at a time, so that one odd calendar spoils no other."""
_FILTERS = {307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32008: "Bitshuffle", 32015: "Zstandard"}


def load(file: File, report: Report) -> Any:
    import h5py

    if not inspect(file):
        with h5py.File(io.BytesIO(file.content)) as root:
            return _group(root, file.name, report, set())
    import xarray

    stream = io.BytesIO(file.content)
    groups = xarray.open_groups(stream, engine="h5netcdf", phony_dims="sort", **_PLAIN_TIMES)
    return {name.strip("/"): group.load() for name, group in groups.items() if group.data_vars}


def load_netcdf3(file: File, report: Report) -> Any:
    """Nothing in this format is compressed, so the file's size bounds its values."""
    if file.content[3] == 5:
        raise InputError(f"{file.name} is NetCDF in the CDF-5 form. Save it as NetCDF-4.")
    import xarray

    data = xarray.open_dataset(io.BytesIO(file.content), engine="scipy", **_PLAIN_TIMES)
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
            _check_filters(item, f"{name!r} in {file.name}")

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


def _check_filters(item: Any, what: str) -> None:
    from h5py import h5z

    plan = item.id.get_create_plist()
    for code, _, _, name in map(plan.get_filter, range(plan.get_nfilters())):
        if not h5z.filter_avail(code):
            known = _FILTERS.get(code) or name.decode(errors="replace")[:40] or f"number {code}"
            raise InputError(
                f"{what} is compressed with the HDF5 filter {known}, which is not installed. "
                "Save it with gzip or no compression."
            )


def _values(item: Any, report: Report) -> Any:
    """An array, which is labelled if its attributes declare gaps, a scale or a unit."""
    names = cf.ATTRIBUTES.intersection(item.attrs)
    if not names or item.dtype.kind not in "fiu" or not item.ndim:
        return item[()]
    import xarray

    attributes = {name: item.attrs[name] for name in names}
    if isinstance(unit := np.ravel(attributes.get("units", ""))[0], bytes):
        attributes["units"] = unit.decode(errors="replace")
    key = item.name.rpartition("/")[2]
    raw = xarray.DataArray(item[()], attrs=attributes).to_dataset(name=key)
    return cf.as_declared(xarray.decode_cf(raw, **_PLAIN_TIMES), report)[key].rename(None)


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
            found[key] = _group(item, name, report, seen) if nested else _values(item, report)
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
