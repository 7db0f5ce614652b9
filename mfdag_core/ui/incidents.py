"""The top of the Root cause page: the list of incidents, their timeline, and the story of one."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import streamlit as st

from mfdag_core.analysis.incidents import Incident, Watch
from mfdag_core.data.records import clock_of
from mfdag_core.errors import counted
from mfdag_core.figures.incidents import flat_table, limit_sentence, timeline_figure
from mfdag_core.figures.labels import TimeAxis, later, span
from mfdag_core.figures.root_cause import trail_figure
from mfdag_core.ui.result_pages import InUse, choose, download, marked
from mfdag_core.ui.text import literal
from mfdag_core.ui.widgets import chart

_LEAST_LIMIT = 3.0
"""Chance passes a lower one every few hundred readings of every node."""
_KINDS = {
    "spike": "as a spike",
    "shift": "as a shift in its level",
    "noise": "as a change in its noise",
    "stuck": "whose sensor seems stuck",
}


def incident_list(use: InUse, watch: Watch) -> tuple[list[Incident], Incident | None]:
    """All incidents at the user's limit, and the one that is chosen."""
    heading, control = st.columns([3, 1], vertical_alignment="bottom")
    limit = control.number_input(
        "Alarm limit",
        _LEAST_LIMIT,
        value=watch.limit,
        step=0.5,
        format="%.1f",
        key=use.key(f"alarm_limit_{watch.limit}"),
        help="The score that raises an alarm. It starts well above the highest in normal running.",
        persist_state="session",
    )
    found = use.remember("incidents", limit, lambda: watch.incidents(limit))
    table = use.remember("incident_table", limit, lambda: watch.table(found, limit))
    heading.subheader(counted(len(found), "incident") if found else "No incident", anchor=False)
    heading.caption(limit_sentence(table))
    if unwatched := ", ".join(map(literal, table.attrs["unwatched"])):
        st.caption(f"Not watched, as switches, daily values or not given: {unwatched}.")
    key = use.key(f"incident_{limit}_{len(found)}")
    worst = max(range(len(found)), key=lambda n: found[n].score, default=0)
    number = st.session_state.get(key, worst)
    if found:
        _table(table)
    _timeline(watch, found, limit, key, number)
    if not found:
        return found, None

    def title(n: int) -> str:
        return f"{use.data.names[found[n].suspect]}, {found[n].kind}{_when(watch, found[n])}"

    about = "The one with the highest score is chosen at first."
    chosen = found[choose("Incident", range(len(found)), key, about, title, default=worst)]
    st.markdown(story(watch, chosen))
    if len(use.data.nodes[chosen.suspect].times) > 1 and use.result.dynamics is not None:
        times = {chosen.suspect: chosen.start, **chosen.reached}
        trail = pd.DataFrame({"node": [use.data.names[j] for j in times], "t": times.values()})
        trail["delay"] = trail["t"] - chosen.start
        chart(trail_figure(use.data, chosen.row, trail), "incident_trail")
        st.caption(
            "The readings, each to its own scale, with a dot where it arrived. A cause that is not "
            "measured shows in the first node that it moves."
        )
    download("Incidents (CSV)", "incidents", lambda: flat_table(table))
    return found, chosen


def _table(table: pd.DataFrame) -> None:
    columns = st.column_config
    about = {
        "start": ("Began", "An estimate, which later readings can improve."),
        "alarm": ("Alarm", "When it could first be known."),
        "end": ("Ended", "When the alarm did. Empty while it lasts."),
        "suspect": ("Suspect", "The first node to depart from what its causes predict."),
        "kind": ("Kind", "A spike, a shift in level, other noise, or a stuck sensor."),
        "reached": ("Reached", "The other nodes that it moved or alarmed."),
        "sample": ("Sample", "In which it began."),
    }
    config = {name: columns.Column(title, help=text) for name, (title, text) in about.items()}
    config["score"] = columns.NumberColumn("Score", format="%.1f", help="Its highest.")
    height = 38 + 35 * min(len(table), 5)
    table = flat_table(table)
    table.attrs = {}  # They would go to the browser as JSON, which has no NaN for an unknown rate.
    st.dataframe(table, hide_index=True, column_config=config, height=height, placeholder="")


def _timeline(watch: Watch, found: Sequence[Incident], limit: float, key: str, number: int) -> None:
    """A click on a dot sets the incident's select box, whose key this is."""
    name = f"root_cause_timeline_{number}"  # A new key forgets the last click.

    def clicked() -> None:
        for point in st.session_state[name]["selection"]["points"][:1]:
            if "customdata" in point:
                st.session_state[key] = int(np.ravel(point["customdata"])[0])

    figure = timeline_figure(watch, found, limit, number)
    chart(figure, name, on_select=clicked, selection_mode="points")
    advice = "Click the dot of an alarm." if found else "Lower the limit to list lesser events."
    st.caption(f"How far any node departs from what its causes predict, and the limit. {advice}")


def _when(watch: Watch, incident: Incident) -> str:
    """Such as " on 2024-01-05 at 08:00". A sample's name is not in it unless it is needed."""
    data, row = watch.data, incident.row
    starts, named = clock_of(data).starts, watch.by_name
    text = f" in sample {data.samples[row]}" if named else ""
    if named and (len(data.nodes[incident.suspect].times) == 1 or not watch.result.dynamics):
        return text
    offset = 0 if starts is None or data.clock.dated or named else starts[row]
    return f"{text} {TimeAxis(data, row).at(offset + incident.start)}"


def story(watch: Watch, incident: Incident) -> str:
    """Where and when it began, when it was known, and how it spread."""
    data, names = watch.data, watch.data.names
    text = (
        f"It began at {literal(names[incident.suspect])} "
        f"**{marked(_when(watch, incident).strip())}**, {_KINDS[incident.kind]}."
    )
    timed = watch.result.dynamics is not None
    if timed:
        text += f" The alarm came {marked(later(data, incident.alarm - incident.start))}"
        lasted = span(data, incident.end - incident.alarm)
        text += (
            ", and still lasts." if np.isnan(incident.end) else f", and lasted {marked(lasted)}."
        )
    reached = [
        literal(names[j]) + f" **{marked(later(data, time - incident.start))}**" * timed
        for j, time in incident.reached.items()
    ]
    if len(reached) > 3:
        reached[2:-1] = [counted(len(reached) - 3, "more node")]
    return f"{text} It reached {', '.join(reached)}." if reached else text
