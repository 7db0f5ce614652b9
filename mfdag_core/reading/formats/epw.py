"""EnergyPlus weather files, whose format fixes the names, units and gap codes of the columns."""

import re
from dataclasses import replace

import pyarrow as pa

from mfdag_core.reading.report import Report
from mfdag_core.reading.table import Column, Table

_HEADER_LINES = 8
_DATE = ("year", "month", "day", "hour")
_FIELDS = {
    6: ("dry bulb temperature", "°C", 99.9),
    7: ("dew point", "°C", 99.9),
    8: ("relative humidity", "%", 999),
    9: ("pressure", "Pa", 999_999),
    12: ("infrared radiation", "Wh/m²", 9999),
    13: ("global horizontal radiation", "Wh/m²", 9999),
    14: ("direct normal radiation", "Wh/m²", 9999),
    15: ("diffuse horizontal radiation", "Wh/m²", 9999),
    20: ("wind direction", "°", 999),
    21: ("wind speed", "m/s", 999),
    22: ("sky cover", "tenths", 99),
    24: ("visibility", "km", 9999),
    30: ("snow depth", "cm", 999),
    33: ("precipitation", "mm", 999),
}
"""By position: the name, the unit and the code for a gap."""


def is_epw(grid: Table) -> bool:
    keys = [cell.upper() for cell in grid.columns[0].cells[:_HEADER_LINES].to_pylist()]
    long = len(grid) > _HEADER_LINES and len(grid.columns) > min(_FIELDS)
    return long and (keys[0], keys[-1]) == ("LOCATION", "DATA PERIODS")


def read_epw(grid: Table, report: Report) -> Table:
    body = grid.take(slice(_HEADER_LINES, None))
    columns = [
        replace(column, name=name) for name, column in zip(_DATE, body.columns, strict=False)
    ]
    if len(body.columns[4].labels) > 1:  # Several readings an hour, each named after its end.
        hours = [str(int(hour) - 1) if hour.isdigit() else hour for hour in columns[3].labels]
        columns[3] = Column("hour", pa.array(hours).take(columns[3].codes))
        columns.append(replace(body.columns[4], name="minute"))
    for place, (name, unit, code) in _FIELDS.items():
        for column in body.columns[place : place + 1]:
            gap = re.compile(rf"{re.escape(f'{code:g}')}\.?0*")
            cells = ["" if gap.fullmatch(label) else label for label in column.labels]
            if any(cells):
                columns.append(Column(name, pa.array(cells).take(column.codes)))
                report.declare_unit(name, unit)
    report.note(
        f"{grid.name} is an EnergyPlus weather file. Its main weather columns were read, under "
        "the format's names and with its codes for gaps."
    )
    return replace(body, columns=tuple(columns))
