import io
import json

import numpy as np
import pandas as pd
import pytest

import mfdag_core as mf
from mfdag_core.cli import main
from tests import pitfalls


@pytest.fixture
def case(tmp_path):
    data, truth = mf.simulate("generic", 150, 4, n_edges=3, n_times=10)
    path = tmp_path / "curves.csv.gz"
    data.to_frame().to_csv(path, index=False)
    return str(path), truth


def pairs(text):
    edges = pd.read_csv(io.StringIO(text))
    return set(zip(edges.source, edges.target, strict=True))


def test_edges_go_to_standard_output_and_progress_to_standard_error(case, capsys):
    assert main(["fit", case[0]]) == 0
    out, err = capsys.readouterr()
    assert out.startswith("source,target,weight,certain,evidence")
    assert pairs(out) == set(case[1].pairs)
    assert "3 edges at lambda" in err


@pytest.mark.parametrize("method", ["search", "paper"])
def test_flags_and_a_constraints_file_reach_the_fit(case, tmp_path, capsys, method):
    file = tmp_path / "constraints.json"
    file.write_text(json.dumps({"required": [["X4", "X1"]]}), encoding="utf-8-sig")
    flags = ["--k", "2", "--lam", "1e6", "--noise", "equal", "--same-units", "--method", method]
    assert main(["fit", case[0], *flags, "--constraints", str(file)]) == 0
    assert pairs(capsys.readouterr().out) == {("X4", "X1")}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--k", "10"], "too large for node 'X1'"),
        (["--lam", "-1"], "at least 0"),
        (["--constraints", "absent.json"], "cannot be read"),
        (["--constraints", "{tiers"], "not valid JSON"),
        (["--constraints", '{"required": [["X1", "Y"]]}'], "no node 'Y'"),
        (["--bootstrap", "2", "--block", "76"], "--block is 76"),
        (["--log", "X1"], "logarithm"),
    ],
)
def test_bad_input_exits_2_with_a_message(case, capsys, flags, message):
    assert main(["fit", case[0], *flags]) == 2
    out, err = capsys.readouterr()
    assert not out
    assert message in err


def test_running_out_of_memory_is_a_message(case, capsys, monkeypatch):
    def too_large(*arguments):
        raise MemoryError

    monkeypatch.setattr("mfdag_core.cli.fit.fit_with", too_large)
    assert main(["fit", case[0]]) == 2
    assert "Lower K" in capsys.readouterr().err


def test_a_check_names_an_artefact_and_a_flag_mends_it(tmp_path, capsys):
    path = str(tmp_path / "log.csv")
    pitfalls.interpolated_effect(np.random.default_rng(0)).to_csv(path, index=False)
    assert main(["fit", path, "--method", "auto"]) == 0
    assert "Check: 'b' runs in straight lines" in capsys.readouterr().err
    assert main(["fit", path, "--method", "auto", "--mend"]) == 0
    printed = capsys.readouterr()
    assert "Note: Mended 'b'" in printed.err
    assert pairs(printed.out) == {("a", "b")}
