"""The Experiments page: the paper's numerical study, shipped or run live."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from mfdag_core.experiments import summary
from mfdag_core.experiments.accuracy import BOUND_SLOPE, NU, heatmap_panel
from mfdag_core.experiments.figures import f1_figure, heatmap_figure, method_name, rate_figure
from mfdag_core.experiments.plan import FULL_SEEDS, STUDIES, Plan, as_csv, run_study, shipped
from mfdag_core.experiments.recovery import FACTORS, LAMBDA, Row
from mfdag_core.progress import OnStep
from mfdag_core.ui.jobs import Job
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.widgets import chart, job_progress

_GIVEN = f"""
Every method is told the true K. Each baseline keeps its edges above the threshold with the best
BIC, the score by which `search` picks λ.

| Method | What it does | Also given |
|---|---|---|
| lagged | learns from each curve's steps; run on the process only | nothing |
| search | searches over orders of the nodes, on the curves' shapes | nothing |
| paper | the paper's algorithm, with its threshold of 0.3 | λ = {LAMBDA} |
| MFGM | reduces curves to scores first, then learns the graph as the paper does | λ = {LAMBDA} |
| NoTears | treats every score as a node of its own, then merges them | λ = {LAMBDA} |
| FDGM_S | regresses each node on all earlier nodes | **the true order** |
| FDGM_G | picks parents among the earlier nodes by a group lasso | **the true order** |

