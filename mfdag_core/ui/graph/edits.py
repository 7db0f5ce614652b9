"""Changes to the settings that are made beside the graph. Each refits, and Undo takes it back."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import streamlit as st

from mfdag_core.arrays import Pair
from mfdag_core.errors import InputError
from mfdag_core.figures.positions import positions_of
from mfdag_core.structure.constraints import rules_for
from mfdag_core.ui.graph.memory import Scene
from mfdag_core.ui.model_page.constraints import constraints_panel
from mfdag_core.ui.text import message
from mfdag_core.ui.widgets import need_project


def refit(scene: Scene, label: str, /, **changes: Any) -> None:
    """Change these settings and fit again, with the nodes where they are. `label` is for Undo."""
    held = scene.options.positions
    scene.ws.change(positions={**held, **positions_of(scene.result, held)})
    scene.ws.configure(label, **changes)
    scene.ws.start_fit()
    st.toast("Refitting. Progress, Stop and Undo are at the top of the page.")


def constraints_tab(scene: Scene) -> None:
    project = need_project(scene.ws)
    with st.container():
        if project.out_of_date:
            st.button("Fit with these", "fit_known", type="primary", on_click=scene.ws.start_fit)
    constraints_panel(scene.ws, project)


def edge_buttons(scene: Scene, pair: Pair, present: bool) -> None:
    """Forbid, require or reverse the edge, and lift what holds between its two nodes."""
    turned = pair[1], pair[0]
    for kind in ("forbidden", "required"):
        for held in sorted(_pairs(scene, kind) & {pair, turned}):
            with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
                st.text(f"{_arrow(held)} is {kind}.")
                st.button(
                    "Lift",
                    key=f"edge_lift_{kind}_{held == pair}",
                    type="tertiary",
                    help="Remove this constraint and refit.",
                    on_click=_constrain,
                    args=(scene, f"Free {_arrow(held)}", kind, _pairs(scene, kind) - {held}),
                )
    choices = {
        "Forbid": ("forbidden", pair, "Refit without this arrow. It may return reversed."),
        "Require": ("required", pair, "Refit with this arrow kept at every lambda."),
        "Reverse": ("required", turned, "Refit with the opposite arrow required."),
    }
    with st.container(horizontal=True, gap="xsmall", wrap=False):
        for label, (kind, added, hint) in choices.items():
            st.button(
                label,
                key=f"edge_{label.lower()}",
                help=hint,
                width="stretch",
                disabled=added in _pairs(scene, kind) or (label == "Reverse" and not present),
                on_click=_constrain,
                args=(scene, f"{label} {_arrow(pair)}", kind, _pairs(scene, kind) | {added}),
            )
    if scene.memory.refusal is not None:
        message("error", f"Nothing was changed. {scene.memory.refusal} See What you know, below.")
        scene.memory.refusal = None


def _arrow(pair: Pair) -> str:
    return " → ".join(pair)


def _pairs(scene: Scene, kind: str) -> set[Pair]:
    return set(getattr(need_project(scene.ws).settings.constraints, kind))


def _constrain(scene: Scene, label: str, kind: str, pairs: Iterable[Pair]) -> None:
    """Refit with these as the forbidden or the required edges, unless that is a contradiction."""
    project = need_project(scene.ws)
    changes: dict[str, Any] = {kind: sorted(pairs)}
    try:
        constraints = replace(project.settings.constraints, **changes)
        rules_for(constraints, project.data.names)
    except InputError as error:
        scene.memory.refusal = str(error)
    else:
        refit(scene, label, constraints=constraints)
