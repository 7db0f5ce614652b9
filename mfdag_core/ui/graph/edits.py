"""Changes to the settings that are made beside the graph: each refits, and edges can be undone."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import streamlit as st

from mfdag_core.arrays import Pair
from mfdag_core.errors import InputError
from mfdag_core.structure.constraints import rules_for
from mfdag_core.ui.graph.memory import Edit, Scene
from mfdag_core.ui.routes import link
from mfdag_core.ui.text import message


def refit(scene: Scene, **changes: Any) -> None:
    """Change these settings and fit again."""
    scene.ws.configure(**changes)
    scene.memory.refitting = scene.result.pairs
    scene.ws.start_fit()
    st.toast("Refitting. Progress and Stop are at the top of the page.")


def edge_buttons(scene: Scene, pair: Pair, present: bool) -> None:
    """Forbid, require or reverse the edge, and the way back from having done so."""
    for edit in standing_edits(scene):
        if {*edit.pair} == {*pair}:
            _edit_row(scene, edit, "undo_edge")
    choices = {
        "Forbid": (Edit("forbidden", pair), "Refit without this arrow. It may return reversed."),
        "Require": (Edit("required", pair), "Refit with this arrow kept at every lambda."),
        "Reverse": (
            Edit("required", (pair[1], pair[0])),
            "Refit with the opposite arrow required.",
        ),
    }
    with st.container(horizontal=True, gap="xsmall", wrap=False):
        for label, (edit, hint) in choices.items():
            st.button(
                label,
                key=f"edge_{label.lower()}",
                help=hint,
                width="stretch",
                disabled=_holds(scene, edit) or (label == "Reverse" and not present),
                on_click=_add,
                args=(scene, edit),
            )
    if scene.memory.refusal is not None:
        message("error", f"Nothing was changed. {scene.memory.refusal}")
        link("model", "See all constraints")
        scene.memory.refusal = None


def edits_list(scene: Scene) -> None:
    edits = standing_edits(scene)
    if edits:
        with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
            st.markdown("**Constraints added here**", width="content")
            for edit in edits:
                _edit_row(scene, edit, "undo")
            link("model", "See all")


def standing_edits(scene: Scene) -> list[Edit]:
    """Those that the Model page or new data has not since removed."""
    return [edit for edit in scene.memory.edits if _holds(scene, edit)]


def _edit_row(scene: Scene, edit: Edit, prefix: str) -> None:
    with st.container(horizontal=True, vertical_alignment="center", width="content", gap="xsmall"):
        st.text(f"{edit.pair[0]} → {edit.pair[1]} is {edit.kind}.")
        st.button(
            "Undo",
            key=f"{prefix}_{scene.memory.edits.index(edit)}",
            icon=":material/undo:",
            type="tertiary",
            help="Remove this constraint and refit.",
            on_click=_undo,
            args=(scene, edit),
        )


def _pairs(scene: Scene, kind: str) -> set[Pair]:
    project = scene.ws.project
    return set(getattr(project.settings.constraints, kind)) if project else set()


def _holds(scene: Scene, edit: Edit) -> bool:
    return edit.pair in _pairs(scene, edit.kind)


def _add(scene: Scene, edit: Edit) -> None:
    if _constrain(scene, edit.kind, _pairs(scene, edit.kind) | {edit.pair}):
        scene.memory.edits = [*(old for old in scene.memory.edits if old != edit), edit]


def _undo(scene: Scene, edit: Edit) -> None:
    _constrain(scene, edit.kind, _pairs(scene, edit.kind) - {edit.pair})


def _constrain(scene: Scene, kind: str, pairs: Iterable[Pair]) -> bool:
    """Refit with these as the forbidden or the required edges, unless that is a contradiction."""
    project = scene.ws.project
    if project is None:
        return False
    changes: dict[str, Any] = {kind: sorted(pairs)}
    try:
        constraints = replace(project.settings.constraints, **changes)
        rules_for(constraints, project.data.names)
    except InputError as error:
        scene.memory.refusal = str(error)
        return False
    refit(scene, constraints=constraints)
    return True
