import mfdag_core as mf
from mfdag_core.analysis.checks import diagnose


def test_edges_cut_by_the_threshold_are_named_and_raise_no_false_alarm():
    data, truth = mf.simulate("generic")
    result = mf.fit(data, lam=0.03, method="paper")
    missed = set(truth.pairs) - set(result.pairs)
    (notice,) = result.notices
    assert notice.startswith(f"The threshold of 0.3 cut {len(missed)} edges")
    assert all(f"{a} → {b}" in notice for a, b in missed)
    assert result.edges.certain.all()
    assert not diagnose(result)


def test_edges_cut_by_lambda_are_blamed_on_lambda():
    data, truth = mf.simulate("paper", 200, 3, n_edges=1)
    result = mf.fit(data, lam=100, method="paper")
    assert result.notices[0].startswith("Lambda 100 cut 1 edge that the data supports")
    assert "{} → {}".format(*truth.pairs[0]) in result.notices[0]
    assert not result.at(0.03).notices


def test_nothing_is_excused_where_the_noise_really_is_unequal():
    result = mf.fit(mf.simulate("natural", 200, 5)[0], lam=0.03, method="paper")
    assert not result.notices
    assert "equal_noise" in [check.kind for check in diagnose(result)]
