"""Compressed files and archives, which hold other files."""

import bz2
import gzip
import io
import lzma
import posixpath
import re
import zipfile
from collections.abc import Iterable
from pathlib import PurePosixPath

from mfdag_core.data.reading import sources
from mfdag_core.data.reading.sources import File, check_file_size, check_unpacked, damage_refused
from mfdag_core.errors import InputError

_DEPTH = 3


def kind_of(file: File) -> str:
    """What the content is, whatever the name says."""
    start = file.content[:10]
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with damage_refused(file.name), zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            names = archive.namelist()
        if "content.xml" in names or any(name.startswith("xl/workbook.") for name in names):
            return "workbook"
        return "zip"
    if start.startswith((b"\x1f\x8b", b"\xfd7zXZ")) or re.match(rb"BZh\d1AY&SY", start):
        return "compressed"
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return "workbook"
    if start.startswith(b"\x93NUMPY"):
        return "array"
    if start.startswith(b"PAR1") and b"\0" in file.content[:1000]:
        return "parquet"
    if re.match(rb"\x80[\x02-\x05]", start):
        raise InputError(
            f"{file.name} is a Python pickle, which is never loaded because it can run code. "
            "Save the data as CSV, Parquet or npz."
        )
    return "text"


def unpack(files: Iterable[File]) -> tuple[list[File], list[str]]:
    """The files inside any archives (an npz is one), and the names of those passed over."""
    found: list[File] = []
    skipped: list[str] = []
    used = 0

    def visit(file: File, depth: int) -> None:
        nonlocal used
        kind = kind_of(file)
        if kind not in ("zip", "compressed"):
            size = len(file.content)
            if kind == "workbook" and file.content.startswith(b"PK"):
                with zipfile.ZipFile(io.BytesIO(file.content)) as book:
                    size = sum(entry.file_size for entry in book.infolist())
            used += size
            check_unpacked(file.name, used)
            found.append(file)
            _check_count(file.name, len(found))
        elif depth == _DEPTH:
            raise InputError(f"{file.name} lies inside {_DEPTH} archives. Unpack it first.")
        else:
            with damage_refused(file.name):
                inner = _unzip(file, used, skipped) if kind == "zip" else [_inflate(file, used)]
            for member in inner:
                visit(member, depth + 1)

    for file in files:
        check_file_size(file.name, len(file.content))
        visit(file, 0)
    return found, skipped


def _check_count(name: str, count: int) -> None:
    if count > sources.MAX_FILES:
        raise InputError(
            f"With {name} there are over {sources.MAX_FILES:,} files. Join them in one table."
        )


def _inflate(file: File, used: int) -> File:
    def opened() -> io.BufferedIOBase:
        packed = io.BytesIO(file.content)
        if file.content[0] == 0x1F:
            return gzip.GzipFile(fileobj=packed)
        return bz2.BZ2File(packed) if file.content.startswith(b"B") else lzma.LZMAFile(packed)

    # These formats state no size that can be trusted. Past a modest size the chunks are only
    # counted, and unpacked again if the total turns out to be within the limit.
    chunks, size, modest = [], 0, sources.MAX_UNPACKED_BYTES // 10
    with opened() as stream:
        while chunk := stream.read(1 << 20):
            size += len(chunk)
            check_unpacked(file.name, used + size)
            if size <= modest:
                chunks.append(chunk)
    if size <= modest:
        return File(file.name, b"".join(chunks))
    with opened() as stream:
        return File(file.name, stream.read(size))


def _unzip(file: File, used: int, skipped: list[str]) -> list[File]:
    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        _check_count(file.name, len(archive.infolist()))
        check_unpacked(file.name, used + sum(entry.file_size for entry in archive.infolist()))
        members = []
        for entry in archive.infolist():
            path = PurePosixPath(entry.filename.replace("\\", "/"))
            hidden = path.name.startswith((".", "~$")) and path.suffix != ".npy"
            if entry.is_dir() or hidden or "__MACOSX" in path.parts:
                continue
            about = re.fullmatch(r"(?i)read_?me|licen[cs]e", path.stem)
            if about or not re.search(sources.ENDINGS, path.name, flags=re.IGNORECASE):
                skipped.append(entry.filename)
                continue
            with archive.open(entry) as stream:
                members.append(File(str(path), stream.read(entry.file_size)))
    if not members:
        raise InputError(f"{file.name} holds no data file. Put CSV, xlsx or Parquet files in it.")
    folder = posixpath.commonpath([posixpath.dirname(m.name).lstrip("/") for m in members])
    return [File(m.name.removeprefix(folder + "/"), m.content) for m in members]
