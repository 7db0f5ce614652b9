"""CSV in which no name can run as a formula when a spreadsheet opens it."""

import csv
import re
from typing import Any

import pandas as pd

# Text that already has apostrophes before such a character gains one more, so that removing
# one always gives back the original.
_RISKY = re.compile(r"'*[=+\-@\t\r]")


def guard(text: str) -> str:
    """Put an apostrophe before text that starts with =, +, -, @, a tab or a carriage return."""
    return "'" + text if _RISKY.match(text) else text


def unguard(text: str) -> str:
    """The inverse of `guard`."""
    return text[1:] if text.startswith("'") and _RISKY.match(text) else text


def guard_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """A copy with `guard` applied to text cells, column labels and row labels."""
    guarded = frame.copy(deep=False)
    for position, (_, column) in enumerate(frame.items()):
        if column.dtype.kind == "O":
            changed = {cell: _guard_cell(cell) for cell in column.unique() if _is_risky(cell)}
            if changed:
                cells = column.astype(object)
                guarded.isetitem(position, cells.mask(cells.isin(changed), cells.map(changed)))
    guarded.columns = _guard_labels(frame.columns)
    guarded.index = _guard_labels(frame.index)
    return guarded


def _is_risky(cell: object) -> bool:
    return isinstance(cell, str) and _RISKY.match(cell) is not None


def _guard_cell(cell: object) -> object:
    return guard(cell) if isinstance(cell, str) else cell


def _guard_labels(labels: pd.Index) -> pd.Index:
    if isinstance(labels, pd.MultiIndex):
        labels = labels.map(lambda parts: tuple(map(_guard_cell, parts)))
    elif labels.dtype.kind == "O":
        labels = labels.map(_guard_cell)
    return labels.set_names([_guard_cell(name) for name in labels.names])


def csv_text(frame: pd.DataFrame, **options: Any) -> str:
    """Without the index. `options` are those of `DataFrame.to_csv`.

    Spreadsheets may also split on semicolons and tabs, which would make a cell of the formula in
    `x;=1+1;`. A table that holds either has all its text quoted.
    """
    texts = [
        frame.columns,
        *(cells.unique() for _, cells in frame.items() if cells.dtype.kind == "O"),
    ]
    splits = any(mark in str(text) for some in texts for text in some for mark in ";\t")
    quoting = csv.QUOTE_NONNUMERIC if splits else csv.QUOTE_MINIMAL
    return guard_frame(frame).to_csv(index=False, quoting=quoting, **options)
