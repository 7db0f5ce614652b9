"""Incidents: one for each fault, at its node and its start, and never from later readings."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mfdag_core as mf
from benchmarks.incidents import in_alarm, planted
from benchmarks.plant import Plant
from mfdag_core.cli import main
from tests import pitfalls
from tests.engine_helpers import fitted

SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 10))]
ONSET = pd.Timestamp("2021-02-23 09:00")
COLUMNS = ["start", "alarm", "end", "suspect", "kind", "score", "reached"]


def works(seed, fault=None):
    return pitfalls.waterworks(np.random.default_rng(seed), fault)


@pytest.fixture(scope="module")
def result():
    return fitted(works(100))


def watched(result, table, **options):
    return mf.incidents(result, mf.read_data(table), **options)


def added(table, name, rows, amount):
    table = table.copy()
    table.loc[rows, name] += amount
    return table


def told(found):
    return found[["start", "suspect", "kind"]].to_numpy().tolist()


@pytest.mark.parametrize("seed", SEEDS)
def test_the_waterworks_faults_are_one_incident_each(seed):
    result = fitted(works(seed + 100))
    none, lasting, stuck = (watched(result, works(seed, f)) for f in (None, "lasting", "stuck"))
    assert list(none) == list(lasting) == COLUMNS
    assert none.empty
    assert none.dtypes.equals(lasting.dtypes)
    assert (told(lasting), told(stuck)) == ([[ONSET, "flow", "shift"]], [[ONSET, "flow", "stuck"]])
    assert (lasting["reached"].item(), lasting["end"].isna().item()) == (("level",), True)
    assert ONSET <= lasting["alarm"].item() <= ONSET + pd.Timedelta("2h")
    assert pd.Timedelta("24h") < stuck["end"].item() - ONSET < pd.Timedelta("120h")


@pytest.mark.parametrize("n_seeds", [3, pytest.param(30, marks=pytest.mark.slow)])
def test_planted_faults_have_their_node_kind_and_start(n_seeds):
    cases = pd.DataFrame(row for seed in range(n_seeds) for row in planted(seed))
    shares = cases.set_index("fault").astype(float).groupby("fault").mean()
    assert shares.loc["none", "incidents"] < 0.1
    faults = shares.drop("none")
    assert (faults[["just one", "right node", "right kind"]] >= 0.9).all(axis=None)
    assert (faults.drop("noise")["start within 2"] >= 0.9).all()


def test_being_in_alarm_never_depends_on_later_readings(result):
    rng = np.random.default_rng(0)
    table = added(works(0, "stuck"), "level", slice(1300, 1400), 2.5)[1100:1500]
    table = table.mask((rng.random(table.shape) < 0.05) & (table.columns != "time"))
    whole = in_alarm(watched(result, table, limit=4), table["time"])
    assert 0.2 < whole.mean() < 0.8
    turns = np.flatnonzero(np.diff(whole))
    for stop in {1, *rng.integers(2, 400, 8), *(turns + 1), *(turns + 2)}:
        found = watched(result, table[:stop], limit=4)
        np.testing.assert_array_equal(in_alarm(found, table["time"][:stop]), whole[:stop])


def test_one_row_can_raise_the_alarm(result):
    row = works(0)[1209:1210]
    assert watched(result, row).empty
    assert told(watched(result, row.assign(level=300.0))) == [[ONSET, "level", "spike"]]


def test_a_spike_ends_soon_and_the_node_below_is_not_blamed(result):
    found = watched(result, added(works(0), "flow", 1209, 500))
    assert told(found) == [[ONSET, "flow", "spike"]]
    short = watched(result, added(works(0), "level", 1209, 6))
    assert short["end"].item() - ONSET < pd.Timedelta("36h")


def test_of_two_that_alarm_at_once_the_one_whose_readings_jumped_is_the_suspect():
    valve, noise = np.random.default_rng(0).normal(size=(2, 1500))
    table = pitfalls.log({"valve": valve, "feed": valve + 0.1 * noise})
    result = fitted(table[:1000], constraints=mf.Constraints(required=[("valve", "feed")]))
    sensor = added(table, "valve", slice(1209, None), 10)
    both = added(sensor, "feed", slice(1209, None), -40)
    assert [watched(result, t[1000:])["suspect"].item() for t in (sensor, both)] == [
        "valve",
        "feed",
    ]


def test_a_step_in_a_random_walk_is_a_shift_and_its_new_level_alone_no_incident():
    walks = pitfalls.random_walks(np.random.default_rng(0))
    result = fitted(walks[:1000])
    assert told(watched(result, added(walks, "a", slice(1209, None), 30)[1000:])) == [
        [ONSET, "a", "shift"]
    ]
    assert watched(result, added(walks, "a", slice(None), 1000)[1100:]).empty


def test_an_unrelated_fault_during_a_lasting_one_is_an_incident_of_its_own():
    other = pitfalls.noise(np.random.default_rng(5), 2160)
    result = fitted(works(100).assign(other=other[::-1]))
    found = watched(result, added(works(0, "lasting").assign(other=other), "other", 1800, 20))
    assert found[["suspect", "kind"]].to_numpy().tolist() == [["flow", "shift"], ["other", "spike"]]


def test_a_lasting_fault_outlives_the_nights_in_which_the_log_is_closed():
    def office(table):
        return table[table["time"].dt.hour.between(7, 18) & (table["time"].dt.day_of_week < 5)]

    found = watched(fitted(office(works(100))), office(works(0, "lasting")))
    assert (found["suspect"].tolist(), found["end"].isna().all()) == (["flow"], True)


def test_a_node_is_watched_without_its_parent_and_the_absent_one_gets_no_blame(result):
    table = added(works(0, "lasting"), "level", 1209, 30).drop(columns="flow")
    assert watched(result, table)["suspect"].tolist() == ["level"]
    found = mf.root_cause(result, ONSET, "level", mf.read_data(table))
    shares = found.shares.set_index("source")["share"]
    assert (shares["flow"], shares.sum()) == (0, pytest.approx(1))
    np.testing.assert_allclose(found.parts.groupby("t")["value"].sum(), found.curves["deviation"])


@pytest.mark.parametrize("fault", ["lasting", "stuck"])
def test_unusual_samples_and_root_cause_agree_on_the_start(result, fault):
    data = mf.read_data(works(0, fault))
    worst = mf.unusual_samples(result, data).head(40 if fault == "lasting" else 2)
    assert ({*worst["suspect"]}, {*worst["time"]}) == ({"flow"}, {ONSET})
    found = mf.root_cause(result, worst["sample"].iloc[-1], "level", data)
    assert found.trail[["node", "time"]].iloc[0].tolist() == ["flow", ONSET]
    assert any("seems stuck" in notice for notice in found.notices) == (fault == "stuck")


def test_the_limit_comes_from_held_out_data_and_a_lower_one_costs_alarms(result):
    usual, low = mf.incidents(result), mf.incidents(result, limit=3.2)
    assert 4.5 < usual.attrs["limit"] < 8
    assert (usual.attrs["held_out_alarms"], usual.attrs["alarms_a_week"]) == (0, 0)
    assert low.attrs["alarms_a_week"] == pytest.approx(low.attrs["held_out_alarms"] / (90 / 7))
    fresh = np.mean([len(watched(result, works(seed), limit=3.2)) for seed in range(4)])
    assert low.attrs["held_out_alarms"] == pytest.approx(fresh, rel=0.4)
    for limit in (0, -1, "high", np.nan):
        with pytest.raises(mf.InputError, match="limit is"):
            mf.incidents(result, limit=limit)


def test_held_out_innovations_are_those_of_a_fit_without_their_fold():
    result = fitted(works(100)[:240])
    equations, data = result.model.equations, result.modelled
    own, held_out = (dict(result.model.innovations(d))[2].values[0, 200:] for d in (data, None))
    without = replace(equations.estimation(2, equations[2].parents), samples=np.arange(8)).equation
    layout, readings = equations.fitted_layout, equations.readings_of(data).values
    exact = without.disturbance(layout.axes[2], without.inputs(layout, dict(enumerate(readings))))
    exact = exact[0, 200:] * (held_out @ held_out) / (exact[0, 200:] @ held_out)
    assert np.std(held_out - exact) < 0.7 * np.std(own - exact)


def test_faults_in_the_fitted_data_are_found_and_only_gross_ones_leave_the_limit_alone():
    for size, vouched_for in (5, True), (25, False):
        result = fitted(added(works(100), "level", 1209, size), keep_wild=True)
        own, new = mf.incidents(result), watched(result, works(0))
        assert told(own) == [[ONSET, "level", "spike"]]
        assert (new.attrs["limit"] > 10) == vouched_for
    pd.testing.assert_frame_equal(mf.incidents(result, result.data.between()), own)
    assert mf.incidents(result, result.data.between(None, "2021-02-01")).attrs == own.attrs


def test_a_heavy_tail_does_not_blind_the_other_nodes():
    gusts = np.random.default_rng(0).normal(size=(2, 2160))
    gusts[:, [100, 400, 700, 1900]] = 8, 16, 30, 60
    result = fitted(works(100).assign(gust=gusts[0]), keep_wild=True)
    found = watched(result, works(0, "lasting").assign(gust=gusts[1]))
    assert found[["start", "suspect"]].to_numpy().tolist() == [[ONSET, "flow"]]


def test_a_cycle_that_was_seen_only_a_few_times_raises_no_alarm_when_it_drifts():
    rng, t = np.random.default_rng(0), np.arange(1200)
    beat = 4 * np.sin(2 * np.pi * t / np.where(t < 400, 80, 86)) + rng.normal(size=1200)
    table = pitfalls.log({"beat": beat, "other": rng.normal(size=1200)}, "s")
    result = fitted(table[:400])
    assert result.model.equations[0].terms[0].calendar.periods
    assert watched(result, table[400:]).empty


@pytest.mark.parametrize("method", ["lagged", "search"])
def test_among_separate_trials_an_incident_is_a_trial(method):
    plant = Plant(0, joined=False, n_samples=150)
    fault = np.zeros(plant.shape)
    fault[[130, 131], 10:] = 6
    data = plant.data(plant.run({2: fault}))
    result = mf.fit(data.between("1", "120"), method=method)
    found = mf.incidents(result, data.between("121", "150"))
    assert list(found) == [*COLUMNS, "sample"]
    assert found[["sample", "suspect"]].to_numpy().tolist() == [["131", "X3"], ["132", "X3"]]
    assert found[["start", "end"]].iloc[0].tolist() == [10 if method == "lagged" else 0, 23]


def test_a_fit_that_knows_only_whole_days_joins_them():
    result = mf.fit(mf.read_data(works(100)))
    found = watched(result, added(works(0), "level", slice(1200, None), 30))
    assert found[["start", "alarm"]].to_numpy().tolist() == [
        [pd.Timestamp("2021-02-23"), pd.Timestamp("2021-02-23 23:00")]
    ]


def test_an_alarm_lasts_until_a_slow_node_is_back_at_its_level():
    table = pitfalls.slow_room(np.random.default_rng(0)).drop(columns="heater")
    table["other"] = np.random.default_rng(1).normal(size=len(table))
    result = fitted(table[:1000])
    found = watched(result, added(table, "room", slice(1209, 1500), 4)[1000:])
    assert told(found) == [[ONSET, "room", "shift"]]
    assert table["time"][1500] < found["end"].item() < table["time"][1560]


def test_the_command_prints_the_list(result, tmp_path, capfd):
    project, later = str(tmp_path / "normal.mfdag"), str(tmp_path / "later.csv")
    mf.save_project(project, result)
    table = works(0, "lasting")[1200:1300]
    table.to_csv(later, index=False)
    assert main(["incidents", project, later]) == 0
    out, notes = capfd.readouterr()
    printed = pd.read_csv(io.StringIO(out), parse_dates=["start"])
    assert (list(printed), told(printed)) == (COLUMNS, told(watched(result, table)))
    assert (printed["reached"].item(), "0 alarms a week" in notes) == ("level", True)

    assert main(["incidents", project, later, "--limit", "100"]) == 0
    assert capfd.readouterr().out.split() == [",".join(COLUMNS)]
    mf.save_project(project, mf.Project(source=result.data))
    assert main(["incidents", project, later]) == 2
    assert "holds no fit" in capfd.readouterr().err
