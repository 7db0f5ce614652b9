"""A result as tables, and tables as CSV that a spreadsheet opens safely."""

import codecs
import io
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from mfdag_core.analysis.reconstruction import reconstruct
from mfdag_core.data.csv_text import csv_text
from mfdag_core.data.dataset import tidy, with_time
from mfdag_core.figures.positions import AS_FITTED, DrawOptions
from mfdag_core.graph.stability import Stability
from mfdag_core.result import Result

UNCERTAIN = 0.5
"""An edge's entry in the adjacency matrix if its direction is uncertain."""
_ROWS_AT_ONCE = 200_000


def edges_csv(result: Result, stability: Stability | None = None) -> bytes:
    return csv_bytes([result.edge_table(stability)])


def adjacency_csv(result: Result, options: DrawOptions = AS_FITTED) -> bytes:
    """Rows are sources: 1 for an edge, 0.5 if its direction is uncertain, 0 for none."""
    names = list(result.data.names)
    matrix = np.zeros((len(names), len(names)))
    for edge in options.shown(result):
        matrix[edge.source, edge.target] = 1 if edge.direction.certain else UNCERTAIN
    frame = pd.DataFrame(matrix, columns=names)
    frame.insert(0, "source \\ target", names, allow_duplicates=True)
    return csv_bytes([frame], float_format="%g")


def curves_csv(result: Result, names: Iterable[str] | None = None) -> bytes:
    """Tidy, with a row for every grid point of every curve, gaps included. It may run EM."""
    return csv_bytes(part for name in names or result.data.names for part in _curves(result, name))


def _curves(result: Result, name: str) -> Iterator[pd.DataFrame]:
    node, samples = result.data[name], result.data.samples
    step = max(1, _ROWS_AT_ONCE // node.values[0].size)
    for start in range(0, len(samples), step):
        rows = range(start, min(start + step, len(samples)))
        found = reconstruct(result, name, rows)
        columns = {
            "observed": node.values[start : rows.stop],
            "reconstructed": found.centre,
            "lower": found.lower,
            "upper": found.upper,
            "from_parents": found.from_parents,
        }
        yield with_time(tidy(node, columns, sample=samples[start : rows.stop]), result.data)


def csv_bytes(parts: Iterable[pd.DataFrame], float_format: str | None = None) -> bytes:
    """UTF-8. Text beyond ASCII gets a byte-order mark, without which Excel garbles it."""
    buffer = io.BytesIO()
    for position, part in enumerate(parts):
        # With CRLF between rows, the writer also quotes a name that holds a lone CR.
        text = csv_text(part, header=not position, lineterminator="\r\n", float_format=float_format)
        buffer.write(text.encode(errors="backslashreplace"))
    content = buffer.getvalue()
    return content if content.isascii() else codecs.BOM_UTF8 + content
