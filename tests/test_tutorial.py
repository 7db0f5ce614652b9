"""The tutorial's code runs, and gives what its text says.

As a script it needs only mfdag, so that it can try a wheel from any folder. With `--draw` it also
renews the tutorial's two graphs.
"""

import re
import shutil
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import mfdag_core as mf
from mfdag_core.demos import app_root

DOCS = Path(__file__).resolve().parents[1] / "docs"


def run_tutorial(folder):
    text = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    shutil.copy(app_root() / "demo_data" / "nyc.csv.gz", folder)
    names = {}
    with chdir(folder):
        for code in re.findall(r"```python\n(.*?)```", text, flags=re.DOTALL):
            exec(code, names)
    return names


def check_claims(names, folder):
    first, result = names["first"], names["result"]
    right = {("temperature", "humidity"), ("dew_point", "humidity")}
    right.add(("departure_delay", "arrival_delay"))
    assert first.method == "lagged"
    assert {*right, ("visibility", "humidity")} <= {*first.pairs}
    assert {*mf.checks(first).kind} == {"hidden_cause", "skew", "serial"}
    steady = names["stability"].edges.query("present >= 0.8")
    assert right <= {*zip(steady.source, steady.target, strict=True)}
    assert not any("delay" in b and "delay" not in a for a, b in result.pairs)
    assert names["same_airport"]["size"].between(0.9, 1.0).tolist() == [True] * 3
    assert mf.load_project(folder / "nyc.mfdag").result.edges.equals(result.edges)
    assert "dew_point → humidity" in (folder / "report.html").read_text(encoding="utf-8")


def test_the_tutorial_runs_and_its_claims_hold(tmp_path):
    check_claims(run_tutorial(tmp_path), tmp_path)


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        found = run_tutorial(Path(name))
        if "--draw" in sys.argv:
            mf.export(found["first"], DOCS / "tutorial/first.svg")
            mf.export(found["result"], DOCS / "tutorial/final.svg", stability=found["stability"])
        check_claims(found, Path(name))
