"""Choose each node's functions: leave out, put back, regroup."""

from collections.abc import Iterable, Mapping
from functools import partial

import pandas as pd
import streamlit as st

from mfdag_core.data.dataset import Dataset, Node, fingerprint
from mfdag_core.data.regroup import Member
from mfdag_core.errors import InputError, counted
from mfdag_core.model.observed import Curves
from mfdag_core.model.start import check_varies
from mfdag_core.project import Project
from mfdag_core.ui.model_page.binding import attempt, bound, show_refusal
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.text import message
from mfdag_core.ui.widgets import input_errors

Homes = dict[Member, str | None]
"""Each function as read, and the node that it belongs to now: None if it is left out."""
_MOST_MESSAGES = 4


def functions_panel(ws: Workspace, project: Project) -> None:
    homes = _homes(project)
    show_refusal()
    left, right = st.columns(2, gap="large")
    with left:
        _leave_out(ws, project, homes)
        _regroup(ws, homes)
    with right:
        rows = [(n.name, len(n.functions), ", ".join(n.functions)) for n in project.data.nodes]
        st.dataframe(pd.DataFrame(rows, columns=["Node", "L", "Functions"]), hide_index=True)
        with st.container(horizontal=True):
            st.button(
                "One node for each function",
                key="split_nodes",
                help="Look for edges between single curves.",
                disabled=all(len(node.functions) == 1 for node in project.data.nodes),
                on_click=partial(attempt, partial(_split, ws, project.source, homes)),
            )
            st.button(
                "Back to the nodes as read",
                key="reset_nodes",
                disabled=project.groups is None,
                on_click=partial(ws.regroup, None),
            )


def unusable_functions(ws: Workspace, project: Project) -> None:
    """Name the functions that a fit would refuse, and offer to leave them out."""
    homes = _homes(project)
    refused = _refused(fingerprint(project.source), project.source)
    faults = {member: text for member, text in refused.items() if homes[member] is not None}
    if not faults:
        return
    lines = list(faults.values())[:_MOST_MESSAGES]
    if len(faults) > len(lines):
        lines.append(f"The same goes for {counted(len(faults) - len(lines), 'more function')}.")
    with st.container(horizontal=True, vertical_alignment="center"):
        message("warning", "\n".join(lines))
        clicked = st.button(f"Leave {'it' if len(faults) == 1 else 'them'} out", key="leave_out")
    if clicked:
        with input_errors():
            _move(ws, dict.fromkeys(faults))
            st.rerun()


@st.cache_data(max_entries=32, show_spinner=False)
def _refused(digest: str, _data: Dataset) -> dict[Member, str]:
    faults = {}
    for node in _data.nodes:
        for index, function in enumerate(node.functions):
            alone = Node(node.name, (function,), node.times, node.values[:, [index]])
            try:
                check_varies(alone, Curves(alone.values))
            except InputError as error:
                faults[node.name, function] = str(error)
    return faults


def _leave_out(ws: Workspace, project: Project, homes: Homes) -> None:
    kept = {node for (node, _), home in homes.items() if home is not None}
    nodes = [name for name in project.source.names if name not in kept]

    def set_nodes(chosen: list[str]) -> None:
        out = [member for member in homes if member[0] in chosen]
        _swap(ws, out, back=[m for m in homes if m[0] in nodes and m[0] not in chosen])

    st.multiselect(
        "Leave out nodes",
        project.source.names,
        placeholder="None",
        wrap=True,
        select_all=False,
        help="They stay in your data, and you can put them back.",
        **bound("nodes_out", nodes, set_nodes),
    )
    options = [member for member in homes if member[0] in kept]
    singles = [member for member in options if homes[member] is None]
    st.multiselect(
        "Leave out single functions",
        options,
        format_func=": ".join,
        placeholder="None",
        wrap=True,
        help="A function is one of a node's curves, such as one sensor's.",
        **bound("functions_out", singles, lambda out: _swap(ws, out, {*singles} - {*out})),
    )


def _regroup(ws: Workspace, homes: Homes) -> None:
    def move() -> None:
        members, name = st.session_state["move_what"], st.session_state["move_to"]
        if not members or not name:
            raise InputError("Choose the functions to move, and the node to move them to.")
        _move(ws, dict.fromkeys(members, name if name in homes.values() else name.strip()))
        st.session_state["move_what"], st.session_state["move_to"] = [], ""

    with st.container(border=True):
        st.multiselect(
            "Move functions",
            list(homes),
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


def _homes(project: Project) -> Homes:
    members = [
        (node.name, function) for node in project.source.nodes for function in node.functions
    ]
    if project.groups is None:
        return {member: member[0] for member in members}
    placed = {(n, f): name for name, group in project.groups.items() for n, f in group}
    return {member: placed.get(member) for member in members}


def _swap(ws: Workspace, out: Iterable[Member], back: Iterable[Member]) -> None:
    _move(ws, {**dict.fromkeys(out), **{member: member[0] for member in back}})


def _split(ws: Workspace, source: Dataset, homes: Homes) -> None:
    names = {
        member: member[0] if len(source[member[0]].functions) == 1 else " ".join(member)
        for member, home in homes.items()
        if home is not None
    }
    _move(ws, names)


def _move(ws: Workspace, moves: Mapping[Member, str | None]) -> None:
    if ws.project is None:
        return
    homes = {**_homes(ws.project), **moves}
    groups: dict[str, list[Member]] = {}
    for member, home in homes.items():
        if home is not None:
            groups.setdefault(home, []).append(member)
    as_read = all(home == member[0] for member, home in homes.items())
    ws.regroup(None if as_read else groups)
