"""`mfdag fit --out` and `--bootstrap`, and `mfdag PROJECT.mfdag`."""

import io
import json
import os
import shutil
import subprocess
import xml.etree.ElementTree as ET
from contextlib import redirect_stderr, redirect_stdout

import networkx as nx
import pandas as pd
import pytest

import mfdag_core as mf
from mfdag_core.cli import fit as resample
from mfdag_core.cli import main
from mfdag_core.serving import OPTIONS

FORMATS = ("mfdag", "graphml", "dot", "svg", "csv", "html")


def command(*words):
    out, err = io.TextIOWrapper(io.BytesIO()), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        code = main(list(map(str, words)))
    return code, out.buffer.getvalue().decode(), err.getvalue()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("out")
    data, _ = mf.simulate("generic", 100, 5, n_edges=3, n_times=10)
    data.to_frame().to_csv(folder / "curves.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def printed(folder):
    outs = [f"--out={folder}/work.{suffix}" for suffix in FORMATS]
    code, out, err = command(
        "fit", folder / "curves.csv", *outs, "--bootstrap=4", "--block=2", "--jobs=1"
    )
    assert code == 0
    assert "4/4" in err
    edges = pd.read_csv(io.StringIO(out))
    assert len(edges) == 3
    return edges


def pairs(edges):
    return set(zip(edges.source, edges.target, strict=True))


def test_the_released_columns_come_first(printed):
    released = "source,target,weight,certain,evidence,present,this_direction,resampled_at,"
    assert ",".join(printed.columns).startswith(released)


def test_the_project_and_the_table_read_back(folder, printed):
    project = mf.load_project(folder / "work.mfdag")
    assert (project.label, project.out_of_date) == ("curves.csv", False)
    assert (project.stability.n_resamples, project.stability.block) == (4, 2)
    assert pairs(project.result.edges) == pairs(printed)
    pd.testing.assert_frame_equal(pd.read_csv(folder / "work.csv"), printed)


def test_networkx_reads_the_graphml(folder, printed):
    graph = nx.read_graphml(folder / "work.graphml")
    assert (len(graph), set(graph.edges)) == (5, pairs(printed))
    for edge in printed.itertuples():
        assert graph.edges[edge.source, edge.target]["present"] == edge.present


@pytest.mark.skipif(not shutil.which("dot") and not os.environ.get("CI"), reason="needs Graphviz")
def test_graphviz_reads_the_dot(folder, printed):
    graph = json.loads(subprocess.check_output(["dot", "-Tjson", folder / "work.dot"]))
    names = [node["name"] for node in graph["objects"]]
    assert {(names[e["tail"]], names[e["head"]]) for e in graph["edges"]} == pairs(printed)


def test_the_picture_and_the_report_show_the_edges(folder, printed):
    titles = ET.parse(folder / "work.svg").iter("{http://www.w3.org/2000/svg}title")
    arrows = {f"{source} → {target}" for source, target in pairs(printed)}
    assert {title.text.split("\n")[0] for title in titles if "→" in title.text} == arrows
    report = (folder / "work.html").read_text(encoding="utf-8")
    assert all(arrow in report for arrow in arrows)
    assert "load_project(&#x27;work.mfdag&#x27;)" in report


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--out", "new.svg", "--out", "mine.csv"], "add --force"),
        (["--out", "graph.png"], "no known format"),
        (["--out", "absent/graph.svg"], "writable folder"),
        (["--out", "./curves.csv", "--force"], "also an input"),
        (["--bootstrap", "0"], "at least 1"),
        (["--block", "7"], "Add --bootstrap"),
    ],
)
def test_it_refuses_before_it_reads_or_writes(tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    for name in ("mine.csv", "curves.csv"):
        (tmp_path / name).write_text("mine")
    code, out, err = command("fit", "curves.csv", *flags)
    assert (code, out) == (2, "")
    assert message in err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine", "mine"]


def test_force_replaces_and_an_interrupt_keeps_the_resamples_done(folder, tmp_path, monkeypatch):
    def interrupted(result, count, **options):
        yield mf.bootstrap(result, 2, n_jobs=1)
        raise KeyboardInterrupt

    monkeypatch.setattr(resample, "resampling", interrupted)
    (path := tmp_path / "old.mfdag").write_text("old")
    code, _, err = command("fit", folder / "curves.csv", "--out", path, "--force", "--bootstrap=50")
    assert code == 130
    assert "Stopped after 2 resamples" in err
    assert mf.load_project(path).stability.n_resamples == 2


def test_a_project_is_opened_before_the_server_starts(folder, printed, monkeypatch):
    started = []
    monkeypatch.setattr("streamlit.web.cli.main", lambda words, **_: started.append(words))
    monkeypatch.setattr(OPTIONS, "project", None)
    monkeypatch.setattr(OPTIONS, "memory", 0)
    code, _, err = command(folder / "absent.mfdag")
    assert (code, started) == (2, [])
    assert "cannot be opened" in err
    assert command("--no-browser", folder / "work.mfdag", "--memory", "1.5")[0] == 0
    assert pairs(OPTIONS.project.result.edges) == pairs(printed)
    assert (len(started), OPTIONS.memory) == (1, 1_500_000_000)
