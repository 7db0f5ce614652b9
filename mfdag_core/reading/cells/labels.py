"""The names of samples, nodes, functions and levels, from the columns that hold them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.errors import InputError
from mfdag_core.reading.cells import dates
from mfdag_core.reading.cells.words import GAPS, WEEKDAYS, is_month, month_number, narrowed
from mfdag_core.reading.report import Report
from mfdag_core.reading.table import (
    Column,
    Columns,
    Roles,
    Table,
    combined_codes,
    matches,
    merge_labels,
)

_LOCAL_DATE = (
    r"(\d\d?[-/. ]+(\d\d?|[A-Za-zà-ÿ]{3,10})|[A-Za-zà-ÿ]{3,10}[. ]+\d\d?)[-/., ]+(19|20)\d\d( .*)?"
    r"|(19|20)\d\d[/.]\d\d?[/.]\d\d?( .*)?"
)

MOST_LEVELS = 24
"""More words than this are names or remarks, unless the mapping calls them a category."""
_NO_LEVEL = GAPS - {"none", "nil"}
"""A dose of "none" is a dose."""
_SCALE = (
    "off no n false closed close absent inactive stopped idle down none nil never control ctrl "
    "placebo sham baseline untreated before pre normal ok away not_home dry night winter",
    "low light mild small short slow spring",
    "medium med mid middle moderate summer",
    "high heavy severe large long fast autumn fall",
)
_RANKS = {word: rank for rank, words in enumerate(_SCALE) for word in words.split()}
_PAIRS = (("off", "on"), ("no", "yes"), ("false", "true"), ("closed", "open"))


@dataclass(frozen=True)
class Labels:
    codes: Ints
    names: list[str]


def tidied_keys(roles: Roles, table: Table, report: Report) -> Roles:
    """Fill labels that are written only once above their rows, and unify their spelling."""
    tidied: dict[Column, Column] = {}
    continued = np.ones(len(table), dtype=bool)
    keys = [*roles.sample, *roles.node, *roles.function]
    for column in (column for column in table.columns if column in keys):
        tidy = column
        if "" in column.labels:
            blank = column.codes == column.labels.index("")
            continued &= blank
            if (
                continued.mean() >= 0.4
                and not blank[0]
                and (column not in roles.function or tidied or not roles.node)
            ):
                report.note(f"Empty cells in {column.name!r} were taken to repeat the cell above.")
                rows = np.maximum.accumulate(np.where(continued, 0, np.arange(len(table))))
                tidy = column.take(rows)
        else:
            continued[:] = False
        tidied[column] = _one_spelling(tidy, column, roles, report)
    changes = {
        key: tuple(tidied[c] for c in getattr(roles, key)) for key in ("sample", "node", "function")
    }
    return replace(
        roles, sample=changes["sample"], node=changes["node"], function=changes["function"]
    )


def read_labels(columns: Columns, table: Table, role: str, report: Report) -> Labels:
    """One label a row. Several columns are joined, and only a function's label may be empty."""
    for column in columns:
        if role != "function" and "" in column.labels:
            row = int(np.argmax(column.codes == column.labels.index("")))
            raise InputError(
                f"{table.where(row)} has no {role} in column {column.name!r}. Fill it in, or "
                "delete the line."
            )
    texts = [iso_dates(c, report) if role == "sample" else c.labels for c in columns]
    codes = combined_codes(columns, len(table))
    if len(columns) == 1:
        return Labels(*merge_labels(codes, texts[0]))
    firsts = np.flatnonzero(~pd.Series(codes).duplicated())
    names = [
        " / ".join(filter(None, (t[c.codes[row]] for c, t in zip(columns, texts, strict=True))))
        for row in firsts
    ]
    return Labels(*merge_labels(codes, names))


def iso_dates(column: Column, report: Report) -> list[str]:
    """The labels as typed, except that dates in a local spelling become 2024-01-31."""
    labels = column.labels
    if matches(pa.array(labels, pa.string()), r"(3[6-9]|4\d)\d{3}").all():
        day = dates.iso_labels(np.array([(int(labels[0]) - 25_569.0) * dates.DAY]))[0]
        report.note(
            f"The samples in {column.name!r} were named as typed. If {labels[0]} is a spreadsheet "
            f"date ({day}), format the column as dates and save the file again."
        )
    if not matches(pa.array(labels, pa.string()), _LOCAL_DATE).any():
        return labels
    readings = dates.read_stamps(labels)
    orders = (
        [report.mapping.date_order]
        if report.mapping.date_order
        else dates.possible_orders(readings)
    )
    stamps = readings[orders[0]]
    if np.isnan(stamps.days).any():
        return labels
    if len(orders) > 1:
        sentence = f"The dates in {column.name!r} could be day or month first: kept as typed."
        report.choose("date_order", None, sentence, 'to "dmy" or "mdy" to have them rewritten')
        return labels
    names = dates.iso_labels(stamps.moments)
    report.note(f"Dates in {column.name!r} were rewritten: {labels[0]!r} is sample {names[0]}.")
    return names


