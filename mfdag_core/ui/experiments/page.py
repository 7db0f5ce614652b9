"""Choose an experiment, run it in the background, and show its runs or the shipped ones."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from mfdag_core.progress import OnStep
from mfdag_core.studies.plan import FULL_SEEDS, STUDIES, Plan, as_csv, run_study, shipped
from mfdag_core.studies.recovery import Row
from mfdag_core.ui.experiments.views import VIEWS
from mfdag_core.ui.jobs import Job
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.widgets import job_progress

_SIMULATORS = {
    "paper": "The paper's simulator",
    "generic": "Generic: random edge shapes",
    "natural": "Natural: mixed units and noise",
    "process": "A running process",
}
_YOURS, _SHIPPED = "Your run", "Shipped results"


@dataclass
class Trial:
    """A run of a study. The job adds to it as it goes, so that Stop loses nothing."""

    plan: Plan
    done: list[list[Row]] = field(default_factory=list)

    def work(self, on_step: OnStep) -> None:
        for rows in run_study(self.plan, on_step=on_step):
            self.done.append(rows)

    @property
    def runs(self) -> pd.DataFrame:
        return pd.DataFrame([row for rows in list(self.done) for row in rows])


def show(ws: Workspace) -> None:
    study = st.segmented_control(
        "Experiment",
        list(VIEWS),
        default="f1",
        format_func=lambda name: VIEWS[name].title,
        required=True,
        key="study",
        label_visibility="collapsed",
        persist_state="session",
    )
    st.markdown(VIEWS[study].question)
    simulator = _controls(ws, study)
    trial: Trial | None = _trials(ws).get((study, simulator))
    live = trial if trial is ws.extras.get("latest_trial") else None
    with st.container():
        busy = job_progress(ws, "study", partial(_so_far, live))
    if not (busy and live):
        _results(study, simulator, trial if trial and trial.done else None)


def _trials(ws: Workspace) -> dict[tuple[str, str], Trial]:
    return ws.extras.setdefault("trials", {})


def _controls(ws: Workspace, study: str) -> str:
    kinds = STUDIES[study].simulators
    busy = "study" in ws.jobs and ws.jobs["study"].busy
    with st.container(horizontal=True, vertical_alignment="bottom"):
        simulator = st.selectbox(
            "Simulated data",
            kinds,
            format_func=_SIMULATORS.__getitem__,
            key=f"simulator_{study}",
            disabled=len(kinds) == 1,
            help="The paper's data is the easiest: its variance grows along the graph.",
            width=280,
            persist_state="session",
        )
        st.button(
            "Run the classroom preset",
            key="run_quick",
            type="primary",
            icon=":material/play_arrow:",
            help="A few small data sets: under a minute.",
            disabled=busy,
            on_click=_start,
            args=(ws, Plan(study, simulator, quick=True)),
        )
        with st.popover("Full run", disabled=busy):
            seeds = st.number_input(
                "Data sets a point",
                1,
                100,
                FULL_SEEDS,
                key="seeds",
                help="More give narrower intervals. Ten take a few minutes.",
            )
            plan = Plan(study, simulator, seeds=None if seeds == FULL_SEEDS else seeds)
            st.button("Start", key="run_full", disabled=busy, on_click=_start, args=(ws, plan))
    return simulator


def _start(ws: Workspace, plan: Plan) -> None:
    trial = Trial(plan)
    _trials(ws)[plan.study, plan.simulator] = ws.extras["latest_trial"] = trial
    st.session_state["study_source"] = _YOURS
    ws.start("study", trial.work, lambda nothing: None)


def _so_far(trial: Trial | None, job: Job[Any]) -> None:
    if trial is not None and trial.done:
        VIEWS[trial.plan.study].headline(trial.runs)


def _results(study: str, simulator: str, trial: Trial | None) -> None:
    stored = shipped(study, simulator)
    if trial is None and stored is None:
        st.info("No results ship for this experiment. Run it to see some.")
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        if trial is not None and stored is not None:
            source = st.segmented_control(
                "Results",
                [_YOURS, _SHIPPED],
                required=True,
                key="study_source",
                label_visibility="collapsed",
                persist_state="session",
            )
            trial = trial if source == _YOURS else None
        plan = trial.plan if trial else Plan(study, simulator)
        runs = trial.runs if trial else stored
        st.caption(f"{_origin(trial)} To repeat: `{plan.command}`", width="stretch")
        st.download_button(
            "Download CSV",
            as_csv(runs),
            plan.file_name,
            "text/csv",
            key="study_csv",
            icon=":material/download:",
            on_click="ignore",
        )
    VIEWS[study].headline(runs)
    VIEWS[study].details(runs)


def _origin(trial: Trial | None) -> str:
    if trial is None:
        return "Shipped with mfdag, not computed just now."
    done, total = len(trial.done), len(trial.plan.tasks)
    if done < total:
        return f"Ended early, after {done} of {total} data sets."
    return f"Computed here, on {total} data sets."
