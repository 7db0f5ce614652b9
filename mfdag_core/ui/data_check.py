"""The data's faults, each kind with its remedy in one click."""

from collections.abc import Callable, Sequence
from functools import partial

import streamlit as st

from mfdag_core.analysis.data_check import Fault, check_data
from mfdag_core.data.blanks import blanked
from mfdag_core.data.dataset import Dataset, fingerprint
from mfdag_core.data.regroup import groups_of, homes_of, regrouped
from mfdag_core.project import Project
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.widgets import input_errors

_KINDS = {
    "flat": ("Nothing varies", "A fit cannot use it."),
    "redundant": ("Copies or exact sums", "Edges to these would show arithmetic, not causes."),
    "gaps": ("Mostly gaps", "Their edges would rest on few readings."),
    "stuck": ("A sensor may be stuck", "Root cause would blame the nodes that went on moving."),
}
_MOST_LINES = 4


def faults_of(project: Project) -> dict[str, list[Fault]]:
    """By kind, in the functions that are in use, under the names that they were read with."""
    with st.spinner("Checking the data"):
        faults = _checked(fingerprint(project.source), fingerprint(project.data), project)
    kinds = {kind: [fault for fault in faults if fault.kind == kind] for kind in _KINDS}
    return {kind: found for kind, found in kinds.items() if found}


def data_check(ws: Workspace, project: Project, refit: bool = False) -> None:
    for faults in faults_of(project).values():
        fault_box(ws, faults, refit)


def fault_box(ws: Workspace, faults: Sequence[Fault], refit: bool = False) -> None:
    """Faults of one kind. With `refit`, their remedy also fits again."""
    kind = faults[0].kind
    title, why = _KINDS[kind]
    lines = [fault.finding for fault in faults[:_MOST_LINES]]
    lines += [f"And {len(faults) - len(lines)} more."] * (len(faults) > len(lines))
    label, mend = _remedy(ws, faults)
    with st.container(border=True, horizontal=True, vertical_alignment="center"):
        with st.container(gap=None):
            st.markdown(f":orange[:material/warning:] **{title}.** {why}")
            st.text("\n".join(lines))
        clicked = st.button(label + " and refit" * refit, key=f"mend_{kind}")
    if clicked:
        with input_errors():
            mend()
            if refit:
                ws.start_fit()
            st.rerun()


def _remedy(ws: Workspace, faults: Sequence[Fault]) -> tuple[str, Callable[[], None]]:
    project = ws.project
    assert project is not None
    if stretches := [fault.stretch for fault in faults if fault.stretch]:
        blanks = (*project.blanks, *stretches)
        return "Treat as gaps", partial(ws.edit, "Treat stuck readings as gaps", blanks=blanks)
    homes = homes_of(project.source, project.groups) | {fault.member: None for fault in faults}
    return f"Leave {'them' if faults[1:] else 'it'} out", partial(ws.regroup, groups_of(homes))


@st.cache_data(max_entries=32, show_spinner=False)
def _checked(source: str, data: str, _project: Project) -> list[Fault]:
    return check_data(_in_use(_project))


def _in_use(project: Project) -> Dataset:
    if project.groups is None:
        return project.data
    homes = homes_of(project.source, project.groups)
    as_read = {member: home and member[0] for member, home in homes.items()}
    return regrouped(blanked(project.source, project.blanks), groups_of(as_read))
