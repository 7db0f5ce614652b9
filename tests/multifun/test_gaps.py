"""Gaps leave the moments as they were: point noise is taken out once."""

from dataclasses import replace

import numpy as np
import pytest

import mfdag_core as mf


@pytest.mark.parametrize("n_times", [8, 20])
def test_one_gap_moves_no_weight(n_times):
    data, _ = mf.simulate("generic", 1000, 4, n_edges=4, n_times=n_times, noise_variance=1.0)
    gap = np.zeros(data.nodes[0].values.shape)
    gap[3, 0, 2] = np.nan
    holed = [replace(node, values=node.values + gap) for node in data.nodes]
    whole, gappy = (mf.fit(one, k=3).edges for one in (data, replace(data, nodes=tuple(holed))))
    both = whole.merge(gappy, on=["source", "target"])
    assert len(both) == len(whole) == 4
    np.testing.assert_allclose(both["weight_x"], both["weight_y"], atol=0.015)
