import time
from dataclasses import replace

import pytest

from mfdag_core.experiments import plan
from mfdag_core.experiments.recovery import Size
from mfdag_core.ui import experiments as page
from tests.app.helpers import assert_no_crash, finish_jobs, open_page, text_of


def choose(app, key, value):
    next(group for group in app.get("button_group") if group.key == key).set_value(value)
    assert_no_crash(app.run())


@pytest.fixture
def tiny_study(monkeypatch):
    """One small point, run without worker processes."""
    study = replace(plan.STUDIES["f1"], points=lambda quick: [Size(30, 3, 1, 2)])
    monkeypatch.setitem(plan.STUDIES, "f1", study)
    monkeypatch.setattr(page, "run_study", lambda p, on_step: plan.run_study(p, 1, on_step))


@pytest.mark.parametrize("study", ["f1", "table", "rate"])
def test_shipped_results_show_at_once_with_their_command(study):
    app = open_page("experiments")
    choose(app, "study", study)
    assert "Shipped with mfdag" in text_of(app)
    assert f"`mfdag study {study}`" in text_of(app)
    assert app.get("plotly_chart")


def test_best_thresholds_are_marked():
    app = open_page("experiments")
    app.selectbox(key="simulator_f1").select("natural").run()
    assert "given the true order" in app.get("plotly_chart")[0].proto.spec
    assert "chosen with the truth" not in text_of(app)
    assert_no_crash(app.toggle(key="best_thresholds").set_value(True).run())
    assert "chosen with the truth" in text_of(app)


def test_a_live_run_replaces_the_shipped_results(tiny_study):
    app = open_page("experiments").selectbox(key="simulator_f1").select("generic").run()
    finish_jobs(app.button(key="run_quick").click().run())
    assert "on 3 data sets. To repeat: `mfdag study f1 --simulator generic" in text_of(app)
    choose(app, "study_source", "Shipped results")
    assert "Shipped with mfdag" in text_of(app)
    reloaded = open_page("experiments", app.session_state["workspace"])
    assert "Computed here, on 3 data sets" in text_of(reloaded)


@pytest.mark.parametrize("again", [False, True])
def test_stop_keeps_the_finished_data_sets_and_any_finished_run(tiny_study, monkeypatch, again):
    study, app = plan.STUDIES["f1"], open_page("experiments")
    if again:
        finish_jobs(app.button(key="run_quick").click().run())

    def stall_after_one(kind, size, seed, on_step):
        while seed:
            on_step(None)
            time.sleep(0.01)
        return study.rows(kind, size, seed, on_step)

    monkeypatch.setitem(plan.STUDIES, "f1", replace(study, rows=stall_after_one))
    app.button(key="run_quick").click().run()
    ws = app.session_state["workspace"]
    while not ws.extras["latest_trial"].done and ws.jobs["study"].running:
        ws.jobs["study"].wait(0.05)
    app.run()
    assert app.get("plotly_chart")
    finish_jobs(app.button(key="stop_study").click().run())
    if again:
        assert "Computed here, on 3 data sets" in text_of(app)
        choose(app, "study_source", "Your stopped run")
    assert "Ended early, after 1 of 3 data sets" in text_of(app)


def test_without_shipped_results_the_page_offers_a_run(monkeypatch):
    monkeypatch.setattr(page, "shipped", lambda study, simulator: None)
    assert "Run it to see some" in text_of(open_page("experiments"))


@pytest.mark.parametrize(
    ("step", "widget", "key", "value"),
    [
        ("1. Curves", "slider", "lesson_k", 6),
        ("2. Edges", "slider", "lesson_crossing", -1.0),
        ("3. Shapes", "slider", "lesson_angle", 45),
        ("5. Lambda", "select_slider", "lesson_lambda", 1.0),
        ("6. Units", "select_slider", "lesson_factor", 1),
        ("7. Timing", "slider", "lesson_lag", 0),
    ],
)
def test_each_lesson_follows_its_control(step, widget, key, value):
    app = open_page("how_it_works")
    choose(app, "lesson", step)
    before = app.get("plotly_chart")[0].proto.spec
    assert_no_crash(getattr(app, widget)(key=key).set_value(value).run())
    assert app.get("plotly_chart")[0].proto.spec != before


def test_the_em_lesson_plays_a_fit_of_the_data_asked_for():
    app = open_page("how_it_works")
    choose(app, "lesson", "4. EM")
    before = app.get("bidi_component")[-1].proto.json
    assert_no_crash(app.select_slider(key="lesson_gaps").set_value(30).run())
    assert "M-step 2" in before
    assert app.get("bidi_component")[-1].proto.json != before
