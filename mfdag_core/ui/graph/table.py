"""The table of edges. A click on a row opens that edge's panel."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import streamlit as st

from mfdag_core.analysis.significance import Tests, table_of
from mfdag_core.arrays import Pair
from mfdag_core.figures.network import truth_verdicts
from mfdag_core.figures.wording import best_first, direction_summary, grades_note, remarks_on
from mfdag_core.glossary import GLOSSARY
from mfdag_core.ui.graph.edge import edge_panel
from mfdag_core.ui.graph.memory import Scene
from mfdag_core.ui.graph.significance import links_or_progress
from mfdag_core.ui.text import message

_RESAMPLED = {
    "Present": "The resamples that link the two nodes, in either direction.",
    "This way": "The resamples with the arrow in this direction.",
}


def edge_table(scene: Scene) -> None:
    tests = links_or_progress(scene) if scene.result.links else None
    frame, selection = edge_frame(scene, tests), scene.memory.selection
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
        if note := grades_note(scene.result):
            st.caption(note)
        st.dataframe(
            frame,
            key=key,
            hide_index=True,
            placeholder="",
            on_select=clicked,
            selection_mode="single-cell",
            column_config={
                "Grade": st.column_config.TextColumn(help=GLOSSARY["grade"]),
                "Strength": st.column_config.NumberColumn(format="%.2f", help=GLOSSARY["strength"]),
                "Corrected p": st.column_config.NumberColumn(
                    format="%.2g", help=GLOSSARY["corrected p"]
                ),
                **resampled_columns(scene),
            },
        )
        if tests is not None and tests.too_few:
            message("warning", tests.too_few)
        elif tests is not None:
            st.text(" ".join(tests.notices))
        st.caption("Click an edge, here or in the graph, to see its evidence or to change it.")
    if selection is not None and beside:
        with columns[1]:
            edge_panel(scene, selection)


def edge_frame(scene: Scene, tests: Tests | None = None) -> pd.DataFrame:
    """Best grade first, then the true edges that were missed. Empty columns are left out."""
    result = scene.result
    verdicts = truth_verdicts(result, scene.truth)
    rows: list[tuple[str, str, str, str, float | None, str]] = [
        (edge.grade, *pair, direction_summary(edge.direction), edge.weight, remarks_on(edge))
        for pair, edge in best_first(result)
    ]
    rows += [("", *pair, "", None, "") for pair in sorted(verdicts) if verdicts[pair] == "missed"]
    pairs = [row[1:3] for row in rows]
    columns = ["Grade", "Source", "Target", "Which way", "Strength", "Also"]
    frame = pd.DataFrame(rows, columns=columns).assign(
        **resampled_values(scene, pairs), Truth=[verdicts.get(pair, "") for pair in pairs]
    )
    if tests is not None:
        found = table_of(result, tests).set_index(["source", "target"])["p_corrected"]
        frame["Corrected p"] = [found.get(pair, np.nan) for pair in pairs]
    return frame.drop(columns=[name for name in ("Grade", "Also", "Truth") if not any(frame[name])])


def resampled_values(scene: Scene, pairs: Sequence[Pair]) -> dict[str, list[int]]:
    """The two stability columns, if this lambda was resampled."""
    if (counts := scene.counts) is None:
        return {}
    names = scene.result.data.names
    ends = [(names.index(source), names.index(target)) for source, target in pairs]
    return {
        "Present": [int(counts[i, j] + counts[j, i]) for i, j in ends],
        "This way": [int(counts[i, j]) for i, j in ends],
    }


def resampled_columns(scene: Scene) -> dict:
    """As counts: a percentage would hide how few resamples there may be."""
    total = max(scene.n_resamples, 1)
    return {
        name: st.column_config.ProgressColumn(
            help=hint, format=f"%d of {total}", min_value=0, max_value=total
        )
        for name, hint in _RESAMPLED.items()
    }
