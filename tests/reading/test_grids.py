"""Times that differ between nodes and between curves."""

import numpy as np
import pandas as pd
import pytest
from reading.samples import outline, said

from mfdag_core.reading import read_data


def sine_curves(times):
    """Sample i is i + sin(t) at times[i]."""
    rows = [(i, "a", "f", t, i + np.sin(t)) for i, own in enumerate(times) for t in own]
    return pd.DataFrame(rows, columns=["sample", "node", "function", "t", "value"])


def test_curves_that_skip_points_keep_their_times():
    rng = np.random.default_rng(0)
    grid = np.sort(rng.uniform(0, 6, 20))
    data = read_data(sine_curves([rng.choice(grid, 10, replace=False) for _ in range(30)]))
    np.testing.assert_array_equal(data["a"].times, grid)
    assert np.isnan(data["a"].values).mean() == 0.5
    assert data.notices == ()


def test_curves_with_times_of_their_own_are_binned():
    data = read_data(sine_curves(np.random.default_rng(0).uniform(0, 6, (40, 30))))
    node = data["a"]
    step = node.times[1] - node.times[0]
    assert 20 <= len(node.times) <= 40
    error = node.values[:, 0] - np.arange(40)[:, None] - np.sin(node.times)
    assert np.nanmax(np.abs(error)) <= step / 2
    assert said(data, "binned", '"step"')


def test_jitter_is_binned_to_the_grid_that_was_aimed_at():
    aimed = np.arange(12) + 0.5
    data = read_data(sine_curves(aimed + np.random.default_rng(0).normal(0, 0.05, (20, 12))))
    np.testing.assert_array_equal(data["a"].times, aimed)
    assert not np.isnan(data["a"].values).any()


def test_a_logger_that_is_seconds_early_or_late():
    rng = np.random.default_rng(0)
    stamps = pd.date_range("2024-01-01", periods=96, freq="h")
    stamps += pd.to_timedelta(rng.integers(-20, 20, 96), unit="s")
    frame = pd.DataFrame({"a": rng.normal(size=96)}, index=stamps)
    data = read_data(frame)
    np.testing.assert_array_equal(data["a"].values.ravel(), frame["a"])
    assert said(data, "rounded")


def test_steps_and_windows_of_a_log():
    stamps = pd.date_range("2024-01-01", periods=14 * 144, freq="10min")
    frame = pd.DataFrame({"a": np.random.default_rng(0).normal(size=len(stamps))}, index=stamps)
    data = read_data(frame, mapping={"step": 1, "window": "week"})
    assert data.samples == ("2024-01-01", "2024-01-08")
    np.testing.assert_allclose(data["a"].values.ravel(), frame["a"].resample("h").mean())
    assert outline(read_data(frame, mapping={"window": "6h"})) == (56, {"a": (1, 36)})


def test_an_empty_time_means_one_value_a_sample(read):
    text = "sample,node,function,t,value\nx,age,,,30\ny,age,,,41\nx,a,f,0,1\nx,a,f,1,2\ny,a,f,0,3\n"
    data = read(text)
    assert outline(data) == (2, {"age": (1, 1), "a": (1, 2)})
    assert data["age"].functions == ("age",)


PLAN = np.array([0, 0.25, 0.5, 1, 2, 3.5, 5, 7, 9, 12, 24])


@pytest.mark.parametrize("n_samples", [8, 300])
@pytest.mark.parametrize("missed", [0, 0.2])
def test_a_jittered_plan_keeps_its_dense_phase(n_samples, missed):
    rng = np.random.default_rng(0)
    times = PLAN * rng.uniform(0.9, 1.1, (n_samples, len(PLAN)))
    kept = rng.random(times.shape) >= missed
    data = read_data(sine_curves([own[seen] for own, seen in zip(times, kept, strict=True)]))
    np.testing.assert_allclose(data["a"].times, PLAN, rtol=0.1)
    expected = np.where(kept, np.arange(n_samples)[:, None] + np.sin(times), np.nan)
    np.testing.assert_array_equal(data["a"].values[:, 0], expected)
    assert said(data, "planned times")


def test_a_few_readings_off_the_plan_add_no_times():
    rng = np.random.default_rng(0)
    times = [*(PLAN * rng.normal(1, 0.06, (200, len(PLAN))))]
    times[0] = np.r_[times[0], 0.27, 17]
    np.testing.assert_allclose(read_data(sine_curves(times))["a"].times, PLAN, rtol=0.05)
