"""The "How it works" page: seven ideas, each with a picture computed as its controls move."""

import streamlit as st

from mfdag_core.ui.teaching import learning, model

_LESSONS = {
    "1. Curves": ("Curves become numbers", model.curves),
    "2. Edges": ("An edge is two small tables", model.edge),
    "3. Shapes": ("The shapes are a choice", model.rotation),
    "4. EM": ("EM takes turns", learning.em),
    "5. Lambda": ("Lambda shrinks a block whole", learning.penalty),
    "6. Units": ("Units can mislead", learning.units),
    "7. Timing": ("Causes move first", learning.timing),
}


def show() -> None:
    step = st.segmented_control(
        "Step",
        list(_LESSONS),
        default=next(iter(_LESSONS)),
        required=True,
        key="lesson",
        label_visibility="collapsed",
        persist_state="session",
    )
    title, lesson = _LESSONS[step]
    st.subheader(title, anchor=False)
    lesson()
