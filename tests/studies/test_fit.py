"""A study is fitted within subjects, and its answers have each subject's own curves."""

from dataclasses import replace

import numpy as np
import pytest

import mfdag_core as mf
from benchmarks.studies import eeg, shuffled
from mfdag_core.analysis.reconstruction import reconstruct
from mfdag_core.analysis.samples import samples_of
from mfdag_core.data.roster import Roster
from mfdag_core.data.subjects import owners_of
from mfdag_core.data.truth import compare
from mfdag_core.graph.stability import resampled_rows
from mfdag_core.methods.multifun.solution import start_of
from mfdag_core.validation.held_out import folds_of
from tests import pitfalls
from tests.studies.made_up import T, arrays, dataset, fitted, study


def links(result):
    return {frozenset(pair) for pair in result.pairs}


@pytest.mark.parametrize("seed", range(10))
def test_build_is_no_cause(seed):
    frame = pitfalls.people_differ(np.random.default_rng(seed))
    assert not mf.fit(mf.read_data(frame, mapping={"subject": "subject"}), method="auto").pairs


@pytest.mark.parametrize("method", ["search", "lagged", "paper"])
def test_every_method_is_blind_to_the_subjects_own_curves(method):
    options = {"method": method, "lam": 0.1 if method == "paper" else None, "max_iter": 10}
    plain, built = (mf.fit(study(build=build, subjects=8), **options) for build in (0, 5))
    assert plain.pairs == built.pairs
    np.testing.assert_allclose(plain.edges.weight, built.edges.weight, rtol=1e-3)


def test_the_simulated_study_is_found_only_with_its_subjects():
    data, truth = mf.simulate("study", 288, 5, n_edges=5)
    with_them, without = (mf.fit(one) for one in (data, replace(data, roster=Roster())))
    assert compare(with_them.pairs, truth.pairs).f1 > 0.85
    assert compare(without.pairs, truth.pairs).f1 < 0.7


@pytest.mark.parametrize(("subjects", "trials"), [(16, 10), (60, 2), (120, 1)])
def test_a_condition_or_a_group_that_moves_all_nodes_is_no_link(subjects, trials):
    curves, owners = arrays(subjects=subjects, trials=trials, gain=0, build=trials > 1)
    groups = np.arange(len(owners)) % 2
    curves = {name: one + 0.5 * groups[:, None] * one.mean(axis=0) for name, one in curves.items()}
    assert not mf.fit(dataset(curves, owners, groups)).pairs
    assert mf.fit(dataset(curves, owners)).pairs


def test_with_one_trial_a_subject_it_works_between_them():
    curves, owners = arrays(subjects=100, trials=1, build=0)
    labelled, plain = mf.fit(dataset(curves, owners)), mf.fit(dataset(curves))
    assert labelled.edges.equals(plain.edges)
    assert links(labelled) == {frozenset(("hip", "knee"))}


def test_two_trials_of_a_subject_count_as_one_difference():
    result = mf.fit(study(subjects=50, trials=2, gain=0))
    assert 35 < start_of(result).moments.n_samples <= 51


@pytest.mark.parametrize("method", ["search", "lagged"])
def test_subjects_who_vary_more_or_have_links_of_their_own_give_no_edge(method):
    fits = [mf.fit(shuffled(eeg(seed), seed), method=method) for seed in range(10)]
    assert sum(bool(result.pairs) for result in fits) <= 1
    assert len(mf.fit(eeg(0), method=method).pairs) >= 5


def test_traits_of_a_subject_get_no_edge_and_a_notice():
    curves, owners = arrays()
    age, noise = np.random.default_rng(0).normal(size=(2, 16))
    traits = {"age": age[owners], "height": (age + 2 * noise)[owners], "sex": (owners % 2) * 1.0}
    result = mf.fit(dataset(curves | traits, owners), method="auto")
    assert links(result) == {frozenset(("hip", "knee"))}
    assert any(n.startswith("'age', 'height', 'sex': the same in all") for n in result.notices)


def test_gaps_neither_bend_the_own_curves_nor_make_them_jagged():
    curves, owners = arrays(build=10)
    whole = fitted(dataset(curves, owners)).problem.own.offsets[1]
    lost = np.random.default_rng(1).random(curves["knee"].shape) < 0.3
    curves["knee"][lost] = np.nan
    own = fitted(dataset(curves, owners)).problem.own.offsets[1]
    assert np.std(own - own.mean(axis=0) - whole) < 0.1


