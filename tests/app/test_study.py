"""A study in the app: the proposal, the tests on the Graph page, and the comparison of groups."""

import numpy as np
import pytest

import mfdag_core as mf
from mfdag_core.analysis import significance
from mfdag_core.demos import load_demo
from mfdag_core.ui.graph.memory import TAB, Selection
from tests.app.helpers import (
    HOSTILE_NAMES,
    finish_jobs,
    fitted_workspace,
    loaded_workspace,
    open_page,
    switch_to,
    text_of,
)
from tests.studies import made_up


def keys(app):
    return {button.key for button in app.button}


def test_the_proposal_names_both_roles_and_can_be_undone():
    ws = loaded_workspace(mf.read_data(made_up.table()))
    app = open_page("data", ws)
    assert not {"mend_subjects", "mend_dropped_column", "categories_use"} & keys(app)
    app.button(key="study_use").click().run()
    assert (ws.project.subject, ws.project.group) == ("player", "skill")
    assert "8 subjects in 2 groups" in text_of(app)
    assert not {"study_use", "categories_use"} & keys(app)
    ws.undo()
    assert not ws.project.data.subjects


def test_after_a_no_the_check_still_offers_the_subject_and_the_tab_changes_the_group():
    ws = loaded_workspace(mf.read_data(made_up.table()))
    app = open_page("data", ws)
    app.button(key="study_none").click().run()
    app.button(key="mend_subjects").click().run()
    app.session_state["data_tab"] = "Records and trials"
    app.run().selectbox(key="role_group").select("session")
    app.session_state["data_tab"] = "Records and trials"
    app.run()
    assert (ws.project.data.roster.subject, ws.project.data.groups[0]) == ("player", "before")


@pytest.mark.parametrize("quick", [True, False])
def test_the_graph_page_has_the_librarys_numbers(quick, monkeypatch):
    monkeypatch.setattr(significance, "_QUICK", 1e9 * quick)
    halves = np.arange(160) // 10 % 2
    data = made_up.study(np.take(HOSTILE_NAMES, halves + 1), gain=2 * halves)
    ws = fitted_workspace(data, constraints=mf.Constraints(required=[("hip", "knee")]))
    app = finish_jobs(open_page("graph", ws))
    assert ("link_tests" in ws.jobs) != quick
    (table,) = (frame.value for frame in app.dataframe if "Corrected p" in frame.value)
    assert table["Corrected p"].tolist() == mf.edge_tests(ws.result).p_corrected.tolist()
    assert "does not test the direction" in text_of(app)
    ws.extras["graph"].selection = Selection(("hip", "knee"), "graph", ws.result.lam)
    assert "The link is significant" in text_of(app.run())
    for rerun in (type(app).run, finish_jobs):
        app.session_state[TAB] = "Compare"
        rerun(app)
    assert "The groups differ in hip → knee. No other" in text_of(app)
    assert not any(HOSTILE_NAMES[2] in one.value for one in (*app.markdown, *app.caption))


def test_groups_that_cannot_be_compared_are_a_message():
    app = open_page("graph", fitted_workspace(made_up.study(["a"] * 160)))
    app.session_state[TAB] = "Compare"
    assert "All samples are in the group 'a'" in text_of(app.run())


def test_every_page_opens_on_the_demo():
    app = open_page("data", fitted_workspace(*load_demo("study")))
    assert "24 subjects in 2 groups" in text_of(app)
    for name in ("model", "fit", "curves", "coefficients", "predict", "what_if", "root_cause"):
        assert ":red[" not in text_of(switch_to(app, name))
