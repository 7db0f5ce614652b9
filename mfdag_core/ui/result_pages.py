"""What the result pages share: waiting for a model, tabs, choices, new samples and a cache."""

import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import streamlit as st

from mfdag_core.analysis.root_cause import deviations
from mfdag_core.analysis.samples import Samples, samples_of
from mfdag_core.data.dataset import Dataset, fingerprint
from mfdag_core.figures.labels import sample_titles
from mfdag_core.figures.network import Highlight, describe
from mfdag_core.figures.panels import MOST_PANELS
from mfdag_core.figures.positions import DrawOptions
from mfdag_core.interface.method import View
from mfdag_core.methods.multifun.solution import posterior_of, solution_of
from mfdag_core.progress import Monitor, OnStep
from mfdag_core.result import Result
from mfdag_core.saving.downloads import Download
from mfdag_core.saving.tables import csv_bytes
from mfdag_core.ui.graph.view import graph_view
from mfdag_core.ui.lambda_control import lambda_slider
from mfdag_core.ui.new_samples import new_samples_button
from mfdag_core.ui.share import download_button
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.text import literal, message
from mfdag_core.ui.widgets import chart, input_errors, job_progress, need_project, need_result

Option = TypeVar("Option")

Value = TypeVar("Value")
_MEMO = "using_memo"
_PLAIN = re.compile(r"([^\W_]|[ /%°,=+−-]|[.:](?=\d))*")


def need_model(result: Result) -> None:
    """Do what the answers need if this graph is new. The next move of the slider interrupts it."""
    with st.container(), st.spinner("Fitting the model at this lambda"):
        result.fitted_by.prepare(result, _interruptible())


def need_parameters(result: Result) -> None:
    """Likewise for the paper's model, on any method's graph."""
    with st.container(), st.spinner("Fitting the paper's model at this lambda"):
        solution_of(result, _interruptible())
        posterior_of(result)
    paper_model_note(result)


def paper_model_note(result: Result) -> None:
    if note := result.wording.paper_model:
        st.caption(note)


def _interruptible() -> Monitor:
    """Streamlit looks for a newer run whenever the session's state is read."""
    return Monitor(lambda step: "workspace" in st.session_state)


def show_view(view: View, key: str, height: int | None = None) -> None:
    """`height` is for a figure of one panel."""
    if sentence := view.sentence():
        st.text(sentence)
    if view.figure is not None:
        figure = view.figure()
        if height and len(list(figure.select_xaxes())) == 1:
            figure.update_layout(height=height)
        chart(figure, key)
    if view.caption:
        st.caption(view.caption)


def show_open_tab(views: Mapping[str, Callable[[], object]], key: str) -> None:
    """Tabs by title, of which only the open one is worked out."""
    tabs = st.tabs(list(views), key=key, on_change="rerun")
    for tab, view in zip(tabs, views.values(), strict=True):
        if tab.open:
            with tab, input_errors():
                view()


def choose(
    label: str,
    options: Sequence[Option],
    key: str,
    about: str,
    text: Callable[[Option], str] = str,
    default: int = 0,
    width: Any = "stretch",
    placeholder: str | None = None,
) -> Any:
    """A select box that keeps its choice for as long as that is among the options.

    With a `placeholder` it starts empty, and gives None.
    """
    return st.selectbox(
        label,
        options,
        index=None if placeholder else default,
        format_func=text,
        key=key,
        help=about,
        width=width,
        placeholder=placeholder,
        persist_state="session",
    )


def choose_sample(
    label: str,
    data: Dataset,
    key: str,
    about: str,
    order: Sequence[str] | None = None,
    **options: Any,
) -> Any:
    """`choose` among the samples, shown with their dates."""
    titles = sample_titles(data)
    about = f"{about} Type to search."
    return choose(label, order or data.samples, key, about, titles.__getitem__, **options)


