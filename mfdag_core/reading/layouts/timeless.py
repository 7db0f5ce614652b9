"""Rows that have no time, such as a device's settings between its readings."""

import re

import numpy as np

from mfdag_core.arrays import Ints, Mask
from mfdag_core.errors import InputError, counted
from mfdag_core.reading.cells.numbers import Numbers
from mfdag_core.reading.cells.times import kind_of
from mfdag_core.reading.cells.words import GAPS, WEEKDAYS, is_axis_name, is_month
from mfdag_core.reading.formats.top_rows import is_figure
from mfdag_core.reading.guess.judge import guess_roles
from mfdag_core.reading.report import Report
from mfdag_core.reading.table import Column, Roles, Table, combined_codes


def roles_of_timed_rows(table: Table, report: Report) -> tuple[Roles, Numbers]:
    """Rows without a time mislead the guess, so it is made again once they are left out."""
    before = dict(report.notices), list(report.questions)
    numbers = Numbers(table, report)
    try:
        roles = guess_roles(numbers)
        if not len(rows := _stray_rows(roles, numbers)):
            return roles, numbers
    except InputError:  # Words among the times stop the guess itself.
        if not len(rows := _stray_rows(_plain_roles(numbers), numbers, blanks=False)):
            raise
    report.notices, report.questions = before
    places = [table.where(row) for row in rows[:12]]
    places[1:] = [place.removeprefix(places[0].rpartition(" ")[0] + " ") for place in places[1:]]
    more = f" and {len(rows) - len(places):,} more" * (len(rows) > len(places))
    report.note(f"Left out {counted(len(rows), 'row')} without a time: {', '.join(places)}{more}.")
    return roles_of_timed_rows(table.take(np.delete(np.arange(len(table)), rows)), report)


def _plain_roles(numbers: Numbers) -> Roles:
    """The columns that surely hold times, and the other columns of numbers."""
    columns = numbers.table.columns
    time = tuple(
        column
        for column in columns
        if (numbers.holds_numbers(column) and is_axis_name(column.name))
        or (not numbers.holds_numbers(column) and kind_of(column, numbers) in ("date", "clock"))
    )
    values = tuple(c for c in columns if c not in time and numbers.holds_numbers(c))
    return Roles("log", time=time if values else (), values=values)


def _stray_rows(roles: Roles, numbers: Numbers, blanks: bool = True) -> Ints:
    """The rows without a time, but for those that give a sample its single value of something."""
    n_rows = len(numbers.table)
    blank, worded = np.zeros((2, n_rows), dtype=bool)
    for column in roles.time:
        if not _is_complete(column, numbers):
            blank |= _flags(column, [label.casefold() in GAPS for label in column.labels])
            worded |= _flags(column, [_is_word(label) for label in column.labels])
    timeless = blank | worded if blanks else worded & ~blank
    if not timeless.any() or timeless.all() or not roles.values:
        return np.arange(0)
    rows = np.flatnonzero(timeless)
    figures = np.array([_figures(column, rows) for column in roles.values], ndmin=2)
    stray = np.ones(len(rows), dtype=bool)
    if roles.layout != "log":
        named = np.ones(len(rows), dtype=bool)
        for column in (*roles.sample, *roles.node):
            named &= _flags(column, [label != "" for label in column.labels])[rows]
        nodes = combined_codes(roles.node, n_rows)
        for column, holds in zip(roles.values, figures, strict=True):
            timed = np.unique(nodes[~timeless & column.filled])
            stray &= ~(named & holds & ~np.isin(nodes[rows], timed))
    if all(numbers.holds_numbers(c) or kind_of(c, numbers) == "text" for c in roles.time):
        # A whole row of readings at "baseline" is data, whose time its owner must say.
        stray &= ~((worded & ~blank)[rows] & (figures.mean(axis=0) > 0.5))
    return rows[stray]


def _is_complete(column: Column, numbers: Numbers) -> bool:
    """The quick look at a column of plain numbers."""
    try:
        return kind_of(column, numbers) == "number" and not np.isnan(numbers.read(column)).any()
    except InputError:
        return False


def _is_word(label: str) -> bool:
    """Text that no reading of times could take: it has no digit, or several words before one."""
    wordy = not re.search(r"\d", label) or re.match(r"#|(\D{3,}\s){3}|[^\d,]{3,}\s?[:=]", label)
    return bool(wordy) and not (is_month(label) or label.lower() in WEEKDAYS)


def _flags(column: Column, by_label: list[bool]) -> Mask:
    return np.array(by_label, dtype=bool)[column.codes]


def _figures(column: Column, rows: Ints) -> Mask:
    cells = column.take(rows)
    return _flags(cells, [is_figure(label) for label in cells.labels])
