"""Two fits side by side, such as those of two stretches of one record. Nodes match by name."""

import pandas as pd
import plotly.graph_objects as go

from mfdag_core.arrays import Pair
from mfdag_core.figures.labels import later, period_of, signed
from mfdag_core.figures.response import named_responses, responses_of
from mfdag_core.interface.method import FittedGraph
from mfdag_core.interface.model import Response

_CHANGES = ("turned round", "came", "went", "effect differs", "")


def titles_of(old: FittedGraph, new: FittedGraph) -> tuple[str, str]:
    """Their stretches of time, where those differ."""
    periods = period_of(old.data), period_of(new.data)
    return periods if periods[0] != periods[1] else ("Pinned", "Now")


def comparison_table(old: FittedGraph, new: FittedGraph) -> pd.DataFrame:
    """One row for each link of either, those that differ first."""
    pairs = [*new.pairs, *(p for p in old.pairs if not {p, p[::-1]} & {*new.pairs})]
    rows = []
    for pair in pairs:
        responses = _responses(old, new, pair)
        cells = [_cell(fit, pair, one) for fit, one in zip((old, new), responses, strict=True)]
        rows.append((*pair, _change(old, new, pair, responses), *cells))
    rows.sort(key=lambda row: _CHANGES.index(row[2]))
    return pd.DataFrame(rows, columns=["Source", "Target", "Change", *titles_of(old, new)])


def comparison_figure(
    old: FittedGraph, new: FittedGraph, source: str, target: str
) -> go.Figure | None:
    """An edge's response in each fit that has one."""
    both = zip(titles_of(old, new), _responses(old, new, (source, target)), strict=True)
    found = [(title, one) for title, one in both if one is not None]
    return named_responses(new if target in new.data.names else old, found) if found else None


def _responses(old: FittedGraph, new: FittedGraph, pair: Pair) -> list[Response | None]:
    """Between the same two functions in both: the strongest pair in either."""
    each = [responses_of(fit, *pair) if pair in fit.pairs else [] for fit in (old, new)]
    best = max([*each[0], *each[1]], key=lambda one: one.strength, default=None)

    def alike(one: Response) -> bool:
        assert best is not None
        return (one.source_function, one.target_function) == (
            best.source_function,
            best.target_function,
        )

    return [next(filter(alike, found), None) for found in each]


def _change(
    old: FittedGraph, new: FittedGraph, pair: Pair, responses: list[Response | None]
) -> str:
    if pair not in old.pairs:
        return "turned round" if pair[::-1] in old.pairs else "came"
    if pair not in new.pairs:
        return "went"
    first, second = responses
    if first is None or second is None:
        return ""
    apart = abs(first.total - second.total) > first.total_margin + second.total_margin
    return "effect differs" if apart else ""


def _cell(result: FittedGraph, pair: Pair, one: Response | None) -> str:
    edges = dict(zip(result.pairs, result.links, strict=True))
    if pair not in edges:
        return "the other way" if pair[::-1] in edges else "no edge"
    size = f"strength {edges[pair].weight:.2f}"
    if one is not None:
        total = signed(one.total, result.data[one.target], one.target_function)
        size = f"{total} in total, most {later(result.data, one.lags[one.peak])}"
    return f"{edges[pair].grade}; {size}".removeprefix("; ")
