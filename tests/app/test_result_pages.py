"""The Coefficients, Curves and Save pages."""

import json
from dataclasses import replace

import numpy as np
import pytest

import mfdag_core as mf
from mfdag_core.methods.multifun.coefficients import align
from mfdag_core.saving.downloads import Download
from mfdag_core.saving.project_file import project_bytes
from mfdag_core.ui import coefficients
from mfdag_core.ui.state import Workspace
from tests.app.helpers import (
    assert_no_crash,
    fitted_workspace,
    loaded_workspace,
    open_page,
    switch_to,
    text_of,
)
from tests.saving.projects import NAMES, hostile_project

PAGES = ("coefficients", "curves", "share")


def traces(app, position=0):
    return json.loads(app.get("plotly_chart")[position].proto.spec)["data"]


def run(widget):
    app = widget.run()
    assert_no_crash(app)
    return app


@pytest.mark.parametrize("page", PAGES)
def test_without_data_without_a_fit_and_without_edges(page):
    assert "no data yet" in text_of(open_page(page))
    assert "not been fitted" in text_of(open_page(page, loaded_workspace()))
    app = open_page(page, fitted_workspace(lam=1e6))
    words = {"coefficients": "no edge at this", "curves": "no parents", "share": "For spreadsheets"}
    assert words[page] in text_of(app)


def test_coefficients_beside_the_truth_follow_lambda():
    ws = fitted_workspace()
    app = open_page("coefficients", ws)
    assert [trace["name"] for trace in traces(app)] == ["Fitted C, rotated", "True C", "Difference"]
    assert f"**{align(ws.result, ws.project.truth).error:.3g}**" in text_of(app)

    run(app.select_slider[0].set_value(ws.result.outcome.stops[-1].lam))
    assert f"**{np.square(ws.project.truth.mechanism.coefficients).sum():.3g}**" in text_of(app)


def test_the_truth_of_new_data_is_not_held_against_an_old_result():
    ws = fitted_workspace()
    data, truth = mf.simulate("generic", n_samples=80, n_nodes=5, k=2, n_times=12, seed=9)
    ws.change(source=data, truth=truth)
    app = open_page("coefficients", ws)
    assert [trace["name"] for trace in traces(app)] == ["Fitted C"]
    assert "out of date" in text_of(app)


@pytest.mark.parametrize(("noise", "note"), [("free", "Unit-free:"), ("equal", "data's units:")])
def test_the_scale_suits_the_noise_model_and_is_named(noise, note):
    assert note in text_of(open_page("coefficients", fitted_workspace(noise=noise)))


def test_a_heatmap_too_large_is_cut_and_says_so(monkeypatch):
    monkeypatch.setattr(coefficients, "MOST_COEFFICIENTS", 9)
    app = open_page("coefficients", Workspace(hostile_project()))
    assert "first 2 of 6 nodes" in text_of(app)
    run(app.multiselect(key="coefficient_nodes").set_value([NAMES[4]]))
    assert {name.split(" · ")[0] for name in traces(app)[0]["x"]} == {NAMES[4]}
    assert "first 2" not in text_of(app)


def test_jumping_to_samples_and_between_kinds_of_node():
    shape = {"n_functions": [8, 1], "k": [2, 1], "n_times": [10, 1]}
    drawn, _ = mf.simulate("generic", 60, 2, n_edges=1, **shape)
    arrays = {node.name: node.values.copy() for node in drawn.nodes}
    arrays["X1"][7, 0] = np.nan
    arrays["X1"][20, 1, ::2] += 1
    constraints = mf.Constraints(required=[("X1", "X2")])
    ws = fitted_workspace(mf.Dataset.from_arrays(arrays), k=2, constraints=constraints)
    app = open_page("curves", ws)
    assert [tab.label for tab in app.tabs] == ["Reconstruction", "All samples"]

    run(app.selectbox(key="curves_node").set_value("X1"))
    assert [tab.label for tab in app.tabs][1:] == ["Basis functions", "Residuals"]
    for button, sample in (("Most gaps", "8"), ("Next", "9"), ("Worst fit", "21")):
        run(app.button(key=f"curves_{button}").click())
        assert app.selectbox(key="curves_sample").value == sample

    ws.open(hostile_project())
    assert switch_to(app, "curves").selectbox(key="curves_node").value in NAMES


def test_an_uncertain_direction_is_named_on_both_pages():
    ws = Workspace(hostile_project())
    edges = ws.result.edges
    app = open_page("coefficients", ws)
    for certain in (True, False):
        edge = edges[edges.certain == certain].iloc[0]
        app.session_state["coefficients_tab"] = "One edge"
        run(app)
        app.session_state["coefficients_tab"] = "One edge"
        run(app.selectbox(key="coefficient_edge").set_value((edge.source, edge.target)))
        assert ("the pictures assume" in text_of(app)) != certain
    run(switch_to(app, "curves").selectbox(key="curves_node").set_value(edge.target))
    assert repr(edge.source) in text_of(app).partition("uncertain for")[2]


def test_downloads_wait_for_the_click(monkeypatch):
    built = []
    monkeypatch.setattr(Download, "content", lambda self: built.append(self))
    assert len(open_page("share", Workspace(hostile_project())).download_button) == 13
    assert len(open_page("share", loaded_workspace()).download_button) == 1
    assert not built


def test_a_damaged_project_leaves_the_work_alone_and_a_good_one_opens_once():
    ws = loaded_workspace()
    before, content = ws.project, project_bytes(replace(hostile_project(), label="Saved"))
    app = open_page("share", ws)
    run(app.file_uploader[0].set_value(("a.mfdag", content[:-100], "application/zip")))
    assert "damaged" in text_of(app)
    assert ws.project is before

    run(app.file_uploader[0].set_value(("a.mfdag", content, "application/zip")))
    assert (ws.project.label, ws.result.pairs) == ("Saved", hostile_project().result.pairs)
    ws.change(label="Changed since")
    run(app)
    assert ws.project.label == "Changed since"
