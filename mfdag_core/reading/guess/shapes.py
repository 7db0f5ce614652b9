"""What the pattern of a column's cells says about its role, whatever it is called."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from mfdag_core.arrays import Floats, Ints
from mfdag_core.data.names import tokens
from mfdag_core.reading.cells.numbers import Numbers
from mfdag_core.reading.cells.times import kind_of
from mfdag_core.reading.cells.words import folded, role_of
from mfdag_core.reading.mapping import ROLE_KEYS
from mfdag_core.reading.table import FILE_COLUMN, Column, combined_codes, matches


def _ends_like_id(name: str) -> bool:
    last = "".join(tokens(name)[-1:])
    return last.endswith("id") or last in ("no", "nr", "num", "number", "code", "key")


class Shapes:
    """Questions about the columns of one table. Each column is looked at only when asked for."""

    def __init__(self, numbers: Numbers) -> None:
        self.numbers, self.table = numbers, numbers.table
        self.kind = cache(lambda column: kind_of(column, numbers))
        ignore = numbers.report.mapping.ignore
        exact = {column.name for column in self.table.columns} & set(ignore)
        alike = {folded(name) for name in ignore if name not in exact}
        self.columns = [
            c for c in self.table.columns if c.name not in exact and folded(c.name) not in alike
        ]
        """Those that the mapping does not leave out."""
        self._rows: Ints | slice = slice(None)
        if self.table.parts:
            # Files that hold different variables at the same times do not repeat each other.
            values = [c for c in self.table.columns if role_of(c.name) in (None, "value")]
            filled = [c.filled for c in values if self.is_number(c)]
            self._rows = np.flatnonzero(max(filled, key=np.sum)) if filled else slice(None)

    def is_number(self, column: Column) -> bool:
        return column.name != FILE_COLUMN and self.kind(column) == "number"

    def distinct(self, columns: Sequence[Column]) -> int:
        """How many different combinations the columns hold."""
        return len(pd.unique(combined_codes(columns, len(self.table))[self._rows]))

    def coverage(self, columns: Sequence[Column]) -> float:
        """1 if the columns tell all rows apart."""
        return self.distinct(columns) / len(self.table.lines[self._rows])

    def settles(self, keys: Sequence[Column], column: Column) -> bool:
        """Whether the column has one value for each combination of the keys."""
        return self.distinct([*keys, column]) == self.distinct(keys)

    def repeats(self, column: Column) -> bool:
        return len(column.labels) <= 0.75 * len(self.table)

    def balance(self, column: Column) -> float:
        """1 if all values occur equally often, as those of a key do; 0 if they hardly repeat."""
        if not self.repeats(column) or len(column.labels) < 2:
            return 0.0
        counts = np.bincount(column.codes)
        return float(np.median(counts) / counts.max())

    def is_whole(self, column: Column) -> bool:
        return not np.nansum(self.values(column.excerpt) % 1)

    def is_rising(self, column: Column) -> bool:
        """Whether it mostly goes up from row to row, as time does within a curve."""
        steps = np.diff(self.values(column.take(slice(2000))))
        return bool((steps > 0).sum() > 1.9 * (steps < 0).sum())

    def is_axis(self, column: Column) -> bool:
        return not self.is_number(column) or self.balance(column) >= 0.5 or self.is_rising(column)

    def changes(self, *columns: Column) -> int:
        return int(np.count_nonzero(np.diff(combined_codes(columns, len(self.table)))))

    def is_counter(self, column: Column) -> bool:
        """A column that only numbers the rows."""
        named = column.unnamed or role_of(column.name) in ("counter", "sample")
        if not named and column is not self.table.columns[0]:
            return False
        values = self.values(column)
        steps = np.diff(values)
        if named and self.is_whole(column) and not self.repeats(column):
            # A "probe" or an "n" may be a measurement, and an "id" is none.
            sure = _ends_like_id(column.name) or role_of(column.name) == "counter"
            return (sure and column.name.lower() != "n") or bool((steps > 0).mean() > 0.9)
        return len(steps) > 1 and values[0] in (0, 1) and bool((steps == 1).all())

    def is_recount(self, column: Column) -> bool:
        """A column that numbers the rows afresh for each file or station."""
        named = role_of(column.name) == "counter"
        if not named and column is not self.table.columns[0]:
            return False
        values = self.values(column)
        steps = np.diff(values)
        fresh = np.isin(values[1:], (0, 1))
        fresh[[start - 1 for start, _ in self.table.parts if 0 < start < len(values)]] = True
        going = (steps == 1) | (named and self.is_whole(column)) & (steps > 0)
        return len(steps) > 1 and bool((going | fresh).all() and (steps == 1).mean() > 0.6)

    def is_id(self, column: Column) -> bool:
        """Whole numbers under a name such as "station_id" or "Code"."""
        named = _ends_like_id(column.name) or role_of(column.name) in ROLE_KEYS[:3]
        return named and self.is_number(column) and self.is_whole(column)

    def are_twins(self, one: Column, other: Column) -> bool:
        """Whether each label of one goes with just one of the other."""
        return len(one.labels) == len(other.labels) and np.array_equal(one.codes, other.codes)

    def values(self, column: Column) -> Floats:
        """A rough reading that refuses nothing."""
        if column.is_numeric:
            values = column.cells.cast("float64", safe=False).to_numpy(zero_copy_only=False)
            return np.where(np.isfinite(values), values, np.nan)
        text = pc.replace_substring(pc.utf8_trim_whitespace(column.text), ",", ".")
        plain = pc.if_else(matches(text, r"-?\d+\.?\d*([eE][-+]?\d+)?"), text, None)
        return plain.cast("float64").to_numpy(zero_copy_only=False)
