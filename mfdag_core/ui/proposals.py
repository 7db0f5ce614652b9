"""Propose some of the data's columns for the user to confirm, such as those that nothing causes."""

from collections.abc import Sequence

import streamlit as st

from mfdag_core.data.inputs import proposed_inputs
from mfdag_core.graph.constraints import Constraints, with_inputs
from mfdag_core.project import Project
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.widgets import input_errors


def columns_question(
    ws: Workspace,
    key: str,
    question: str,
    names: Sequence[str],
    proposed: Sequence[str],
    yes: str,
    narrow: bool = False,
) -> list[str]:
    """The choice, on the run in which it is confirmed. Once declined, the box stays away.

    `question` is Markdown that begins in bold. Screen readers get that part as the label.
    """
    declined = f"{key}_declined"
    if ws.extras.get(declined) == tuple(names):
        return []
    with st.container(border=True, gap="xsmall", key=f"{key}_question"):
        st.markdown(question)
        above = st.container() if narrow else None
        with st.container(horizontal=True, vertical_alignment="center"):
            chosen = (above or st).multiselect(
                question.split("**")[1],
                names,
                default=proposed,
                key=f"{key}_{hash((*names, *proposed))}",
                placeholder="Choose nodes",
                label_visibility="collapsed",
                select_all=False,
                wrap=True,
            )
            confirmed = st.button(
                yes,
                key=f"{key}_use",
                type="primary" if chosen else "secondary",
                disabled=not chosen,
            )
            st.button(
                "None",
                key=f"{key}_none",
                type="tertiary",
                on_click=lambda: ws.extras.update({declined: tuple(names)}),
            )
    return chosen if confirmed else []


def asks_for_inputs(ws: Workspace, project: Project) -> bool:
    """Whoever has set tiers, or has said that there are no inputs, is not asked."""
    names = project.data.names
    answered = project.settings.constraints.tiers or ws.extras.get("inputs_declined") == names
    return len(names) > 1 and not answered


def inputs_question(ws: Workspace, project: Project) -> Constraints | None:
    """The constraints with the inputs first, on the run in which these are confirmed."""
    if not asks_for_inputs(ws, project):
        return None
    names, proposed = project.data.names, proposed_inputs(project.data)
    why = "These look like the" if proposed else "Such as the"
    question = (
        f"**Which nodes can nothing else here cause?** {why} weather, the calendar or a setting. "
        "No arrow will enter them."
    )
    yes = "Refit with these"
    if inputs := columns_question(ws, "inputs", question, names, proposed, yes, narrow=True):
        with input_errors():
            return with_inputs(project.settings.constraints, inputs, names)
    return None
