"""The tests on the Graph page: getting them without stalling it, and the comparison of groups."""

from collections.abc import Callable

import streamlit as st

from mfdag_core.analysis.significance import Tests, are_ready, group_tests, link_tests
from mfdag_core.figures.significance import (
    by_p,
    difference_view,
    differences_table,
    groups_headline,
)
from mfdag_core.saving.downloads import downloads
from mfdag_core.ui.graph.memory import GROUPS_JOB, LINKS_JOB, Scene
from mfdag_core.ui.result_pages import choose, show_view
from mfdag_core.ui.share import download_button
from mfdag_core.ui.text import message
from mfdag_core.ui.widgets import input_errors, job_progress, need_project


def links_if_ready(scene: Scene) -> Tests | None:
    """None while they would take long."""
    return link_tests(scene.result) if are_ready(scene.result, link_tests) else None


def links_or_progress(scene: Scene) -> Tests | None:
    """A study's start unasked, once a fit."""
    return _tests(scene, link_tests, LINKS_JOB, "Test the links", bool(scene.result.data.subjects))


def _tests(
    scene: Scene, tests: Callable[..., Tests], job: str, label: str, unasked: bool
) -> Tests | None:
    result = scene.result
    if are_ready(result, tests):
        return tests(result)

    def start() -> None:
        scene.start(job, lambda on_step: tests(result, on_step=on_step), lambda _: None)

    if unasked and job not in scene.ws.jobs:
        start()
    if not job_progress(scene.ws, job):
        st.button(label, f"start_{job}", on_click=start)
    return None


def groups_section(scene: Scene) -> None:
    result = scene.result
    with input_errors():
        if (tests := _tests(scene, group_tests, GROUPS_JOB, "Compare the groups", True)) is None:
            return
        message("warning" if tests.too_few else "info", groups_headline(result, tests))
        table, rows = differences_table(result, tests), dict(by_p(tests))
        left, right = st.columns([2, 3], gap="medium")
        with left:
            st.dataframe(table, hide_index=True, height=min(38 + 35 * len(table), 388))
            file = downloads(need_project(scene.ws))["groups.csv"]
            download_button("Comparison (CSV)", file, "groups")
        with right:
            names = dict(zip(rows, table["Compared"], strict=True))
            about = "Each group's curve, for one row of the table."
            key = choose("Show", list(rows), "compared_row", about, names.__getitem__)
            show_view(difference_view(result, key, rows[key]), "group_curves", 300)
        notices = [notice for notice in tests.notices if notice != tests.too_few]
        st.text(" ".join(["The corrected p holds for all rows together.", *notices]))
