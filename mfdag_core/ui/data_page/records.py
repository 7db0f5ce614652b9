"""What the samples are: whose, records or trials, and the stretch to fit."""

from functools import partial

import numpy as np
import streamlit as st

from mfdag_core.data.dataset import Dataset, function_name
from mfdag_core.data.records import is_record
from mfdag_core.errors import counted
from mfdag_core.figures.labels import period_of
from mfdag_core.figures.record import record_figure
from mfdag_core.glossary import GLOSSARY
from mfdag_core.project import Period, Project
from mfdag_core.ui.data_page.subjects import roles_controls
from mfdag_core.ui.graph.memory import TAB
from mfdag_core.ui.routes import go_to
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.widgets import bound, chart, input_errors, show_refusal

_WORDS = ("As found", "One record", "Several records", "Separate trials")
_ALIGNMENTS = {"As read": None, "Shift": "shift", "Stretch to 0-100%": "stretch", "Both": "both"}
_MOST_STOPS = 2000
"""Of a slider."""


def continuity(project: Project) -> str:
    """One sentence on which samples continue each other, and how that is known."""
    data = project.data
    if not is_record(data):
        said = project.breaks is not None and not project.alignment
        return f"The samples are separate trials{', as you said' * said}."
    count, read = data.records.nunique(), project.source.clock
    why = "as you said" if project.breaks is not None else "as read"
    if project.breaks is None and read.records is None and read.starts is None:
        why = "as the values run on across the cuts"
    elif project.breaks is None and read.dated:
        why = "by their timestamps"
    when = f", from {period_of(data)}" if data.clock.dated else ""
    what = "one record" if count == 1 else counted(count, "record")
    return f"The samples continue each other, {why}: {what}{when}."


def records_tab(ws: Workspace, project: Project) -> None:
    whole = project.changed(period=None, alignment=None).data
    show_refusal()
    roles_controls(ws, project)
    _word(ws, project, whole)
    if not is_record(whole) or project.alignment:
        _alignment(ws, project)
    curves = [(node.name, f) for node in whole.nodes for f in node.functions]
    moving = [n for n, (name, _) in enumerate(curves) if len(whole[name].times) > 1]
    member = st.selectbox(
        "Function",
        curves,
        index=moving[0] if moving else 0,
        format_func=lambda m: function_name(whole[m[0]], whole[m[0]].functions.index(m[1])),
        label_visibility="collapsed",
        key="record_of",
        width=260,
    )
    picture = st.container()
    periods = _periods(ws, project, whole)
    with picture:
        chart(record_figure(whole, member, periods), "record")


def _word(ws: Workspace, project: Project, whole: Dataset) -> None:
    count, breaks = whole.n_samples, project.breaks
    found = np.flatnonzero(np.diff(project.ungrouped.records.to_numpy())) + 1
    several = tuple(found.tolist()) if 0 < len(found) < count - 1 else (count // 2,)
    meanings = dict(zip(_WORDS, (None, (), several, tuple(range(1, count))), strict=True))
    word = next((word for word, meant in meanings.items() if meant == breaks), _WORDS[2])

    def say(breaks: tuple[int, ...] | None) -> None:
        ws.prepare("Say which samples continue", breaks=breaks, period=None, alignment=None)

    st.radio(
        "Do the samples continue each other?",
        _WORDS,
        horizontal=True,
        help=f"A record: {GLOSSARY['record']} Within one, a cause may lie in an earlier sample.",
        **bound("records_word", word, lambda word: say(meanings[word])),
    )
    if word == _WORDS[2] and breaks is not None:
        st.multiselect(
            "A new record begins at these samples",
            range(1, count),
            format_func=project.source.samples.__getitem__,
            select_all=False,
            wrap=True,
            **bound("breaks", list(breaks), lambda rows: say(tuple(sorted(rows)))),
        )


def _alignment(ws: Workspace, project: Project) -> None:
    shown = next(text for text, how in _ALIGNMENTS.items() if how == project.alignment)
    st.radio(
        "Align the trials",
        list(_ALIGNMENTS),
        horizontal=True,
        help="Trials that start late or run long move all nodes at once, which looks like edges. "
        "Shift moves each trial to match the mean curves. Stretch gives all the same length.",
        **bound(
            "alignment",
            shown,
            lambda text: ws.prepare("Align the trials", alignment=_ALIGNMENTS[text]),
        ),
    )


def _periods(ws: Workspace, project: Project, whole: Dataset) -> list[Period]:
    """The stretch to fit, and any to compare it with. Nothing changes until a button is pressed."""
    stops = _stops(whole)
    stops += [end for end in project.period or () if end not in stops]
    if len(stops) < 4:
        return []
    everything, half = (stops[0], stops[-1]), len(stops) // 2
    slider = partial(st.select_slider, options=stops)
    place = f"{hash((everything, project.period))}"
    compare = st.toggle("Compare two stretches", key="compare_periods")
    if compare:
        left, right = st.columns(2, gap="large")
        with left:
            first = slider("First", value=(stops[0], stops[half - 1]), key=f"period_a_{place}")
        with right:
            second = slider("Second", value=(stops[half], stops[-1]), key=f"period_b_{place}")
        if st.button("Fit both and compare", key="fit_periods", type="primary"):
            with input_errors():
                ws.compare_periods(second, first)
                st.session_state[TAB] = "Compare"
                go_to("graph")
        return [first, second]
    period = slider("Stretch to fit", value=project.period or everything, key=f"period_{place}")
    chosen = None if period == everything else period
    if st.button("Fit this stretch", key="fit_period", disabled=chosen == project.period):
        with input_errors():
            ws.prepare("Fit a stretch", period=chosen)
            ws.start_fit()
            go_to("graph")
    return [period] if chosen else []


def _stops(data: Dataset) -> list[str]:
    """Where a stretch can begin or end, in order: the samples' dates, or else their names."""
    clock = data.clock
    rows = np.arange(data.n_samples)
    if clock.dated and clock.starts is not None:
        rows = np.unique(clock.starts, return_index=True)[1]
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_STOPS)).round().astype(int)]
    if not clock.dated:
        return [data.samples[row] for row in rows]
    first = min(node.times[0] for node in data.nodes)
    moments = [clock.moment(row, first) for row in rows]
    days = [moment[:10] for moment in moments]
    return days if len({*days}) == len(days) else moments