@dataclass(frozen=True, eq=False)
class InUse:
    ws: Workspace
    result: Result
    new: Dataset | None
    """Uploaded samples, matched to the fit. None stands for the fit's own."""

    @property
    def data(self) -> Dataset:
        return self.result.data if self.new is None else self.new

    @property
    def samples(self) -> Samples:
        return samples_of(self.result, self.new)

    def key(self, name: str) -> str:
        """A widget key that holds across lambdas and refits, but not across data."""
        return f"{name}_{fingerprint(self.data)[:8]}"

    def remember(self, name: str, arguments: Hashable, compute: Callable[[], Value]) -> Value:
        """The last value of this name, if the graph, the samples and the arguments are the same."""
        memo = self.ws.extras.setdefault(_MEMO, {})
        key = self.result.identity, self.result.model_key, self.new, arguments
        if name not in memo or memo[name][0] != key:
            with st.spinner("Working it out"):
                memo[name] = key, compute()
        return memo[name][1]


def fit_in_use(ws: Workspace) -> InUse:
    """Draw the slider and the upload, and run EM where the answers need it."""
    result = need_result(ws)
    slider, upload = st.columns([3, 1], vertical_alignment="center", gap="medium")
    with slider:
        lambda_slider(ws)
    with upload:
        new = new_samples_button(ws, result)
    need_model(result)
    return InUse(ws, result, new)


def pick_nodes(
    use: InUse, label: str, name: str, default: Callable[[InUse], list[str]]
) -> list[str]:
    if (key := use.key(name)) not in st.session_state:
        st.session_state[key] = default(use)
    nodes = st.multiselect(label, use.result.data.names, key=key, persist_state="session")
    if not nodes:
        st.info("Choose at least one node.", icon=":material/info:")
    return nodes


def pick_sample(use: InUse, targets: list[str]) -> str:
    key = use.key("predict_sample")
    if key not in st.session_state:
        st.session_state[key] = _eventful_sample(use, targets)
    return choose_sample("Sample", use.data, key, "The day, run or person to draw.")


def _eventful_sample(use: InUse, targets: list[str]) -> str:
    """One in which something happens to the targets, but not the most extreme."""
    if use.new is not None:
        return use.data.samples[0]
    sizes = deviations(use.samples)[:, [use.data.names.index(name) for name in targets]]
    order = np.argsort(np.nansum(sizes, axis=1), kind="stable")
    return use.data.samples[order[int(0.9 * len(order))]]


def checked(
    use: InUse,
    job: str,
    arguments: Hashable,
    work: Callable[[OnStep], Value],
    unasked: bool = False,
) -> Value | None:
    """What a background job found for this graph and these arguments, or a button to start it.

    With `unasked` it starts itself, once for each question.
    """
    ws, asked = use.ws, (use.result.identity, use.result.lam, arguments)

    def start() -> None:
        ws.extras[job] = asked, None
        ws.start(job, work, lambda found: ws.extras.update({job: (asked, found)}))

    if unasked and ws.extras.get(job, (None,))[0] != asked:
        start()
    if job_progress(ws, job):
        return None
    answered, found = ws.extras.get(job, (None, None))
    if answered == asked and found is not None:
        return found
    st.button("Check on unseen samples", key="start_check", type="primary", on_click=start)
    return None


def marked(text: str) -> str:
    """An amount or a time for Markdown. Units are users' text, so an odd one is a code span."""
    return text if _PLAIN.fullmatch(text) else literal(text)


def marked_graph(use: InUse, highlights: Mapping[str, Highlight], key: str) -> None:
    # A change travels along every edge, so none is filtered out here.
    options = DrawOptions(positions=need_project(use.ws).positions)
    graph_view(use.ws, describe(use.result, highlights=highlights, options=options), key)


def show_notices(notices: Sequence[str]) -> None:
    if notices:
        message("warning", "\n".join(notices))


def note_hidden_panels(curves: pd.DataFrame) -> None:
    if (count := curves.groupby(["node", "function"]).ngroups) > MOST_PANELS:
        st.caption(f"These are the first {MOST_PANELS} of {count} curves. The download has all.")


def download(label: str, name: str, table: Callable[[], pd.DataFrame]) -> None:
    """The table is built when the button is pressed."""
    download_button(label, Download(f"{name}.csv", lambda: csv_bytes([table()])), name)
