"""Say whose the trials are: the proposal of a subject and a group, and the place to change them."""

from functools import partial
from typing import Any

import streamlit as st

from mfdag_core.analysis.data_checks import clustering_column
from mfdag_core.data.dataset import Dataset, fingerprint
from mfdag_core.data.roster import ROLES
from mfdag_core.data.subjects import label_columns
from mfdag_core.glossary import GLOSSARY
from mfdag_core.project import Project
from mfdag_core.reading.proposals import named_subject, proposed_group
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.widgets import bound, input_errors

_LABELS = {"subject": "Subject", "group": "Group or condition"}


def proposed_roles(data: Dataset) -> dict[str, str]:
    """A column for each role, or "" for none."""
    return _proposed(fingerprint(data), tuple(data.roster.columns), data)


@st.cache_data(max_entries=32, show_spinner=False)
def _proposed(digest: str, columns: tuple[str, ...], _data: Dataset) -> dict[str, str]:
    subject = _data.roster.subject or named_subject(_data) or clustering_column(_data)[0]
    return {"subject": subject, "group": _data.roster.group or proposed_group(_data, subject)}


def open_proposal(project: Project) -> dict[str, str]:
    """Empty if there is none, or if the user or the file has settled the roles."""
    roster = project.source.roster
    if project.subject is not None or project.group is not None or roster.subject or roster.group:
        return {}
    return roles if any((roles := proposed_roles(project.data)).values()) else {}


def study_question(ws: Workspace, project: Project, proposed: dict[str, str]) -> None:
    names = _choices(project)
    with st.container(border=True, gap="xsmall", key="study_question"):
        st.markdown(
            "**Is this a study of several subjects or groups?** People differ in build, which "
            "would pass for links. Once these are named, links come from how a subject's trials "
            "differ, and the groups can be compared."
        )
        with st.container(horizontal=True, vertical_alignment="bottom"):
            chosen = {
                role: _select(
                    role,
                    names,
                    names.index(proposed[role]),
                    key=f"{role}_{hash((*names, *proposed.values()))}",
                )
                for role in ROLES
            }
            yes = st.button(
                "Use these", "study_use", type="primary", disabled=not any(chosen.values())
            )
            no = st.button("No", "study_none", type="tertiary")
    if yes or no:
        with input_errors():
            ws.prepare(
                "Name the subjects and groups", **(chosen if yes else dict.fromkeys(ROLES, ""))
            )
            st.rerun()


def roles_controls(ws: Workspace, project: Project) -> None:
    """Nothing if no column could play a role."""
    if len(names := _choices(project)) == 1:
        return

    def choose(role: str, name: str) -> None:
        ws.prepare(f"Choose the {role}", **{role: name})

    with st.container(horizontal=True):
        for role in ROLES:
            chosen = getattr(project.data.roster, role)
            _select(role, names, 0, **bound(f"role_{role}", chosen, partial(choose, role)))


def _choices(project: Project) -> list[str]:
    return ["", *label_columns(project.ungrouped)]


def _select(role: str, names: list[str], index: int, **wiring: Any) -> str:
    return st.selectbox(
        _LABELS[role],
        names,
        index,
        format_func=lambda name: name or "None",
        help=GLOSSARY[role],
        width=220,
        **wiring,
    )
