"""The table of edges. A click on a row opens that edge's panel."""

from collections.abc import Sequence

import pandas as pd
import streamlit as st

from mfdag_core.arrays import Floats, Pair
from mfdag_core.figures.network import truth_verdicts
from mfdag_core.figures.wording import direction_summary
from mfdag_core.ui.graph.edge import edge_panel
from mfdag_core.ui.graph.memory import Scene

_STRENGTH = "0 to 1: how closely the target follows the source, beyond its other causes."
_SHARES = {
    "Present": "The share of resamples that link the two nodes, in either direction.",
    "This way": "The share of resamples with the arrow in this direction.",
}


def edge_table(scene: Scene) -> None:
    frame, selection = edge_frame(scene), scene.memory.selection
    if frame.empty:
        st.caption("There are no edges at this lambda.")
        return
    pairs = list(zip(frame["Source"], frame["Target"], strict=True))
    key, beside = "edge_table", selection is not None and selection.place == "table"
    cells = st.session_state.get(key, {}).get("selection", {}).get("cells", [])
    marked = [pair for row, _ in cells for pair in pairs[row : row + 1]]
    if cells and not (selection and beside and marked == [selection.pair]):
        # The panel was closed, or the rows have moved under the marked cell.
        st.session_state[key] = {"selection": {"cells": []}}

    def clicked() -> None:
        for row, _ in st.session_state[key]["selection"]["cells"]:
            scene.select(pairs[row], "table")

    columns = st.columns([2, 1] if beside else 1)
    with columns[0]:
        st.dataframe(
            frame,
            key=key,
            hide_index=True,
            placeholder="",
            on_select=clicked,
            selection_mode="single-cell",
            column_config={
                "Strength": st.column_config.NumberColumn(format="%.2f", help=_STRENGTH),
                **share_columns(),
            },
        )
        st.caption("Click an edge, here or in the graph, to see its evidence or to change it.")
    if selection is not None and beside:
        with columns[1]:
            edge_panel(scene, selection)


def edge_frame(scene: Scene) -> pd.DataFrame:
    """Strongest first, then the true edges that were missed."""
    result = scene.result
    verdicts = truth_verdicts(result, scene.truth)
    found = sorted(zip(result.pairs, result.links, strict=True), key=lambda row: -row[1].weight)
    rows: list[tuple[str, str, float | None, str]] = [
        (*pair, edge.weight, direction_summary(edge.direction)) for pair, edge in found
    ]
    rows += [(*pair, None, "") for pair in sorted(verdicts) if verdicts[pair] == "missed"]
    frame = pd.DataFrame(rows, columns=["Source", "Target", "Strength", "Which way"])
    pairs = [row[:2] for row in rows]
    if verdicts:
        frame["Truth"] = [verdicts[pair] for pair in pairs]
    if (shares := scene.shares) is not None:
        values = share_values(result.data.names, pairs, shares)
        frame.insert(3, "Present", values["Present"])
        frame.insert(5, "This way", values["This way"])
    return frame


def share_values(
    names: Sequence[str], pairs: Sequence[Pair], shares: Floats
) -> dict[str, list[float]]:
    """The two stability columns, in per cent."""
    ends = [(names.index(source), names.index(target)) for source, target in pairs]
    return {
        "Present": [100 * (shares[i, j] + shares[j, i]) for i, j in ends],
        "This way": [100 * shares[i, j] for i, j in ends],
    }


def share_columns() -> dict:
    return {
        name: st.column_config.ProgressColumn(
            help=hint, format="%.0f%%", min_value=0, max_value=100
        )
        for name, hint in _SHARES.items()
    }
