"""What a file is, by its content."""

import io
import re
import zipfile

from mfdag_core.errors import InputError
from mfdag_core.reading.sources import FORMATS, File, damage_refused

STORES = ("array", "matlab", "hdf5", "netcdf", "r", "ts")
"""The kinds that hold named arrays or tables, and not one grid of cells."""
_STARTS = {
    "compressed": rb"\x1f\x8b|\xfd7zXZ|BZh\d1AY&SY",
    "workbook": rb"\xd0\xcf\x11\xe0",
    "array": rb"\x93NUMPY",
    "parquet": rb"PAR1[^\0]{0,995}\0",
    "matlab": rb"(?s)MATLAB .{117}(\0[\1\2]IM|[\1\2]\0MI)",
    "hdf5": rb"(?s)(.{512}|.{1024}|.{2048})?\x89HDF\r\n",
    "netcdf": rb"CDF[\1\2\5]",
    "r": rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n",
    "ts": rb"(?i)(\xef\xbb\xbf)?([#%].*\n|[ \t\r]*\n)*@(problemname|timestamps|univariate)\s",
}
_FOREIGN = {
    "compressed with Zstandard": rb"\x28\xb5\x2f\xfd",
    "compressed with LZ4": rb"\x04\x22\x4d\x18",
    "a 7z or RAR archive": rb"7z\xbc\xaf|Rar!\x1a",
    "a tar archive": rb"(?s).{257}ustar(\0|  \0)",
    "an Arrow or Feather file": rb"ARROW1\0|FEA1\0",
    "an SPSS file": rb"\$FL[23]@",
    "a Stata file": rb"<stata_dta>",
    "an SQLite database": rb"SQLite format 3\0",
    "an HDF4 file": rb"\x0e\x03\x13\x01",
    "a GRIB file": rb"(?s)GRIB...[\1\2]",
    "a PDF document": rb"%PDF-\d",
}


def kind_of(file: File) -> str:
    """One of `_STARTS`, "zip" or "text", whatever the name says."""
    if file.content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with damage_refused(file.name), zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            names = archive.namelist()
        if "content.xml" in names or any(name.startswith("xl/workbook.") for name in names):
            return "workbook"
        return "zip"
    start = file.content[:50_000]
    for kind, pattern in _STARTS.items():
        if re.match(pattern, start):
            return kind
    if file.name.lower().endswith(".mat") and b"\0\0" in start[:4]:
        return "matlab"  # Version 4 has no mark of its own.
    for what, pattern in _FOREIGN.items():
        if re.match(pattern, start):
            raise InputError(f"{file.name} is {what}, which is not read. These are: {FORMATS}.")
    if re.match(rb"\x80[\x02-\x05]", start):
        raise InputError(
            f"{file.name} is a Python pickle, which is never loaded because it can run code. "
            "Save the data as CSV, Parquet or npz."
        )
    return "text"
