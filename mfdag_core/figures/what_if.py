"""The effects of an intervention: on its way down the graph, and at one node."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mfdag_core.analysis.what_if import WhatIf
from mfdag_core.figures.cascade import MOST_ROWS, Row, cascade_figure
from mfdag_core.figures.labels import TimeAxis, later, signed, span, time_title
from mfdag_core.figures.network import Highlight
from mfdag_core.figures.panels import Panel, band_figure, by_function
from mfdag_core.figures.style import BLUE, GREY, ORANGE
from mfdag_core.interface.model import LEVEL

_FADED = 0.03
"""The drawing ends once every effect is below this share of its peak."""
_PARTS = ("", "_lower", "_upper")


def travelling(found: WhatIf) -> pd.DataFrame:
    """The rows of `found.travel` that have a delay, or the largest of them if they are many."""
    rows = found.travel.dropna(subset="delay").merge(found.effects[["node", "function", "size"]])
    return rows.nlargest(MOST_ROWS - 1, "size").sort_index()


def travel_figure(found: WhatIf) -> go.Figure:
    """The change, and under it each effect in order of arrival, with a dot on its peak."""
    data, moved = found.data, found.course[found.course["effect"] != 0]
    name, function, start = moved[["node", "function", "t"]].iloc[0]
    peaks = travelling(found)
    course = pd.concat(
        found.course.merge(part[["node", "function"]]) for part in (moved.iloc[:1], peaks)
    )
    step = float(np.median(np.diff(data[name].times)))
    sizes = course["effect"].abs()
    alive = sizes > _FADED * sizes.groupby([course["node"], course["function"]]).transform("max")
    end = max(course["t"][alive].max() + step, start + 4 * step)
    course = course[course["t"].between(start - step / 2, end)]
    curves = {
        (rows["node"].iloc[0], rows["function"].iloc[0]): (title, unit, rows)
        for title, unit, rows in by_function(course, data, None)
    }

    def row(key: tuple[str, str], note: str, delay: float, banded: bool) -> Row:
        title, unit, rows = curves[key]
        # A line from the step before would seem to rise ahead of its cause.
        times = np.append([-step, 0], np.maximum(rows["t"] - start, 0))
        effect, lower, upper = (np.append([0, 0], rows[f"effect{part}"]) for part in _PARTS)
        return Row(title, note, times, effect, unit, delay, band=(lower, upper) if banded else None)

    change = moved[(moved["node"] == name) & (moved["function"] == function)]["effect"]
    size = signed(change.iloc[change.abs().argmax()], data[name], function)
    lasts = peaks["total"].isna().all()
    length = "from then on" if lasts else f"for {span(data, len(change) * step)}"
    rows = [row((name, function), f"{size} {length}", 0, False)]
    for one in peaks.itertuples():
        note = f"{_size(found, one, one.peak)}, {later(data, one.delay)}"
        if not np.isnan(one.settles):
            note = f"arrives {later(data, one.arrives)}, settles at {_size(found, one, one.peak)}"
        rows.append(row((one.node, one.function), note, one.arrives if lasts else one.delay, True))
    return cascade_figure(rows, TimeAxis(), time_title(data, "Time since the change began"))


def _size(found: WhatIf, one: Any, size: float) -> str:
    """For a row of `found.travel`: this size, unless the effect settles at another."""
    size = size if np.isnan(one.settles + one.delay) else one.settles
    return signed(size, found.data[one.node], one.function) + "*" * one.inflated


def travel_highlights(found: WhatIf) -> dict[str, Highlight]:
    """The changed node has a ring. Each descendant has its largest effect, and any delay."""
    data, marks = found.data, {found.curves["node"].iloc[0]: Highlight(ring=True)}
    largest = found.effects.drop_duplicates("node").merge(found.travel, on=["node", "function"])
    for one in largest.itertuples():
        size = one.mean_effect if np.isnan(one.delay) else one.peak
        note = _size(found, one, size)
        delay = one.delay if np.isnan(one.settles) else one.arrives
        note += f", {span(data, delay)}" if delay > 0 else ""
        share = one.size / (largest["size"].max() or 1)
        marks[one.node] = Highlight(share, note, colour=ORANGE if size >= 0 else BLUE)
    return marks


def before_after_figure(found: WhatIf, name: str) -> go.Figure:
    panels = []
    for title, unit, rows in by_function(found.curves[found.curves["node"] == name], found.data):
        others = {"Before": rows["before"].to_numpy()}
        if (rows["asked"] - rows["after"]).abs().max() > 0.1 * rows["effect"].abs().max():
            others["Asked for"] = rows["asked"].to_numpy()
        times, after = rows["t"].to_numpy(), rows["after"].to_numpy()
        panels.append(Panel(title, times, after, others=others, unit=unit))
    return band_figure(panels, "After", TimeAxis(found.data, found.row))


def effects_figure(found: WhatIf, names: list[str]) -> go.Figure:
    """After minus before for these descendants, with its band."""
    panels = []
    for title, unit, rows in by_function(
        found.course[found.course["node"].isin(names)], found.data
    ):
        band = rows["effect_lower"].to_numpy(), rows["effect_upper"].to_numpy()
        times, effect = rows["t"].to_numpy(), rows["effect"].to_numpy()
        panels.append(Panel(title, times, effect, {f"{LEVEL:.0%} band": band}, unit=unit))
    figure = band_figure(panels, "Effect", TimeAxis(found.data, found.row), "Change")
    return figure.update_yaxes(
        rangemode="tozero", zeroline=True, zerolinecolor=GREY, tickformat="+.3~r"
    )
