"""Try out guesses for one table, and measure what each would yield before any curve is built."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mfdag_core.arrays import Floats, Ints
from mfdag_core.errors import counted, listed
from mfdag_core.reading.guess.by_name import complete
from mfdag_core.reading.guess.draft import Draft, asked_categories
from mfdag_core.reading.guess.shapes import Shapes
from mfdag_core.reading.report import Answer
from mfdag_core.reading.table import ROW_COLUMN, Column, Roles, combined_codes

LEAST_POINTS = 3
"""Fewer are no curve."""
_MOST_EVIDENCE = 12
"""Columns of values."""


@dataclass(frozen=True)
class Yield:
    points: float
    """Of an average curve."""
    filled: float
    """The share of all samples at all times that has a row."""
    kept: float
    """The share of the rows that has a place of its own."""

    @property
    def is_sound(self) -> bool:
        return self.kept >= 0.9 and self.filled > 0.5 and self.points >= LEAST_POINTS


class Trial:
    def __init__(self, shapes: Shapes) -> None:
        self.shapes, self.mapping = shapes, shapes.numbers.report.mapping
        self.barred: set[Column] = set()
        """The columns that turned out to be no keys."""
        categories = asked_categories(shapes)
        self.columns = [column for column in shapes.columns if column not in categories]

    def guess(self, **settled: Any) -> Roles:
        """As if the mapping had these entries too."""
        return complete(Draft(self.shapes, replace(self.mapping, **settled), self.barred))

    def guessed(self, roles: Roles, *keys: str) -> list[Column]:
        """The columns in these roles that the mapping did not put there."""
        return [c for k in keys if getattr(self.mapping, k) is None for c in getattr(roles, k)]

    def yields(self, roles: Roles) -> Yield:
        if not roles.sample and roles.layout != "log":
            return Yield(1, 1, 1)  # Each row is a sample.
        distinct = self.shapes.distinct
        cells = distinct(roles.keys)
        span = distinct(roles.sample) * distinct([*roles.node, *roles.function, *roles.time])
        return Yield(cells / distinct(roles.curve), cells / span, self.shapes.coverage(roles.keys))

    def evidence(self, roles: Roles) -> Floats:
        """(rows, columns): some of the values."""
        chosen = [c for c in roles.values if self.shapes.is_number(c)][:_MOST_EVIDENCE]
        columns = [self.shapes.values(column) for column in chosen]
        return np.column_stack(columns or [np.zeros(len(self.shapes.table))])

    def codes(self, columns: Sequence[Column]) -> Ints:
        return combined_codes(columns, len(self.shapes.table))

    def ask(self, taken: Roles, other: Roles, text: str = "What is one sample?") -> None:
        self.shapes.numbers.report.ask(text, self._answer(taken), self._answer(other))

    def _answer(self, roles: Roles) -> Answer:
        names = roles.names()
        label = "each row is a sample"
        if roles.sample:
            count = counted(self.shapes.distinct(roles.sample), "sample")
            label = f"{count} from {listed(names['sample'])}"
        if roles.function:
            label += f", with a curve for each {listed(names['function'])}"
        if names["time"] == [ROW_COLUMN]:
            label += ", with the rows in order of time"
        elif roles.time:
            label += f", along {listed(names['time'])}"
        del names["values"]
        return Answer(label, {"layout": roles.layout, **names})


def roughness(values: Floats, curves: Ints) -> float:
    """The steps from row to row within curves, as a share of the distances between any two rows.

    About 1 for values in no order, and well below for curves. `values` is (rows, columns).
    """
    steps = pd.DataFrame(values).groupby(curves).diff().abs().mean()
    shuffled = pd.DataFrame(np.random.default_rng(0).permutation(values)).diff().abs().mean()
    ratios = (steps / shuffled)[shuffled > 0].dropna()
    return float(ratios.median()) if len(ratios) else 1.0


def smoother(one: float, other: float) -> bool:
    """Whether one roughness is clearly below another."""
    return one < 0.7 * other
