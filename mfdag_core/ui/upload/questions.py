"""Two plausible readings side by side, to pick from."""

import numpy as np
import streamlit as st

from mfdag_core.data.dataset import Dataset
from mfdag_core.data.reading.report import Answer
from mfdag_core.errors import counted
from mfdag_core.figures.data import curves_preview
from mfdag_core.ui.text import message
from mfdag_core.ui.upload.session import Reading, Upload
from mfdag_core.ui.upload.wording import in_app
from mfdag_core.ui.widgets import chart

_SHOWN_NODES = 2
_QUICK_BYTES = 50_000_000
"""A larger upload is read a second time only on request."""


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
