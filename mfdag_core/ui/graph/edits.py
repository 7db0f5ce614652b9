"""Changes made beside the graph, as by answering its questions. Each refits and can be undone."""

from dataclasses import replace
from typing import Any

import streamlit as st

from mfdag_core.analysis.questions import questions
from mfdag_core.arrays import Pair
from mfdag_core.errors import InputError
from mfdag_core.figures.positions import positions_of
from mfdag_core.figures.wording import driver_summary
from mfdag_core.glossary import GLOSSARY
from mfdag_core.graph.constraints import rules_for, with_word_on
from mfdag_core.ui.graph.memory import Scene
from mfdag_core.ui.model_page import KNOWLEDGE, MODEL_TAB
from mfdag_core.ui.proposals import inputs_question
from mfdag_core.ui.routes import go_to
from mfdag_core.ui.text import safe
from mfdag_core.ui.widgets import need_project

_SHOWN = 3


def refit(scene: Scene, label: str, /, **changes: Any) -> None:
    """Change these settings and fit again, with the nodes where they are. `label` is for Undo."""
    held = scene.options.positions
    scene.ws.change(positions={**held, **positions_of(scene.result, held)})
    scene.ws.configure(label, **changes)
    scene.ws.start_fit()


def edge_buttons(scene: Scene, pair: Pair, present: bool) -> None:
    """Forbid, require or reverse the edge, and lift what holds between its two nodes."""
    turned = pair[1], pair[0]
    for kind in ("forbidden", "required"):
        for held in sorted(known_pairs(scene, kind) & {pair, turned}):
            with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
                st.text(f"{arrow(held)} is {kind}.")
                st.button(
                    "Lift",
                    key=f"edge_lift_{kind}_{held == pair}",
                    type="tertiary",
                    help="Remove this constraint and refit.",
                    on_click=constrain,
                    args=(scene, f"Free {arrow(held)}", kind, {held}, True),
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
                disabled=added in known_pairs(scene, kind) or (label == "Reverse" and not present),
                on_click=constrain,
                args=(scene, f"{label} {arrow(pair)}", kind, {added}),
            )


def arrow(pair: Pair) -> str:
    return " → ".join(pair)


def known_pairs(scene: Scene, kind: str) -> set[Pair]:
    """The forbidden or the required edges of the next fit."""
    return set(getattr(need_project(scene.ws).settings.constraints, kind))


def constrain(scene: Scene, label: str, kind: str, pairs: set[Pair], lift: bool = False) -> None:
    """Refit with these edges forbidden or required, or no longer so.

    The latest word on a pair holds. One that goes against the tiers or closes a cycle is refused.
    """
    project = need_project(scene.ws)
    lifted: dict[str, Any] = {kind: sorted(known_pairs(scene, kind) - pairs)}
    try:
        known = project.settings.constraints
        constraints = replace(known, **lifted) if lift else with_word_on(known, kind, pairs)
        rules_for(constraints, project.data.names)
    except InputError as error:
        scene.memory.refusal = f"{error} The Model page has them all, under What you know."
    else:
        refit(scene, label, constraints=constraints)


def driver_switch(scene: Scene) -> None:
    """Where the fit found a hidden driver, or was told to adjust for one."""
    driver, asked = scene.result.outcome.driver, need_project(scene.ws).settings.hidden_driver
    if driver is None or scene.ws.data_changed:
        return
    on = driver.adjusted if asked is None else asked
    step = "Leave the hidden driver in" if on else "Adjust for the hidden driver"
    with st.container(border=True, gap="xxsmall", key="hidden_driver"):
        st.markdown(driver_summary(scene.result))
        st.toggle(
            "Adjust for this hidden driver",
            on,
            key=f"driver_switch_{scene.ws.revision}",
            help=GLOSSARY["hidden driver"] + " The switch refits the graph.",
            on_change=lambda: refit(scene, step, hidden_driver=not on),
        )


def open_questions(scene: Scene) -> list[tuple[Pair, str]]:
    """Pairs with the reason for asking. One that was just answered goes before its refit ends."""
    if scene.ws.data_changed:
        return []
    required, forbidden = known_pairs(scene, "required"), known_pairs(scene, "forbidden")
    asked = questions(scene.result, 2 * _SHOWN)
    return [
        ((a, b), reason)
        for a, b, reason in zip(asked.source, asked.target, asked.reason, strict=True)
        if not {(a, b), (b, a)} & required and not {(a, b), (b, a)} <= forbidden
    ][:_SHOWN]


def questions_panel(scene: Scene, asked: list[tuple[Pair, str]]) -> None:
    """The inputs come first, as that one answer settles the direction of all their links."""
    project, current = need_project(scene.ws), not scene.ws.data_changed
    if current and (known := inputs_question(scene.ws, project)):
        refit(scene, "Name the inputs", constraints=known)
        st.rerun()
    st.caption(
        "Do you know these links? An answer refits the graph, and Undo takes it back."
        if asked
        else "There is no doubtful pair to ask about. Click any edge to change it."
    )
    for pair, reason in asked:
        with st.container(gap="xxsmall"):
            _question(scene, pair, reason)
    if st.button("All constraints", "to_constraints", icon=":material/tune:", type="tertiary"):
        st.session_state[MODEL_TAB] = KNOWLEDGE
        go_to("model")


def _question(scene: Scene, pair: Pair, reason: str) -> None:
    turned = pair[1], pair[0]
    key = "{}_{}".format(*map(scene.result.data.names.index, pair))
    st.button(
        f"{safe(pair[0])} → {safe(pair[1])} ?",
        key=f"question_{key}",
        type="tertiary",
        help="Look into this pair.",
        on_click=scene.select,
        args=(pair,),
    )
    st.text(reason)
    answers = {
        "This way": (f"Require {arrow(pair)}", "required", {pair}),
        "That way": (f"Require {arrow(turned)}", "required", {turned}),
        "No link": (f"Forbid {arrow(pair)}, both ways", "forbidden", {pair, turned}),
    }
    with st.container(horizontal=True, gap="xsmall", wrap=False):
        for label, (step, kind, pairs) in answers.items():
            st.button(
                label,
                key=f"answer_{label.lower().replace(' ', '_')}_{key}",
                width="stretch",
                on_click=constrain,
                args=(scene, step, kind, pairs),
            )
