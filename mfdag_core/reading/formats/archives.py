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

from mfdag_core.errors import InputError
from mfdag_core.reading import sources
from mfdag_core.reading.formats.delimited import table_width
from mfdag_core.reading.formats.kinds import STORES, kind_of
from mfdag_core.reading.sources import (
    FORMATS,
    File,
    check_file_size,
    check_unpacked,
    damage_refused,
)

_DEPTH = 3
_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
_NO_DATA = (
    r"(?i)(^|/)(read_?me|licen[cs]e)(\.\w*)?$|(~|\.(bak|old|orig|tmp|docx|pptx|odt|jar|whl))$"
)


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
            if entry.compress_type not in _ZIP_METHODS:
                method = {9: "Deflate64", 93: "Zstandard", 99: "AES, with a password"}.get(
                    entry.compress_type, entry.compress_type
                )
                raise InputError(
                    f"{file.name} is compressed by the method {method}, which is not read. "
                    "Unpack it first."
                )
            with archive.open(entry) as stream:
                members.append(File(str(path), stream.read(entry.file_size)))
    kept = _data_files(members)
    skipped += sorted({member.name for member in members} - {member.name for member in kept})
    if not (members := kept):
        raise InputError(f"{file.name} holds no data file. These are read: {FORMATS}.")
    folder = posixpath.commonpath([posixpath.dirname(m.name).lstrip("/") for m in members])
    return [File(m.name.removeprefix(folder + "/"), m.content) for m in members]


def _data_files(members: list[File]) -> list[File]:
    """Those with a usual ending and their like under any other, or else all that holds data."""
    members = [member for member in members if not re.search(_NO_DATA, member.name)]
    usual = [member for member in members if re.search(sources.ENDINGS, member.name)]
    if len(usual) == len(members) and not any(m.name.lower().endswith(".txt") for m in usual):
        return usual
    shapes = {member.name: _shape(member) for member in members}
    data = [m for m in usual if shapes[m.name] or not m.name.lower().endswith(".txt")]
    wanted = {shapes[member.name] for member in data}
    if not data:
        wanted = set(shapes.values()) & set(STORES) or set(shapes.values())
    names = {m.name for m in data} | {m.name for m in members if shapes[m.name] in wanted - {0}}
    return [member for member in members if member.name in names] or usual


def _shape(member: File) -> str | int:
    """A binary file's kind, or a text's number of columns; 0 for what holds no table."""
    try:
        kind = kind_of(member)
        return table_width(member) if kind == "text" else kind
    except InputError:
        return 0
