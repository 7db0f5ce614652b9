"""Choose each node's functions: leave out, put back, regroup."""

from collections.abc import Iterable, Mapping
from functools import partial

import pandas as pd
import streamlit as st

from mfdag_core.data.dataset import Dataset
from mfdag_core.data.preparation import Homes, Member, groups_of, homes_of
from mfdag_core.errors import InputError
from mfdag_core.figures.data import contents
from mfdag_core.glossary import GLOSSARY
from mfdag_core.project import Project, last_homes
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.widgets import attempt, bound, need_project, show_refusal


def functions_panel(ws: Workspace, project: Project) -> None:
    homes = homes_of(project.ungrouped, project.groups)
    show_refusal()
    left, right = st.columns(2, gap="large")
    with left:
        _leave_out(ws, project, homes)
        _regroup(ws, project, homes)
    with right:
        rows = [(n.name, len(n.functions), contents(n)) for n in project.data.nodes]
        st.dataframe(pd.DataFrame(rows, columns=["Node", "L", "Functions"]), hide_index=True)
        with st.container(horizontal=True):
            st.button(
                "One node for each function",
                key="split_nodes",
                help="Look for edges between single curves.",
                disabled=all(n.levels or len(n.functions) == 1 for n in project.data.nodes),
                on_click=partial(attempt, partial(_split, ws, project.ungrouped, homes)),
            )
            st.button(
                "Back to the nodes as read",
                key="reset_nodes",
                disabled=project.groups is None,
                on_click=partial(ws.regroup, None),
            )


def _leave_out(ws: Workspace, project: Project, homes: Homes) -> None:
    kept = {node for (node, _), home in homes.items() if home is not None}
    nodes = [name for name in project.ungrouped.names if name not in kept]

    def set_nodes(chosen: list[str]) -> None:
        out = [member for member in homes if member[0] in chosen]
        _swap(ws, out, back=[m for m in homes if m[0] in nodes and m[0] not in chosen])

    st.multiselect(
        "Leave out nodes",
        project.ungrouped.names,
        placeholder="None",
        wrap=True,
        select_all=False,
        help="They stay in your data, and you can put them back.",
        **bound("nodes_out", nodes, set_nodes),
    )
    options = [member for member in _movable(project, homes) if member[0] in kept]
    singles = [member for member in options if homes[member] is None]
    st.multiselect(
        "Leave out single functions",
        options,
        format_func=": ".join,
        placeholder="None",
        wrap=True,
        help=GLOSSARY["function"],
        **bound("functions_out", singles, lambda out: _swap(ws, out, {*singles} - {*out})),
    )


def _regroup(ws: Workspace, project: Project, homes: Homes) -> None:
    def move() -> None:
        members, name = st.session_state["move_what"], st.session_state["move_to"]
        if not members or not name:
            raise InputError("Choose the functions to move, and the node to move them to.")
        _move(ws, dict.fromkeys(members, name if name in homes.values() else name.strip()))
        st.session_state["move_what"], st.session_state["move_to"] = [], ""

    with st.container(border=True):
        st.multiselect(
            "Move functions",
            _movable(project, homes),
            format_func=": ".join,
            key="move_what",
            placeholder="Choose functions",
            help="Curves that measure one thing belong in one node. They need the same times.",
        )
        with st.container(horizontal=True, vertical_alignment="bottom"):
            st.text_input(
                "to the node",
                key="move_to",
                placeholder="A node's name, or a new one",
                help="A new name makes a new node.",
            )
            st.button("Move", key="move", on_click=partial(attempt, move))


def _movable(project: Project, homes: Homes) -> list[Member]:
    """A category's levels stay together."""
    return [member for member in homes if not project.ungrouped[member[0]].levels]


def _swap(ws: Workspace, out: Iterable[Member], back: Iterable[Member]) -> None:
    homes = last_homes(need_project(ws))
    _move(ws, {**dict.fromkeys(out), **{member: homes[member] for member in back}})


def _split(ws: Workspace, source: Dataset, homes: Homes) -> None:
    names = {
        member: member[0] if node.levels or len(node.functions) == 1 else " ".join(member)
        for member, home in homes.items()
        for node in [source[member[0]]]
        if home is not None
    }
    _move(ws, names)


def _move(ws: Workspace, moves: Mapping[Member, str | None]) -> None:
    if (project := ws.project) is not None:
        ws.regroup(groups_of({**homes_of(project.ungrouped, project.groups), **moves}))
