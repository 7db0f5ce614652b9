"""Forecasts: what they stay within, what their bands hold, and what they take as known."""

import numpy as np
import pandas as pd
import pitfalls
import pytest
from engine_helpers import fitted
from pitfalls import follows, later, log, noise

import mfdag_core as mf
from benchmarks.plant import Plant
from mfdag_core.cli import main

SEEDS = pytest.mark.parametrize("seed", range(10))
BAND = ["predicted", "lower", "upper"]


def of(table, node):
    return table[table["node"] == node].reset_index(drop=True)


@SEEDS
def test_counts_stay_above_zero_and_nights_dark(seed):
    counts = mf.forecast(fitted(pitfalls.small_counts(np.random.default_rng(seed))), steps=48)
    assert counts["lower"].min() == 0 < counts["upper"].max()
    light = of(
        mf.forecast(fitted(pitfalls.dark_at_night(np.random.default_rng(seed))), steps=24), "light"
    )
    night = ~light["time"].dt.hour.between(7, 17)
    assert not light.loc[night, BAND].any(axis=None)
    assert (light.loc[light["time"].dt.hour.between(9, 15), "predicted"] > 0).all()


@SEEDS
def test_a_new_level_stays(seed):
    c = of(mf.forecast(fitted(pitfalls.recent_step(np.random.default_rng(seed))), steps=48), "c")
    assert c["predicted"].iloc[-1] == pytest.approx(20, abs=2)


@SEEDS
def test_a_random_walk_stays_at_its_last_value_in_a_band_that_grows_as_the_root(seed):
    walks = pitfalls.random_walks(np.random.default_rng(seed))
    table = mf.forecast(fitted(walks), steps=480)
    last = table.groupby("node")["predicted"].last()
    assert last.tolist() == pytest.approx(walks[list("abcd")].iloc[-1].tolist(), abs=1.5)
    widths = (table["upper"] - table["lower"]).to_numpy().reshape(4, 480).mean(axis=0)
    steps = np.array([1, 30, 120, 480])
    np.testing.assert_allclose(widths[steps - 1], 3.29 * np.sqrt(steps), rtol=0.2)


def test_a_time_of_the_week_that_came_only_once_pins_nothing():
    rng = np.random.default_rng(0)
    a = noise(rng, 14400)
    table = mf.forecast(fitted(log({"a": a, "b": follows(rng, a)}, "min")), steps=100)
    assert (table["lower"] < table["upper"]).all()


def test_a_steady_climb_goes_on():
    totals = pitfalls.running_totals(np.random.default_rng(0))
    last = of(mf.forecast(fitted(totals), steps=100), "a")["predicted"].iloc[-1]
    assert last - totals["a"].iloc[-1] == pytest.approx(200, abs=15)


@SEEDS
def test_a_band_holds_what_is_unknown_of_the_parents(seed):
    table = mf.forecast(fitted(pitfalls.computed_total(np.random.default_rng(seed))), steps=24)
    d = of(table, "d")[6:]
    assert (d["upper"] - d["lower"]).mean() == pytest.approx(3.29 * np.sqrt(3 / 0.51), rel=0.2)

    result = fitted(
        pitfalls.recipe_of_the_day(np.random.default_rng(seed)), {"categories": ["recipe"]}
    )
    unknown, given = (
        of(mf.forecast(result, steps=24, known=k), "yield")[BAND].mean()
        for k in (None, {"recipe": "C"})
    )
    assert unknown["lower"] < 74 < 83 < unknown["upper"]
    assert given.tolist() == pytest.approx([74, 72, 76], abs=0.6)


def test_bands_hold_at_every_horizon_though_the_noise_is_skewed_daily_and_growing():
    rng, hour = np.random.default_rng(0), np.arange(24 * 400)
    size = (1.2 + np.sin(2 * np.pi * hour / 24)) * (1 + 2 * hour / len(hour))
    a = follows(rng, size * (rng.exponential(size=len(hour)) - 1), 1, own=0)
    data = mf.read_data(log({"a": a, "b": follows(rng, a)}))
    result, inside = mf.fit(data.between(None, data.samples[249]), method="auto"), []
    for row in range(250, 400, 2):
        table = mf.forecast(result, data.between(None, data.samples[row - 1]), steps=24)
        truth = np.concatenate([node.values[row, 0] for node in data.nodes])
        inside.append([truth >= table["lower"], truth <= table["upper"]])
    by_six_hours = np.reshape(inside, (-1, 2, 2, 4, 6)).mean(axis=(0, 2, 4))
    np.testing.assert_allclose(by_six_hours, 0.95, atol=0.03)


