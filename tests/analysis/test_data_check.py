import numpy as np
import pytest

import mfdag_core as mf
from mfdag_core.analysis.data_checks import check_data
from mfdag_core.data.inputs import proposed_inputs
from mfdag_core.data.preparation import blanked
from mfdag_core.graph.constraints import rules_for, with_inputs


def weather(seed=0, step=0.5):
    """100 days of hours, rounded so coarsely that a value often repeats."""
    rng, hours = np.random.default_rng(seed), np.arange(2400)
    smooth = 8 * np.sin(hours / 300) + 2 * np.sin(hours * np.pi / 12) + rng.normal(0, 0.2, 2400)
    return (step * np.round(smooth / step)).reshape(100, 24)


def faults(**arrays):
    found = check_data(mf.Dataset.from_arrays(arrays))
    return [(fault.kind, fault.member[0]) for fault in found]


def test_each_fault_is_named_once():
    a, b, c = np.random.default_rng(0).normal(size=(3, 50, 8))
    c[5:] = np.nan
    assert set(faults(a=a, b=b, total=a + b, thin=c, dead=0 * a)) == {
        ("redundant", "total"),
        ("gaps", "thin"),
        ("flat", "dead"),
    }
    assert faults(a=a, b=b, fahrenheit=1.8 * a + 32) == [("redundant", "fahrenheit")]


def test_a_study_that_is_sparse_throughout_has_no_fault():
    rng = np.random.default_rng(0)
    a, b = np.where(rng.random((2, 200, 20)) < 0.8, np.nan, rng.normal(size=(2, 200, 20)))
    assert faults(a=a, b=b) == []


@pytest.mark.parametrize(("step", "held"), [(0.5, -3.0), (1e-6, None)])
def test_a_stuck_sensor_is_found_across_gaps_and_blanked(step, held):
    values = weather(step=step)
    flat = values.reshape(-1)
    flat[490:520] = flat[490] if held is None else held
    flat[500] = np.nan
    data = mf.Dataset.from_arrays({"temp": values})
    (fault,) = check_data(data)
    assert "for 29 readings from sample 21 to 22" in fault.finding
    mended = blanked(data, [fault.stretch])
    assert np.flatnonzero(np.isnan(mended["temp"].values)).tolist() == list(range(490, 520))
    assert check_data(mended) == []


def test_what_is_meant_to_stand_still_is_not_stuck():
    rng, calm = np.random.default_rng(0), weather()
    calm[40] = calm[39, -1]
    calm[41, 0] = calm[39, -1] + 0.5
    rain = rng.exponential(size=(100, 24)) * (rng.random((100, 1)) < 0.2)
    valve = np.repeat(rng.integers(3, size=20), 120).reshape(100, 24)
    assert faults(calm=calm, rain=rain, valve=valve, clipped=np.minimum(weather(1), 6)) == []


def test_roots_are_proposed_by_name_or_by_timetable():
    rng, days = np.random.default_rng(0), np.arange(140)
    roots = {
        "IsHoliday": rng.integers(2, size=140),
        "Day of week": days % 7,
        "oven_setpoint": rng.normal(size=(140, 5)),
        "dose": rng.normal(size=140),
        "平日": days % 7 < 5,
    }
    others = {
        "day_ahead_price": rng.normal(size=(140, 5)),
        "insulin dose": rng.normal(size=(140, 5)),
        "failed": rng.integers(2, size=140),
        "sorted outcome": days > 70,
    }
    data = mf.Dataset.from_arrays(roots | others)
    assert proposed_inputs(data) == list(roots)
    rules = rules_for(with_inputs(mf.Constraints(), list(roots), data.names), data.names)
    assert rules.allowed.any(axis=0).tolist() == [name in others for name in data.names]
