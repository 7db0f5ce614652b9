"""Shared by the pages that show parameters: waiting for EM, and choices that survive the slider."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import streamlit as st

from mfdag_core.fitting.result import Result
from mfdag_core.progress import Monitor

Option = TypeVar("Option")


def need_parameters(result: Result) -> None:
    """Run EM if this graph is new. The next move of the slider interrupts it."""
    with st.spinner("Fitting the coefficients at this lambda"):
        # Streamlit looks for a newer run whenever the session's state is read.
        result.solution(Monitor(lambda step: "workspace" in st.session_state))
        result.posterior  # noqa: B018 - cached here, behind the spinner


def choose(
    label: str,
    options: Sequence[Option],
    key: str,
    about: str,
    text: Callable[[Option], str] = str,
    default: int = 0,
    width: Any = "stretch",
) -> Option:
    """A select box that keeps its choice for as long as that is among the options."""
    return st.selectbox(
        label,
        options,
        index=default,
        format_func=text,
        key=key,
        help=about,
        width=width,
        persist_state="session",
    )
