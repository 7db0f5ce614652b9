"""Values that are no measurements: each is named and mended, and a clean log has none."""

import numpy as np
import pandas as pd
import pytest

import mfdag_core as mf
from mfdag_core.analysis.data_checks import check_data
from mfdag_core.data.artefacts import artefacts
from mfdag_core.data.matching import matched
from mfdag_core.data.preparation import Stretch
from mfdag_core.project import prepared
from tests import pitfalls
from tests.pitfalls import follows, log, noise

N = 2400
T = np.arange(N)


def read(make, seed=0):
    return mf.read_data(make(np.random.default_rng(seed)))


def levels(rng, mean=50):
    return log({name: mean + noise(rng, N) for name in "abcd"})


def zeroed(table, rows, columns="abcd"):
    table.loc[rows, list(columns)] = 0
    return table


def counter(rises, restarts):
    return log({"a": pd.Series(rises).groupby(restarts).cumsum()})


def angle(rng, written, pace=12):
    return log({"a": written(pace * noise(rng, N, 0.95))})


def filled_in(rng, fill):
    return log({"a": fill(noise(rng, N, 0.9))}, "10min")


def on_and_off(rng):
    return np.cumsum(rng.random(N) < 0.02) % 2


FAULTY = {
    "outage": {
        "long": lambda r: zeroed(levels(r), np.r_[300:340, 900:1000]),
        "brief, in half of the columns": lambda r: zeroed(levels(r), r.random(N) < 0.01, "ab"),
        "one column jumps": lambda r: zeroed(
            levels(r, 0).assign(a=50 + noise(r, N)), r.random(N) < 0.005
        ),
    },
    "counter": {
        "daily rain": lambda r: counter(np.maximum(noise(r, N) - 1, 0).round(1), T // 24),
        "once": lambda r: counter(r.gamma(2, 1, N), T // 1500),
        "with corrections": lambda r: counter(r.normal(3, 1, N), T // 500),
        "16 bits": lambda r: log({"a": r.poisson(300, N).cumsum() % 65536}),
    },
    "bearing": {
        "signed": lambda r: angle(r, lambda turn: turn % 360 - 180),
        "radians": lambda r: angle(r, lambda turn: np.radians(turn) % (2 * np.pi)),
        "all round, in tens": lambda r: angle(r, lambda turn: turn.round(-1) % 360, 25),
    },
    "lines": {
        "rounded": lambda r: filled_in(r, lambda x: np.interp(T, T[::6], x[::6]).round(1)),
        "single precision": lambda r: filled_in(
            r, lambda x: np.interp(T, T[3::12], 1000 + x[3::12]).astype("f4")
        ),
        "uneven": lambda r: filled_in(r, lambda x: np.interp(T, T[m := r.random(N) < 0.15], x[m])),
    },
    "steps": {
        "pairs": lambda r: filled_in(r, lambda x: x[::2].repeat(2)),
        "across midnight": lambda r: filled_in(r, lambda x: x[::5].repeat(5).round(1)),
    },
}
CLEAN = {
    "often at rest": lambda r: zeroed(levels(r), on_and_off(r) > 0),
    "one machine stops": lambda r: zeroed(levels(r), np.r_[300:340, 900:1000], "ab"),
    "closed on Sundays": lambda r: zeroed(levels(r), T // 24 % 7 == 6),
    "a pump and rain": lambda r: zeroed(levels(r), np.r_[300:340], "a")[["time", "a"]].assign(
        rain=np.maximum(noise(r, N) - 3, 0) * (T > 400)
    ),
    "small counts": lambda r: log({"a": r.poisson(0.1, N), "b": r.poisson(1, N)}),
    "off or near 355": lambda r: log({"a": (355 + noise(r, N) / 2) * on_and_off(r)}),
    "30 or 330": lambda r: log({"a": 30 + 300 * on_and_off(r) + noise(r, N)}),
    "anywhere up to 360": lambda r: log({"a": r.uniform(0, 360, N)}),
    "a tank that is never empty": lambda r: log({"a": 40 + r.gamma(2, 1, N).cumsum() % 60}),
    "steady sawtooth": lambda r: log({"a": T % 100}),
    "rounded and slow": lambda r: log(
        {"a": (0.1 * noise(r, N, 0.99)).round(1), "b": (100 * np.sin(T / 50)).round(1)}
    ),
    "ramps": lambda r: log(
        {"a": r.choice([-1.0, 0, 1], N).repeat(r.integers(5, 40, N))[:N].cumsum()}
    ),
    "a switch on the hour": lambda r: log({"a": r.integers(3, size=N // 6).repeat(6)}, "10min"),
    **{
        make.__name__: make
        for make in (pitfalls.running_totals, pitfalls.dark_at_night, pitfalls.saturating)
    },
}


@pytest.mark.parametrize(("kind", "case"), [(k, case) for k in FAULTY for case in FAULTY[k]])
def test_each_is_named_once_and_is_gone_when_mended(kind, case):
    for seed in range(3):
        data = read(FAULTY[kind][case], seed)
        (fault,) = check_data(data)
        assert (fault.kind, fault.nodes[0]) == (kind, "a")
        assert "'a'" in fault.finding
        mended = mf.mend(data)
        assert mended.notices[-1].startswith("Mended 'a'")
        assert artefacts(mended) == []


@pytest.mark.parametrize("case", CLEAN)
def test_a_clean_log_has_none(case):
    for seed in range(3):
        data = read(CLEAN[case], seed)
        assert mf.mend(data) is data


@pytest.mark.parametrize("seeds", [range(1), pytest.param(range(1, 10), marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("make", "kind", "right"),
    [
        (pitfalls.shared_zeros, "outage", ()),
        (pitfalls.totals_that_reset, "counter", ()),
        (pitfalls.compass, "bearing", (("bearing", "smoke"),)),
        (pitfalls.interpolated_effect, "lines", (("a", "b"),)),
        (pitfalls.hourly_mean_repeated, "steps", (("a", "b"),)),
    ],
)
def test_the_check_s_own_remedy_gives_the_right_graph(make, kind, right, seeds):
    for seed in seeds:
        data = read(make, seed)
        result = mf.fit(data, method="auto")
        remedy = mf.checks(result).set_index("kind")["remedy"][[kind]].iloc[0]
        assert remedy.endswith(f"mf.mend(data, {kind!r}).")
        if kind in ("lines", "steps"):
            assert not result.edges["certain"].any()
            assert "strong" not in {*result.edges["grade"]}
        assert mf.fit(mf.mend(data, kind), method="auto").pairs == right


def test_a_cause_that_is_a_repeated_mean_still_leads_once_mended():
    rng = np.random.default_rng(0)
    a = noise(rng, 4752, 0.9)
    table = log({"a": a.reshape(-1, 6).mean(1).repeat(6), "b": follows(rng, a, own=0.5)}, "10min")
    edges = mf.fit(mf.mend(mf.read_data(table)), method="auto").edges
    assert edges[["source", "target", "certain"]].to_numpy().tolist() == [["a", "b", True]]


def test_the_mended_values_are_those_that_were_measured_and_the_data_as_read_stays():
    rng = np.random.default_rng(0)
    rises, slow = rng.gamma(2, 1, N), 20 + noise(rng, N)
    table = counter(rises, T // 100).assign(b=np.interp(T, T[::4], slow[::4]), c=50 + noise(rng, N))
    data = mf.read_data(table.assign(d=80 + noise(rng, N)))
    mended = mf.mend(data)
    np.testing.assert_allclose(mended["a"].values.ravel(), np.where(T % 100, rises, np.nan))
    np.testing.assert_allclose(mended["b"].values.ravel(), slow[::4])
    np.testing.assert_array_equal(data["a"].values.ravel(), table["a"])
    assert mf.mend(data, ["outage", "bearing"]) is data
    with pytest.raises(mf.InputError, match="Choose one of 'outage'"):
        mf.mend(data, "zeros")


@pytest.mark.parametrize("kinds", [None, "counter"])
def test_an_outage_is_mended_before_the_counter_that_it_interrupts(kinds):
    rng = np.random.default_rng(0)
    table = levels(rng).assign(a=counter(rng.gamma(2, 1, N), T // 500)["a"])
    mended = mf.mend(mf.read_data(zeroed(table, [250, 1300, 1777])), kinds)
    assert np.nanmax(mended["a"].values) < 20


def test_an_outage_does_not_become_a_direction():
    rng = np.random.default_rng(0)
    table = levels(rng).assign(a=angle(rng, lambda degrees: degrees % 360)["a"])
    mended = mf.mend(mf.read_data(zeroed(table, [250, 1300, 1777])), "bearing")
    assert np.flatnonzero(np.isnan(mended["a"].values)).tolist() == [250, 1300, 1777]


def test_a_bearing_is_forecast_near_where_it_points():
    data = mf.mend(read(pitfalls.compass))
    ahead = mf.forecast(mf.fit(data, method="auto"), steps=24).query("node == 'bearing'")
    assert ahead["predicted"].abs().max() < 90


@pytest.mark.parametrize("make", [pitfalls.totals_that_reset, pitfalls.hourly_mean_repeated])
def test_new_samples_get_the_fit_s_mends_once(make):
    result = mf.fit(mf.mend(read(make)), method="auto")
    new = read(make, seed=1)
    mended = mf.mend(new)
    first, *others = (
        mf.forecast(result, data=data, steps=6)["predicted"]
        for data in (new, mended, mf.read_data(mended.to_frame()))
    )
    for other in others:
        np.testing.assert_allclose(other, first)


@pytest.mark.parametrize("seed", range(10))
def test_few_uneven_rows_lose_only_what_is_flat(seed):
    data = read(pitfalls.few_uneven_rows, seed)
    assert data["gas"].functions == tuple("acdefg")
    assert mf.fit(data, method="auto").data.names == ("gas", "leaf")


def test_what_moves_only_at_times_of_its_own_is_not_called_flat():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"trial": T[:80] // 10, "t": T[:80] % 10, "a": rng.normal(size=80)})
    events = pd.DataFrame({"trial": [1, 4], "t": [2.5, 6.5], "button": 1})
    longest = pd.DataFrame({"trial": [7], "t": [10], "a": 0.3})
    table = pd.concat([table.assign(button=0), events, longest])
    data = mf.read_data(table.assign(ramp=2 * table["t"] + 0 * table["a"]))
    assert data.names == ("a", "button")
    with pytest.raises(mf.InputError, match=r'times that no other sample has.*"step"'):
        mf.fit(data)
    assert "button" in mf.fit(mf.read_data(table, mapping={"step": 1})).data.names


@pytest.mark.parametrize("seeds", [range(1), pytest.param(range(1, 10), marks=pytest.mark.slow)])
def test_a_record_of_scattered_rows_says_that_it_cannot_tell_directions(seeds):
    for seed in seeds:
        result = mf.fit(read(pitfalls.uneven_rows, seed), method="auto")
        assert any("direction of their arrows cannot be told" in one for one in result.notices)
        assert not result.edges["certain"].any()


def test_one_column_s_zeros_in_new_samples_are_no_outage():
    fitted = mf.mend(read(pitfalls.shared_zeros))
    new = mf.read_data(pitfalls.shared_zeros(np.random.default_rng(1))[["time", "a"]])
    assert np.nanmin(matched(fitted, new)["a"].values) == 0


def test_blanks_stay_unless_a_mend_moves_the_readings_under_them():
    data = read(pitfalls.interpolated_effect)
    blanks = Stretch("a", "a", 5, 9), Stretch("b", "b", 4000, 4010)
    new = prepared(mf.Project(source=data, blanks=blanks), mends=mf.mend(data).mends)
    assert new.blanks == blanks[:1]
    assert np.isnan(new.data["a"].values).sum() == 4


def test_averaging_scattered_rows_as_advised_gives_the_right_arrow():
    table = pitfalls.uneven_rows(np.random.default_rng(0))
    assert mf.fit(mf.read_data(table, mapping={"step": 4}), method="auto").pairs == (("a", "b"),)
