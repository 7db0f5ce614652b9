"""Pieces that several pages share, and widgets that are bound to the workspace's settings.

The settings are the one source of truth. A bound widget is set from them before it is drawn, so
changes made elsewhere show, and a refused change falls back to what is in force.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import plotly.graph_objects as go
import streamlit as st

from mfdag_core.errors import InputError, listed
from mfdag_core.figures.panels import reflowed
from mfdag_core.progress import time_left
from mfdag_core.project import Project
from mfdag_core.reading.sources import File
from mfdag_core.result import Result
from mfdag_core.ui.demos import demo_button
from mfdag_core.ui.frame import narrow_width
from mfdag_core.ui.jobs import Job, explain
from mfdag_core.ui.routes import go_to, link
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.text import message

_LONG_JOB = 3.0
"""Seconds."""

_REFUSAL = "refusal"


def need_project(ws: Workspace) -> Project:
    """The open project. Without one, say how to get one and end the page."""
    if ws.project is None:
        st.info("There is no data yet. Choose some, or try a demo.", icon=":material/info:")
        with st.container(horizontal=True, vertical_alignment="center"):
            with input_errors():
                demo_button(ws, "simulated", "Fit a demo")
            link("data", "Choose data")
        st.stop()
    return ws.project


def need_result(ws: Workspace) -> Result:
    """The result, marked if out of date. Without one, offer a fit and end the page."""
    project = need_project(ws)
    with st.container():  # One slot whatever it holds, so that the page below is not rebuilt.
        fitting = job_progress(ws, "fit")
        result = project.result
        if fitting and (result is None or ws.data_changed):
            st.stop()
        if result is None:
            st.info("This data has not been fitted yet.", icon=":material/info:")
            with st.container(horizontal=True, vertical_alignment="center"):
                st.button("Fit now", key="fit_now", type="primary", on_click=ws.start_fit)
                link("model", "Choose the model first")
            st.stop()
        if project.out_of_date and not fitting:
            with st.container(horizontal=True, vertical_alignment="center"):
                out_of_date_note(ws)
                st.button("Fit again", key="fit_again", type="primary", on_click=ws.start_fit)
    return result


def out_of_date_note(ws: Workspace) -> None:
    if ws.project is not None and ws.project.out_of_date:
        what = "data has" if ws.data_changed else "settings have"
        st.warning(
            f"This result is out of date: the {what} changed since it was fitted.",
            icon=":material/history:",
        )


def change_notes(ws: Workspace) -> None:
    """What the last change of data or nodes did to the settings, with a way back."""
    project = ws.project
    if project is not None and project.truth is not None:
        named = dict.fromkeys(name for pair in project.truth.pairs for name in pair)
        if absent := [name for name in named if name not in project.data.names]:
            message("info", f"The comparison skips known edges at absent nodes: {listed(absent)}.")
    if ws.notes:
        with st.container(horizontal=True, vertical_alignment="center"):
            message("info", " ".join(ws.notes))
            st.button("Undo", key="undo", icon=":material/undo:", on_click=ws.undo)


def fit_button(ws: Workspace) -> None:
    """Start a fit and go to watch it."""
    if st.button("Fit", key="fit_and_watch", type="primary", icon=":material/play_arrow:"):
        ws.start_fit()
        go_to("fit")


def job_progress(
    ws: Workspace, name: str, details: Callable[[Job[Any]], None] | None = None
) -> bool:
    """A job's progress with Stop, or its error. Returns whether it is still at work.

    `details` draws more below the bar once a second. The page reruns when the job ends.
    """
    job = ws.jobs.get(name)
    if job is None:
        return False
    if job.busy:
        _bar(job, name)
        if details is not None:
            _details(job, details)
        return True
    if job.error is not None:
        message("error", job.error)
    return False


@st.fragment(run_every=0.4)
def _bar(job: Job[Any], name: str) -> None:
    job.touch()
    step = job.step
    with st.container(horizontal=True, vertical_alignment="center"):
        with st.container(gap="xsmall"):
            st.text(f"{step.stage} ({_timing(job)})")
            # Where the share done is unknown, the bar goes by the clock.
            guess = job.seconds / max(job.expected, job.seconds + (1 if job.expected else 10))
            share = guess if step.fraction is None else step.fraction
            st.progress(min(max(share, 0.0), 1.0))
        st.button("Stop", key=f"stop_{name}", icon=":material/stop:", on_click=job.stop)
    if job.stopped or not job.running:
        st.rerun()


def _timing(job: Job[Any]) -> str:
    """The time left once the job has proved long, and until it is known the time gone."""
    left = job.seconds_left
    return f"{job.seconds:.0f} s" if left is None or job.seconds < _LONG_JOB else time_left(left)


@st.fragment(run_every=1.0)
def _details(job: Job[Any], draw: Callable[[Job[Any]], None]) -> None:
    """Slower than the bar: drawing takes time from the job."""
    with any_errors():
        draw(job)


def chart(figure: go.Figure, key: str, **options: Any) -> Any:
    """Draw a figure, with an SVG download. `options` and the value are `st.plotly_chart`'s."""
    config = {
        "displaylogo": False,
        # Listed in full: Streamlit drops the usual camera along with the tables' download.
        "modeBarButtons": [["toImage"], ["zoom2d", "pan2d", "resetScale2d"]],
        "toImageButtonOptions": {"format": "svg", "filename": key},
    }
    if width := narrow_width():
        figure = reflowed(figure, width)
    return st.plotly_chart(figure, key=key, config=config, **options)


