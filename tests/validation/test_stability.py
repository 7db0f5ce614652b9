from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest

import mfdag_core as mf
from mfdag_core.graph.stability import resampled_rows
from mfdag_core.methods.multifun.checks import cross_validate
from mfdag_core.validation.bootstrap import resampling


@pytest.fixture(scope="module")
def case():
    data, truth = mf.simulate("generic", n_nodes=4, n_edges=3, n_times=10)
    return mf.fit(data), truth


def test_true_edges_are_stable_and_follow_lambda(case):
    result, truth = case
    stability = mf.bootstrap(result, 10, n_jobs=1)
    stable = stability.edges.query("this_direction > 0.85")
    assert set(zip(stable.source, stable.target, strict=True)) == set(truth.pairs)
    assert stability.at(1e9).edges.present.sum() < stability.edges.present.sum()


def test_the_papers_method_is_resampled_at_its_lambda(case):
    result = mf.fit(case[0].data, method="paper", lam=0.1, threshold=0.1)
    stable = mf.bootstrap(result, 3, n_jobs=1).edges.query("this_direction == 1")
    assert set(zip(stable.source, stable.target, strict=True)) >= set(case[1].pairs)


def test_the_number_of_workers_does_not_matter(case):
    one, two = (mf.bootstrap(case[0], 6, block=5, n_jobs=n) for n in (1, 2))
    np.testing.assert_array_equal(one.counts, two.counts)
    assert (one.counts != mf.bootstrap(case[0], 6, block=5, seed=1, n_jobs=1).counts).any()


@pytest.mark.slow
def test_the_same_call_runs_on_a_dask_cluster(case):
    distributed = pytest.importorskip("dask.distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        remote = mf.bootstrap(case[0], 4)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) >= 4
    np.testing.assert_array_equal(remote.counts, mf.bootstrap(case[0], 4, n_jobs=1).counts)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_raising_stops_the_resampling(case, n_jobs):
    fractions = []

    def stop(step):
        fractions.append(step.fraction)
        if step.fraction:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        mf.bootstrap(case[0], 10_000, n_jobs=n_jobs, on_step=stop)
    assert max(fractions) == 1e-4


def test_blocks_are_consecutive():
    rows = resampled_rows(np.arange(20), 5, np.random.default_rng(0)).reshape(4, 5)
    assert (np.diff(rows) % 20 == 1).all()


def test_flat_resamples_are_counted():
    rng = np.random.default_rng(0)
    data = mf.Dataset.from_arrays({"rare": np.arange(30) == 0, "other": rng.normal(size=30)})
    stability = mf.bootstrap(mf.fit(data), 20, n_jobs=1)
    assert stability.n_failed > 0
    assert stability.n_failed + stability.n_resamples == 20


def test_cross_validation_matches_a_plain_regression():
    a, noise = np.random.default_rng(0).normal(size=(2, 100))
    a, b = a - a.mean(), 2 * a + noise - np.mean(2 * a + noise)
    result = mf.fit(mf.Dataset.from_arrays({"a": a, "b": b}), same_units=True)
    error = 0.0
    for held in np.split(np.arange(100), 5):
        x, y = np.delete(a, held), np.delete(b, held)
        error += np.square(b[held] - a[held] * (x @ y) / (x @ x)).sum()
    np.testing.assert_allclose(cross_validate(result), [(1 + error / (b @ b)) / 2, 1], rtol=1e-6)


def test_stopping_one_run_leaves_another_alone(case):
    def stop(step):
        if step.fraction:
            raise TimeoutError

    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(mf.bootstrap, case[0], 20, n_jobs=2)
        with pytest.raises(TimeoutError):
            mf.bootstrap(case[0], 100, n_jobs=2, on_step=stop)
        assert other.result().n_resamples == 20


def test_a_run_that_was_stopped_goes_on_to_the_same_end():
    result = mf.fit(mf.simulate("natural", 40, 4, k=2, n_times=6, seed=0)[0])
    stages = resampling(result, 6, block=2, n_jobs=1)
    done = next(tally for tally in stages if tally.n_tried == 2)
    stages.close()
    later = list(resampling(result, 6, block=2, done=done, n_jobs=1))
    assert [tally.n_tried for tally in later] == [3, 4, 5, 6]
    whole = mf.bootstrap(result, 6, block=2, n_jobs=1)
    np.testing.assert_array_equal(later[-1].counts, whole.counts)
