"""The Checks tab: doubtful assumptions, each with its remedy, in one click where there is one."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import streamlit as st

from mfdag_core.analysis.checks import diagnose
from mfdag_core.errors import InputError, counted
from mfdag_core.figures.edge import edge_views
from mfdag_core.figures.network import with_loops
from mfdag_core.figures.wording import driven_nodes
from mfdag_core.graph.constraints import with_inputs
from mfdag_core.graph.stability import usual_block
from mfdag_core.interface.method import Diagnostic
from mfdag_core.methods.multifun.paper import PAPER
from mfdag_core.methods.multifun.solution import is_solved
from mfdag_core.ui.data_check import TITLES, faults_of, in_the_app
from mfdag_core.ui.graph.edits import arrow, constrain, refit
from mfdag_core.ui.graph.memory import CHECKS_JOB, Scene
from mfdag_core.ui.graph.stability import start_stability
from mfdag_core.ui.graph.view import graph_view
from mfdag_core.ui.jobs import Job
from mfdag_core.ui.result_pages import show_view
from mfdag_core.ui.routes import link
from mfdag_core.ui.text import message, safe
from mfdag_core.ui.widgets import input_errors, need_project

_TITLES = {
    "basis": "K may be too small",
    "change": "An effect changes over time",
    "convergence": "EM did not converge",
    "equal_noise": "The noise is not equal",
    "feedback": "A loop",
    "hidden_cause": "A cause may be missing",
    "hidden_driver": "A hidden driver",
    "inputs": "An arrow enters an input",
    "samples": "Few samples",
    "serial": "Samples are not independent",
    "skew": "Skewed values",
    "wild": "Wild readings",
}
_CHOICES = ("feedback", "hidden_driver", "wild")
"""Their buttons give another graph, which need not be a better one."""
_UNNOTICED = 0.15
"""Seconds. Most checks end within them, and then the page need not be drawn twice."""


def checks_tab(scene: Scene) -> None:
    result, diagnostics = scene.result, _diagnostics(scene)
    if diagnostics is None:
        st.caption("The graph at this lambda is being checked.")
        return
    st.text(result.reason)
    for notice in result.notices:
        message("info", notice)
    kinds = dict.fromkeys([*faults_of(need_project(scene.ws)), *(one.kind for one in diagnostics)])
    if on_data := [TITLES[kind].lower() for kind in kinds if kind in TITLES]:
        with st.container(border=True, horizontal=True, vertical_alignment="center"):
            st.markdown(f":orange[:material/warning:] **In the data:** {'; '.join(on_data)}.")
            link("data", "See and mend it")
    elif not any(check.mends_graph for check in diagnostics):
        st.success("No check found a problem. That does not rule out a cause you did not measure.")
    of_fit = (check for check in diagnostics if check.kind not in TITLES)
    gravest_first = sorted(of_fit, key=lambda check: not check.mends_graph)
    for kind in dict.fromkeys(check.kind for check in gravest_first):
        _findings(scene, [check for check in gravest_first if check.kind == kind])


def _findings(scene: Scene, checks: list[Diagnostic]) -> None:
    """Of one kind, in one box, with their view if they have one."""
    kind = checks[0].kind
    icon = ":orange[:material/warning:]" if checks[0].mends_graph else ":blue[:material/info:]"
    with st.container(border=True, gap="xsmall"):
        st.markdown(f"{icon} **{_TITLES.get(kind, 'Note')}**")
        for position, check in enumerate(checks):
            st.text(f"{check.finding} {in_the_app(check)}")
            if kind == "change":
                with input_errors():
                    view = edge_views(scene.result, *check.nodes)["Over time"]
                    show_view(view, f"change_{position}", 220)
            if (remedy := _remedy(scene, check)) is not None:
                key = f"remedy_{kind}" + f"_{position}" * (position > 0)
                st.button(remedy[0], key=key, on_click=remedy[1])
        if kind == "change":
            st.caption(
                "Choose a stretch on the Data page, under Records and trials, and fit it. Pin that "
                "fit under Compare, and then fit another stretch."
            )
        if kind == "feedback":
            loops = [check.nodes for check in checks]
            graph_view(scene.ws, with_loops(scene.result, loops, scene.options), "loops", 220)


def checks_badge(scene: Scene) -> None:
    """The number of warnings and notes on the graph that is shown."""
    if (diagnostics := _diagnostics(scene)) is None:
        _until_checked(scene.ws.jobs[CHECKS_JOB])
        return
    grave = [check.mends_graph for check in diagnostics]
    counts = {
        "warning": grave.count(True) + len(faults_of(need_project(scene.ws))),
        "note": grave.count(False) + len(scene.result.notices),
    }
    if found := " and ".join(counted(n, noun) for noun, n in counts.items() if n):
        st.container(key="checks_warning" if counts["warning"] else "checks_note").button(
            found,
            key="open_checks",
            icon=":material/warning:" if counts["warning"] else ":material/info:",
            type="tertiary",
            help="Open the Checks tab, below.",
            on_click=scene.open_tab,
            args=("Checks",),
        )


def _diagnostics(scene: Scene) -> list[Diagnostic] | None:
    """None while a job works on them. A fit's first are waited for, but the slider never is."""
    result, known = scene.result, scene.memory.notes.diagnostics
    key, job = (result.model_key, is_solved(result)), scene.ws.jobs.get(CHECKS_JOB)
    if key not in known and (not known or (job and job.error)):
        known[key] = diagnose(result)
    elif key not in known and not (job and job.busy):
        scene.start(CHECKS_JOB, lambda _: diagnose(result), partial(known.__setitem__, key))
        scene.ws.jobs[CHECKS_JOB].wait(_UNNOTICED)
        scene.ws.jobs[CHECKS_JOB].collect()
    return known.get(key)


