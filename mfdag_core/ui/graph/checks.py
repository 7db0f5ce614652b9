"""The Checks tab: doubtful assumptions, each with its remedy, in one click where there is one."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from mfdag_core.analysis.checks import diagnose
from mfdag_core.errors import InputError
from mfdag_core.figures.edge import edge_views
from mfdag_core.figures.network import with_loops
from mfdag_core.figures.wording import driven_nodes
from mfdag_core.graph.constraints import with_inputs
from mfdag_core.graph.stability import usual_block
from mfdag_core.interface.method import Diagnostic
from mfdag_core.methods.multifun.paper import PAPER
from mfdag_core.ui.data_check import TITLES, data_check, data_remedy, faults_of, in_the_app
from mfdag_core.ui.graph.edits import arrow, constrain, refit
from mfdag_core.ui.graph.memory import Scene
from mfdag_core.ui.graph.stability import start_stability
from mfdag_core.ui.graph.view import graph_view
from mfdag_core.ui.result_pages import show_view
from mfdag_core.ui.text import literal, message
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
    **TITLES,
}
_CHOICES = ("feedback", "hidden_driver", "wild")
"""Their buttons give another graph, which need not be a better one."""


def checks_tab(scene: Scene) -> None:
    result, notes = scene.result, scene.memory.notes
    warnings, _ = counts_of(scene)
    if notes.checked is not None and notes.checked.lam != result.lam:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(f"These checks were made at lambda {notes.checked.lam:g}.", width="content")
            st.button("Check at this lambda", key="check_again", on_click=_check, args=(scene,))
    st.text(result.reason)
    for notice in result.notices:
        message("info", notice)
    data_check(scene.ws, need_project(scene.ws), refit=True)
    if not warnings:
        st.success("No check found a problem. That does not rule out a cause you did not measure.")
    gravest_first = sorted(notes.diagnostics, key=lambda check: not check.mends_graph)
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


def counts_of(scene: Scene) -> tuple[int, int]:
    """Warnings and notes. The checks run here, once a fit, so no graph is shown without them."""
    if scene.memory.notes.checked is None:
        _check(scene)
    grave = [check.mends_graph for check in scene.memory.notes.diagnostics]
    faults = faults_of(need_project(scene.ws))
    return grave.count(True) + len(faults), grave.count(False) + len(scene.result.notices)


def _check(scene: Scene) -> None:
    notes = scene.memory.notes
    notes.checked, notes.diagnostics = scene.result, diagnose(scene.result)


def _remedy(scene: Scene, diagnostic: Diagnostic) -> tuple[str, Callable[[], None]] | None:
    """A button's label, and what it does."""
    result, project = scene.result, scene.ws.project
    offered = diagnostic.mends_graph or diagnostic.kind in _CHOICES
    if project is None or scene.ws.data_changed or not offered:
        return None
    settings, nodes, fit = project.settings, diagnostic.nodes, partial(refit, scene)
    if (prepare := data_remedy(scene.ws, diagnostic)) is not None:
        return f"{prepare[0]} and refit", partial(_prepare_and_fit, scene, prepare[1])
    match diagnostic.kind:
        case "feedback":
            closing = nodes[-1], nodes[0]
            require = partial(constrain, scene, f"Require {arrow(closing)}", "required", {closing})
            return f"Require {arrow((literal(nodes[-1]), literal(nodes[0])))} and refit", require
        case "hidden_driver":
            on = not driven_nodes(result)
            label = f"Switch the hidden driver {'on' if on else 'off'}"
            return f"{label} and refit", partial(fit, label, hidden_driver=on)
        case "inputs":
            label = "Name the inputs"
            known = partial(with_inputs, settings.constraints, nodes, project.data.names)
            return f"{label} and refit", partial(
                _prepare_and_fit, scene, lambda: scene.ws.configure(label, constraints=known())
            )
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


def _prepare_and_fit(scene: Scene, prepare: Callable[[], None]) -> None:
    try:
        prepare()
    except InputError as error:
        scene.memory.refusal = str(error)
    else:
        scene.ws.start_fit()


def _resample(scene: Scene, block: int) -> None:
    start_stability(scene, block=block)
    scene.open_tab("Stability")