@pytest.fixture(scope="module", params=["search", "lagged"])
def result(request):
    return fitted(study(build=4), method=request.param)


def test_answers_have_the_subjects_own_curves(result):
    knee, sample = result.data["knee"].values[:, 0], result.data.samples[37]
    assert knee[:, 17].std() > 4
    assert np.abs(reconstruct(result, "knee").centre[:, 0] - knee).mean() < 0.1
    for table in (
        mf.predict(result, "knee"),
        mf.forecast(result, start=50).query("node == 'knee'"),
    ):
        assert (table.predicted - table.observed).std() < 0.8
        assert 0.85 < table.observed.between(table.lower, table.upper).mean() < 0.96
    before = mf.what_if(result, "hip", shift=1, sample=sample).curves.query("node == 'knee'").before
    np.testing.assert_allclose(before, knee[37])
    usual = mf.root_cause(result, sample, "knee").curves.usual
    np.testing.assert_allclose(usual, knee[30:40].mean(axis=0), atol=0.1)


def test_a_known_value_is_the_subjects_own():
    result = fitted(study(build=4), method="lagged")
    table = mf.forecast(result, start=20, known=dataset({"hip": arrays(build=4)[0]["hip"]}))
    hip = table.query("node == 'hip'")
    np.testing.assert_allclose(hip.predicted, hip.observed, atol=1e-3)


def test_a_log_scale_takes_out_each_subjects_factor():
    curves, owners = arrays(build=0)
    factors = np.exp(np.random.default_rng(0).normal(size=16))[owners, None]
    data = dataset({name: np.exp(one / 8) * factors for name, one in curves.items()}, owners)
    result = mf.fit(data, log=data.names)
    assert links(result) == {frozenset(("hip", "knee"))}
    table = mf.predict(result, "knee")
    assert np.log(table.predicted / table.observed).std() < 0.1


@pytest.mark.parametrize("kind", ["known subjects", "new subjects", "unnamed subjects"])
def test_bands_hold_for_new_trials(kind):
    curves, owners = arrays(subjects=400, trials=6, build=1.5, gain=-1)
    old = np.arange(2400) % 6 < 3 if kind == "known subjects" else owners < 200
    result = fitted(dataset(curves, owners, rows=old))
    new = dataset(curves, None if kind == "unnamed subjects" else owners, rows=~old)
    peak = mf.predict(result, "knee", new).query(f"t == {T[17]}")
    assert 0.85 < peak.observed.between(peak.lower, peak.upper).mean() < 0.95


def test_a_new_subject_is_not_unusual_for_its_build_and_one_sample_has_the_same_answer():
    curves, owners = arrays(subjects=24, build=4)
    result = fitted(dataset(curves, owners, rows=owners < 16))
    new = dataset(curves, owners, rows=owners >= 16)
    assert mf.unusual_samples(result, new).score.max() < 4
    alone, among = (
        mf.predict(result, "knee", one).query("sample == '5'").predicted.to_numpy()
        for one in (samples_of(result, new).around("5"), new)
    )
    np.testing.assert_allclose(alone, among)


def test_resamples_and_folds_go_by_subject():
    result = fitted(study(build=4))
    subjects, owners = np.array(result.data.subjects), owners_of(result.data)
    rows = resampled_rows(owners, 1, np.random.default_rng(0))
    counts = np.bincount(rows, minlength=160).reshape(16, 10)
    assert not np.ptp(counts, axis=1).any()
    assert counts.max() > 1
    folds = folds_of(result, 5, 0)
    assert sum(len({*subjects[fold]}) for fold in folds) == 16
    assert sorted(np.concatenate(folds)) == list(range(160))
    with pytest.raises(mf.InputError, match="at most 16, one a subject"):
        mf.held_out(result, "arm", folds=17)
    assert abs(mf.held_out(result, "arm", folds=2, n_jobs=1).scores.graph.item()) < 0.05
    stability = mf.bootstrap(mf.fit(result.data), 4, n_jobs=1)
    assert {*stability.edges.source} == {"hip", "knee"}
