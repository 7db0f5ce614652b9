"""Say what the columns hold: which are categories, with which levels, and the units of the rest."""

from functools import partial

import streamlit as st

from mfdag_core.data.categories import columns_of, levels_of
from mfdag_core.data.clock import CALENDAR_UNITS
from mfdag_core.data.dataset import Dataset, fingerprint
from mfdag_core.data.preparation import Member, homes_of, units_of
from mfdag_core.data.subjects import with_roles
from mfdag_core.figures.labels import curve_name
from mfdag_core.glossary import GLOSSARY
from mfdag_core.project import Project
from mfdag_core.reading.proposals import proposed_categories
from mfdag_core.ui.proposals import columns_question
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.text import safe
from mfdag_core.ui.widgets import bound, input_errors, show_refusal

_MOST_FIELDS = 40
_LONGEST = 30


def categories_question(ws: Workspace, project: Project) -> None:
    """Whoever has chosen categories is not asked."""
    source, homes = project.source, homes_of(project.ungrouped, project.groups)
    left_out = {name for (name, _), home in homes.items() if home is None}
    left_out |= (
        columns_of(project.ungrouped).keys()
        - columns_of(with_roles(project.ungrouped, project.subject, project.group)).keys()
    )
    proposed = [name for name in _proposed(source) if name not in left_out]
    if project.categories or not proposed:
        return
    chosen = columns_question(
        ws,
        "categories",
        "**Are these categories?** They look like codes or words, and not amounts. "
        "Each level then gets an effect of its own.",
        _candidates(source),
        proposed,
        "Make them categories",
    )
    if chosen:
        with input_errors():
            ws.categorise(dict.fromkeys(chosen, ()))
            st.rerun()


def categories_tab(ws: Workspace, project: Project) -> None:
    source, chosen = project.source, project.categories
    as_read = [node.name for node in source.nodes if node.levels]
    show_refusal()

    def choose(names: list[str]) -> None:
        renamed = {name: chosen[name] for name in as_read if name in chosen}
        ws.categorise(renamed | {name: chosen.get(name, ()) for name in names})

    st.caption(GLOSSARY["category"])
    if candidates := _candidates(source):
        st.multiselect(
            "Categories",
            candidates,
            placeholder="Choose codes, or columns of words",
            select_all=False,
            wrap=True,
            help="A column of words is left out of the fit until you choose it here.",
            **bound("categories", [name for name in chosen if name in candidates], choose),
        )
    elif not as_read:
        st.info("No column holds words or a few codes, so there is nothing to choose.")
    if names := [node.name for node in project.ungrouped.nodes if node.levels]:
        with st.container(border=True):
            _name_levels(ws, project, st.selectbox("Name the levels of", names, key="levels_of"))


def _name_levels(ws: Workspace, project: Project, name: str) -> None:
    as_read = levels_of(columns_of(project.source)[name])

    def rename(position: int, text: str) -> None:
        assert ws.project is not None
        levels = list(ws.project.ungrouped[name].levels)
        levels[position] = text.strip() or as_read[position]
        ws.categorise({**ws.project.categories, name: tuple(levels)})

    with st.container(horizontal=True):
        for position, level in enumerate(project.ungrouped[name].levels):
            arguments = bound(f"level_{position}", level, partial(rename, position))
            st.text_input(safe(as_read[position]), width=150, **arguments)


def _candidates(source: Dataset) -> list[str]:
    return _found(fingerprint(source), tuple(columns_of(source)), source)[0]


def _proposed(source: Dataset) -> list[str]:
    return _found(fingerprint(source), tuple(columns_of(source)), source)[1]


@st.cache_data(max_entries=32, show_spinner=False)
def _found(digest: str, columns: tuple[str, ...], _source: Dataset) -> tuple[list[str], list[str]]:
    codes = [node.name for node in _source.nodes if not node.levels and levels_of(node)]
    return codes + list(columns[len(_source.nodes) :]), proposed_categories(_source)


def units_tab(ws: Workspace, project: Project) -> None:
    data, known = project.ungrouped, units_of(project.ungrouped)
    homes = homes_of(data, project.groups)
    members = [member for member in known if homes[member] and not data[member[0]].levels]
    shared = {known[member] for member in members}
    field = partial(st.text_input, max_chars=_LONGEST, width=170)
    show_refusal()
    st.caption("Units name the numbers on every axis and in every sentence. They need no new fit.")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        _time_unit(ws, project)
        field(
            "Unit of every function",
            placeholder="Such as m³/s",
            **bound(
                "unit_all", "" if len(shared) != 1 else shared.pop(), partial(_set, ws, members)
            ),
        )
        first = 0
        if len(members) > _MOST_FIELDS:
            first = st.selectbox(
                "Functions",
                range(0, len(members), _MOST_FIELDS),
                format_func=lambda n: f"{n + 1} to {min(n + _MOST_FIELDS, len(members))}",
                width=170,
            )
    with st.container(horizontal=True, border=True):
        for number, member in list(enumerate(members))[first : first + _MOST_FIELDS]:
            field(
                safe(curve_name(data[member[0]], member[1])),
                placeholder="No unit",
                **bound(f"unit_{number}", known[member], partial(_set, ws, [member])),
            )


def _time_unit(ws: Workspace, project: Project) -> None:
    clock = project.ungrouped.clock
    st.selectbox(
        "Unit of time",
        list(dict.fromkeys(filter(None, [*CALENDAR_UNITS, "years", clock.unit]))),
        index=None,
        placeholder="Choose or type",
        accept_new_options=True,
        disabled=clock.dated,
        width=170,
        help="The timestamps set it." if clock.dated else "What one unit of t is, as read.",
        **bound(
            "time_unit",
            clock.unit or None,
            lambda unit: ws.edit(
                "Change the unit of time", time_unit=(unit or "")[:_LONGEST].strip()
            ),
        ),
    )


def _set(ws: Workspace, members: list[Member], unit: str) -> None:
    if (project := ws.project) is not None:
        ws.edit("Change a unit", units={**project.units, **dict.fromkeys(members, unit.strip())})
