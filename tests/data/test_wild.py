"""A lone wild reading is a gap while fitting. Floods, rain and a timer's peaks are not wild."""

import numpy as np
import pitfalls
import pytest
from engine_helpers import fitted
from pitfalls import follows, log, noise

import mfdag_core as mf
from mfdag_core.data.wild import wild_readings


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("size", [5000, -100])
def test_it_is_named_leaves_the_effect_and_is_still_found_as_a_fault(seed, size):
    table = pitfalls.one_wild_reading(np.random.default_rng(seed), size)
    result = fitted(table)
    assert result.responses["size"].tolist() == pytest.approx([0.8], abs=0.1)
    named = f"'a' is {table['a'][1200]:.6g} at 2021-02-23 00:00"
    assert any(named in notice for notice in result.notices)
    assert named in mf.checks(result).set_index("kind").loc["wild", "finding"]
    assert mf.unusual_samples(result).loc[0, ["sample", "suspect"]].tolist() == ["2021-02-23", "a"]
    assert result.data["a"].values[50, 0, 0] == table["a"][1200]


def test_the_user_can_keep_it_and_a_project_remembers_that(tmp_path):
    table = pitfalls.one_wild_reading(np.random.default_rng(0))
    mf.save_project(tmp_path / "kept.mfdag", fitted(table, keep_wild=True))
    result = mf.load_project(tmp_path / "kept.mfdag").result
    assert not np.isnan(result.modelled["a"].values).any()
    assert "The fit keeps" in mf.checks(result).set_index("kind").loc["wild", "finding"]


def test_glitches_in_a_chain_give_no_shortcut():
    rng = np.random.default_rng(0)
    a = noise(rng, 2400)
    b = follows(rng, a)
    c = follows(rng, b)
    b[[300, 1201, 1999]] += [5000, 400, -900]
    result = fitted(log({"a": a, "b": b, "c": c}))
    assert (len(result.problem.wild), set(result.pairs)) == (3, {("a", "b"), ("b", "c")})


def spiked(rng, places, size=200):
    a = rng.normal(size=2400)
    a[places] += size
    return a


REAL = {
    "it lasts": lambda rng: {"a": follows(rng, spiked(rng, 700), 1, own=0), "b": noise(rng, 2400)},
    "another follows": lambda rng: {"a": (a := spiked(rng, 700)), "b": follows(rng, a, lag=5)},
    "rain": lambda rng: {"a": (rng.random(2400) < 0.1) * rng.lognormal(0, 2, 2400)},
    "heavy tails": lambda rng: {"a": rng.standard_t(1.5, 2400)},
    "a timer": lambda rng: {"a": spiked(rng, np.arange(3, 2400, 168))},
    "a rare switch": lambda rng: {"a": 1.0 * (rng.random(2400) < 0.002), "b": noise(rng, 2400)},
    "the last reading": lambda rng: {"a": spiked(rng, -1)},
}


@pytest.mark.parametrize("kind", REAL)
def test_what_is_real_stays(kind):
    for seed in range(10):
        assert wild_readings(mf.read_data(log(REAL[kind](np.random.default_rng(seed))))) == ()


def test_it_is_found_in_trials_even_at_their_end():
    values = mf.simulate("natural", 60, 2, n_times=20)[0]["X1"].values.copy()
    values[7, 1, -1] += 100 * values.std()
    (one,) = wild_readings(mf.Dataset.from_arrays({"x": values}, consecutive=False))
    assert (one.sample, one.function, one.column) == ("8", 1, 19)
