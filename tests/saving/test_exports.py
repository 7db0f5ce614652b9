"""Each export, read back by a parser that is not ours."""

import csv
import html
import io
import json
import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import mfdag_core as mf
from mfdag_core.analysis.checks import diagnose
from mfdag_core.analysis.reconstruction import reconstruct
from mfdag_core.data.csv_text import unguard
from mfdag_core.figures.layers import graph_layout
from mfdag_core.figures.markup import tag
from mfdag_core.graph.path import GRADES
from mfdag_core.project import Project
from mfdag_core.saving import tables
from mfdag_core.saving.downloads import downloads, file_stem
from mfdag_core.saving.graph_formats import tetrad
from tests.figures.marked import marked, ungraded
from tests.saving.projects import NAMES, hostile_project

SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture(params=["as fitted", "moved", "no edges"])
def project(request):
    """Every export follows the result's lambda."""
    project = hostile_project()
    stops = project.result.outcome.stops
    lam = {"as fitted": None, "moved": stops[-4].lam, "no edges": stops[-1].lam}[request.param]
    result = project.result.at(lam)
    return replace(project, result=result, settings=result.settings)


def export(project, name):
    return downloads(project)[name].content()


def certainties(project):
    return {(e.source, e.target): e.certain for e in project.result.edges.itertuples()}


def this_direction(project, source, target):
    counts = project.stability.counts[project.stability.lams.index(project.result.lam)]
    return counts[NAMES.index(source), NAMES.index(target)] / project.stability.n_resamples


def rows_of(content):
    rows = list(csv.reader(io.StringIO(content.decode("utf-8-sig"), newline="")))
    for cell in (cell for row in rows for cell in row):
        assert not re.match(r"[=+@\t\r]|-[^\d]", cell), f"{cell!r} would run as a formula"
    return [[unguard(cell) for cell in row] for row in rows]


def test_edges_csv(project):
    head, *rows = rows_of(export(project, "edges.csv"))
    edges = [dict(zip(head, row, strict=True)) for row in rows]
    released = "source target weight certain evidence present this_direction resampled_at"
    assert head[:10] == [*released.split(), "feedback", "grade"]
    assert {(e["source"], e["target"]): e["certain"] == "True" for e in edges} == certainties(
        project
    )
    assert [float(edge["weight"]) for edge in edges] == project.result.edges.weight.tolist()
    for edge in edges:
        pair = edge["source"], edge["target"]
        both = this_direction(project, *pair) + this_direction(project, *pair[::-1])
        assert float(edge["this_direction"]) == this_direction(project, *pair)
        assert (float(edge["present"]), float(edge["resampled_at"])) == (both, project.result.lam)


@pytest.mark.parametrize("name", ["x;=1+1;", "x\t=1+1"])
def test_csv_quotes_a_name_that_a_spreadsheet_would_split(name):
    for frame in (pd.DataFrame({"n": [1.5], "name": [name]}), pd.DataFrame({"n": [1], name: [2]})):
        content = tables.csv_bytes([frame])
        assert f',"{name}"'.encode() in content
        pd.testing.assert_frame_equal(pd.read_csv(io.BytesIO(content)), frame)


def test_adjacency_csv_has_sources_in_the_rows(project):
    content = export(project, "adjacency.csv")
    assert content.startswith(b"\xef\xbb\xbf")
    (_, *targets), *rows = rows_of(content)
    assert tuple(targets) == tuple(row[0] for row in rows) == NAMES
    found = {
        (row[0], target): {"1": True, "0.5": False}[cell]
        for row in rows
        for target, cell in zip(targets, row[1:], strict=True)
        if cell != "0"
    }
    assert found == certainties(project)


def test_curves_csv(monkeypatch):
    monkeypatch.setattr(tables, "_ROWS_AT_ONCE", 400)
    project = hostile_project()
    head, *rows = rows_of(export(project, "curves.csv"))
    table, tidy = pd.DataFrame(rows, columns=head), project.data.to_frame()
    for column in ("sample", "node", "function"):
        assert table[column].tolist() == tidy[column].tolist()
    numbers = table.iloc[:, 3:].map(lambda cell: float(cell or "nan"))
    np.testing.assert_array_equal(numbers[["t", "observed"]], tidy[["t", "value"]])
    expected = [reconstruct(project.result, name).centre.ravel() for name in NAMES]
    np.testing.assert_allclose(numbers.reconstructed, np.concatenate(expected), atol=1e-12)
    assert ((numbers.lower < numbers.reconstructed) & (numbers.reconstructed < numbers.upper)).all()


def test_graphml_in_networkx(project):
    graph = nx.read_graphml(io.BytesIO(export(project, "graph.graphml")))
    assert graph.is_directed()
    assert graph.graph["lambda"] == project.result.lam
    assert list(graph.nodes(data="label")) == [(name, name) for name in NAMES]
    assert nx.get_edge_attributes(graph, "certain") == certainties(project)
    for edge in project.result.edges.itertuples():
        facts = graph.edges[edge.source, edge.target]
        assert (facts["weight"], facts["evidence"]) == (edge.weight, edge.evidence)
        assert facts["this_direction"] == this_direction(project, edge.source, edge.target)


