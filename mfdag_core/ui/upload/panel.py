"""Upload files or a known graph, see how they were read, correct that, and take the data."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import streamlit as st

from mfdag_core.data.dataset import Dataset
from mfdag_core.data.truth import Truth
from mfdag_core.errors import InputError, counted
from mfdag_core.figures.data import MOST_NODES, curves_preview
from mfdag_core.reading import read_graph
from mfdag_core.reading.mapping import LAYOUTS
from mfdag_core.reading.report import Answer
from mfdag_core.reading.sources import FORMATS, MAX_FILE_BYTES, File
from mfdag_core.reading.templates import graph_template, template
from mfdag_core.ui.text import message
from mfdag_core.ui.upload.controls import control
from mfdag_core.ui.upload.corrections import OPTIONS, correction_tabs
from mfdag_core.ui.upload.session import Reading, Upload, current_upload
from mfdag_core.ui.upload.wording import in_app
from mfdag_core.ui.widgets import chart

_SHOWN_NODES = 2
_QUICK_BYTES = 50_000_000
"""A larger upload is read a second time only on request."""

_COUNT = "known_graph_uploads"


def upload_panel() -> tuple[Dataset, str] | None:
    """Returns the data and a label for it on the run in which "Use this data" is pressed."""
    upload = current_upload()
    left, right = st.columns([5, 1], vertical_alignment="center")
    left.container(key="upload_files").file_uploader(
        f"Your data: {FORMATS}",
        accept_multiple_files=True,
        key=(key := f"upload_batch_{upload.batch}"),
        on_change=partial(_receive, key),
        max_upload_size=MAX_FILE_BYTES // 1_000_000,
    )
    with right.popover("Templates", icon=":material/download:", width="stretch"):
        _templates()
    if not upload.files:
        return None
    data, more = upload.reading.data, len(upload.files) - 1
    label = upload.files[0].name + (f" and {more} more" if more else "")
    with st.container(horizontal=True, vertical_alignment="center"):
        used = st.button("Use this data", "upload_use", type="primary", disabled=data is None)
        st.text(f"{label}: {summary(data) if data else 'needs a correction'}")
        if not st.session_state.get(key):  # The uploader no longer lists the files.
            st.button("Remove", "upload_remove", type="tertiary", on_click=upload.close)
    with st.container():
        if upload.reading.error:
            message("error", in_app(upload.reading.error))
        asking = question_panel(upload)
        shown = _choices(upload)
    title = "Correct the layout, or group columns into nodes"
    report = upload.reading.report
    if upload.reading.error and (report.top is not None or report.columns):
        upload.correcting = True
    with st.expander(title, upload.correcting, key=f"upload_corrections_{upload.correcting}"):
        correction_tabs(upload, shown)
    if data is not None and not asking:
        _preview(data)
    if not used or data is None:
        return None
    upload.batch += 1
    return data, label


def _receive(key: str) -> None:
    files = [File(file.name, file.getvalue()) for file in st.session_state.get(key) or ()]
    current_upload().open(files)


def _templates() -> None:
    st.caption("The same example in each layout. Your own column names will do.")
    for layout, description in LAYOUTS.items():
        st.download_button(
            description.capitalize(),
            partial(lambda name: template(name).content, layout),
            f"{layout}.zip" if layout == "matrices" else f"{layout}.csv",
            on_click="ignore",
            width="stretch",
        )


def _choices(upload: Upload) -> list[str]:
    """Say what was assumed, with a control beside each matter of doubt. Returns their keys."""
    notices = [(key, in_app(text)) for key, text in upload.reading.report.notices.values()]
    asked = [key for key in OPTIONS if key in upload.asked and key != "header"]
    if upload.value("layout") != "log" and upload.reading.data is not None:
        asked = [key for key in asked if key != "window"]
    if upload.reading.error:
        asked += ["header"] * ("header" in upload.asked)
    if not notices and not asked:
        return asked
    with st.container(border=True, gap="xsmall"):
        st.markdown("**How it was read**")
        if plain := [text for key, text in notices if key not in asked]:
            st.text(_joined(plain))
        for key in asked:
            left, right = st.columns([1, 3], vertical_alignment="bottom")
            with left:
                control(upload, key)
            right.text(_joined([text for about, text in notices if about == key]))
    return asked


def _joined(sentences: list[str], most: int = 8) -> str:
    more = [f"... and {len(sentences) - most} more."] if len(sentences) > most else []
    return "\n".join(sentences[:most] + more)


def _preview(data: Dataset) -> None:
    first = f"the first {MOST_NODES} nodes" if len(data.nodes) > MOST_NODES else "each node"
    st.caption(f"Preview: some of the curves of {first}")
    chart(curves_preview(data), "upload_preview")


def question_panel(upload: Upload) -> bool:
    """Ask the first open question, whose answer may settle others. Returns whether there is one."""
    if not (questions := upload.reading.report.questions):
        return False
    if upload.reading.error and upload.other_reading.error:
        return False
    question = questions[0]
    more = f" ({counted(len(questions) - 1, 'more question')} after this)" * (len(questions) > 1)
    message("warning", f"This can be read in two ways. {question.text}{more}")
    quick = sum(len(file.content) for file in upload.files) < _QUICK_BYTES
    other = None
    if quick or st.toggle("Preview the other reading too", key=f"upload_both_{upload.revision}"):
        other = upload.other_reading
    sides = ((question.taken, upload.reading, other), (question.other, other, upload.reading))
    for side, place in enumerate(st.columns(2, border=True)):
        with place:
            _option(upload, side, *sides[side])
    return True


def summary(data: Dataset) -> str:
    gaps = sum(np.isnan(node.values).sum() for node in data.nodes)
    share = gaps / sum(node.values.size for node in data.nodes)
    n_functions = sum(len(node.functions) for node in data.nodes)
    return (
        f"{counted(data.n_samples, 'sample')}, {counted(len(data.nodes), 'node')}, "
        f"{counted(n_functions, 'function')}, {f'{share:.1%}' if gaps else 'no'} gaps"
    )


def _option(
    upload: Upload, side: int, answer: Answer, reading: Reading | None, rival: Reading | None
) -> None:
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        label = ("Keep this", "Take this")[side]
        st.button(label, f"upload_answer_{side}", on_click=upload.answer, args=(answer,))
        st.text(answer.label[0].upper() + answer.label[1:], width="stretch")
    if reading is None:
        return
    if (data := reading.data) is None:
        st.text(f"This needs a further correction. {in_app(reading.error or '')}")
        return
    st.text(f"{summary(data)}\nSamples {data.samples[0]} to {data.samples[-1]}")
    names = sorted(
        data.names, key=lambda name: _is_alike(name, data, rival.data if rival else None)
    )
    chart(
        curves_preview(data, names[:_SHOWN_NODES]).update_layout(height=220), f"upload_side_{side}"
    )


def _is_alike(name: str, data: Dataset, other: Dataset | None) -> bool:
    if other is None or name not in other.names:
        return False
    return np.array_equal(data[name].values, other[name].values, equal_nan=True)


def known_graph_panel(names: Sequence[str]) -> Truth | None:
    """Returns the graph on the run in which it is uploaded, with nothing to confirm."""
    count = st.session_state.get(_COUNT, 0)
    left, right = st.columns([5, 1], vertical_alignment="center")
    file = left.container(key="known_graph_upload").file_uploader(
        "A known graph: an edge list (source, target), an adjacency matrix, or JSON",
        key=f"known_graph_file_{count}",
        help="Nodes are matched by name. In a matrix, rows are sources and columns are targets.",
        max_upload_size=20,
    )
    example = graph_template(names)
    right.download_button(
        "Template",
        example.content,
        example.name,
        key="known_graph_template",
        icon=":material/download:",
        on_click="ignore",
        width="stretch",
    )
    if file is None:
        return None
    try:
        truth = read_graph(File(file.name, file.getvalue()), names)
    except InputError as error:
        message("error", f"{file.name} is not used. {in_app(str(error))}")
        return None
    st.session_state[_COUNT] = count + 1  # A new key empties the uploader.
    return truth
