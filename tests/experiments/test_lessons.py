import numpy as np
import pytest

from mfdag_core.experiments import lessons


def test_more_shapes_rebuild_more_of_the_curves():
    _, node = lessons.temperatures()
    centred = node.values[:, 0] - node.values[:, 0].mean(axis=0)
    _, values, shapes = np.linalg.svd(centred, full_matrices=False)
    for k in (1, 4):
        day = lessons.summarise(node, 7, k)
        np.testing.assert_allclose(day.rebuilt - day.mean, centred[7] @ shapes[:k].T @ shapes[:k])
        assert day.explained == pytest.approx((values[:k] ** 2).sum() / (values**2).sum())


def test_the_edge_mixes_and_delays_the_curves():
    source, target = lessons.one_edge(crossing=-0.5, delay=0.25).curves()
    later = np.roll(source, source.shape[1] // 4, axis=1)
    np.testing.assert_allclose(target, [later[0], 0.6 * later[1] - 0.5 * later[0]], atol=1e-12)


def test_rotation_changes_c_but_not_the_effect_on_curves():
    model = lessons.small_model()
    source, target = np.argwhere(model.edges)[0]
    block = model.layout.spans[source], model.layout.spans[target]
    effects, blocks = [], []
    for degrees in (0, 50):
        basis, coefficients = lessons.rotated(model, source, degrees)
        blocks.append(coefficients[block])
        effects.append(np.kron(np.eye(2), basis) @ blocks[-1])
    assert np.abs(blocks[0] - blocks[1]).max() > 0.1
    np.testing.assert_allclose(*effects, atol=1e-12)


def test_units_fool_equal_noise_but_not_free_noise():
    _, truth = lessons.small_data()
    cause = truth.pairs[0][0]
    before, after = (lessons.graphs_in_other_units(cause, factor) for factor in (1, 100))
    assert set(before["equal"]) == set(after["free"]) == set(truth.pairs)
    assert all(source != cause for source, _ in after["equal"])


def test_lambda_removes_whole_blocks_the_weakest_first():
    path = lessons.block_path()
    gone = {}
    for name in path.true:
        blocks = [path.blocks[lam][name] for lam in path.lams]
        assert all(block.all() or not block.any() for block in blocks)
        gone[name] = min(lam for lam in path.lams if not path.blocks[lam][name].any())
        # With independent parents of unit variance, a block is 0 from twice its plain size on.
        assert gone[name] == pytest.approx(2 * np.linalg.norm(blocks[0]), abs=0.25)
    assert gone["Not a parent"] < gone["Weak parent"] < gone["Strong parent"]


@pytest.mark.parametrize("delay", range(5))
@pytest.mark.parametrize("noise", [0, 1])
def test_the_surprises_show_the_delay(delay, noise):
    assert lessons.delayed_pair(delay, noise).lead == delay
