"""The container: a zip of project.json and its NumPy arrays, with typed access to the fields.

A value of the wrong kind raises a ValueError with its place.
"""

from __future__ import annotations

import json
import math
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any, TypeVar

import numpy as np
from numpy.lib import format as npy

from mfdag_core.arrays import Floats, Ints, Pair
from mfdag_core.errors import InputError

Value = TypeVar("Value")
Dimensions = Sequence[int | None]
"""None stands for any size from 1."""

_NOT_FINITE = ("inf", "-inf", "nan")

FORMAT = "mfdag-project"
VERSION = 6
INDEX = "project.json"
MAX_UNPACKED = 5_000_000_000
"""Bytes. The largest data set fits twice, as an out-of-date result brings its own."""
MAX_INDEX = 200_000_000
MAX_MEMBERS = 1_000_000

_CHUNK = 1 << 24
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    OverflowError,
    RuntimeError,  # zipfile's word for encryption and for unknown methods; also deep JSON
    ValueError,
)


def json_number(value: float) -> float | str:
    """JSON has no infinity and no NaN, so those are written as text."""
    return float(value) if math.isfinite(value) else str(float(value))


@dataclass(frozen=True)
class Field:
    value: Any
    place: str
    load: Callable[[str, Dimensions, str], np.ndarray]

    def require(self, condition: object, fault: str) -> None:
        if not condition:
            raise ValueError(f"{self.place} {fault}")

    def __getitem__(self, key: str) -> Field:
        self.require(isinstance(self.value, dict), "is not an object")
        field = Field(self.value.get(key), f"{self.place}.{key}".lstrip("."), self.load)
        field.require(key in self.value, "is missing")
        return field

    def get(self, key: str, default: Any = None) -> Field:
        """A field that files of an earlier version lack."""
        self.require(isinstance(self.value, dict), "is not an object")
        return Field(self.value.get(key, default), f"{self.place}.{key}".lstrip("."), self.load)

    def optional(self, read: Callable[[Field], Value]) -> Value | None:
        return None if self.value is None else read(self)

    def items(self, count: int | None = None) -> list[Field]:
        self.require(isinstance(self.value, list), "is not a list")
        self.require(count in (None, len(self.value)), f"does not have {count} entries")
        return [Field(v, f"{self.place}[{i}]", self.load) for i, v in enumerate(self.value)]

    def text(self) -> str:
        self.require(isinstance(self.value, str), "is not text")
        return self.value

    def texts(self, count: int | None = None) -> tuple[str, ...]:
        return tuple(item.text() for item in self.items(count))

    def pair(self) -> Pair:
        first, second = self.texts(2)
        return first, second

    def pairs(self) -> tuple[Pair, ...]:
        return tuple(item.pair() for item in self.items())

    def choice(self, choices: Sequence[str]) -> str:
        self.require(self.text() in choices, "has an unknown value")
        return self.value

    def flag(self) -> bool:
        self.require(isinstance(self.value, bool), "is not true or false")
        return self.value

    def whole(self, least: int = 0, below: float = math.inf) -> int:
        valid = type(self.value) is int and least <= self.value < below
        self.require(valid, "is not a whole number in range")
        return self.value

    def number(self) -> float:
        valid = type(self.value) in (int, float) or self.value in _NOT_FINITE
        self.require(valid, "is not a number")
        return float(self.value)

    def amount(self) -> float:
        self.require(0 <= self.number() < math.inf, "is negative or not finite")
        return self.number()

    def floats(self, *shape: int | None, finite: bool = True) -> Floats:
        array = self.load(self.text(), shape, "<f8")
        self.require(not finite or np.isfinite(array).all(), "holds a number that is not finite")
        return array

    def counts(self, *shape: int | None) -> Ints:
        array = self.load(self.text(), shape, "<i8")
        self.require((array >= 0).all(), "holds a negative count")
        return array.astype(np.intp, copy=False)


class Packer:
    """Collects arrays while a project is described, then writes everything."""

    def __init__(self) -> None:
        self._arrays: dict[str, np.ndarray] = {}

    def add(self, array: np.ndarray) -> str:
        """The name of the member that will hold the array."""
        name = f"arrays/{len(self._arrays)}.npy"
        self._arrays[name] = np.asarray(array, "<i8" if array.dtype.kind in "iu" else "<f8")
        return name

    def write(self, file: IO[bytes], description: dict[str, Any]) -> None:
        whole = {"format": FORMAT, "version": VERSION, **description}
        index = json.dumps(whole, allow_nan=False).encode()
        sizes = [array.nbytes + 128 for array in self._arrays.values()]
        _check_limits(len(sizes) + 1, len(index), len(index) + sum(sizes))
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            with archive.open(INDEX, "w") as member:
                member.write(index)
            for name, array in self._arrays.items():
                with archive.open(name, "w", force_zip64=array.nbytes > 1 << 30) as member:
                    npy.write_array(member, array, version=(1, 0), allow_pickle=False)


