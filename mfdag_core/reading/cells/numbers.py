"""Cells as numbers: decimal marks, thousands, signs, units and the words for a gap."""

import re
from collections import Counter
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mfdag_core.arrays import Floats, Mask
from mfdag_core.errors import InputError, listed
from mfdag_core.reading.cells.words import GAPS, SHEET_ERRORS, unit_in
from mfdag_core.reading.report import Answer, Report
from mfdag_core.reading.table import Column, Table, matches, quiet, to_mask


def _pattern(mark: str, group: str) -> str:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return rf"[-+]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_ANY_NUMBER = "|".join(_NUMBER.values())
_UNIT = re.compile(r"[-+]?(?:([$€£¥]) ?-?[\d.,' ]+|[\d.,' ]*\d ?([^\d\s.,+:/-][^\s,]{0,7}))")
_FLAGS = {"true": "1", "false": "0", "yes": "1", "no": "0"}
_MARK_NAMES = {".": "point", ",": "comma"}


class Numbers:
    """Reads the columns of one table, each with the others as evidence."""

    def __init__(self, table: Table, report: Report) -> None:
        self.table, self.report = table, report
        words = {word.strip().lower() for word in report.mapping.gap_words}
        self._gaps = pa.array(sorted(GAPS | SHEET_ERRORS | words))
        self._read: dict[str, Floats] = {}
        self._shares: dict[str, float] = {}

    def share(self, column: Column) -> float:
        """Roughly what share of the filled cells are numbers; NaN if none is filled."""
        if column.name not in self._shares:
            if column.is_numeric:
                empty = np.isnan(self.read(column)).all()
                self._shares[column.name] = np.nan if empty else 1.0
            else:
                text = self._filled(column.excerpt)
                if not len(text) and len(column.cells) > 500:
                    text = self._filled(column)
                numeric = matches(_without_unit(_respelled(text))[0], _ANY_NUMBER)
                self._shares[column.name] = numeric.mean() if len(text) else np.nan
        return self._shares[column.name]

    def holds_numbers(self, column: Column) -> bool:
        return self.share(column) >= 0.5

    def holds_flags(self, column: Column) -> bool:
        """Whether its numbers are written as yes and no, or true and false."""
        return {label.lower() for label in column.excerpt.labels} - GAPS <= set(_FLAGS)

    def read(self, column: Column) -> Floats:
        """The column with NaN for a gap. Any other cell that is no number is refused."""
        if column.name not in self._read:
            values = quiet(_floats(column.cells)) if column.is_numeric else self._parse(column)
            if np.isinf(values).any():
                raise self._stray(column, np.isinf(values))
            self._read[column.name] = values
        return self._read[column.name]

    def unit(self, column: Column) -> str:
        """As the file, the cells or the name state it, once the column is read."""
        return self.report.units.get(column.name) or unit_in(column.name)

    def _filled(self, column: Column) -> pa.Array:
        text = pc.utf8_trim_whitespace(column.text)
        return text.filter(~self._is_gap(text))

    def _is_gap(self, text: pa.Array) -> Mask:
        return to_mask(pc.is_in(pc.utf8_lower(text), self._gaps))

    def _parse(self, column: Column) -> Floats:
        if column.typed is None and (values := self._parse_plain(column)) is not None:
            return values
        text = pc.utf8_trim_whitespace(column.text)
        gap = self._is_gap(text)
        self._note_gap_words(text.filter(gap))
        text, unit = _without_unit(_respelled(pc.if_else(gap, "", text)))
        if unit:
            self.report.note(f"Column {column.name!r}: read the numbers without their {unit!r}.")
            self.report.declare_unit(column.name, unit)
        typed = np.zeros(len(text), dtype=bool) if column.typed is None else column.typed
        mark = self._mark(column, text.filter(~gap & ~typed))
        stray = ~(gap | typed | matches(text, _NUMBER[mark]))
        if stray.any():
            raise self._stray(column, stray)
        plain = text
        for old in ("," if mark == "." else ".", " ", "'"):
            plain = pc.replace_substring(plain, old, "")
        plain = pc.if_else(typed, text, pc.replace_substring(plain, ",", "."))
        return _floats(pc.if_else(gap, None, plain))

    def _parse_plain(self, column: Column) -> Floats | None:
        """The quick way, for a column whose excerpt has only plain numbers and gaps."""
        if self.report.mapping.decimal == "," or self.report.mapping.gap_words:
            return None
        excerpt = column.excerpt.text
        gap = self._is_gap(excerpt)
        if not (gap | matches(excerpt, r"-?\d+(\.\d+)?([eE][-+]?\d+)?")).all():
            return None
        if _votes(excerpt)["."] == 0 and pc.any(pc.match_substring(column.text, ".")).as_py():
            return None
        words = pc.unique(excerpt.filter(gap))
        blank = pc.is_in(column.text, pa.concat_arrays([words, pa.array([""])]))
        try:
            values = _floats(
                pc.if_else(blank, None, column.text) if blank.true_count else column.text
            )
        except pa.ArrowInvalid:
            return None
        self._note_gap_words(words)
        return values

    def _note_gap_words(self, gaps: pa.Array) -> None:
        for word in filter(None, pc.unique(gaps).to_pylist()):
            self.report.note(f"Cells that hold {word!r} in place of a number were read as gaps.")

    @cached_property
    def _table_mark(self) -> str | None:
        """The decimal mark that the table's columns of numbers agree on."""
        votes: Counter[str] = Counter()
        for column in self.table.columns[:200]:
            if not column.is_numeric and self.holds_numbers(column):
                votes += _votes(_respelled(self._filled(column.excerpt)))
        return next(iter(votes)) if len(votes) == 1 else None

    def _mark(self, column: Column, text: pa.Array) -> str:
        if self.report.mapping.decimal:
            return self.report.mapping.decimal
        if votes := +_votes(text):
            return votes.most_common(1)[0][0]
        doubtful = text.filter(matches(text, r"[-+]?\d+[.,]\d{3}"))
        if not len(doubtful):
            return "."
        example = doubtful[0].as_py()
        written = example[-4]
        if self._table_mark == written:
            return written
        mark = self._table_mark or {",": ".", ";": written}.get(self.table.separator or "")
        if mark is None and written == ",":
            row = pc.index(pc.match_substring(column.text, ","), True).as_py()
            raise InputError(
                f"{self.table.where(max(row, 0))}: {example!r} in column {column.name!r} may have "
                'a decimal comma or a thousands comma. Set "decimal" in the mapping to "," or ".".'
            )
        mark = mark or "."
        taken, other = (
            Answer(
                f"{example.replace(written, '.' * (sign == written))}, with a decimal "
                + _MARK_NAMES[sign],
                {"decimal": sign},
            )
            for sign in (mark, "," if mark == "." else ".")
        )
        if self._table_mark or self.table.separator == ",":
            sentence = f"{example!r} in column {column.name!r} was read as {taken.label}."
            otherwise = f'to "{other.entries["decimal"]}" if that is wrong'
            self.report.choose("decimal", None, sentence, otherwise)
        else:
            self.report.ask(f"Which number is {example!r} in {column.name!r}?", taken, other)
        return mark

    def _is_no_data(self, row: int, column: Column) -> bool:
        """Whether other words stand among its numbers too. As gaps, they would hide a title."""
        others = (c for c in self.table.columns[:200] if not c.is_numeric and self.holds_numbers(c))
        cells = pa.array({c.cell(row) for c in others} - {column.cell(row)}, pa.string())
        return bool((matches(cells, r"\D+") & ~self._is_gap(cells)).any())

    def _stray(self, column: Column, stray: Mask) -> InputError:
        rows = np.flatnonzero(stray)
        cell = column.cell(rows[0])
        others = [c for c in dict.fromkeys(map(column.cell, rows[:200])) if c != cell]
        text = _respelled(self._filled(column))
        marks = [mark for mark, pattern in _NUMBER.items() if matches(text, pattern).all()]
        if column.is_numeric:
            remedy = "Correct it, or mark it as a gap."
        elif marks and self.report.mapping.decimal not in (None, *marks):
            remedy = f'Set "decimal" in the mapping to "{marks[0]}".'
        elif re.fullmatch(_ANY_NUMBER, cell) and not re.search("[eE]", cell):
            remedy = "Correct it, as its decimal mark differs from the others."
        elif self._is_no_data(rows[0], column):
            remedy = "The line seems to be no part of the table. Delete it."
        elif column.filled.mean() < 0.25 and not column.filled[len(column.cells) // 2 :].any():
            remedy = "If these are notes, delete them, or leave an empty column beside the table."
        elif len(others) > 10:
            remedy = 'Correct them. Set "ignore" in the mapping to leave the column out instead.'
        else:
            remedy = 'Correct it. Set "gap_words" in the mapping to read it as a gap instead.'
        more = f" The column also holds {listed([c[:30] for c in others], 4)}." if others else ""
        return InputError(
            f"{self.table.where(rows[0])}: {cell[:60]!r} in column {column.name!r} is not a "
            f"finite number.{more} {remedy}"
        )


def _floats(cells: pa.Array) -> Floats:
    return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def _votes(text: pa.Array) -> Counter[str]:
    """How many cells are numbers with one decimal mark and not with the other."""
    point, comma = matches(text, _NUMBER["."]), matches(text, _NUMBER[","])
    return Counter({".": int((point & ~comma).sum()), ",": int((comma & ~point).sum())})


def _respelled(text: pa.Array) -> pa.Array:
    """ASCII digits and spaces, a leading minus however it was written, and 1 or 0 for yes or no."""
    if not pc.all(pc.string_is_ascii(text)).as_py():
        text = pc.replace_substring_regex(pc.utf8_normalize(text, "NFKC"), "[−–]", "-")
        text = pc.replace_substring(text, "’", "'")
    if matches(text, r"\(.*|.*-|'.*").any():
        text = pc.replace_substring_regex(text, r"^\(([^-+].*)\)$|^([\d.,][\d.,' ]*)-$", r"-\1\2")
        text = pc.replace_substring_regex(text, "^'", "")
    if matches(text[:50], "(?i)|" + "|".join(_FLAGS)).all():
        flags = pc.index_in(pc.utf8_lower(text), pa.array(list(_FLAGS)))
        text = pc.coalesce(pa.array(list(_FLAGS.values())).take(flags), text)
    return text


def _without_unit(text: pa.Array) -> tuple[pa.Array, str]:
    """Strip a unit or a currency that nearly every cell has."""
    cells = text.filter(pc.not_equal(text, ""))[:50].to_pylist()
    found = (None if re.fullmatch(_ANY_NUMBER, c) else _UNIT.fullmatch(c) for c in cells)
    units = Counter(match[1] or match[2] for match in found if match)
    if len(units) != 1 or units.total() < 0.8 * len(cells):
        return text, ""
    unit = next(iter(units))
    literal = rf"\Q{unit}\E"
    return pc.replace_substring_regex(text, rf"^([-+]?){literal} ?| ?{literal}$", r"\1"), unit