@pytest.fixture(scope="module")
def plant():
    rng = np.random.default_rng(0)
    a = noise(rng, 1440)
    return fitted(log({"heat (kW)": a, "b": 2 * later(a, 1) + 0.1 * rng.normal(size=1440)}))


TIMES = pd.date_range("2021-03-05", periods=4, freq="h")
HEAT = [1.0, 2.5, -3.0, 0.0]
FORMS = {
    "a dict": lambda: {"heat (kW)": HEAT},
    "a column of times": lambda: pd.DataFrame({"time": TIMES, "Heat": HEAT})[::-1],
    "an index of times": lambda: pd.DataFrame({"heat": HEAT}, index=TIMES),
    "a series": lambda: pd.Series(HEAT, TIMES, name="heat (kW)"),
    "t": lambda: pd.DataFrame({"t": [24, 25, 26, 27], "heat": HEAT}),
    "tidy": lambda: pd.DataFrame({"node": "heat (kW)", "time": TIMES, "value": HEAT}),
    "with the past": lambda: pd.DataFrame(
        {"time": [TIMES[0] - pd.Timedelta("1h"), *TIMES], "heat": [99, *HEAT]}
    ),
}


@pytest.mark.parametrize("form", [*FORMS, "a file"])
def test_known_values_are_read_in_any_form_and_move_the_nodes_below(plant, form, tmp_path):
    path = tmp_path / "plan.csv"
    rows = (
        f"{time:%d.%m.%Y};{time:%H:%M};{str(value).replace('.', ',')}"
        for time, value in zip(TIMES, HEAT, strict=True)
    )
    path.write_text("\n".join(["date;time;heat", *rows]))
    table = mf.forecast(plant, known=FORMS[form]() if form in FORMS else path)
    heat, b = of(table, "heat (kW)"), of(table, "b")
    assert heat[BAND].T.to_numpy().tolist() == [HEAT] * 3
    assert b["time"].tolist() == list(TIMES)
    np.testing.assert_allclose(b["predicted"][1:], 2 * np.array(HEAT[:3]), atol=0.15)
    assert (b["upper"] - b["lower"]).max() < 0.5


def test_what_is_not_known_is_forecast_from_what_is(plant):
    heat = of(mf.forecast(plant, steps=3, known={"heat": [10, None]}), "heat (kW)")
    assert heat["predicted"].tolist() == pytest.approx([10, 7, 4.9], abs=0.7)
    assert heat["lower"][1] < heat["upper"][1]
    heat = of(mf.forecast(plant, known={"heat": [None, 5, None, 6]}), "heat (kW)")
    assert (heat["lower"] == heat["upper"]).tolist() == [False, True, False, True]


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ({"haet": HEAT}, "columns that the fit lacks: 'haet'"),
        ({"heat (W)": HEAT}, "columns that the fit lacks"),
        ({"heat": ["warm", "cold"]}, "warm"),
        ({"heat": [1, 2], "b": [1, 2, 3]}, "differ in length"),
        ({"heat": [None, None]}, "holds no known value"),
        (pd.DataFrame({"time": TIMES - pd.Timedelta("9D"), "heat": HEAT}), "from 2021-03-05 00:00"),
        (pd.DataFrame({"time": [1, 2], "heat": [1, 2]}), "has dates"),
        ("no such file.csv", "Cannot open"),
    ],
)
def test_known_values_that_cannot_be_used_are_refused(plant, known, message):
    with pytest.raises(mf.InputError, match=message):
        mf.forecast(plant, steps=4, known=known)


@pytest.mark.parametrize("method", ["lagged", "search"])
def test_known_values_serve_within_trials_too(method):
    data = Plant(0, joined=False, n_samples=100, n_nodes=4, n_times=12).data()
    result = mf.fit(data, method=method)
    source, target = result.edges.loc[0, ["source", "target"]]
    known = mf.Dataset.from_arrays({source: data[source].values})
    plain, given = (of(mf.forecast(result, start=6, known=k), target) for k in (None, known))
    assert (given.predicted - given.observed).std() < 0.95 * (
        plain.predicted - plain.observed
    ).std()
    assert source not in mf.forecast_scores(result, start=6, known=source)["node"].tolist()


