"""The last judgement of a reading: whatever the guesses were, do the curves look like curves?

Each check knows one sign of a misreading, and the mapping that would mend it. It changes nothing,
and only asks. It is silent where the mapping has settled the matter.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mfdag_core.arrays import Floats
from mfdag_core.data.dataset import Dataset
from mfdag_core.data.records import window_points
from mfdag_core.errors import counted, listed
from mfdag_core.reading.cells.words import folded, is_axis_name, is_numbered
from mfdag_core.reading.guess.trial import roughness, smoother
from mfdag_core.reading.layouts.points import Points, Readings
from mfdag_core.reading.layouts.windows import LEAST_RECORD
from mfdag_core.reading.mapping import ROLE_KEYS
from mfdag_core.reading.report import Answer, Report
from mfdag_core.reading.table import ROW_COLUMN

_MOST_ROWS = 5000
_MOST_COLUMNS = 12
"""So much of the data is enough to judge it."""


def review(data: Dataset, readings: Readings, report: Report) -> None:
    if report.head is None:  # Arrays, whose axes were weighed against each other already.
        if len(data.nodes) == 1 and not report.questions:
            _rougher_than_across(data, report)
        return
    parts = [part for part in readings.parts if not part.levels and len(part.value)]
    _single_points_that_follow(data, report)
    _rougher_than_across(data, report)
    _columns_of_one_shape(data, report)
    _one_node(data, report)
    if parts and report.chosen.get("time") not in (None, [], [ROW_COLUMN]):
        _false_time(parts, report)
        _samples_that_take_turns(parts, data, report)


def _single_points_that_follow(data: Dataset, report: Report) -> None:
    """Samples of one point, each like the one before, are the steps of a record."""
    single = all(len(node.times) == 1 for node in data.nodes)
    if not single or data.n_samples < LEAST_RECORD or _given(report, "time", "window"):
        return
    values = np.hstack([node.values[:_MOST_ROWS, :, 0] for node in data.nodes[:_MOST_COLUMNS]])
    if _follow(values) and report.chosen["layout"] != "matrices":
        _ask_if_record("Each row resembles the one before.", data, data.n_samples, report)


def _rougher_than_across(data: Dataset, report: Report) -> None:
    """Curves that lie in rows should be smoother along a row than from one row to the next."""
    layout, node = report.chosen["layout"], max(data.nodes, key=lambda node: len(node.times))
    if layout not in ("curves", "matrices") or _given(report, "layout", "transpose"):
        return
    if data.n_samples < LEAST_RECORD or len(node.times) < 2 or data.clock.dated:
        return
    curves = pd.DataFrame(node.values[:_MOST_ROWS, 0])
    curves -= curves.mean()
    along, across = (curves.diff(axis=axis).abs().mean().mean() for axis in (1, 0))
    # Where nothing names the times, the curves must speak for themselves.
    doubtful = not smoother(along, across) if layout == "matrices" else smoother(across, along)
    if not (doubtful and _follow(curves.to_numpy())):
        return
    sign = "The values follow each other from sample to sample as closely as along a curve."
    if layout == "matrices" and (len(data.nodes) > 1 or report.chosen.get("transpose")):
        turned = bool(report.chosen.get("transpose"))
        taken, other = (
            Answer(f"rows are {'times' if flag else 'samples'}", {"transpose": flag})
            for flag in (turned, not turned)
        )
        report.ask(f"{sign} Which way does time run?", taken, other)
    elif not (report.chosen.get("node") or report.chosen.get("function")):
        _ask_if_record(sign, data, data.n_samples, report)


def _samples_that_take_turns(parts: Sequence[Points], data: Dataset, report: Report) -> None:
    """A count within each frame passes for the sample, but the values run on across it."""
    if report.chosen["layout"] == "log" or _given(report, "sample"):
        return
    sample, time = parts[0].sample[:_MOST_ROWS], parts[0].time[:_MOST_ROWS]
    later = np.diff(time) > 0
    if len(sample) < LEAST_RECORD or not np.diff(sample).all() or not 0 < later.mean() < 0.6:
        return
    values, (key, *_), (frame, *_) = (
        _evidence(parts),
        report.chosen["sample"],
        report.chosen["time"],
    )
    steps = pd.DataFrame(np.abs(np.diff(values, axis=0)))
    seamless = (steps[later].mean() / steps[~later].mean()).median() < 1.3
    if seamless and smoother(_roughness(values), roughness(values, parts[0].curves[:_MOST_ROWS])):
        sign = f"The values run on from row to row, whatever {key!r} says."
    elif folded(key).replace(" ", "") == f"sub{folded(frame)}":
        sign = f"{key!r} seems to count within each {frame!r}."
    else:
        return
    _ask_if_record(sign, data, len(parts[0].value), report)


def _false_time(parts: Sequence[Points], report: Report) -> None:
    """A time goes forward, and unless its name vouches for it, the samples share its values."""
    names = report.chosen["time"]
    if report.chosen["layout"] == "log" or _given(report, "time") or len(names) > 1:
        return
    curves, time = parts[0].curves[:_MOST_ROWS], parts[0].time[:_MOST_ROWS]
    steps = pd.Series(time).groupby(curves).diff()
    forward = (steps > 0).sum() / max(steps.count(), 1)
    if forward < 0.6:
        return  # The rows are in no order, so their order cannot be the time.
    values, order = _evidence(parts), np.argsort(time, kind="stable")
    falls = (steps < 0).groupby(curves).any().mean() > 0.5
    if falls and roughness(values, curves) < 0.9 * roughness(values[order], curves[order]):
        sign = "runs backwards within most samples"
    elif len(time) < len(set(time)) * len(set(curves)) / 3 and not _is_time(names[0], report):
        sign = "has other values in each sample"
    else:
        return
    report.ask(
        f"{names[0]!r} {sign}. Is it the time?",
        Answer(f"time from {names[0]!r}", {"time": names}),
        Answer("the rows of a sample are in order of time", _roles(report, time=[ROW_COLUMN])),
    )


def _columns_of_one_shape(data: Dataset, report: Report) -> None:
    """Numbered columns that all trace one curve may be its repetitions, and not variables."""
    if report.chosen["layout"] != "log" or data.clock.dated or _given(report, "layout", "window"):
        return
    if len(data.nodes) < 5 or not is_numbered(list(data.names)) or report.chosen["function"]:
        return
    columns = pd.DataFrame(
        {n.name: pd.Series(n.values.ravel()) for n in data.nodes[:_MOST_COLUMNS]}
    )
    if columns.mean(axis=1).var() > 0.8 * columns.var().mean():
        report.ask(
            f"{listed(data.names, 3)} follow one curve. What is each column?",
            Answer("a variable of one record", {"layout": "log"}),
            Answer("a sample of one variable", {"layout": "matrices", "transpose": True}),
        )


def _one_node(data: Dataset, report: Report) -> None:
    """A single node leaves no graph to learn, so its functions may be meant as nodes."""
    columns = report.chosen.get("function")
    if len(data.nodes) > 1 or len(data.nodes[0].functions) < 2 or not columns:
        return
    if [*map(folded, report.chosen["node"])] == ["node"]:
        return
    if not _given(report, "layout", "node", "function", "nodes"):
        layout = "tidy" if report.chosen["layout"] == "columns" else report.chosen["layout"]
        report.ask(
            f"All curves went into one node, which gives no graph. What is each {listed(columns)}?",
            Answer(f"a curve of the node {data.names[0]!r}", {"function": columns}),
            Answer("a node", _roles(report, layout=layout, node=columns, function=[])),
        )


def _ask_if_record(sign: str, data: Dataset, n_rows: int, report: Report) -> None:
    keys = [*report.chosen.get("sample", ()), *report.chosen.get("time", ())]
    window = window_points(n_rows)
    other = {"window": window, "time": [ROW_COLUMN], "layout": "log", "sample": []}
    other |= {"ignore": [*report.mapping.ignore, *keys]} if keys else {}
    points = max(len(node.times) for node in data.nodes)
    report.ask(
        f"{sign} Are the rows the steps of one record?",
        Answer(
            f"{counted(data.n_samples, 'sample')} of {counted(points, 'point')}", _roles(report)
        ),
        Answer(f"one record, cut into windows of {window} rows", other),
    )


def _roles(report: Report, **changes: Any) -> dict[str, Any]:
    """The mapping entries for the layout and the keys as they were read, with these changes."""
    keys = ("layout", *ROLE_KEYS[:4])
    return {key: report.chosen[key] for key in keys if key in report.chosen} | changes


def _given(report: Report, *keys: str) -> bool:
    return any(getattr(report.mapping, key) not in (None, {}) for key in keys)


def _is_time(name: str, report: Report) -> bool:
    """By its name, or because its cells are no plain numbers."""
    cells = report.head.get(name, ()) if report.head is not None else ()
    return is_axis_name(name) or any(":" in cell or "-" in cell[1:] for cell in cells)


def _evidence(parts: Sequence[Points]) -> Floats:
    """(rows, columns): the first values of the variables that stand in the same rows."""
    rows = parts[0].row[:_MOST_ROWS]
    alike = [p for p in parts[:_MOST_COLUMNS] if np.array_equal(p.row[:_MOST_ROWS], rows)]
    return np.column_stack([part.value[:_MOST_ROWS] for part in alike])


def _follow(values: Floats) -> bool:
    """Whether each row resembles the one before, beyond chance."""
    return _roughness(values) < np.clip(1 - 4 / np.sqrt(len(values)), 0.5, 0.9)


def _roughness(values: Floats) -> float:
    return roughness(values, np.zeros(len(values), dtype=np.intp))
