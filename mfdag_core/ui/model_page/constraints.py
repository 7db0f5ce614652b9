"""Tiers, and forbidden or required edges."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import streamlit as st

from mfdag_core.arrays import Pair
from mfdag_core.errors import InputError, counted
from mfdag_core.glossary import GLOSSARY
from mfdag_core.graph.constraints import Constraints, with_word_on
from mfdag_core.project import Project
from mfdag_core.reading.sources import File
from mfdag_core.saving.constraint_files import constraints_json, knowledge_text, read_constraints
from mfdag_core.saving.downloads import Download
from mfdag_core.ui.carry_over import closed_tiers, with_tiers
from mfdag_core.ui.share import download_button
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.widgets import attempt, bound, input_errors, show_refusal, take_file


def constraints_panel(ws: Workspace, project: Project) -> None:
    constraints, names = project.settings.constraints, project.data.names
    show_refusal()
    left, right = st.columns(2, gap="large")
    with left:
        st.markdown("**Tiers: causes first**", help=GLOSSARY["tier"])
        st.caption("No edge leads back to an earlier tier. A node in no tier is unrestricted.")
        for position in range(max(len(constraints.tiers) + 1, 2)):
            _tier(ws, constraints, names, position)
    with right:
        st.markdown("**Single edges**")
        st.caption("A forbidden edge never appears. A required one stays at every lambda.")
        _new_edges(ws, names)
        _edges(ws, "forbidden", constraints.forbidden)
        _edges(ws, "required", constraints.required)
    _files(ws, project)


def _files(ws: Workspace, project: Project) -> None:
    constraints, names = project.settings.constraints, project.data.names

    def load(file: File) -> str:
        new = read_constraints(file.content, names)
        ws.configure(f"Load {file.name}", constraints=new)
        counts = counted(len(new.tiers), "tier"), len(new.forbidden), len(new.required)
        return "Loaded {}, {} forbidden and {} required edges.".format(*counts)

    label = "Constraints from a file, in place of these: JSON, or a Tetrad knowledge file"
    take_file(label, "constraints_file", load)
    if constraints != Constraints():
        with st.container(horizontal=True), input_errors():
            text = constraints_json(constraints)
            download_button("Save as JSON", Download("constraints.json", lambda: text), "json")
            knowledge = knowledge_text(constraints, names)
            download_button(
                "Save for Tetrad", Download("knowledge.txt", lambda: knowledge), "tetrad"
            )


def _current(ws: Workspace) -> Constraints:
    """Read when a callback runs: two quick changes can arrive in one rerun."""
    return ws.project.settings.constraints if ws.project else Constraints()


def _tier(ws: Workspace, constraints: Constraints, names: Sequence[str], position: int) -> None:
    members = list(constraints.tiers[position]) if position < len(constraints.tiers) else []
    with st.container(gap="xsmall"):
        st.multiselect(
            f"Tier {position + 1}",
            list(dict.fromkeys([*names, *members])),
            placeholder="Choose nodes",
            select_all=False,
            help="A node that you choose here leaves any other tier.",
            **bound(f"tier_{position}", members, partial(_set_tier, ws, position)),
        )
        if members:
            closed = position in closed_tiers(constraints)
            st.checkbox(
                "No edges within this tier",
                help="For nodes that cannot drive each other, such as settings chosen separately.",
                **bound(f"closed_{position}", closed, partial(_close_tier, ws, position)),
            )


def _set_tier(ws: Workspace, position: int, members: list[str]) -> None:
    constraints = _current(ws)
    tiers = [[name for name in tier if name not in members] for tier in constraints.tiers]
    tiers += [[] for _ in range(position + 1 - len(tiers))]
    tiers[position] = members
    ws.configure(f"Change tier {position + 1}", constraints=with_tiers(constraints, tiers))


def _close_tier(ws: Workspace, position: int, closed: bool) -> None:
    constraints = _current(ws)
    others = [other for other in closed_tiers(constraints) if other != position]
    changed = replace(constraints, no_edges_within=others + [position] * closed)
    ws.configure(f"Change tier {position + 1}", constraints=changed)


def _new_edges(ws: Workspace, names: Sequence[str]) -> None:
    left, right = st.columns(2)
    left.multiselect(
        "From", names, key="edge_from", placeholder="Causes", help="Where edges start."
    )
    right.multiselect("To", names, key="edge_to", placeholder="Effects", help="Where edges end.")
    with st.container(horizontal=True):
        for label, kind, icon in (
            ("Forbid", "forbidden", "block"),
            ("Require", "required", "lock"),
        ):
            st.button(
                label,
                key=f"add_{kind}",
                icon=f":material/{icon}:",
                on_click=partial(attempt, partial(_add, ws, kind)),
            )


def _add(ws: Workspace, kind: str) -> None:
    chosen = product(st.session_state["edge_from"], st.session_state["edge_to"])
    pairs = [(source, target) for source, target in chosen if source != target]
    if not pairs:
        raise InputError("Choose a node under From and another under To.")
    ws.configure(f"Add {kind} edges", constraints=with_word_on(_current(ws), kind, pairs))
    st.session_state["edge_from"], st.session_state["edge_to"] = [], []


def _edges(ws: Workspace, kind: str, pairs: Sequence[Pair]) -> None:
    if pairs:
        st.multiselect(
            f"{kind.capitalize()} edges",
            pairs,
            format_func=" → ".join,
            wrap=True,
            help="Click the cross on an edge to lift its constraint.",
            **bound(kind, list(pairs), partial(_set_edges, ws, kind)),
        )


def _set_edges(ws: Workspace, kind: str, pairs: Sequence[Pair]) -> None:
    changes: dict[str, Any] = {kind: pairs}
    ws.configure(f"Change the {kind} edges", constraints=replace(_current(ws), **changes))
