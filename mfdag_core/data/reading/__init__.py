"""Read people's files, in whatever layout and spelling, into a Dataset.

    bytes      sources, encoding
    tables     tables: delimited, workbook, frames, header, top_rows; arrays
    cells      numbers, dates, times, labels, words
    roles      mapping; guess, guess_time, guess_keys, draft, shapes
    readings   rows (with windows), curves, matrices: each gives `points.Readings`
    curves     assemble: gaps, grids

`reader` runs these steps, and a `report.Report` collects what each of them assumed.
"""

from mfdag_core.data.reading.graph import read_graph
from mfdag_core.data.reading.reader import read_data

__all__ = ["read_data", "read_graph"]
