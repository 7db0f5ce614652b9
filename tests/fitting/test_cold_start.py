import numpy as np
import pytest
from engine_helpers import arrays_of

import mfdag_core as mf
from mfdag_core.data.truth import compare

PAPER = {"method": "paper", "lam": 0.03}


@pytest.mark.parametrize(("kind", "seed"), [("paper", 0), ("paper", 1), ("generic", 0)])
def test_a_cold_start_knows_nothing_and_ends_where_the_warm_one_does(kind, seed):
    data, truth = mf.simulate(kind, 200, 6, seed=seed)
    warm, cold = mf.fit(data, **PAPER), mf.fit(data, start="cold", keep_frames=True, **PAPER)
    first, *later = (frame for frame in cold.frames if frame.iteration is not None)
    assert not first.model.coefficients.any()
    for expansion, basis in zip(first.model.expansions, truth.mechanism.bases, strict=True):
        assert np.linalg.norm(expansion.basis.T @ basis, 2) < 0.6
    assert all(frame.acyclicity[-1] < 1e-6 for frame in later)  # Algorithm 2 ran in each.
    objectives = [first.objective, *cold.history.objective]
    assert np.diff(objectives).max() < 1e-9
    assert objectives[0] - objectives[-1] > 500
    assert objectives[-1] == pytest.approx(warm.history.objective.iloc[-1], rel=0.01)
    assert compare(cold.pairs, truth.pairs).f1 >= 0.9


def test_a_cold_start_repeats_and_obeys_constraints_with_gaps_and_a_scalar_node():
    data, truth = mf.simulate("generic", 80, 3, k=2, n_times=10, n_edges=2, missing=0.2)
    scalar = np.random.default_rng(0).normal(size=80)
    data = mf.Dataset.from_arrays(arrays_of(data) | {"level": scalar})
    backward = truth.pairs[0][::-1]
    constraints = mf.Constraints(required=[backward], forbidden=[truth.pairs[1]])
    first, second = (
        mf.fit(data, constraints=constraints, start="cold", max_iter=4, **PAPER) for _ in range(2)
    )
    assert backward in first.pairs
    assert truth.pairs[1] not in first.pairs
    assert first.history.equals(second.history)


@pytest.mark.parametrize(
    ("options", "words"), [({"start": "cold"}, "Only the paper's"), ({"start": "hot"}, "'warm'")]
)
def test_a_wrong_start_is_refused(options, words):
    with pytest.raises(mf.InputError, match=words):
        mf.fit(mf.simulate("generic", 20, 2)[0], **options)
