"""The pages of a lagged fit give the library's numbers, in the data's units and clock."""

from functools import cache

import numpy as np
import pitfalls
import pytest
from pitfalls import later, log, noise

import mfdag_core as mf
from mfdag_core.figures.wording import edge_facts
from mfdag_core.ui.graph.memory import TAB, Selection
from tests.app.helpers import assert_no_crash, finish_jobs, fitted_workspace, open_page, text_of


@cache
def catchment():
    """Rain reaches the river after two hours. A burst falls on 14 January at 09:00."""
    rng = np.random.default_rng(0)
    rain = noise(rng, 24 * 60, 0.3)
    rain[10 * 24 + 9] += 15
    flow = 0.8 * later(rain, 2) + 0.3 * noise(rng, 24 * 60, 0.3)
    return mf.read_data(log({"rain (mm)": rain, "flow (m³/s)": flow}))


def shown(app, **state):
    for key, value in state.items():
        app.session_state[key] = value
    assert_no_crash(app.run())
    return text_of(app)


def test_the_edge_and_what_if_give_one_number():
    ws = fitted_workspace(catchment(), method="auto")
    size = f"{ws.result.responses['size'][0]:.3g}"
    app = open_page("graph", ws)
    ws.extras["graph"].selection = Selection(ws.result.pairs[0], "graph", ws.result.lam)
    assert f"{size} m³/s more" in shown(app)
    assert "2 hours later" in text_of(app)
    assert edge_facts(ws.result, ws.result.links[0])[0].startswith("Strong")

    app = open_page("what_if", ws)
    next(box for box in app.number_input if box.label.startswith("Add")).set_value(1.0)
    assert f"+{size}" in shown(app)
    assert "2 hours later" in text_of(app)


def test_root_cause_opens_on_the_burst_and_tells_its_way():
    app = open_page("root_cause", fitted_workspace(catchment(), method="auto"))
    next(box for box in app.selectbox if box.label == "Node to explain").select("flow (m³/s)")
    story = shown(app).partition("It began at")[2].splitlines()[0]
    assert all(part in story for part in ("rain (mm)", "2021-01-14 at 09:00", "2 hours later"))


def test_a_log_opens_on_its_scored_forecast_and_predict_says_that_it_looks_both_ways():
    app = open_page("predict", fitted_workspace(catchment(), method="auto"))
    assert (
        "last value" in str([table.value.columns for table in finish_jobs(app).dataframe]).lower()
    )
    assert "both sides in time" in shown(app, predict_tab="Predict")


def test_what_if_says_when_the_total_goes_against_the_peak():
    rng = np.random.default_rng(0)
    cause = noise(rng, 24 * 60, 0.3)
    effect = -cause + 0.7 * sum(later(cause, lag) for lag in (1, 2, 3)) + noise(rng, 24 * 60, 0) / 5
    known = mf.Constraints(required=[("cause", "effect")])
    data = mf.read_data(log({"cause": cause, "effect": effect}))
    app = open_page("what_if", fitted_workspace(data, method="auto", constraints=known))
    assert "at once, though its total has the opposite sign" in text_of(app)


@pytest.mark.parametrize(
    ("name", "words"),
    [("changes_sign", "From stretch to stretch"), ("loop", "would close the loop")],
)
def test_the_checks_show_what_the_graph_leaves_out(name, words):
    data = mf.read_data(getattr(pitfalls, name)(np.random.default_rng(0)))
    app = open_page("graph", fitted_workspace(data, method="auto"))
    assert words in shown(app, **{TAB: "Checks"})


def test_what_if_switches_a_category():
    data = mf.read_data(pitfalls.dose_in_words(np.random.default_rng(0)))
    app = open_page("what_if", fitted_workspace(mf.as_categories(data, ["group"]), method="auto"))
    assert "group" in [box.value for box in app.selectbox]
    assert "on average" in text_of(app)


def test_root_cause_lists_the_librarys_incidents_at_the_users_limit():
    ws = fitted_workspace(catchment(), method="auto")
    app = open_page("root_cause", ws)
    assert app.dataframe[0].value["suspect"].tolist() == ["rain (mm)"]
    next(box for box in app.number_input if box.label == "Alarm limit").set_value(3.5)
    expected = mf.incidents(ws.result, limit=3.5)
    assert f"gave {expected.attrs['alarms_a_week']:.3g} alarms a week" in shown(app)
    assert len(expected) > 1
    assert app.dataframe[0].value["start"].tolist() == expected["start"].tolist()
    next(box for box in app.selectbox if box.label == "Incident").select_index(len(expected) - 1)
    assert f"{expected['start'].iloc[-1]:on %Y-%m-%d at %H:%M}**, " in shown(app)


def test_what_if_says_where_a_lasting_change_settles_and_sums_with_a_unit():
    ws = fitted_workspace(catchment(), method="auto")
    app = open_page("what_if", ws)
    assert app.dataframe[0].value["Total"][0].endswith("m³/s × hours")
    next(box for box in app.selectbox if box.label == "Duration").select("From then on")
    settles = mf.what_if(ws.result, "rain (mm)", shift=1, duration=np.inf).travel["settles"][0]
    assert f"**2 hours later**, and the effect settles at **+{settles:.3g} m³/s**" in shown(app)


def test_an_incident_in_a_daily_value_is_told_with_its_day():
    rng = np.random.default_rng(0)
    dose = rng.normal(size=60)
    dose[10] = 30
    table = log({"dose": dose.repeat(24), "flow": noise(rng, 24 * 60)})
    app = open_page("root_cause", fitted_workspace(mf.read_data(table), method="search"))
    assert "It began at ` dose ` **on 2021-01-14" in text_of(app)
