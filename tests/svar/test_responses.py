import numpy as np
import pytest
from scipy.signal import lfilter

import mfdag_core as mf
from benchmarks.process import process
from mfdag_core import plot
from mfdag_core.figures.response import response_sentence, responses_of


def gauges(seed=0, n_samples=200, name="B"):
    """One more unit at A takes 80 from B two steps later, and half of that lasts each step on."""
    rng = np.random.default_rng(seed)
    a = lfilter([1], [1, -0.7], rng.normal(size=(n_samples, 44)))
    b = lfilter([0, 0, -80], [1, -0.5], a) + lfilter([50], [1, -0.5], rng.normal(size=a.shape))
    times = dict.fromkeys(["A", name], 0.25 * np.arange(24))
    return mf.Dataset.from_arrays({"A": a[:, 20:], name: b[:, 20:]}, times=times)


def test_a_response_has_the_true_sign_size_delay_and_decay():
    result = mf.fit(gauges(), method="auto")
    (row,) = result.responses.itertuples()
    assert (row.source, row.target, row.delay) == ("A", "B", 0.5)
    assert row.size == pytest.approx(-80, rel=0.03)
    assert row.total == pytest.approx(-160, rel=0.05)
    (curve,) = responses_of(result, "A", "B")
    np.testing.assert_allclose(curve.effect[:5], [0, 0, -80, -40, -20], atol=3)
    assert "less of B, 0.5 time units later" in response_sentence(result, curve)
    np.testing.assert_array_equal(plot.response(result, "A", "B").data[1].y, curve.effect)


def test_a_long_delay_is_not_smeared_over_its_band():
    a, noise = np.random.default_rng(0).normal(size=(2, 100, 30))
    data = mf.Dataset.from_arrays({"a": a[:, 6:], "b": 2 * a[:, :-6] + noise[:, 6:]})
    (row,) = mf.fit(data, method="lagged").responses.itertuples()
    assert (row.delay, row.size) == (6, pytest.approx(2, abs=0.1))


def test_the_interval_covers_the_truth_about_as_often_as_it_says():
    rows = [
        mf.fit(gauges(seed, 30), k=1, method="lagged", max_iter=1).responses.iloc[0]
        for seed in range(40)
    ]
    assert np.mean([row.low < -80 < row.high for row in rows]) >= 0.85
    spread = np.std([row["size"] for row in rows])
    assert np.mean([row.high - row.low for row in rows]) == pytest.approx(4 * spread, rel=0.3)


def test_delays_are_right_to_within_a_step():
    data, truth = process(0)
    rows = mf.fit(data, method="auto").responses
    errors = [
        abs(row.delay - truth.delays[row.source, row.target])
        for row in rows.itertuples()
        if (row.source, row.target) in truth.delays
    ]
    assert len(errors) >= 12
    assert np.mean(np.array(errors) <= 1) >= 0.9


def test_the_report_gives_responses_and_keeps_names_as_text(tmp_path):
    mf.export(mf.fit(gauges(name="<b>B"), method="auto"), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "less of &lt;b&gt;B, 0.5 time units later" in page
    assert "<b>B" not in page


def test_other_methods_have_no_responses():
    result = mf.fit(gauges())
    assert result.responses.empty
    assert "delay" in result.responses
    with pytest.raises(mf.InputError, match="lagged method"):
        plot.response(result, "A", "B")
