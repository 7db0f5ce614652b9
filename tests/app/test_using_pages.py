"""The Predict and Root cause pages."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mfdag_core as mf
from mfdag_core.analysis.what_if import what_if
from mfdag_core.data.dataset import take_samples
from mfdag_core.reading.sources import File
from mfdag_core.ui.upload.session import Upload
from tests.app.helpers import (
    HOSTILE_NAMES,
    assert_no_crash,
    finish_jobs,
    fitted_workspace,
    loaded_workspace,
    open_page,
    small_data,
    switch_to,
    text_of,
)


def box(app, label):
    return next(widget for widget in app.selectbox if widget.label == label)


def open_tab(app, label):
    app.session_state["predict_tab"] = label
    app.run()
    assert_no_crash(app)
    return app


def upload(app, frame):
    app.file_uploader[0].set_value([("new.csv", frame.to_csv(index=False).encode(), "text/csv")])
    app.run()
    assert_no_crash(app)
    return app


def shocked_chain():
    """a drives b drives c, and sample 8 has a shock in b."""
    rng = np.random.default_rng(0)
    a, own_b, own_c = rng.standard_normal((3, 120))
    own_b[7] = 12
    arrays = {"a": a, "b": a + own_b, "c": a + own_b + own_c}
    constraints = mf.Constraints(tiers=[["a"], ["b"], ["c"]])
    return fitted_workspace(mf.Dataset.from_arrays(arrays), constraints=constraints)


@pytest.mark.parametrize("page", ["predict", "root_cause"])
def test_without_data_or_a_fit_the_page_says_so(page):
    assert "no data yet" in text_of(open_page(page))
    assert "not been fitted" in text_of(open_page(page, loaded_workspace()))


def test_the_root_cause_is_named_without_a_click():
    app = open_page("root_cause", shocked_chain())
    assert (box(app, "Sample").value, box(app, "Node to explain").value) == ("8", "c")
    answer = next(text.value for text in app.markdown if "standard deviations" in text.value)
    assert "above" in answer
    assert answer.split("comes from ")[1].startswith("` b `")
    assert "clearly unusual" in text_of(app)

    a = app.session_state["workspace"].result.data["a"].values.ravel()
    box(app, "Rank samples by").select("a").run()
    assert box(app, "Sample").value == str(np.abs(a - a.mean()).argmax() + 1)
    assert "**100%** of that distance comes from the node itself" in text_of(app)


def test_what_if_follows_the_controls():
    app = open_page("what_if", shocked_chain())
    assert box(app, "Change this node").value == "a"
    step = app.number_input[0].value
    app.number_input[0].set_value(-2 * step)
    shown = app.run().dataframe[0].value.set_index("Responds")["Mean effect"]
    assert shown.str.startswith("−").all()
    expected = what_if(app.session_state["workspace"].result, "a", shift=-2 * step).effects
    numbers = shown.str.replace("−", "-").astype(float)
    np.testing.assert_allclose(numbers[expected["node"]], expected["mean_effect"], rtol=0.01)
    box(app, "Change this node").select("c")
    assert "nothing else responds" in text_of(app.run())


def test_the_check_runs_in_the_background_and_is_dropped_when_lambda_moves():
    ws, tab = shocked_chain(), "How good are the predictions?"
    app = open_tab(open_page("predict", ws), tab)
    app.button(key="start_check").click()
    open_tab(finish_jobs(open_tab(app, tab)), tab)
    (row,) = app.dataframe[0].value.itertuples()
    assert row.curve == "c"
    assert row.graph > 0.5
    ws.move_lambda(ws.result.outcome.stops[-1].lam)
    assert not open_tab(app, tab).dataframe


def test_new_samples_serve_both_pages_and_a_mismatch_is_explained():
    data, _ = small_data()
    new = replace(take_samples(data, np.arange(2)), samples=("Mon", "Tue")).to_frame()
    app = open_page("predict", fitted_workspace())
    assert "nodes that the fit lacks: 'Z'" in text_of(upload(app, new.replace({"X2": "Z"})))
    upload(app, new[new["node"] != "X2"])
    assert app.multiselect[0].value == ["X2"]
    assert box(app, "Sample").options == ["Mon", "Tue"]
    switch_to(app, "root_cause")
    assert sorted(box(app, "Sample").options) == ["Mon", "Tue"]
    app.button(key="drop_new_samples").click().run()
    assert len(box(app, "Sample").options) == data.n_samples


def test_new_samples_are_read_and_grouped_like_the_fitted_data():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"sample": np.repeat(range(30), 4), "t": np.tile(range(4), 30)})
    rows[["u", "v", "w"]] = rng.random((120, 3))
    first = Upload([File("old.csv", rows.to_csv(index=False).encode())], {"gap_codes": [77]})
    source = mf.read_data(first.files, mapping=first.given)
    ws = loaded_workspace(source)
    u, v, w = ((node.name, node.functions[0]) for node in source.nodes)
    ws.change(groups={"uv": [u, v], "w": [w]})
    ws.change(result=mf.fit(ws.project.data))
    app = open_page("predict", ws)
    app.session_state["upload"] = first
    rows.loc[1, "v"] = 77
    upload(app.run(), rows[:8].drop(columns="w"))
    _, new = ws.extras["new_samples"]
    np.testing.assert_allclose(new["uv"].values[0].T, rows[["u", "v"]][:4].replace(77, np.nan))
    assert np.isnan(new["w"].values).all()


def test_hostile_names_gaps_and_binary_nodes_on_every_tab():
    data, _ = mf.simulate("generic", 60, 5, k=1, n_times=[5, 5, 1, 5, 5], missing=0.1, seed=1)
    arrays = dict(zip(HOSTILE_NAMES, (node.values for node in data.nodes), strict=True))
    arrays[HOSTILE_NAMES[1]] = (arrays[HOSTILE_NAMES[1]] > 0) * 1.0
    samples = [f"<i>{n}</i>" for n in range(60)]
    app = open_page("predict", fitted_workspace(mf.Dataset.from_arrays(arrays, samples=samples)))
    assert app.multiselect[0].value == [HOSTILE_NAMES[1]]
    drawn = [json.loads(app.get("plotly_chart")[0].proto.spec)]
    switch_to(app, "what_if")
    switch_to(app, "root_cause")
    for name in HOSTILE_NAMES[1:3]:
        box(app, "Node to explain").select(name).run()
        assert_no_crash(app)
        assert f"` {name}" in text_of(app)
        drawn += [json.loads(chart.proto.spec) for chart in app.get("plotly_chart")]
    assert "&lt;b&gt;" in str(drawn)
    assert "<b>x" not in str(drawn)


def test_new_samples_get_the_fitted_datas_categories():
    rng = np.random.default_rng(0)
    code = rng.integers(1, 4, 60)
    data = mf.Dataset.from_arrays(
        {"y": rng.normal(size=(60, 5)) + 5 * (code[:, None] == 2), "code": code}
    )
    ws = loaded_workspace(data)
    ws.categorise({"code": ()})
    ws.change(result=mf.fit(ws.project.data))
    upload(open_page("predict", ws), take_samples(data, np.flatnonzero(code == 2)[:2]).to_frame())
    _, new = ws.extras["new_samples"]
    assert new["code"].values[..., 0].tolist() == [[1, 0], [1, 0]]