def test_the_page_and_later_data_give_the_librarys_numbers():
    rng = np.random.default_rng(0)
    a, habit = noise(rng, 4800), rng.normal(size=(200, 24)).cumsum(axis=0).ravel()
    data = mf.read_data(log({"a": a, "b": later(a, 1) + habit}))
    result = mf.fit(data.between(None, data.samples[197]), method="auto")
    whole = mf.forecast(result, data, steps=30)
    for part in (data.between(data.samples[198], None), result.model.around(data, 199)):
        pd.testing.assert_frame_equal(mf.forecast(result, part, steps=30), whole)


def test_the_backtest_scores_the_last_cycle_and_known_inputs():
    rng = np.random.default_rng(0)
    a, week = noise(rng, 3360), np.tile(5 * rng.normal(size=168), 20)
    table = log({"a": a, "b": week + 2 * later(a, 1) + 0.3 * rng.normal(size=3360)})
    result = fitted(table, constraints=mf.Constraints(required=[("a", "b")]))
    plain = mf.forecast_scores(result, steps=24).set_index("node").loc["b"]
    assert plain["last_cycle"] == pytest.approx(
        np.sqrt(np.square(table["b"].diff(168)[-840:]).mean())
    )
    (given,) = mf.forecast_scores(result, steps=24, known=["a"]).itertuples()
    assert given.graph < 0.5 < plain["graph"] < plain["last_cycle"]
    assert given.coverage == pytest.approx(0.9, abs=0.05)


def test_a_log_of_office_hours_is_forecast_and_scored_at_those():
    rng = np.random.default_rng(0)
    a, queue = noise(rng, 4800, 0.97), rng.normal(size=(200, 24)).cumsum(axis=1)
    table = log({"a": a, "b": follows(rng, a), "queue": (queue - queue[:, [8]]).ravel()})
    result = fitted(
        table[table["time"].dt.hour.between(9, 20) & (table["time"].dt.day_of_week < 5)]
    )
    times = of(mf.forecast(result, steps=30), "a")["time"]
    assert len(times) == 30
    assert times.dt.hour.between(9, 20).all()
    assert (times.dt.day_of_week < 5).all()
    scores = mf.forecast_scores(result, steps=3).set_index("node")
    assert scores.notna().all(axis=None)
    assert scores.loc["a", "graph"] < scores.loc["a", "usual"]  # It lasts the night,
    assert (
        scores.loc["queue", "graph"] < 1.2 * scores.loc["queue", "usual"]
    )  # and a queue does not.


def test_the_step_after_a_friday_is_a_monday():
    table = mf.forecast(fitted(pitfalls.working_days(np.random.default_rng(0))), steps=6)
    assert of(table, "a")["time"].dt.day_of_week.tolist() == [0, 1, 2, 3, 4, 0]


def test_what_is_too_large_for_memory_is_refused_at_once(plant):
    with pytest.raises(mf.InputError, match="Give at most 100,000"):
        mf.forecast(plant, steps=10**7)
    with pytest.raises(mf.InputError, match="Give at most 1,440"):
        mf.forecast_scores(plant, steps=10**6)
    with pytest.raises(mf.InputError, match="needs too much memory"):
        mf.simulate("process", 2_000_000, 2, n_functions=1, n_times=50)


def test_the_command_prints_the_librarys_table(plant, tmp_path, capfd):
    project, known, more = (str(tmp_path / name) for name in ("p.mfdag", "known.csv", "more.csv"))
    mf.save_project(project, plant)
    FORMS["a column of times"]().to_csv(known, index=False)
    assert main(["forecast", project, "--known", known]) == 0
    rows = capfd.readouterr().out.splitlines()
    expected = mf.forecast(plant, known=known)
    assert rows[0] == ",".join(expected)
    assert [float(row.split(",")[4]) for row in rows[1:]] == expected["predicted"].tolist()

    later_rows = log({"heat (kW)": noise(np.random.default_rng(1), 1476), "b": np.arange(1476) % 5})
    later_rows[1440:].to_csv(more, index=False)
    assert main(["forecast", project, more, "--steps", "2"]) == 0
    assert capfd.readouterr().out.splitlines()[1].endswith("2021-03-06 12:00:00")
    mf.save_project(project, mf.fit(plant.data))
    assert main(["forecast", project]) == 2
    assert "holds no lagged fit" in capfd.readouterr().err


def test_a_node_of_several_functions_is_told_the_headings_that_it_needs():
    result = mf.fit(mf.simulate("process", 60, 2, n_times=24)[0], method="lagged")
    with pytest.raises(mf.InputError, match="The fit has 'X1__f1', 'X1__f2'"):
        mf.forecast(result, known={"X1": [1, 2]})
    assert {*mf.forecast(result, known={"X1__f1": [1, 2]})["node"]} == {"X1", "X2"}
