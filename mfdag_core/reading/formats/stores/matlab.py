"""MATLAB files. SciPy reads plain arrays, structs and cells; mat-io adds tables and version 7.3."""

import io
import math
import struct
import zlib
from typing import Any

import numpy as np

from mfdag_core.data.limits import check_values
from mfdag_core.reading.formats.stores import hdf5
from mfdag_core.reading.report import Report
from mfdag_core.reading.sources import File, check_unpacked, on_disk

_CHUNK = 1 << 16
_COMPRESSED = 15


def load(file: File, report: Report) -> dict[str, Any]:
    from scipy.io import loadmat, matlab, whosmat

    version = matlab.matfile_version(io.BytesIO(file.content))[0]
    if version == 2:
        hdf5.inspect(file)
    elif version == 1:
        _check_inflated(file)
    # Bytes 116 to 124 point to where objects such as tables, strings and dates are kept.
    if version == 2 or (version == 1 and file.content[116:124].strip(b" \0")):
        from matio import load_from_mat

        with on_disk(file.content) as path:
            return _variables(load_from_mat(path))
    listing = whosmat(io.BytesIO(file.content))
    check_values(sum(math.prod(shape) for _, shape, kind in listing if kind != "sparse"))
    return _variables(loadmat(io.BytesIO(file.content)))


def _check_inflated(file: File) -> None:
    """Each variable is packed by itself and states no size, so it is unpacked and only counted."""
    content, place, size = memoryview(file.content), 128, 0
    order = "<" if content[126:128] == b"IM" else ">"
    while place + 8 <= len(content):
        kind, length = struct.unpack_from(f"{order}II", content, place)
        start, place = place + 8, place + 8 + length
        if place > len(content):
            raise ValueError("a variable is cut short")
        stream = zlib.decompressobj()
        for chunk in range(start, place, _CHUNK) if kind == _COMPRESSED else ():
            size += len(stream.decompress(content[chunk : min(chunk + _CHUNK, place)]))
            check_unpacked(file.name, size)


def _variables(loaded: dict[str, Any]) -> dict[str, Any]:
    return {name: _plain(value) for name, value in loaded.items() if not name.startswith("__")}


def _plain(value: Any) -> Any:
    """Structs as dicts and cells as lists, without the axes of length 1 that MATLAB adds."""
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.names:
        records = [{name: _plain(one[name]) for name in value.dtype.names} for one in value.ravel()]
        return records[0] if len(records) == 1 else records
    value = np.asarray(value).squeeze()
    if value.dtype == object:
        return _plain(value.item()) if not value.ndim else [_plain(cell) for cell in value]
    return value
