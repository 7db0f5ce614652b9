"""A known graph: an edge list, a labelled adjacency matrix, or JSON with "edges"."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mfdag_core.arrays import Pair
from mfdag_core.data.truth import Truth
from mfdag_core.errors import InputError, listed
from mfdag_core.reading.cells.words import clean, folded
from mfdag_core.reading.formats.archives import unpack
from mfdag_core.reading.formats.delimited import read_delimited
from mfdag_core.reading.formats.encoding import decode
from mfdag_core.reading.formats.frames import read_frame, read_parquet
from mfdag_core.reading.formats.header import without_blanks
from mfdag_core.reading.formats.kinds import STORES, kind_of
from mfdag_core.reading.formats.workbook import read_workbook
from mfdag_core.reading.reader import Source, open_files
from mfdag_core.reading.report import Report
from mfdag_core.reading.sources import File
from mfdag_core.reading.table import Table

_ENDS = (
    ("source", "target"),
    ("from", "to"),
    ("parent", "child"),
    ("cause", "effect"),
    ("src", "dst"),
    ("upstream", "downstream"),
)
_MOST_ROWS = 300_000
_NO_EDGE = ("", "false", "no", "-", "nan", "na")
Rows = list[list[str]]


def read_graph(source: Source, names: Sequence[str]) -> Truth:
    """Read the edges between these nodes. In a matrix, rows are sources and columns targets."""
    pairs = _read_pairs(source, names)
    lookup = {folded(name): name for name in names}
    if len(lookup) < len(names):  # Some differ only in case, which must then be right.
        lookup = {}
    known = {
        end: end if end in names else lookup.get(folded(end)) for pair in pairs for end in pair
    }
    if unknown := [end for end, name in known.items() if name is None]:
        raise InputError(
            f"The known graph names {listed(unknown)}, but the data has no such node. Correct the "
            f"names or delete their edges. The nodes are {listed(names, 30)}."
        )
    edges = tuple(dict.fromkeys((str(known[a]), str(known[b])) for a, b in pairs))
    if loops := [a for a, b in edges if a == b]:
        raise InputError(f"The known graph has an edge from {loops[0]!r} to itself. Delete it.")
    return Truth(edges)


def _read_pairs(source: Source, names: Sequence[str]) -> list[Pair]:
    if isinstance(source, pd.DataFrame):
        rows = _rows(read_frame(source, Report()), True) if len(source) else [["source", "target"]]
        return _table_pairs(rows, names)
    files, _ = unpack(open_files(source))
    if len(files) > 1:
        raise InputError("A known graph is one file. Join these, or choose one.")
    file, kind = files[0], kind_of(files[0])
    if kind == "parquet":
        return _table_pairs(_rows(read_parquet(file, Report()), True), names)
    if kind in STORES:
        raise InputError(f"{file.name} names no nodes. Give a CSV file with source and target.")
    if kind == "text" and (text := decode(file.content, file.name)[0]).lstrip()[:1] in (b"{", b"["):
        return _json_pairs(File(file.name, text))
    grid = read_delimited(file, Report()) if kind == "text" else read_workbook(file, Report())[0]
    return _table_pairs(_rows(without_blanks(grid), False), names)


def _rows(table: Table, with_header: bool) -> Rows:
    if len(table) > _MOST_ROWS:
        raise InputError(f"{table.name} has too many rows for a graph. Give one row an edge.")
    header = [["" if c.unnamed else c.name for c in table.columns]] if with_header else []
    return header + [[clean(cell) for cell in table.row(row)] for row in range(len(table))]


def _json_pairs(file: File) -> list[Pair]:
    def pair(edge: Any) -> Pair:
        if isinstance(edge, dict):
            edge = next([edge[a], edge[b]] for a, b in _ENDS if a in edge)
        if not isinstance(edge, list):
            raise TypeError("an edge is not a pair")
        return clean(str(edge[0])), clean(str(edge[1]))

    try:
        graph = json.loads(file.content)
        edges = (
            graph if isinstance(graph, list) else graph["links" if "links" in graph else "edges"]
        )
        return [pair(edge) for edge in edges]
    except (ValueError, LookupError, TypeError, StopIteration, RecursionError) as error:
        raise InputError(
            f'{file.name} is not a graph in JSON. Write it like {{"edges": [["rain", "flow"]]}}, '
            "with the source of each edge first."
        ) from error


def _table_pairs(rows: Rows, names: Sequence[str]) -> list[Pair]:
    known = set(map(folded, names))
    for number, row in enumerate(rows):
        cells, body = [folded(cell) for cell in row], rows[number + 1 :]
        if len(row) < 2 or not any(row[1:]) or (row[0].startswith("#") and cells[0] not in known):
            continue  # A title.
        labelled = len(row) > 2 and body and {folded(other[0]) for other in body} <= set(cells[1:])
        if labelled and all(map(_is_entry, body[0][1:])):
            return _matrix_pairs(row[1:], [other[0] for other in body], [r[1:] for r in body])
        square = len(body) == len(row) and set(cells) <= known
        if square and all(map(_is_entry, body[0])) and not set(map(folded, body[0])) <= known:
            return _matrix_pairs(row, row, body)
        for ends in _ENDS:
            if set(ends) <= set(cells) and not set(ends) <= known:
                return _listed_pairs(body, cells.index(ends[0]), cells.index(ends[1]))
        unnamed = cells[0] in known or cells[1] in known or not body
        return _listed_pairs(rows[number:] if unnamed else body, 0, 1)
    raise InputError(
        "The known graph has no edges that can be read. Give two columns, source and target, or "
        "a matrix with the nodes' names along both sides."
    )


def _listed_pairs(rows: Rows, source: int, target: int) -> list[Pair]:
    for row in rows:
        if not (row[source] and row[target]):
            raise InputError(
                f"An edge of the known graph has only one end, {row[source] or row[target]!r}. "
                "Give it a source and a target, or delete it."
            )
    return [(row[source], row[target]) for row in rows]


def _matrix_pairs(targets: list[str], sources: list[str], entries: Rows) -> list[Pair]:
    pairs = []
    for source, row in zip(sources, entries, strict=True):
        for target, cell in zip(targets, row, strict=True):
            if not _is_entry(cell):
                raise InputError(
                    f"The known graph has {cell!r} from {source!r} to {target!r}. Write 1 for an "
                    "edge and 0 for none."
                )
            if _weight(cell):
                pairs.append((source, target))
    return pairs


def _is_entry(cell: str) -> bool:
    return not np.isnan(_weight(cell))


def _weight(cell: str) -> float:
    word = cell.casefold()
    if word in (*_NO_EDGE, "true", "yes", "x"):
        return float(word not in _NO_EDGE)
    try:
        return float(word.replace(",", "."))
    except ValueError:
        return np.nan
