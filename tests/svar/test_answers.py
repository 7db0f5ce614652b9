"""Every answer of a lagged fit comes from its equations, and respects time."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from engine_helpers import arrays_of
from pitfalls import later, log, noise

import mfdag_core as mf
from benchmarks.answers import CHANGES, FAULTS, effects, faults
from benchmarks.plant import Plant
from benchmarks.process import averaged, process, switched, thinner
from mfdag_core.methods.svar.conditioning import filled, left_out
from mfdag_core.methods.svar.design import design_of


@pytest.fixture(scope="module", params=[True, False], ids=["record", "runs"])
def plant(request):
    return Plant(1, joined=request.param)


@pytest.fixture(scope="module")
def result(plant):
    return mf.fit(plant.data(), method="auto")


@pytest.mark.parametrize("change", CHANGES)
def test_effects_are_those_of_the_simulator_run_twice(change):
    plants = [Plant(seed, joined=seed % 2 == 0) for seed in range(8)]
    rows = [effects(one, mf.fit(one.data(), method="auto"), CHANGES[change]) for one in plants]
    found = pd.DataFrame(rows).mean()
    assert found["before"] == 0
    assert found["error"] < 0.15
    assert found["covered"] > 0.8


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_traced_to_its_node_and_its_onset(fault):
    found = pd.DataFrame([faults(Plant(s, s % 2 == 0), *FAULTS[fault]) for s in range(4)]).mean()
    assert found["traced"] >= 0.9
    assert found["and onset within 2"] >= 0.85


def test_what_if_equals_the_response_where_there_is_no_other_path(result):
    edges, compared = result.adjacency.astype(int), 0
    detours = sum(np.linalg.matrix_power(edges, n) for n in range(2, len(edges)))
    for row in result.responses.itertuples():
        if not detours[tuple(map(result.data.names.index, (row.source, row.target)))]:
            travel = mf.what_if(result, row.source, shift=1, start=3, duration=1).travel
            found = travel.set_index("node").loc[row.target, ["peak", "delay", "total"]]
            assert found.tolist() == pytest.approx([row.size, row.delay, row.total])
            compared += 1
    assert compared >= 3


@pytest.mark.parametrize("joined", [True, False])
def test_conditioning_equals_a_dense_joint_gaussian(joined):
    data = Plant(0, joined, n_samples=24, n_nodes=4, n_times=9).data()
    equations = mf.fit(data, method="lagged", lam=0).model.equations
    readings = equations.readings_of(equations.data)
    values = np.array(readings.values)
    assert equations.edges.sum() >= 3
    assert not any(equations[j].bends or equations[j].memory.reach for j in range(4))

    def surprises(flat, long):
        """By least squares where a node of the equation has `long` been hidden."""
        given, layout, rows = dict(enumerate(flat.reshape(values.shape))), readings.layout, []
        for j, axis in enumerate(layout.axes):
            rows.append(equations.surprises(readings, given, j))
            if long[j].any():
                inputs = equations[j].inputs(layout, given)
                plain = equations[j].by_least_squares().disturbance(axis, inputs)
                rows[j][:, long[j]] = plain[:, long[j]]
        return np.ravel(rows)

    def long_hidden(j, gone):
        back = np.minimum(readings.layout.axes[j].age, equations[j].ages[-1])
        own = gone[list(equations[j].terms), 0]
        return [own[:, p - n : p + 1].all(axis=1).any() for p, n in enumerate(back)]

    def dense(gone):
        long = np.array([long_hidden(j, gone) for j in range(4)])
        offset = surprises(np.zeros(values.size), long)
        matrix = np.array([surprises(unit, long) - offset for unit in np.eye(values.size)]).T
        return -np.linalg.solve(matrix, offset), matrix.T @ matrix

    gone = np.random.default_rng(0).random(values.shape) < 0.2
    gone[1] = True
    mean, precision = dense(gone)
    covariance = np.linalg.inv(precision)
    holed = replace(readings, values=list(np.where(gone, np.nan, values)))
    found, gone = filled(equations, holed), gone.ravel()
    gain = np.linalg.solve(covariance[~gone][:, ~gone], covariance[~gone][:, gone]).T
    expected = mean[gone] + gain @ (values.ravel() - mean)[~gone]
    spread = covariance[gone][:, gone] - gain @ covariance[~gone][:, gone]
    np.testing.assert_allclose(np.ravel([*found.means.values()])[gone], expected, atol=1e-6)
    np.testing.assert_allclose(np.ravel(found.variances)[gone], spread.diagonal(), rtol=1e-5)

    mean, precision = dense(np.zeros(values.shape, dtype=bool))
    alone = values.ravel() - precision @ (values.ravel() - mean) / precision.diagonal()
    whole = filled(equations, readings)
    np.testing.assert_allclose(
        left_out(equations, whole, 0)[0].ravel(), alone[: values[0].size], atol=1e-6
    )


def test_a_forecast_never_uses_the_future(result):
    curves = arrays_of(result.data)
    for values in curves.values():
        values[..., 12:] = 1000
    spoiled = mf.forecast(result, mf.Dataset.from_arrays(curves), start=12)
    columns = ["predicted", "lower", "upper"]
    pd.testing.assert_frame_equal(spoiled[columns], mf.forecast(result, start=12)[columns])


def test_a_forecast_beats_its_rivals_and_its_band_holds(result):
    scores = mf.forecast_scores(result, steps=2).set_index("node")
    children = scores.loc[sorted({*result.edges["target"]})]
    assert (children["graph"] < children[["own_past", "last_value", "usual"]].min(axis=1)).all()
    assert scores["coverage"].mean() == pytest.approx(0.9, abs=0.04)


def test_start_works_for_every_method_and_steps_says_what_it_needs():
    result = mf.fit(mf.simulate("natural", 80, 3, n_edges=2, n_times=12)[0])
    table = mf.forecast(result, start=result.data.nodes[0].times[6])
    assert list(table) == list(mf.predict(result, "X1"))
    assert (table.predicted - table.observed).std() < 0.7 * table.observed.std()
    with pytest.raises(mf.InputError, match="Only a lagged fit"):
        mf.forecast(result, steps=3)


def test_root_cause_follows_a_spike_down_with_its_delay():
    plant = Plant(1, joined=True)
    source, target = edge = next(
        e for e in plant.edges if e[1] == plant.order[1] or plant.delay[e] == 1
    )
    spike = np.zeros(plant.shape)
    spike[100, 8] = 15
    result = mf.fit(plant.data(plant.run(faults={source: spike})), method="auto")
    worst = mf.unusual_samples(result).iloc[0]
    assert worst[["sample", "suspect", "onset"]].tolist() == ["101", plant.names[source], 8]
    found = mf.root_cause(result, "101", plant.names[target])
    trail = found.trail.set_index("node")["t"]
    assert trail[[plant.names[source], plant.names[target]]].tolist() == [8, 8 + plant.delay[edge]]
    total = found.parts.groupby("t")["value"].sum()
    np.testing.assert_allclose(total, found.curves["deviation"], atol=1e-8)


def positive(data):
    return replace(data, nodes=tuple(replace(n, values=np.exp(n.values)) for n in data.nodes))


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ({"n_functions": 2}, {}),
        ({"missing": 0.2}, {}),
        ({"then": switched}, {}),
        ({"then": thinner}, {}),
        ({"then": averaged}, {}),
        ({"then": positive}, {"log": ["X1", "X2", "X3", "X4", "X5"]}),
    ],
    ids=["L = 2", "gaps", "0/1", "other grids", "attached", "logs"],
)
def test_the_answers_take_what_the_method_takes(shape, options):
    data, _ = process(0, n_samples=100, n_nodes=5, **shape)
    result = mf.fit(data, method="lagged", **options)
    source, target = result.edges.loc[0, ["source", "target"]]
    table = mf.predict(result, target).dropna(subset="observed")
    assert table["predicted"].corr(table["observed"], method="spearman") > 0.5
    assert np.isfinite(mf.forecast(result, steps=3)["predicted"]).all()
    assert np.isfinite(mf.unusual_samples(result)["score"]).all()
    assert mf.root_cause(result, "5", target).shares["share"].sum() == pytest.approx(1)
    if len(data[source].times) > 1:
        curves = mf.what_if(result, source, shift=1, start=data[source].times[6]).curves
        before = curves["t"] < data[source].times[6]
        assert not curves["effect"][before].any()
        assert curves["effect"][curves["node"] == target].any()


def test_a_hidden_nodes_wandering_trend_is_read_from_the_others():
    rng = np.random.default_rng(0)
    slow = 5 * np.sin(np.arange(4800) / 300) + 4 * np.sin(np.arange(4800) / 170)
    a = slow + noise(rng, 4800, 0.3)
    table = log({"a": a, "b": 0.8 * later(a, 1) + noise(rng, 4800, 0.3)})
    result = mf.fit(mf.read_data(table), method="auto")
    assert design_of(result.problem).backgrounds.nodes[1].parts == (("a trend",),)
    (scores,) = mf.held_out(result, "b", folds=3, n_jobs=1).scores.itertuples()
    assert scores.graph > 0.85


def test_too_few_samples_to_hold_one_out_are_named():
    result = mf.fit(Plant(0, joined=True, n_samples=5).data(), method="lagged")
    for score in (
        lambda: mf.forecast_scores(result, steps=2),
        lambda: mf.held_out(result, "X1", n_jobs=1),
    ):
        with pytest.raises(mf.InputError, match="With 1 sample held out"):
            score()
