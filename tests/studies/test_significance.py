"""Tests of links and of groups: against SciPy, against known truths, and under no effect."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mfdag_core as mf
from mfdag_core.analysis import permutation
from mfdag_core.analysis.along_trial import effect_along, mean_curves
from mfdag_core.analysis.residual_products import Regressions
from mfdag_core.data.dataset import take_samples
from tests import pitfalls
from tests.studies.made_up import T, arrays, bump, dataset, fitted, study

COLUMNS = ["source", "target", "p", "p_corrected", "start", "stop"]
HALVES = np.arange(160) // 10 % 2


def differing(data):
    table = mf.compare_groups(fitted(data)).query("p_corrected <= 0.05")
    return {*zip(table.source, table.target, strict=True)}


def test_sign_flips_give_scipys_exact_p_value():
    values = np.random.default_rng(0).normal(0.6, 1, (9, 5))
    signs = permutation.sign_flips(9, 2000, np.random.default_rng(0))
    theirs = stats.permutation_test(
        (np.ones(9),),
        lambda flips: np.abs(stats.ttest_1samp(values * flips[:, None], 0).statistic).max(),
        permutation_type="samples",
        alternative="greater",
    )
    ours = permutation.mean_test(values, None, signs)
    assert (ours.p, ours.observed.max()) == pytest.approx((theirs.pvalue, theirs.statistic), 1e-4)


def test_with_two_groups_the_statistic_is_welchs_t(monkeypatch):
    monkeypatch.setattr(permutation, "_GROUP_PRIOR", 0)
    rng, groups = np.random.default_rng(0), np.arange(20) // 13
    values = rng.normal(size=(20, 4)) * (1 + groups[:, None])
    ours = permutation.group_test(values, permutation.relabelling(groups, None, 10, rng))
    theirs = stats.ttest_ind(values[:13], values[13:], equal_var=False).statistic
    np.testing.assert_allclose(ours.observed, np.abs(theirs), rtol=1e-3)


def test_a_link_is_found_with_its_stretch_and_is_said_not_to_be_a_direction():
    table = mf.edge_tests(mf.fit(study()))
    assert list(table) == COLUMNS
    assert table.p.item() <= table.p_corrected.item() < 0.01
    assert "does not test the direction" in table.attrs["notices"][0]
    start, stop = mf.edge_tests(fitted(study())).loc[0, ["start", "stop"]]
    assert 40 < start < 70 < stop <= 100


def test_eight_subjects_can_show_a_link_and_five_are_too_few():
    assert mf.edge_tests(fitted(study(subjects=8))).p_corrected.item() < 0.05
    result = fitted(study(np.arange(50) // 30, subjects=5))
    with pytest.warns(UserWarning, match="5 subjects are too few for any result"):
        assert mf.edge_tests(result).p.item() == 1 / 16
    with pytest.warns(UserWarning, match="no p-value can be below 0.1,"):
        assert mf.compare_groups(result).start.isna().all()


@pytest.mark.parametrize("kind", ["no link", "links that cancel", "few trials, many parents"])
def test_p_values_are_uniform_without_a_link(kind):
    found = []
    for seed in range(60):
        rng = np.random.default_rng([seed, 1])
        gain = rng.normal(size=16).repeat(10) * (kind == "links that cancel")
        curves, owners = arrays(seed, gain=gain, trials=10)
        if kind.startswith("few"):
            curves, owners = arrays(seed, gain=0, trials=3)
            curves["arm"] = rng.normal(size=(48, 25))
        known = mf.Constraints(required=[("hip", "knee"), ("arm", "knee")])
        table = mf.edge_tests(mf.fit(dataset(curves, owners), k=1, constraints=known, max_iter=1))
        found.append(table.query("source == 'hip'").p.item())
    assert np.mean(np.array(found) <= 0.05) <= 0.12
    assert 0.35 < np.mean(found) < 0.7


@pytest.mark.parametrize("missing", [0, 0.3])
def test_a_common_parent_is_taken_out_also_where_some_trials_lack_it(missing):
    curves, owners = arrays(subjects=24, trials=20, gain=2, build=0)
    curves["arm"] += 2 * curves["hip"][:, [7]] * bump(50)
    curves["hip"][np.random.default_rng(0).random(480) < missing] = np.nan
    edges = [("hip", "knee"), ("hip", "arm"), ("knee", "arm")]
    result = mf.fit(dataset(curves, owners), constraints=mf.Constraints(required=edges))
    p = mf.edge_tests(result).set_index(["source", "target"]).p
    assert p["knee", "arm"] > 0.05 > p["hip", "knee"]


def test_the_correction_covers_pairs_that_are_not_drawn():
    curves, owners = arrays(gain=0.25)
    others = {f"x{seed}": arrays(seed + 1)[0]["arm"] for seed in range(8)}
    few, many = (mf.edge_tests(fitted(dataset(c, owners))) for c in (curves, curves | others))
    assert few.p.item() == many.p.item() < few.p_corrected.item() < many.p_corrected.item() / 2


def test_permutations_are_seeded_show_progress_and_ignore_order_and_units():
    data, steps = study(HALVES, gain=0.2), []
    mixed = take_samples(data, np.random.default_rng(0).permutation(160))
    mixed = replace(mixed, nodes=tuple(replace(n, values=n.values * 1e4) for n in mixed.nodes))
    first = mf.edge_tests(fitted(data), on_step=steps.append)
    pd.testing.assert_frame_equal(first, mf.edge_tests(fitted(mixed)))
    assert not first.equals(mf.edge_tests(fitted(data), seed=1))
    assert steps[-1].fraction == 1 > steps[1].fraction > 0
    one, other = (mf.compare_groups(fitted(data), seed=3) for _ in range(2))
    pd.testing.assert_frame_equal(one, other)


def test_trials_without_subjects_and_an_empty_graph():
    result = mf.fit(dataset(arrays(build=0)[0]))
    assert mf.edge_tests(result).p_corrected.item() < 0.01
    assert list(mf.edge_tests(result.at(1e6))) == COLUMNS


@pytest.mark.parametrize("method", ["lagged", "search"])
def test_in_a_record_a_link_counts_whichever_node_leads(method):
    rng = np.random.default_rng(0)
    rain = rng.normal(size=2400)
    log = pitfalls.log({"rain": rain, "flow": pitfalls.follows(rng, rain, 0.3, lag=2)})
    known = mf.Constraints(required=[("flow", "rain")])
    table = mf.edge_tests(mf.fit(mf.read_data(log), method=method, constraints=known))
    assert table.p_corrected.item() < 0.01
    assert table.loc[0, ["start", "stop"]].tolist() == [0, 23]


def test_two_records_that_wander_are_not_linked():
    known, found = mf.Constraints(required=[("a", "b")]), []
    for seed in range(50):
        walks = np.random.default_rng(seed).normal(size=(2, 960)).cumsum(axis=1)
        data = mf.Dataset.from_arrays(dict(zip("ab", walks, strict=True)), consecutive=True)
        result = mf.fit(data, method="lagged", constraints=known, background=False)
        found.append(mf.edge_tests(result, n_permutations=200).p.item())
    assert np.mean(found) > 0.4


def test_a_trait_is_not_tested():
    curves, owners = arrays()
    data = dataset(curves | {"age": owners * 1.5}, owners)
    table = mf.edge_tests(mf.fit(data, constraints=mf.Constraints(required=[("age", "arm")])))
    assert table.query("source == 'age'").p.isna().all()
    assert "Not tested: 'age → arm'" in table.attrs["notices"][-1]


def test_groups_differ_in_an_edge_or_in_a_mean_and_in_nothing_else():
    assert differing(study(HALVES)) == set()
    assert differing(study(HALVES, gain=2 * HALVES)) == {("hip", "knee")}
    assert differing(study(HALVES, lift=7 * HALVES)) == {("", "arm")}
    table = mf.compare_groups(fitted(study(HALVES, lift=7 * HALVES)))
    assert (list(table), table.source.tolist()) == (COLUMNS, ["hip", "", "", ""])
    assert 15 < table.start[3] < 50 < table.stop[3] < 85


def test_a_source_that_only_varies_more_is_no_other_edge():
    assert differing(study(HALVES, spread=1 + 2 * HALVES)) == set()


def test_a_small_group_that_varies_more_is_no_other_edge():
    small, found = np.arange(160) < 40, []
    for seed in range(20):
        curves, owners = arrays(seed, build=0)
        curves = {
            k: v.mean(0) + (v - v.mean(0)) * (1 + 2 * small[:, None]) for k, v in curves.items()
        }
        found.append(mf.compare_groups(fitted(dataset(curves, owners, small))).p[0])
    assert np.mean(np.array(found) <= 0.05) <= 0.15


def test_a_condition_is_compared_within_subjects():
    condition = np.arange(160) % 2
    curves, owners = arrays(build=5, lift=condition)
    assert differing(dataset(curves, owners, condition)) == {("", "arm")}
    assert differing(dataset(curves, 2 * owners + condition, condition)) == set()
    table = mf.compare_groups(fitted(dataset(curves, owners, condition * (owners > 0))))
    assert "within subjects" in table.attrs["notices"][0]
    assert table.attrs["notices"][1] == "Left out, for having only one condition: 's00'."


@pytest.mark.parametrize("groups", [np.arange(240) // 10 % 3, np.arange(240) % 3])
def test_one_of_three_groups_differs(groups):
    data = study(groups, subjects=24, gain=np.where(groups == 2, -1.5, 1.5))
    assert differing(data) == {("hip", "knee")}


def test_many_trials_in_groups_without_subjects():
    groups = np.arange(600) % 2
    curves = arrays(subjects=60, build=0, gain=1 + groups, lift=0.5 * groups)[0]
    assert differing(dataset(curves, None, groups)) == {("hip", "knee"), ("", "arm")}


@pytest.mark.parametrize(
    ("groups", "words"),
    [
        (None, "no groups to compare"),
        (["a"] * 160, "All samples are in the group 'a'"),
        (np.arange(160) < 10, "The group 'True' has 1 subject"),
    ],
)
def test_groups_that_cannot_be_compared(groups, words, tmp_path):
    result = fitted(study(groups))
    with pytest.raises(mf.InputError, match=words):
        mf.compare_groups(result)
    mf.export(result, tmp_path / "report.html")
    assert ("were not compared" in (tmp_path / "report.html").read_text()) == (groups is not None)


def test_a_node_that_one_group_lacks_is_not_compared():
    curves, owners = arrays()
    curves["knee"][HALVES == 1] = np.nan
    table = mf.compare_groups(fitted(dataset(curves, owners, HALVES)))
    assert table.p.isna().tolist() == [True, False, True, False]


def test_one_trial_in_each_of_two_conditions_compares_means_and_no_edge():
    condition = np.arange(60) % 2
    data = study(condition, subjects=30, trials=2, lift=2 * condition)
    table = mf.compare_groups(fitted(data))
    assert table.p.isna().tolist() == [True, False, False, False]
    assert table.p_corrected[3] < 0.05


def test_the_bands_hold_the_true_curves_at_all_times_together():
    effects, means = [], []
    for seed in range(30):
        result = fitted(study(HALVES, seed=seed, gain=1.0 + HALVES), max_iter=1)
        effect = effect_along(result, 0, 1)
        (first, last), starts = effect.during, np.arange(12) * 25 // 12
        rise = effect.rise / bump(30)[(first <= T) & (last >= T)].mean()
        shape = np.add.reduceat(bump(70), starts) / np.diff(starts, append=25)
        for gain, band in enumerate(effect.curves.values(), start=1):
            effects.append(
                (np.abs(band.mean - gain * rise * shape) <= band.upper - band.mean).all()
            )
        for band in mean_curves(result, 2).values():
            means.append((np.abs(band.mean - 8 * bump(50)) <= band.upper - band.mean).all())
    assert np.mean(effects) > 0.88
    assert np.mean(means) > 0.85


def test_the_report_the_files_and_the_library_agree_and_names_stay_text(tmp_path):
    groups = np.where(HALVES, "<b>ill</b>", "=well")
    result = fitted(study(groups, gain=2 * HALVES))
    for what, test in (("tests", mf.edge_tests), ("groups", mf.compare_groups)):
        mf.export(result, tmp_path / "table.csv", what=what)
        saved = pd.read_csv(tmp_path / "table.csv").fillna({"source": ""})
        pd.testing.assert_frame_equal(saved, test(result), check_dtype=False)
    mf.export(result, tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    p = mf.compare_groups(result).p_corrected[0]
    assert f"The groups differ in hip → knee (corrected p = {p:.2g})" in report
    methods = re.search("<h2>Methods</h2>(.*?)<h2>", report, re.DOTALL)[1]
    for words in (
        "160 trials of 16 subjects",
        mf.__version__,
        "2,000 sign flips",
        "arXiv",
        "Wiley",
    ):
        assert words in methods
    assert "<b>ill" not in report
    names = [t.name for t in mf.plot.along_trial(result, "hip", "knee").data if t.showlegend]
    assert names == ["=well", "&lt;b&gt;ill&lt;/b&gt;"]


def test_a_long_records_rows_are_bounded():
    data = mf.simulate("process", 500, 2, n_functions=1, n_edges=1)[0]
    assert 10_000 < len(Regressions(mf.fit(data, method="lagged")).samples) <= 20_000
