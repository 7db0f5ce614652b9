"""The library as a notebook uses it: exports, figures, checks, and integers as node names."""

import importlib
import inspect
import subprocess
import sys
import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import pytest

import mfdag_core as mf
from mfdag_core.saving.export import CONTENTS


@pytest.fixture(scope="module")
def arrays():
    """The chain 2 -> 0 -> 1, with names that differ from their positions."""
    rng, shapes = np.random.default_rng(0), np.array([np.ones(8), np.linspace(-1, 1, 8)])
    scores, arrays = np.zeros((120, 2)), {}
    for name in (2, 0, 1):
        scores = 1.5 * scores + rng.normal(size=scores.shape)
        arrays[name] = 50 + scores @ shapes + 0.05 * rng.normal(size=(120, 8))
    return arrays


@pytest.fixture(scope="module")
def result(arrays):
    return mf.fit(mf.Dataset.from_arrays(arrays), constraints=mf.Constraints(tiers=[[2], [0], [1]]))


@pytest.fixture(scope="module")
def stability(result):
    return mf.bootstrap(result, 3, n_jobs=1)


def test_the_import_stays_light():
    heavy = "{'plotly', 'streamlit', 'pyvis', 'networkx', 'tqdm', 'joblib'}"
    code = (
        "import sys, mfdag_core as mf; print('numpy' in sys.modules); "
        "import mfdag_core.saving.project_file; "
        "[getattr(mf, name) for name in mf.__all__ if name != 'plot']; "
        f"print(type(mf.export).__name__, {heavy} & {{*sys.modules}})"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed == "False\nfunction set()\n"


def test_export_is_a_function_with_its_released_members_and_survives_a_reload():
    for _ in range(2):
        assert inspect.isfunction(mf.export)
        assert mf.export.save_project is mf.save_project
        assert mf.export.load_project is mf.load_project
        assert list(inspect.signature(mf.export).parameters)[:2] == ["result", "path"]
        importlib.reload(mf)


def test_the_released_members_of_export_can_be_imported_first():
    code = (
        "from mfdag_core.export import load_project, save_project; import mfdag_core as mf; "
        "print(load_project is mf.load_project, type(mf.export).__name__)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "True function\n"


def test_every_content_is_written(result, stability, tmp_path):
    written = set()
    for suffix, contents in CONTENTS.items():
        for what in (what for what in contents if what != "groups"):  # It needs a study.
            mf.export(
                result, path := tmp_path / f"{what}{suffix.upper()}", what=what, stability=stability
            )
            written.add(path.read_bytes())
    assert len(written) == len([*tmp_path.iterdir()]) == 13
    mf.export(mf.load_project(tmp_path / "project.MFDAG"), tmp_path / "again.csv")
    assert (tmp_path / "again.csv").read_bytes() == (tmp_path / "edges.CSV").read_bytes()
    assert pd.read_csv(tmp_path / "again.csv").present.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("graph.png", {}, "no known format"),
        ("absent/graph.svg", {}, "cannot be saved"),
        ("kept.svg", {"what": "edges"}, "'graph', 'coefficients'"),
        ("kept.svg", {"stability": 50}, "what bootstrap returns"),
    ],
)
def test_a_refused_export_changes_nothing(result, tmp_path, name, options, message):
    (tmp_path / "kept.svg").write_text("mine")
    with pytest.raises(mf.InputError, match=message):
        mf.export(result, tmp_path / name, **options)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_networkx_gets_every_node_and_the_edges_facts(result, stability):
    graph = result.to_networkx(stability)
    for edge in result.edges.itertuples():
        facts = graph.edges[edge.source, edge.target]
        assert (facts["weight"], facts["certain"]) == (edge.weight, edge.certain)
        assert facts["present"] == 1
    assert set(graph.edges) == {("2", "0"), ("0", "1")}
    assert list(result.at(1e9).to_networkx()) == ["2", "0", "1"]


def test_a_notebook_draws_the_graph_with_names_as_text(arrays, monkeypatch):
    names = ["<script>a</script>", "$b$ & c", "d"]
    result = mf.fit(mf.Dataset.from_arrays(dict(zip(names, arrays.values(), strict=True))))
    for markup in (result._repr_html_(), result._repr_svg_()):
        titles = ET.fromstring(markup).iter("{http://www.w3.org/2000/svg}title")
        assert {*names} <= {title.text for title in titles}
    assert "<script" not in mf.plot.graph(result).to_json().replace("\\u003c", "<")
    monkeypatch.setattr("mfdag_core.result.MOST_NODES_DRAWN", 2)
    assert result._repr_svg_() is None
    assert "<td>&lt;script&gt;" in result._repr_html_()


def test_the_checks_name_faults_of_the_data_and_of_the_fit(result, arrays):
    assert list(mf.checks(result)) == ["kind", "finding", "remedy", "nodes"]
    assert "samples" not in {*mf.checks(result).kind}
    few = {name: values[:20] for name, values in (arrays | {3: 10 * arrays[1]}).items()}
    table = mf.checks(mf.fit(mf.Dataset.from_arrays(few), k=2))
    assert {"redundant", "samples"} <= {*table.kind}


@pytest.mark.parametrize("whole", [int, np.int64])
def test_an_integer_names_a_node_in_every_function(result, arrays, whole):
    def answers(name):
        data = mf.Dataset.from_arrays(arrays, times={name(0): np.arange(8) / 2})
        rules = mf.Constraints(required=[(name(2), name(1))], forbidden=[(name(0), name(1))])
        return [
            pd.Series(data[name(0)].times),
            mf.fit(data, k={name(0): 1}, constraints=rules, log=[name(2)]).edges,
            mf.fit(data, log=name(2)).edges,
            mf.predict(result, name(0)),
            mf.predict(result, [name(0), name(1)]),
            mf.held_out(result, name(0), folds=2, n_jobs=1).scores,
            mf.what_if(result, name(0), shift=1, function=name(1), sample=name(3)).curves,
            mf.root_cause(result, name(3), name(1)).shares,
        ]

    for found, expected in zip(answers(whole), answers(str), strict=True):
        assert found.equals(expected)
    assert {*mf.predict(result, whole(0)).node} == {"0"}
    with pytest.raises(mf.InputError, match="no node '3'"):
        mf.predict(result, whole(3))