@st.fragment(run_every=0.5)
def _until_checked(job: Job[Any]) -> None:
    st.caption("Checking…")
    if not job.running:
        st.rerun()


def _remedy(scene: Scene, diagnostic: Diagnostic) -> tuple[str, Callable[[], None]] | None:
    """A button's label, and what it does."""
    result, project = scene.result, scene.ws.project
    offered = diagnostic.mends_graph or diagnostic.kind in _CHOICES
    if project is None or scene.ws.data_changed or not offered:
        return None
    settings, nodes, fit = project.settings, diagnostic.nodes, partial(refit, scene)
    match diagnostic.kind:
        case "feedback":
            closing = nodes[-1], nodes[0]
            require = partial(constrain, scene, f"Require {arrow(closing)}", "required", {closing})
            return f"Require {arrow((safe(nodes[-1]), safe(nodes[0])))} and refit", require
        case "hidden_driver":
            on = not driven_nodes(result)
            label = f"Switch the hidden driver {'on' if on else 'off'}"
            return f"{label} and refit", partial(fit, label, hidden_driver=on)
        case "inputs":
            return "Name the inputs and refit", partial(_name_inputs, scene, nodes)
        case "wild":
            keep = not settings.keep_wild
            label = "Keep them" if keep else "Take them as gaps"
            return f"{label} and refit", partial(
                fit, f"Wild readings: {label.lower()}", keep_wild=keep
            )
        case "skew":
            log = tuple(dict.fromkeys([*settings.log, *nodes]))
            return "Take logs and refit", partial(fit, "Take logs", log=log)
        case "basis":
            most = {node.name: max(len(node.times) - 1, 1) for node in result.data.nodes}
            k = result.k | {name: min(result.k[name] + 2, most[name]) for name in nodes}
            return ("Raise K and refit", partial(fit, "Raise K", k=k)) if k != result.k else None
        case "equal_noise":
            # The methods' lambdas are on different scales.
            method = "auto" if result.method == PAPER else settings.method
            free = partial(
                fit, "Free the noise", method=method, start="warm", noise="free", lam=None
            )
            return "Refit with free noise", free
        case "convergence":
            limit = 4 * result.settings.max_iter
            return f"Refit with up to {limit} iterations", partial(
                fit, "Iterate longer", max_iter=limit
            )
        case "serial":
            block = usual_block(result.data.n_samples)
            return f"Check stability in blocks of {block}", partial(_resample, scene, block)
        case "samples":
            return "Check stability", partial(_resample, scene, 1)
    return None


def _name_inputs(scene: Scene, inputs: Sequence[str]) -> None:
    project = need_project(scene.ws)
    try:
        known = with_inputs(project.settings.constraints, inputs, project.data.names)
    except InputError as error:
        scene.memory.refusal = str(error)
    else:
        refit(scene, "Name the inputs", constraints=known)


def _resample(scene: Scene, block: int) -> None:
    start_stability(scene, block=block)
    scene.open_tab("Stability")
