"""Ask which nodes nothing else can cause, and turn the answer into tiers."""

import streamlit as st

from mfdag_core.analysis.roots import proposed_roots, with_roots
from mfdag_core.project import Project
from mfdag_core.ui.routes import go_to
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.widgets import input_errors

_DECLINED = "roots_declined"


def roots_question(ws: Workspace, project: Project) -> None:
    """Its button fits, and shows the graph. Whoever has set tiers is not asked."""
    constraints, names = project.settings.constraints, project.data.names
    if constraints.tiers or len(names) < 2 or ws.extras.get(_DECLINED) == names:
        return
    proposed = proposed_roots(project.data)
    why = "These look like the calendar or settings." if proposed else "A season, say."
    with st.container(border=True, gap="xsmall", key="roots"):
        st.markdown(f"**Which nodes can nothing else here cause?** {why} No arrow will enter them.")
        with st.container(horizontal=True, vertical_alignment="center"):
            roots = st.multiselect(
                "Nodes that nothing else can cause",
                names,
                default=proposed,
                key=f"roots_{hash(names)}",
                placeholder="Choose nodes",
                label_visibility="collapsed",
                select_all=False,
                wrap=True,
            )
            accepted = st.button(
                "Put them first and fit",
                key="roots_use",
                type="primary" if roots else "secondary",
                disabled=not roots,
            )
            st.button(
                "None",
                key="roots_none",
                type="tertiary",
                help="You can still set tiers under What you know.",
                on_click=lambda: ws.extras.update({_DECLINED: names}),
            )
        if accepted:
            with input_errors():
                ws.configure("Put nodes first", constraints=with_roots(constraints, roots, names))
                ws.start_fit()
                go_to("graph")
