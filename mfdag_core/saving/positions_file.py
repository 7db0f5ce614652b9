"""Nodes' coordinates as a table: x and y with y upwards, or longitude and latitude."""

import math
from collections.abc import Sequence

import pandas as pd

from mfdag_core.data.names import tokens
from mfdag_core.errors import InputError, listed
from mfdag_core.figures.positions import Positions
from mfdag_core.reading.cells.words import clean, folded
from mfdag_core.reading.formats.delimited import read_delimited
from mfdag_core.reading.formats.header import without_blanks
from mfdag_core.reading.formats.kinds import kind_of
from mfdag_core.reading.formats.workbook import read_workbook
from mfdag_core.reading.report import Report
from mfdag_core.reading.sources import File
from mfdag_core.saving.tables import csv_bytes

_DEGREES = {"lon", "long", "lng", "longitude"}, {"lat", "latitude"}
_PLANE = {"x", "east", "easting"}, {"y", "north", "northing"}
_MOST_ROWS = 100_000


def positions_csv(positions: Positions) -> bytes:
    rows = [(name, x, 0 - y) for name, (x, y) in positions.items()]
    return csv_bytes([pd.DataFrame(rows, columns=["node", "x", "y"])])


def read_coordinates(file: File, names: Sequence[str]) -> dict[str, complex]:
    """x + iy for the nodes that the file places. Rows about other things are passed over."""
    rows = _rows(file)
    start, x, y, degrees = _header(rows, file.name)
    known = {folded(name): name for name in names} | {name: name for name in names}
    body = rows[start + 1 :]
    columns = [
        [known.get(row[j]) or known.get(folded(row[j])) for row in body]
        for j in range(len(rows[start]))
        if j not in (x, y)
    ]
    nodes = max(columns, key=lambda column: len({*column} - {None}), default=[None] * len(body))
    points: dict[str, complex] = {}
    for node, row in zip(nodes, body, strict=True):
        if node is not None and (row[x] or row[y]):
            point = complex(_number(row[x], node), _number(row[y], node))
            if points.setdefault(node, point) != point:
                raise InputError(f"{file.name} puts {node!r} in two places. Delete one row.")
    if not points:
        raise InputError(f"{file.name} places none of the nodes. Name them as {listed(names)}.")
    return _projected(points) if degrees else points


def _rows(file: File) -> list[list[str]]:
    if (kind := kind_of(file)) not in ("text", "workbook"):
        raise InputError(f"{file.name} is no table of positions. Give a CSV or Excel file.")
    table = read_delimited(file, Report()) if kind == "text" else read_workbook(file, Report())[0]
    if len(table := without_blanks(table)) > _MOST_ROWS:
        raise InputError(f"{file.name} has too many rows for positions. Give one row a node.")
    return [[clean(cell) for cell in table.row(row)] for row in range(len(table))]


def _header(rows: list[list[str]], name: str) -> tuple[int, int, int, bool]:
    """Its row, the columns of x and y, and whether they are degrees."""
    for number, row in enumerate(rows[:20]):
        for axes in (_DEGREES, _PLANE):
            x, y = ([j for j, cell in enumerate(row) if axis & {*tokens(cell)}] for axis in axes)
            if x and y and x[0] != y[0]:
                return number, x[0], y[0], axes is _DEGREES
    raise InputError(
        f"{name} has no columns of coordinates. Head them x and y, or longitude and latitude."
    )


def _number(cell: str, node: str) -> float:
    try:
        number = float(cell.replace(",", ".").replace("−", "-").removesuffix("°"))
    except ValueError:
        number = math.nan
    if not abs(number) < 1e100:
        raise InputError(f"A coordinate of {node!r} is {cell!r}. Give a number, such as 48.57.")
    return number


def _projected(points: dict[str, complex]) -> dict[str, complex]:
    """A flat map that is true at the middle latitude, and unbroken at the date line."""
    if beyond := [name for name, point in points.items() if abs(point.imag) > 90]:
        raise InputError(
            f"The latitude of {listed(beyond)} is beyond 90 degrees. Swap the two columns, or "
            "head them x and y."
        )
    latitude = math.radians(sum(point.imag for point in points.values()) / len(points))
    plain = [point.real for point in points.values()]
    east = min(plain, [x % 360 for x in plain], key=lambda xs: round(max(xs) - min(xs), 6))
    return {
        name: complex(x * math.cos(latitude), point.imag)
        for x, (name, point) in zip(east, points.items(), strict=True)
    }