def _one_spelling(column: Column, original: Column, roles: Roles, report: Report) -> Column:
    """Merge spellings that differ in case or width, unless both have a reading in one place."""
    match_case = report.mapping.match_case
    forms = [
        narrowed(label) if match_case else narrowed(label).casefold() for label in column.labels
    ]
    group = pd.factorize(np.array(forms, dtype=object))[0]
    if group.max() + 1 == len(forms):
        return column
    apart = _told_apart(column, original, group, roles) & (match_case is not False)
    if match_case is None and original not in roles.function:  # Subjects A to Z, then a to z.
        forms = [
            narrowed(a) if len(a) == 1 else f for a, f in zip(column.labels, forms, strict=True)
        ]
    first: dict[str, str] = {}
    for label, form in sorted(zip(column.labels, forms, strict=True), key=_is_wide):
        first.setdefault(form, label)
    labels = [
        a if kept else first[f] for a, f, kept in zip(column.labels, forms, apart, strict=True)
    ]
    changed = [(old, new) for old, new in zip(column.labels, labels, strict=True) if old != new]
    if not changed:
        return column
    old, new = max(changed, key=lambda pair: narrowed(pair[0]) != narrowed(pair[1]))
    sentence = (
        f"{old!r} and {new!r} in {column.name!r} were taken as one name, as were any like them."
    )
    if narrowed(old) == narrowed(new):
        report.note(sentence)
    else:
        report.choose(
            "match_case", None if apart.any() else False, sentence, "to true to keep them apart"
        )
    return Column(column.name, pa.array(labels, pa.string()).take(column.codes))


def _told_apart(column: Column, original: Column, group: Ints, roles: Roles) -> Mask:
    """For each label, whether the table uses another spelling in its group for something else."""

    def meet(keys: Sequence[Column]) -> Mask:
        """Whether two spellings share a combination of these keys."""
        places = pd.DataFrame(
            {"at": combined_codes(keys, len(column.cells)), "label": column.codes}
        )
        places = places.drop_duplicates().assign(label=lambda found: group[found["label"]])
        return np.isin(group, places["label"][places.duplicated()])

    others = [key for key in roles.keys if key is not original]
    apart = meet(others)
    if original in roles.node and roles.function:  # Each with functions of its own.
        apart |= meet([key for key in others if key not in roles.function]) & ~meet(roles.function)
    if original in roles.function:
        apart |= ~meet(roles.node)
    return apart


def _is_wide(spelling: tuple[str, str]) -> bool:
    return narrowed(spelling[0]) != spelling[0]


def read_levels(column: Column, report: Report) -> tuple[Floats, tuple[str, ...]]:
    """Each row's position among the levels, NaN for a gap; and the levels. Case is ignored."""
    gaps = _NO_LEVEL | {word.strip().casefold() for word in report.mapping.gap_words}
    same = str if report.mapping.match_case else str.casefold
    spellings = {
        same(word): word for word in reversed(column.labels) if word.casefold() not in gaps
    }
    levels = in_natural_order(spellings.values())
    places = {same(level): place for place, level in enumerate(levels)}
    return np.array([places.get(same(word), np.nan) for word in column.labels])[
        column.codes
    ], levels


def in_natural_order(words: Iterable[str]) -> tuple[str, ...]:
    """Off before on, low before high, Monday before Tuesday, and 5 mg before 10 mg."""
    words = list(words)
    if all(word.lower() in WEEKDAYS for word in words):
        return tuple(sorted(words, key=lambda word: WEEKDAYS[word.lower()]))
    if all(map(is_month, words)):
        return tuple(sorted(words, key=month_number))
    return tuple(sorted(words, key=_place))


def with_opposite(word: str) -> tuple[str, str]:
    """The two levels of a category that shows just this one, as in a few new samples."""
    pair = next((pair for pair in _PAIRS if word.casefold() in pair), (word, f"not {word}"))
    return (word, pair[1]) if word.casefold() == pair[0].casefold() else (pair[0], word)


def _place(word: str) -> tuple[int, list[str | float]]:
    pieces = re.split(r"(\d+(?:\.\d+)?)", word.casefold())
    counted = [float(piece) if place % 2 else piece for place, piece in enumerate(pieces)]
    return _RANKS.get(word.casefold(), len(_SCALE)), counted
