import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from engine_helpers import arrays_of, river, uneven

import mfdag_core as mf
from mfdag_core.data.truth import compare
from mfdag_core.methods.multifun.em import known_solutions
from mfdag_core.methods.multifun.solution import parameters_of


def weights(result, rename=str):
    edges = result.edges
    return {(rename(e.source), rename(e.target)): e.weight for e in edges.itertuples()}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["generic", "natural"])
def test_order_of_rows_nodes_and_functions_and_names_do_not_matter(kind, seed):
    data, _ = mf.simulate(kind, n_nodes=6, missing=0.1 * seed, seed=seed)
    rng = np.random.default_rng(seed)
    rows, arrays = rng.permutation(data.n_samples), arrays_of(data)
    shuffled = {
        f"<{name}>": arrays[name][rows][:, ::-1] for name in rng.permutation(data.names).tolist()
    }
    other = weights(mf.fit(mf.Dataset.from_arrays(shuffled)), lambda name: name[1:-1])
    assert other == pytest.approx(weights(mf.fit(data)), rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_units_and_offsets_do_not_matter_under_free_noise(seed):
    data, _ = mf.simulate("natural", n_nodes=6, missing=0.1 * seed, seed=seed)
    rng = np.random.default_rng(seed)
    rescaled = {
        name: (values + 50) * 10 ** rng.uniform(-9, 9, (2, 1)) * rng.choice([-1, 1])
        for name, values in arrays_of(data).items()
    }
    other = mf.fit(mf.Dataset.from_arrays(rescaled), noise="free")
    assert weights(other) == pytest.approx(weights(mf.fit(data, noise="free")), rel=1e-3)


@pytest.mark.parametrize("options", [{}, {"method": "paper", "lam": 0.1}])
def test_a_fit_repeats_and_leaves_the_callers_arrays_alone(options):
    arrays = arrays_of(uneven(missing=0.1)[0])
    copies = {name: values.copy() for name, values in arrays.items()}
    first, second = (mf.fit(mf.Dataset.from_arrays(arrays), **options) for _ in range(2))
    pd.testing.assert_frame_equal(first.edges, second.edges, check_exact=True)
    pd.testing.assert_frame_equal(first.history, second.history, check_exact=True)
    for name, values in arrays.items():
        assert values.flags.writeable
        np.testing.assert_array_equal(values, copies[name])


@pytest.mark.parametrize("method", ["search", "paper"])
def test_at_equals_a_fit_at_that_lambda_and_every_graph_is_acyclic(method):
    data, _ = uneven("generic", 150)
    steps = []
    result = mf.fit(data, method=method, on_step=steps.append)
    assert result.lam == result.suggestions["bic"]
    for lam, rows in result.path.groupby("lam"):
        assert set(zip(rows.source, rows.target, strict=True)) == set(result.at(lam).pairs)
        assert nx.is_directed_acyclic_graph(nx.DiGraph(result.at(lam).pairs))
    assert all(nx.is_directed_acyclic_graph(nx.DiGraph(step.edges)) for step in steps)
    assert any(step.objective and step.distance and step.edges for step in steps)
    direct = mf.fit(data, method=method, lam=0.123)
    pd.testing.assert_frame_equal(result.at(0.123).edges, direct.edges)
    np.testing.assert_array_equal(
        parameters_of(result.at(0.123)).coefficients, parameters_of(direct).coefficients
    )
    assert result.at(1e9).edges.empty
    assert direct.at(None).lam == result.lam


def test_the_slider_can_move_both_ways_without_em():
    result = mf.fit(mf.simulate("generic")[0])
    sizes = [len(result.at(lam).edges) for lam in (0, result.lam, 5 * result.lam)]
    assert sizes[0] > sizes[1] > sizes[2]
    assert len(known_solutions(result.problem)) == 1


def test_the_sparser_suggestion_drops_faint_edges_only_where_the_model_misfits():
    suggestions = mf.fit(mf.simulate("natural", n_nodes=6)[0]).suggestions
    assert suggestions["sparser"] == suggestions["bic"]
    data, pairs = river()
    result = mf.fit(data)
    sparser = result.at(result.suggestions["sparser"])
    assert len(sparser.edges) < len(result.edges)
    assert compare(sparser.pairs, pairs).f1 >= 0.8


def test_raising_in_the_callback_stops_the_fit():
    def stop(step):
        if step.iteration:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        mf.fit(uneven()[0], on_step=stop)


def test_the_log_transform_equals_fitting_the_logarithms():
    data, _ = uneven("generic")
    positive = mf.Dataset.from_arrays({name: np.exp(v) for name, v in arrays_of(data).items()})
    assert weights(mf.fit(positive, log=data.names)) == pytest.approx(weights(mf.fit(data)))
    with pytest.raises(mf.InputError, match=r"'X1'.*logarithm"):
        mf.fit(data, log=["X1"])


def test_importing_the_engine_loads_no_interface_library():
    code = "import sys, mfdag_core; print({'streamlit', 'plotly', 'pyvis'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_papers_method_shows_only_edges_above_its_threshold():
    steps = []
    result = mf.fit(mf.simulate(n_nodes=6)[0], method="paper", lam=0, on_step=steps.append)
    assert set(steps[-1].edges) == set(result.pairs)
    assert len(result.pairs) < 15
