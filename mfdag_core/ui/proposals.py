"""Propose some of the data's columns for the user to confirm, such as those that nothing causes."""

from collections.abc import Sequence

import streamlit as st

from mfdag_core.project import Project
from mfdag_core.reading.proposals import proposed_roots, with_roots
from mfdag_core.ui.routes import go_to
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.widgets import input_errors


def columns_question(
    ws: Workspace, key: str, question: str, names: Sequence[str], proposed: Sequence[str], yes: str
) -> list[str]:
    """The choice, on the run in which it is confirmed. Once declined, the box stays away."""
    declined = f"{key}_declined"
    if ws.extras.get(declined) == tuple(names):
        return []
    with st.container(border=True, gap="xsmall", key=f"{key}_question"):
        st.markdown(question)
        with st.container(horizontal=True, vertical_alignment="center"):
            chosen = st.multiselect(
                question,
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


def roots_question(ws: Workspace, project: Project) -> None:
    """Its button fits, and shows the graph. Whoever has set tiers is not asked."""
    constraints, names = project.settings.constraints, project.data.names
    if constraints.tiers or len(names) < 2:
        return
    proposed = proposed_roots(project.data)
    why = "These look like the calendar or settings." if proposed else "A season, say."
    question = f"**Which nodes can nothing else here cause?** {why} No arrow will enter them."
    if roots := columns_question(ws, "roots", question, names, proposed, "Put them first and fit"):
        with input_errors():
            ws.configure("Put nodes first", constraints=with_roots(constraints, roots, names))
            ws.start_fit()
            go_to("graph")
