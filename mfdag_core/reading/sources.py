"""Files as bytes, and the limits on their size."""

import lzma
import os
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from mfdag_core.errors import InputError

MAX_FILE_BYTES = 1_000_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
"""All files of one reading together."""
MAX_FILES = 10_000
MAX_CELLS = 150_000_000
"""Rows times columns of one table."""
MAX_COLUMNS = 50_000

ENDINGS = r"(?i)(\.(csv|tsv|tab|txt|dat|xls[xmb]?|ods|parquet|pq|np[yz]|gz|bz2|xz|zip))+$"
FORMATS = "CSV, Excel, Parquet, npz, MATLAB, NetCDF, HDF5, R or .ts, also zipped"
_DAMAGE = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


@dataclass(frozen=True)
class File:
    name: str
    content: bytes

    @property
    def stem(self) -> str:
        return re.sub(ENDINGS, "", self.name) or self.name


def read_path(path: str | os.PathLike[str]) -> File:
    try:
        with open(path, "rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            check_file_size(str(path), size)
            content = stream.read(size or MAX_FILE_BYTES + 1)  # A pipe has no size.
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot open {str(path)!r}: {cause}. Give the path of a file.") from error
    check_file_size(str(path), len(content))
    return File(Path(path).name, content)


def check_file_size(name: str, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{name} has {size / 1e6:,.0f} MB and the limit is {MAX_FILE_BYTES / 1e6:,.0f} MB. "
            "Leave out columns or rows, or average over longer steps."
        )


def check_unpacked(name: str, size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"With {name}, the data unpacks to more than the limit of "
            f"{MAX_UNPACKED_BYTES / 1e6:,.0f} MB. Leave out columns or rows, or average over "
            "longer steps."
        )


def check_cells(name: str, n_rows: int, n_columns: int) -> None:
    if n_rows * n_columns > MAX_CELLS or n_columns > MAX_COLUMNS:
        raise InputError(
            f"{name} spans {n_rows:,} rows and {n_columns:,} columns, and the limit is "
            f"{MAX_CELLS:,} cells in {MAX_COLUMNS:,} columns. Delete what is not needed."
        )


@contextmanager
def on_disk(content: bytes) -> Iterator[str]:
    """A path to these bytes, for a library that takes nothing else."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        path.write_bytes(content)
        yield str(path)


@contextmanager
def damage_refused(name: str, *errors: type[BaseException]) -> Iterator[None]:
    """Turn a library's complaint about a file into a message for its owner."""
    expected: tuple[type[BaseException], ...] = (*_DAMAGE, ValueError, *errors)
    try:
        yield
    except (InputError, MemoryError):
        raise
    except BaseException as error:
        # A library that is written in Rust raises this, which derives from no Exception.
        if not isinstance(error, expected) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{name} is damaged, incomplete or locked with a password ({error}). "
            "Save or download it again."
        ) from error