With the true order, a method cannot reverse an edge. Real data does not come with one. On the
natural and process simulators, every method but `search` and `lagged` gets each node scaled to unit
variance. A process has no true K: there it is only the number of shapes that the methods keep.
"""

# A running study redraws its figure far more often than it gains a data set.
_kept = st.cache_resource(max_entries=8, show_spinner=False)
_figure_of_f1, _figure_of_rate = _kept(f1_figure), _kept(rate_figure)

_SIMULATORS = {
    "paper": "The paper's simulator",
    "generic": "Generic: random edge shapes",
    "natural": "Natural: mixed units and noise",
    "process": "A running process",
}
_YOURS, _STOPPED, _SHIPPED = "Your run", "Your stopped run", "Shipped results"


@dataclass(frozen=True)
class StudyView:
    title: str
    question: str
    headline: Callable[[pd.DataFrame], None]
    """Also drawn while the study runs."""
    details: Callable[[pd.DataFrame], None]


def _as_chosen(runs: pd.DataFrame) -> pd.DataFrame:
    return summary.with_best_thresholds(runs) if st.session_state.get("best_thresholds") else runs


def _f1_headline(runs: pd.DataFrame) -> None:
    chart(_figure_of_f1(_as_chosen(runs)), "f1_sweeps")
    held = summary.centre(runs).items()
    st.caption(
        "Means, with 95% intervals given several data sets. Each panel varies one size from "
        + ", ".join(f"{FACTORS[factor][-1]} = {level}" for factor, level in held)
        + "."
        + " Baselines are at their best threshold, chosen with the truth."
        * bool(st.session_state.get("best_thresholds"))
    )


def _f1_details(runs: pd.DataFrame) -> None:
    st.toggle(
        "Let the baselines choose their threshold with the truth",
        key="best_thresholds",
        help="The most that any threshold could give them. Not possible on real data.",
        persist_state="session",
    )
    if runs.failed.any():
        st.warning(summary.failure_note(runs))
    behind, ours = summary.shortfalls(_as_chosen(runs)), summary.our_method(runs)
    if behind.empty:
        st.markdown(f"On average, `{ours}` is at least level with every baseline at every point.")
    else:
        n_points = len(behind.drop_duplicates(list(FACTORS)))
        of = len(runs.drop_duplicates(list(FACTORS)))
        with st.expander(f"A baseline is ahead of `{ours}` at {n_points} of {of} points"):
            titles = {"method": "Baseline", "lead": "Lead in F1", "low": "95%: from", "high": "to"}
            table = behind.assign(method=behind.method.map(method_name)).round(2)
            st.dataframe(table.rename(columns=FACTORS | titles), hide_index=True)
    with st.expander("What each method is given"):
        st.markdown(_GIVEN)


def _table_headline(runs: pd.DataFrame) -> None:
    table = summary.table_one(runs)
    shown = {"N": table.n_samples, "λ": table.lam.map("{:g}".format)}
    for column, title, style in (
        ("error", "Error in C", "{:.1f}"),
        ("mse_estimated", "MSE, fitted", "{:.2f}"),
        ("mse_true", "MSE, true", "{:.2f}"),
        ("mse_gap", "MSE gap", "{:.2f}"),
    ):
        shown[title] = [
            f"{style.format(ours)} :gray[(paper {theirs:g})]"
            for ours, theirs in zip(table[column], table[f"{column}_paper"], strict=True)
        ]
    st.table(pd.DataFrame(shown), hide_index=True)


def _table_details(runs: pd.DataFrame) -> None:
    st.caption(
        "Medians of the data sets.  \n"
        "**Error in C** is ‖C̃ − C*‖²: the squared differences between fitted and true effects, "
        "summed.  \n"
        "**MSE** is the mean squared error of a curve that is predicted from its parents alone.  \n"
        "**MSE, true** is what chance leaves even to the true model: Kω² + r² = 2.01, from K "
        "shapes' disturbances and the noise of a point. A fit below it is overfitted.  \n"
        "**Why the rows with λ = 0.1 differ from the paper's:** its figures are near those that a "
        "λ of 0.5 to 1 gives here, so its penalty seems to be on another scale. It gives no sizes, "
        "and we took those of its authors' public simulation."
    )
    slot = st.container()
    seed = st.number_input(
        "Data set in the heatmaps",
        0,
        999,
        key="heatmap_seed",
        help="Each is another random graph, fitted here and now.",
        width=200,
    )
    with slot:
        chart(_heatmaps(seed), "table_heatmaps")
        st.caption("No threshold is applied here, so faint blocks remain where there is no edge.")


@st.cache_resource(max_entries=8, show_spinner="Fitting the four heatmaps")
def _heatmaps(seed: int) -> go.Figure:
    return heatmap_figure(heatmap_panel(seed))


def _rate_headline(runs: pd.DataFrame) -> None:
    chart(_figure_of_rate(runs), "error_rate")


def _rate_details(runs: pd.DataFrame) -> None:
    st.caption(
        "Geometric means with 95% intervals.  \n"
        "**Distance D** is the root of the summed squared differences between all fitted and true "
        "parameters: effects, shapes and noise.  \n"
        "**Corollary 1** is the paper's promise that D falls as the number of samples N grows, at "
        f"least as fast as N to the power {BOUND_SLOPE:g}, if λ is N to the power {NU - 0.5:g}. "
        "`paper` uses that λ.  \n"
        "**Slope** is that power, as both axes are logarithmic. A line that falls more steeply "
        "than the dashed one beats the promise. Most estimates follow the dotted one, 1/√N."
    )


VIEWS = {
    "f1": StudyView(
        "Finding the edges",
        "How many of a known graph's edges does each method find, with the right direction?",
        _f1_headline,
        _f1_details,
    ),
    "table": StudyView(
        "Table 1: the penalty",
        "Does the penalty λ help? In the paper it helps with few samples and harms with many.",
        _table_headline,
        _table_details,
    ),
    "rate": StudyView(
        "Error against N",
        "How fast does the error shrink as samples are added? The paper's Corollary 1 bounds it.",
        _rate_headline,
        _rate_details,
    ),
}


@dataclass
class StudyRun:
    """A run of a study. The job adds to it as it goes, so that Stop loses nothing."""

    plan: Plan
    done: list[list[Row]] = field(default_factory=list)

    @property
    def is_finished(self) -> bool:
        return len(self.done) == len(self.plan.tasks)

    def work(self, on_step: OnStep) -> None:
        for rows in run_study(self.plan, on_step=on_step):
            self.done.append(rows)

    @property
    def runs(self) -> pd.DataFrame:
        return pd.DataFrame([row for rows in list(self.done) for row in rows])


def show(ws: Workspace) -> None:
    """After a reload, it opens on the experiment that was last run."""
    plan = ws.extras["latest_trial"].plan if "latest_trial" in ws.extras else Plan("f1", "paper")
    st.session_state.setdefault("study", plan.study)
    st.session_state.setdefault(f"simulator_{plan.study}", plan.simulator)
    st.segmented_control(
        "Experiment",
        list(VIEWS),
        format_func=lambda name: VIEWS[name].title,
        required=True,
        key="study",
        label_visibility="collapsed",
        persist_state="session",
    )
    study: str = st.session_state["study"]
    st.markdown(VIEWS[study].question)
    simulator = _controls(ws, study)
    runs = _study_runs(ws).get((study, simulator), [])
    live = runs[-1] if runs and runs[-1] is ws.extras.get("latest_trial") else None
    with st.container():
        busy = job_progress(ws, "study", partial(_so_far, live))
    if not (busy and live):
        _results(study, simulator, runs)


def _study_runs(ws: Workspace) -> dict[tuple[str, str], list[StudyRun]]:
    """For each experiment the last run that finished, and then any later one."""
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
    study_run = ws.extras["latest_trial"] = StudyRun(plan)
    runs = _study_runs(ws).setdefault((plan.study, plan.simulator), [])
    runs[:] = [*[run for run in runs if run.is_finished][-1:], study_run]
    st.session_state["study_source"] = _YOURS
    ws.start("study", study_run.work, lambda nothing: None)


def _so_far(study_run: StudyRun | None, job: Job[Any]) -> None:
    if study_run is not None and study_run.done:
        VIEWS[study_run.plan.study].headline(study_run.runs)


def _results(study: str, simulator: str, study_runs: list[StudyRun]) -> None:
    """A finished run is shown first, and stays until another one has finished."""
    sources: dict[str, StudyRun | None] = {}
    for run in sorted((run for run in study_runs if run.done), key=lambda run: not run.is_finished):
        sources[_STOPPED if sources and not run.is_finished else _YOURS] = run
    if (stored := shipped(study, simulator)) is not None:
        sources[_SHIPPED] = None
    if not sources:
        st.info("No results ship for this experiment. Run it to see some.")
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        source = next(iter(sources))
        if len(sources) > 1:
            if st.session_state.get("study_source") not in sources:
                st.session_state["study_source"] = source
            st.segmented_control(
                "Results",
                list(sources),
                required=True,
                key="study_source",
                label_visibility="collapsed",
                persist_state="session",
            )
            source = st.session_state["study_source"]
        study_run = sources[source]
        plan = study_run.plan if study_run else Plan(study, simulator)
        runs = study_run.runs if study_run else stored
        st.caption(f"{_origin(study_run)} To repeat: `{plan.command}`", width="stretch")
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


def _origin(study_run: StudyRun | None) -> str:
    if study_run is None:
        return "Shipped with mfdag, not computed just now."
    done, total = len(study_run.done), len(study_run.plan.tasks)
    if done < total:
        return f"Ended early, after {done} of {total} data sets."
    return f"Computed here, on {total} data sets."