@contextmanager
def unpacked(file: IO[bytes]) -> Iterator[Field]:
    """The root of project.json. Whatever is wrong with the file becomes an InputError."""
    with _as_damage():
        zipped = file.read(2) == b"PK"
        archive = zipfile.ZipFile(file) if zipped else None
    if archive is None or INDEX not in archive.namelist():
        raise _not_a_project()
    with archive:
        members = archive.infolist()
        total = sum(member.file_size for member in members)
        _check_limits(len(members), archive.getinfo(INDEX).file_size, total)
        source = _Members(archive)
        with _as_damage(), source.open(INDEX) as member:
            index = json.loads(member.read(MAX_INDEX))
        _check_version(index)
        with _as_damage():
            yield Field(index, "", source.array)


class _Members:
    """Each member is given out once, so that the limit on their sizes also bounds memory."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._unread = {member.filename: member for member in archive.infolist()}

    def open(self, name: str) -> IO[bytes]:
        member = self._unread.pop(name, None)
        if member is None:
            raise ValueError(f"its part {name[:40]!r} is missing")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("it is packed by an unknown method")
        return self._archive.open(member)

    def array(self, name: str, wanted: Dimensions, dtype: str) -> np.ndarray:
        """The header is checked against the member's size before memory is allocated."""
        with self.open(name) as member:
            shape, fortran, found = _header(member, name)
            if found != np.dtype(dtype) or not _fits(shape, wanted):
                raise ValueError(f"{name} has the wrong shape or type")
            size = math.prod(shape) * found.itemsize
            if member.tell() + size != self._archive.getinfo(name).file_size:
                raise ValueError(f"{name} has the wrong length")
            content = np.empty(size, dtype=np.uint8)
            for start in range(0, size, _CHUNK):
                chunk = member.read(_CHUNK)
                if len(chunk) != min(_CHUNK, size - start):
                    raise ValueError(f"{name} is cut short")
                content[start : start + _CHUNK] = np.frombuffer(chunk, dtype=np.uint8)
        return content.view(found).reshape(shape, order="F" if fortran else "C")


def _header(member: IO[bytes], name: str) -> tuple[tuple[int, ...], bool, np.dtype]:
    try:
        if npy.read_magic(member) != (1, 0):
            raise ValueError("another version of the array format")
        return npy.read_array_header_1_0(member)
    except Exception as error:  # NumPy passes on whatever Python's tokenizer raises.
        raise ValueError(f"{name} cannot be read as an array") from error


def _fits(shape: tuple[int, ...], wanted: Dimensions) -> bool:
    return len(shape) == len(wanted) and all(
        size >= 1 if expected is None else size == expected
        for size, expected in zip(shape, wanted, strict=True)
    )


@contextmanager
def _as_damage() -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        cause = str(error) if isinstance(error, ValueError) else "it is cut short or altered"
        raise InputError(
            f"The project file is damaged ({cause[:300].rstrip('.')}). "
            "Open another copy, or save the project again."
        ) from error


def _not_a_project() -> InputError:
    return InputError(
        "This is not an mfdag project file. Choose a .mfdag file from the Save and export page or "
        "from save_project. A data file is opened on the Data page, or with read_data."
    )


def _check_version(index: object) -> None:
    if not isinstance(index, dict) or index.get("format") != FORMAT:
        raise _not_a_project()
    version = index.get("version")
    with _as_damage():
        if type(version) is not int or version < 1:
            raise ValueError("it has no version number")
    if version > VERSION:
        raise InputError(
            f"The project was saved by a newer mfdag: its format is version {version}, and this "
            f"mfdag reads up to version {VERSION}. Update mfdag to open it."
        )


def _check_limits(n_members: int, index_size: int, total_size: int) -> None:
    for amount, limit, what in (
        (n_members, MAX_MEMBERS, "parts"),
        (index_size, MAX_INDEX, f"bytes in {INDEX}"),
        (total_size, MAX_UNPACKED, "bytes when unpacked"),
    ):
        if amount > limit:
            raise InputError(
                f"The project file has {amount:,} {what} and the limit is {limit:,}. "
                "Save a project with fewer samples or nodes; if it was small, the file is damaged."
            )