@pytest.mark.skipif(shutil.which("dot") is None, reason="Graphviz is not installed.")
def test_dot_in_graphviz(project):
    content = export(project, "graph.dot")
    run = subprocess.run(["dot", "-Tjson"], input=content, capture_output=True, check=True)
    graph = json.loads(run.stdout, strict=False)
    drawn = [[op["text"] for op in node["_ldraw_"] if op["op"] == "T"] for node in graph["objects"]]
    assert drawn == [name.splitlines() for name in NAMES]
    edges = {(NAMES[e["tail"]], NAMES[e["head"]]): e for e in graph.get("edges", [])}
    assert {pair: e.get("style") != "dashed" for pair, e in edges.items()} == certainties(project)
    for pair, edge in edges.items():
        assert float(edge["this_direction"]) == this_direction(project, *pair)


@pytest.fixture(scope="module")
def with_marks():
    project = hostile_project()
    return project.changed(result=marked(project.result), truth=None)


def test_dagitty_has_every_arrow_and_a_latent_driver(with_marks):
    first, *lines, last = export(with_marks, "graph.dagitty").decode().splitlines()
    assert (first, last) == ("dag {", "}")
    name = r'(\w+|"(?:[^"\\\x00-\x1f]|\\"|\\(?!"))+")'  # From dagitty's grammar.
    parsed = [re.fullmatch(rf"{name}(?: -> {name})?(?: \[(.*)\])?", one).groups() for one in lines]
    nodes = [source for source, target, _ in parsed if target is None]
    assert nodes[0] == '"say \\"hi\\": it\'s"'
    assert [facts.startswith("latent") for _, to, facts in parsed if not to] == [False] * 6 + [True]
    arrows = {(nodes.index(a), nodes.index(b)): facts for a, b, facts in parsed if b}
    for edge in with_marks.result.links:
        facts = arrows.pop((edge.source, edge.target))
        assert f'grade="{edge.grade}"' in facts
        assert ("uncertain" not in facts, "feedback" in facts) == (
            edge.direction.certain,
            edge.feedback,
        )
    assert set(arrows) == {(6, node) for node in range(5)}


def test_tetrads_text_has_every_link_and_a_latent_driver(with_marks):
    title, listing, _, heading, *lines = (
        export(with_marks, "tetrad.txt").decode().strip().split("\n")
    )
    assert (title, heading) == ("Graph Nodes:", "Graph Edges:")
    *nodes, latent = re.split("[,;]", listing)  # As Tetrad parts them.
    assert (len(nodes), latent) == (6, "(hidden_driver)")
    nodes.append("hidden_driver")
    found = {(nodes.index(a), nodes.index(b)): how for _, a, how, b in map(str.split, lines)}
    kinds = {True: "-->", False: "---"}
    edges = {(e.source, e.target): kinds[e.direction.certain] for e in with_marks.result.links}
    assert found == edges | {(6, node): "-->" for node in range(5)}


def test_names_that_tetrad_cannot_hold_stay_apart():
    names = ["a b", "a.b", "a;b", "(c)", "flow (m3/s)"]
    data = mf.Dataset.from_arrays(
        dict(zip(names, (n.values for n in hostile_project().data.nodes), strict=False))
    )
    listing = tetrad(replace(hostile_project().result.at(1e6), data=data)).splitlines()[1]
    assert listing == "a.b_;a.b;a.b__;.c);flow.(m3/s)"


def test_every_picture_has_the_return_arrow_and_the_driver(with_marks):
    for name in ("graph.svg", "graph.html", "report.html"):
        text = export(with_marks, name).decode()
        assert all(words in text for words in ("acts back on", "hidden driver", "in 10 right"))
    figure = mf.plot.graph(with_marks)
    assert {"acts back later", "from the hidden driver"} <= {trace.name for trace in figure.data}
    dot = export(with_marks, "graph.dot").decode()
    assert (dot.count('dir="both"'), dot.count('"hidden driver" ->')) == (1, 5)
    graph = nx.read_graphml(io.BytesIO(export(with_marks, "graph.graphml")))
    assert nx.is_directed_acyclic_graph(graph)
    assert [moved for _, moved in graph.nodes(data="hidden_driver")] == [True] * 5 + [False]


def test_the_report_leads_with_grades_and_invents_none(with_marks):
    texts = Page(export(with_marks, "report.html")).texts
    assert texts[texts.index("Source") - 1] == "Grade"
    grades = [text for text in texts if text in GRADES]
    assert grades == sorted(with_marks.result.edges.grade, key=GRADES.index)
    old = export(with_marks.changed(result=ungraded(with_marks.result)), "report.html").decode()
    assert not re.search(r"\b(Grade|(?<![</])strong|fair|in 10 right)\b", old)


