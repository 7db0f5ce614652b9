"""Files and objects that hold named arrays and tables: NumPy, MATLAB, NetCDF, HDF5, R, sktime.

Each module gives plain Python objects, and `contents` takes those apart.
"""

import os
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from mfdag_core.errors import InputError
from mfdag_core.reading.formats.kinds import kind_of
from mfdag_core.reading.formats.stores import hdf5, matlab, npy, r, ts
from mfdag_core.reading.report import Report
from mfdag_core.reading.sources import File, damage_refused

_READERS: dict[str, tuple[Callable[[File, Report], Any], str, str]] = {
    "array": (npy.load, "a NumPy file", ""),
    "matlab": (matlab.load, "a MATLAB file with tables or of version 7.3", "formats"),
    "hdf5": (hdf5.load, "an HDF5 or NetCDF file", "formats"),
    "netcdf": (hdf5.load_netcdf3, "a NetCDF file", "formats"),
    "r": (r.load, "an R data file", "formats"),
    "ts": (ts.load, "in sktime's .ts format", "sktime"),
}


def load_stores(files: Sequence[File], report: Report) -> dict[str, Any]:
    """What each file holds, under the file's name without its ending."""
    found = {}
    for file in files:
        read, what, extra = _READERS[kind_of(file)]
        # These libraries meet damage with errors of every class, and warn of what is not used here.
        with damage_refused(file.name, Exception), warnings.catch_warnings(action="ignore"):
            try:
                loaded = read(file, report)
            except ImportError as error:
                raise InputError(
                    f"{file.name} is {what}, and its reader is not installed. Install it with "
                    f'pip install ".[{extra}]" in mfdag\'s folder, or save the data as CSV.'
                ) from error
        name = (
            file.name.removesuffix(".npy") if read is npy.load else os.path.splitext(file.stem)[0]
        )
        found[name] = loaded
    if len(found) < len(files):
        raise InputError("Two of the files or arrays have the same name. Rename one.")
    return found
