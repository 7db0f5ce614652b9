"""The code of the README and of the worked examples runs, and gives what their text says.

As a script it needs only mfdag, so that it can try a wheel from any folder.
"""

import re
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

ROOT = Path(__file__).resolve().parents[1]


def run_page(name, folder):
    """The variables that the page's code leaves."""
    text, variables = (ROOT / name).read_text(encoding="utf-8"), {}
    with chdir(folder):
        for code in re.findall(r"```python\n(.*?)```", text, flags=re.DOTALL):
            exec(code, variables)
    return SimpleNamespace(**variables)


def pairs(edges):
    return set(zip(edges.source, edges.target, strict=True))


def test_the_readme(tmp_path):
    page = run_page("README.md", tmp_path)
    assert len(pairs(page.result.edges) & pairs(page.truth.edges)) >= 0.8 * len(page.truth.edges)


def test_a_long_log(tmp_path):
    page = run_page("docs/start/long-log.md", tmp_path)
    delays = {
        (row.source[:4], row.target[:4]): row.delay for row in page.result.responses.itertuples()
    }
    assert delays == {("rive", "inta"): 3, ("inta", "tank"): 2, ("town", "tank"): 1}
    assert page.worst[["sample", "suspect", "onset"]].tolist() == ["2024-04-09", "intake (l/s)", 10]
    assert page.incidents["start"].tolist() == [page.worst["time"]]
    rises = page.tank_level["predicted"].diff().abs()
    assert rises.iloc[2] > 2 * rises.iloc[1]
    assert page.found.trail["delay"].tolist() == [0, 2]
    assert (page.scores["graph"] < page.scores["last_value"]).all()


def test_a_study(tmp_path):
    page = run_page("docs/start/trials.md", tmp_path)
    assert any("gaze" in pair for pair in pairs(page.naive.edges))
    assert pairs(page.result.edges) == {("muscle", "hand")}
    assert (page.differences.p_corrected < 0.05).tolist() == [True, False, False, False]
    assert (tmp_path / "report.html").exists()


def test_the_paper_for_a_class(tmp_path):
    page = run_page("docs/start/paper-for-a-class.md", tmp_path)
    true = pairs(page.truth.edges)
    assert len(true) == 6
    assert pairs(page.result.edges) == pairs(page.mended.edges) == true
    assert (page.result.history.objective.diff().dropna() < 0).all()
    assert len(page.result.at(30).edges) < len(page.result.at(3).edges) < 6
    assert len(pairs(page.broken.edges) & true) < len(page.broken.edges) / 2
    assert page.mended.noise == "free"


def test_using_a_graph(tmp_path):
    page = run_page("docs/how-to/use-a-graph.md", tmp_path)
    assert page.effect in {*page.found.effects["node"]}


if __name__ == "__main__":
    for name, test in list(globals().items()):
        if name.startswith("test_"):
            with TemporaryDirectory() as folder:
                test(Path(folder))
