"""The data's faults and the checks on its preparation, each with its remedy in one click."""

from collections.abc import Callable, Sequence
from functools import partial

import streamlit as st

from mfdag_core.analysis.data_checks import (
    Fault,
    check_data,
    clustering_column,
    explaining_columns,
    preparation_checks,
)
from mfdag_core.data.categories import columns_of
from mfdag_core.data.dataset import Dataset, fingerprint
from mfdag_core.data.mending import after_outages
from mfdag_core.data.preparation import Member, groups_of, homes_of, regrouped
from mfdag_core.interface.method import Diagnostic
from mfdag_core.project import Project
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.widgets import input_errors

Remedy = tuple[str, Callable[[], None]]
"""A button's label, and what it does."""

_SEEMS_TO_LEAD = "Such a column seems to lead, so its arrows may point the wrong way."
_KINDS = {
    "flat": ("Nothing varies", "A fit cannot use it."),
    "redundant": ("Copies or exact sums", "Edges to these would show arithmetic, not causes."),
    "gaps": ("Mostly gaps", "Their edges would rest on few readings."),
    "outage": ("An outage written as 0", "Unless the plant stood still, it gives false edges."),
    "counter": ("A counter that restarts", "Its jumps give false edges and absurd forecasts."),
    "bearing": ("An angle that wraps", "Its jumps hide effects and give absurd forecasts."),
    "lines": ("Readings joined by lines", _SEEMS_TO_LEAD),
    "steps": ("A reading that is repeated", _SEEMS_TO_LEAD),
    "stuck": ("A sensor may be stuck", "Root cause would blame the nodes that went on moving."),
}
_MENDS = {
    "outage": "Treat the zeros as gaps",
    "counter": "Use the rise in each step",
    "bearing": "Treat as an angle",
    "lines": "Keep the true readings",
    "steps": "Keep one reading a block",
}
_MOST_LINES = 4

TITLES = {
    "subjects": "The trials cluster",
    "trial_length": "Trials differ in length",
    "trial_shift": "Trials are not aligned",
    "dropped_column": "A column that was left out matters",
    **{kind: title for kind, (title, _) in _KINDS.items()},
}
"""Of all that the Data page warns of, by kind."""


def faults_of(project: Project) -> dict[str, list[Fault]]:
    """By kind, in the functions that are in use, under the names that they were read with."""
    with st.spinner("Checking the data"):
        faults = _checked(fingerprint(project.ungrouped), _left_out(project), project.ungrouped)
    kinds = {kind: [fault for fault in faults if fault.kind == kind] for kind in _KINDS}
    return {kind: found for kind, found in kinds.items() if found}


def data_check(ws: Workspace, project: Project) -> None:
    for kind, faults in faults_of(project).items():
        title, why = _KINDS[kind]
        lines = [fault.finding for fault in faults[:_MOST_LINES]]
        lines += [f"And {len(faults) - len(lines)} more."] * (len(faults) > len(lines))
        _warning_box(kind, f"**{title}.** {why}", "\n".join(lines), _remedy(ws, faults))


def _warning_box(kind: str, heading: str, text: str, remedy: Remedy | None) -> None:
    """`heading` is Markdown, and `text` may hold the user's names."""
    with st.container(border=True, horizontal=True, vertical_alignment="center"):
        with st.container(gap=None):
            st.markdown(f":orange[:material/warning:] {heading}")
            st.text(text)
        clicked = remedy and st.button(remedy[0], key=f"mend_{kind}")
    if remedy and clicked:
        with input_errors():
            remedy[1]()
            st.rerun()


def _remedy(ws: Workspace, faults: Sequence[Fault]) -> Remedy:
    project = ws.project
    assert project is not None
    if mends := [fault.mend for fault in faults if fault.mend]:
        label = _MENDS[mends[0].kind]
        outages = [one.mend for one in faults_of(project).get("outage", []) if one.mend]
        mends = after_outages(mends, outages)
        return label, partial(ws.prepare, label, mends=(*project.mends, *mends))
    if stretches := [fault.stretch for fault in faults if fault.stretch]:
        blanks = (*project.blanks, *stretches)
        return "Treat as gaps", partial(ws.prepare, "Treat stuck readings as gaps", blanks=blanks)
    data, homes = project.ungrouped, homes_of(project.ungrouped, project.groups)
    for name, function in (fault.member for fault in faults):
        whole = data[name].functions if data[name].levels else [function]
        homes |= {(name, part): None for part in whole}
    return f"Leave {'them' if faults[1:] else 'it'} out", partial(ws.regroup, groups_of(homes))


def _left_out(project: Project) -> list[Member]:
    homes = homes_of(project.ungrouped, project.groups)
    return [member for member, home in homes.items() if home is None]


@st.cache_data(max_entries=32, show_spinner=False)
def _checked(digest: str, left_out: list[Member], _data: Dataset) -> list[Fault]:
    return check_data(regrouped(_data, groups_of(homes_of(_data, None) | dict.fromkeys(left_out))))


def preparation_boxes(ws: Workspace, project: Project, asked: Sequence[str] = ()) -> None:
    """Less the kinds that the page has `asked` about already."""
    data = project.data
    with st.spinner("Checking the data"):
        checks = _preparation_checks(
            fingerprint(data), [*columns_of(data), *data.roster.columns], data.clock.unit, data
        )
    for check in (check for check in checks if check.kind not in asked):
        heading = f"**{TITLES[check.kind]}.**"
        _warning_box(check.kind, heading, check.finding, _preparation_remedy(ws, check))


@st.cache_data(max_entries=32, show_spinner=False)
def _preparation_checks(
    digest: str, columns: list[str], unit: str, _data: Dataset
) -> list[Diagnostic]:
    return list(preparation_checks(_data))


def _preparation_remedy(ws: Workspace, check: Diagnostic) -> Remedy | None:
    """It is one step of Undo, and starts no fit."""
    if (project := ws.project) is None:
        return None
    if check.kind == "subjects":
        label, subject = "Name the subjects", clustering_column(project.data)[0]
        return label, partial(ws.prepare, label, subject=subject)
    if check.kind == "dropped_column":
        chosen = {**project.categories, **dict.fromkeys(explaining_columns(project.data), ())}
        return "Add as a category", partial(ws.categorise, chosen)
    if check.kind == "trial_length" and project.alignment in (None, "shift"):
        label = "Stretch the trials"
        return label, partial(ws.prepare, label, alignment="stretch")
    if check.kind == "trial_shift" and project.alignment in (None, "stretch"):
        label = "Align the trials"
        return label, partial(ws.prepare, label, alignment="both" if project.alignment else "shift")
    return None


def in_the_app(check: Diagnostic) -> str:
    """The remedy, less its line of Python."""
    return check.remedy.partition(" In Python: ")[0]