def take_file(label: str, key: str, use: Callable[[File], str]) -> None:
    """An uploader that acts at once, and is then empty. `use` returns what it did, as text."""
    count, outcome = f"{key}_count", f"{key}_outcome"
    name = f"{key}_{st.session_state.get(count, 0)}"

    def receive() -> None:
        if (upload := st.session_state[name]) is not None:
            st.session_state[count] = st.session_state.get(count, 0) + 1
            try:
                st.session_state[outcome] = "info", use(File(upload.name, upload.getvalue()))
            except Exception as error:
                st.session_state[outcome] = "error", f"Nothing was changed. {explain(error)}"

    with st.container(key=key):
        st.file_uploader(label, key=name, on_change=receive, max_upload_size=20)
        if said := st.session_state.get(outcome):
            # Jobs rerun the page at any moment, so the message stays until it is closed.
            with st.container(horizontal=True, vertical_alignment="center", wrap=False):
                message(*said)
                close = partial(st.session_state.pop, outcome, None)
                st.button("Close", f"{key}_close", type="tertiary", on_click=close)


@contextmanager
def input_errors() -> Iterator[None]:
    """Show an InputError as a message, and go on after the block."""
    try:
        yield
    except InputError as error:
        message("error", str(error))


@contextmanager
def any_errors() -> Iterator[None]:
    """The same for every error. Streamlit's stop and rerun are not Exceptions, and pass."""
    try:
        yield
    except Exception as error:
        message("error", explain(error))


def bound(key: str, value: object, apply: Callable[[Any], object]) -> dict[str, Any]:
    """Arguments for a widget that shows `value` and passes the user's choice to `apply`."""
    if key not in st.session_state or st.session_state[key] != value:
        st.session_state[key] = value
    return {"key": key, "on_change": lambda: attempt(lambda: apply(st.session_state[key]))}


def attempt(action: Callable[[], object]) -> None:
    """Run a callback, keeping any error for `show_refusal`."""
    try:
        action()
    except Exception as error:
        st.session_state[_REFUSAL] = explain(error)


def show_refusal() -> None:
    with st.container():
        if text := st.session_state.pop(_REFUSAL, None):
            message("error", f"That change was not made. {text}")
