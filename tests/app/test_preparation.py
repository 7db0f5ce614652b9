"""The Data page's ways to prepare data, and the way in from the Start page."""

import numpy as np

import mfdag_core as mf
from mfdag_core.project import APP_DEFAULTS
from mfdag_core.saving.project_file import project_bytes
from mfdag_core.ui.state import Workspace
from tests import pitfalls
from tests.app.helpers import (
    assert_no_crash,
    finish_jobs,
    fitted_workspace,
    loaded_workspace,
    open_page,
    small_data,
    switch_to,
    text_of,
)


def on_tab(app, name):
    """AppTest forgets the open tab at each run."""
    app.session_state["data_tab"] = name
    assert_no_crash(app.run())
    return app


def walks(n_samples=40):
    """One record in windows of 12, in which a drives b in the first half only."""
    a, b = np.random.default_rng(0).normal(size=(2, n_samples * 12))
    b[1 : len(b) // 2] += 2 * a[: len(b) // 2 - 1]
    arrays = {"a": a.reshape(-1, 12), "b": b.reshape(-1, 12)}
    return mf.Dataset.from_arrays(arrays, consecutive=True)


def test_typed_units_reach_the_result_without_a_new_fit():
    ws = fitted_workspace()
    app = on_tab(open_page("data", ws), "Units")
    app.text_input(key="unit_all").set_value(" m³/s ")
    on_tab(app, "Units").selectbox(key="time_unit").set_value("hours")
    on_tab(app, "Units")
    assert {*ws.result.data["X1"].units.values()} == {"m³/s"}
    assert ws.result.data.clock.unit == "hours"
    assert not ws.project.out_of_date


def test_codes_are_proposed_as_categories_and_their_levels_can_be_named():
    noise = np.random.default_rng(0).normal(size=(40, 6))
    ws = loaded_workspace(mf.Dataset.from_arrays({"season": np.arange(40) // 10, "x": noise}))
    app = open_page("data", ws).button(key="categories_use").click().run()
    assert ws.project.data["season"].levels == ("0", "1", "2", "3")
    on_tab(app, "Categories").text_input(key="level_0").set_value("winter")
    on_tab(app, "Categories").text_input(key="level_1").set_value("winter")
    assert "a name of its own" in text_of(on_tab(app, "Categories"))
    assert ws.project.data["season"].levels == ("winter", "1", "2", "3")
    assert not ws.project.source["season"].levels


def test_one_click_aligns_trials_and_another_brings_back_those_that_were_read():
    data = mf.read_data(pitfalls.trials_that_start_late(np.random.default_rng(0)))
    ws = loaded_workspace(data)
    app = open_page("data", ws).button(key="mend_trial_shift").click().run()
    assert ws.project.alignment == "shift"
    assert "Trials are not aligned" not in text_of(app)
    app.button(key="reset_alignment").click().run()
    assert ws.project.data is data


def test_the_user_has_the_last_word_on_records():
    ws = loaded_workspace(walks())
    app = on_tab(open_page("data", ws), "Records and trials")
    app.radio(key="records_word").set_value("Separate trials")
    assert "separate trials, as you said" in text_of(on_tab(app, "Records and trials"))
    assert ws.project.data.records.nunique() == 40


def test_two_stretches_are_fitted_alike_for_comparison():
    ws = loaded_workspace(walks(), method="auto")
    ws.compare_periods(("21", "40"), ("1", "20"))
    ws.jobs["fit"].wait(60)
    ws.collect()
    pinned = ws.project.pinned
    assert (pinned.pairs, ws.result.pairs) == ((("a", "b"),), ())
    assert (pinned.method, pinned.lam) == (ws.result.method, ws.result.lam)
    assert ws.project.source.n_samples == 40


def test_a_demos_settings_do_not_follow_the_user_to_other_data():
    ws = Workspace()
    app = open_page("home", ws).button(key="watch_em").click().run()
    assert ws.project.settings.method == "paper"
    switch_to(app, "data").button(key="simulate").click().run()
    assert ws.project.settings == APP_DEFAULTS
    assert "grouping" not in text_of(app)


def test_the_start_page_takes_data_or_a_project():
    table = small_data()[0].to_frame().to_csv(index=False).encode()
    ws = Workspace()
    app = open_page("home", ws)
    app.file_uploader[0].set_value([("mine.csv", table, "text/csv")]).run()
    switch_to(app, "data").button(key="upload_use").click().run()
    assert ws.project.data.names == small_data()[0].names

    saved = fitted_workspace()
    content = ("work.mfdag", project_bytes(saved.project), "application/zip")
    open_page("home", ws).file_uploader[0].set_value([content]).run()
    assert ws.result.pairs == saved.result.pairs


def test_a_mend_takes_one_click_keeps_the_grouping_and_can_be_taken_back():
    rng = np.random.default_rng(0)
    wind = (25 * pitfalls.noise(rng, 2400, 0.95)) % 360
    table = pitfalls.shared_zeros(rng)
    data = mf.read_data(table.assign(wind=wind * (table["a"] != 0)))
    ws = loaded_workspace(data)
    ws.regroup({"ab": [("a", "a"), ("b", "b")], "wind": [("wind", "wind")]})
    app = open_page("data", ws)
    assert "'a', 'b', 'wind' are 0 together" in text_of(app)
    app = app.button(key="mend_outage").click().run().button(key="mend_bearing").click().run()
    assert ws.project.data["wind"].functions == ("wind sine", "wind cosine")
    assert np.nanmin(ws.project.data["ab"].values) > 40
    assert (ws.project.source, "are 0 together" in text_of(app)) == (data, False)
    assert_no_crash(app.button(key="reset_mends").click().run())
    assert (ws.project.data.names, ws.project.data["ab"].values.min()) == (("ab", "wind"), 0)


def test_the_inputs_are_asked_for_first_beside_the_graph():
    data = mf.read_data(pitfalls.setpoint_steps(np.random.default_rng(0)))
    ws = fitted_workspace(data, method="auto")
    assert ("power", "target") in ws.result.pairs
    app = open_page("graph", ws)
    text = text_of(app)
    assert text.index("Which nodes can nothing else here cause?") < text.index("these links?")
    app = finish_jobs(app.button(key="inputs_use").click().run())
    assert ws.result.settings.constraints.tiers[0] == ("target",)
    assert "target" not in {*ws.result.edges["target"]}
    assert "nothing else here cause" not in text_of(app)