def test_svg_arrows_end_at_their_targets(project):
    root = ElementTree.fromstring(export(replace(project, truth=None), "graph.svg"))
    groups = {
        group.find(f"{SVG}title").text: group for group in root.findall(f"{SVG}g[{SVG}title]")
    }
    assert len(groups) == len(NAMES) + len(project.result.pairs)

    def touches(path, name):
        x, y = map(float, re.match(r"M([-\d.]+),([-\d.]+)", path.get("d")).groups())
        box = groups[name].find(f"{SVG}rect")
        left, top, width, height = (float(box.get(key)) for key in ("x", "y", "width", "height"))
        return left - 4 < x < left + width + 4 and top - 4 < y < top + height + 4

    for (source, target), certain in certainties(project).items():
        (group,) = (g for title, g in groups.items() if title.startswith(f"{source} → {target}\n"))
        shaft, head = group.iter(f"{SVG}path")
        assert touches(shaft, source)
        assert touches(head, target)
        assert (shaft.get("stroke-dasharray") is None) == certain
    labels = ["\n".join(t.text for t in groups[name].iter(f"{SVG}text")) for name in NAMES]
    assert tuple(labels) == graph_layout(project.result).labels


def test_svg_heatmap_has_sources_in_the_rows(project):
    root = ElementTree.fromstring(export(project, "coefficients.svg"))
    cells = "".join(path.get("d") for path in root.iter(f"{SVG}path") if path.get("fill"))
    drawn = {(int(y) // 4, int(x) // 4) for x, y in re.findall(r"M(\d+) (\d+)", cells)}
    assert {(NAMES[i], NAMES[j]) for i, j in drawn} == set(project.result.pairs)


class Page(HTMLParser):
    def __init__(self, content):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(content.decode())

    def handle_starttag(self, name, attributes):
        self.tags.add(name)

    def handle_data(self, text):
        self.texts.append(text)


def test_report(project):
    page = Page(export(project, "report.html"))
    assert not page.tags & {"script", "b", "i", "u", "img", "iframe"}
    assert {project.label, *NAMES, "This direction" if project.result.links else "Graph"} <= {
        *page.texts
    }
    for diagnostic in diagnose(project.result):
        assert diagnostic.remedy in page.texts
    doubts = sum(text.startswith("Direction uncertain") for text in page.texts)
    assert doubts == sum(not sure for sure in certainties(project).values())
    assert not re.search(r"\bcertain", " ".join(page.texts), re.IGNORECASE)


def test_a_report_of_an_old_result_says_so_and_ignores_the_new_truth():
    data, truth = mf.simulate("generic", 40, 3, k=1, n_times=4, seed=0)
    newer, newer_truth = mf.simulate("generic", 40, 3, k=1, n_times=4, seed=1)
    result = mf.fit(data)
    current = export(Project(source=data, truth=truth, result=result), "report.html")
    old = export(Project(source=newer, truth=newer_truth, result=result), "report.html")
    for words, in_old in ((b"F1 is", False), (b"True C", False), (b"were changed", True)):
        assert (words in old, words in current) == (in_old, not in_old)


@pytest.mark.parametrize("method", ["search", "paper"])
def test_the_reports_python_lines_repeat_the_fit(method, tmp_path, monkeypatch):
    source = hostile_project().data
    a, b, c = NAMES[:3]
    arrays = {a: np.exp(source[a].values), b: source[b].values, c: source[c].values}
    data = mf.Dataset.from_arrays(arrays)
    constraints = mf.Constraints(tiers=[[a], [b, c]], forbidden=[(c, b)], required=[(a, b)])
    options = {"k": {a: 1, b: 2}, "log": [a], "same_units": True, "threshold": 0.1, "max_iter": 3}
    result = mf.fit(data, lam=0.5, method=method, constraints=constraints, **options)
    stability = mf.bootstrap(result, 2, block=3, seed=5, n_jobs=1) if method == "search" else None
    result = result.at(0.01 if method == "search" else 0.5)
    files = downloads(Project(source=data, label="it's", result=result, stability=stability))
    (tmp_path / files["project"].file_name).write_bytes(files["project"].content())

    lines = re.search(r"<pre>(.*)</pre>", files["report.html"].content().decode(), re.DOTALL)[1]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    found = {}
    exec(html.unescape(lines), found)
    assert found["result"].settings == result.settings
    pd.testing.assert_frame_equal(found["result"].edges, result.edges, check_exact=True)
    if stability is not None:
        np.testing.assert_array_equal(found["stability"].counts, stability.counts)


def test_characters_that_xml_cannot_hold_are_spelt_out():
    element = ElementTree.fromstring(tag("a", name="bell\x07\udc80\ttab").encode())
    assert element.get("name") == "bell\\x07\\udc80\ttab"


@pytest.mark.parametrize(
    ("label", "stem"),
    [("nyc.csv.gz", "nyc"), ('../a: "b"\\c', "a_b_c"), ("流量 2024", "流量_2024"), ("", "project")],
)
def test_file_names(label, stem):
    assert file_stem(label) == stem
