"""Help, flags, wildcards and progress."""

import subprocess
import sys
from argparse import _SubParsersAction
from dataclasses import fields
from pathlib import Path

import pytest

import mfdag_core as mf
from mfdag_core import settings
from mfdag_core.cli import main
from mfdag_core.cli.arguments import expand, make_parser
from mfdag_core.cli.fit import ProgressPrinter
from mfdag_core.data.simulate import SIMULATORS
from mfdag_core.experiments import plan
from mfdag_core.methods import METHODS
from mfdag_core.progress import Step

COMMANDS = next(a for a in make_parser()._actions if isinstance(a, _SubParsersAction)).choices


def actions(command):
    return {action.dest: action for action in COMMANDS[command]._actions}


def test_help_version_and_a_wrong_flag_load_no_numerical_library():
    lines = [["--help"], ["--version"], ["fit", "--wrong"], *([name, "-h"] for name in COMMANDS)]
    code = f"""
import contextlib, sys
from mfdag_core.cli import main
for words in {lines}:
    with contextlib.suppress(SystemExit):
        main(words)
print("Loaded:", [name for name in ("numpy", "pandas", "streamlit") if name in sys.modules])
"""
    root = Path(mf.__file__).parents[1]
    out = subprocess.check_output([sys.executable, "-c", code], cwd=root, text=True)
    assert out.count("usage: mfdag") == 1 + len(COMMANDS)
    assert f"mfdag {mf.__version__}\n" in out
    assert out.endswith("Loaded: []\n")


def test_choices_and_defaults_are_the_engines():
    fit, study = actions("fit"), actions("study")
    assert {*fit["method"].choices} == {"auto", *METHODS}
    assert fit["noise"].choices == settings.NOISE_MODELS
    assert fit["start"].choices == settings.STARTS
    names = {field.name for field in fields(settings.Settings)} & fit.keys() - {"constraints"}
    assert settings.Settings(**{name: fit[name].default for name in names}) == settings.Settings()
    assert study["study"].choices == tuple(plan.STUDIES)
    assert study["simulator"].choices == SIMULATORS
    assert study["simulator"].default == plan.Plan.simulator
    assert f"{plan.FULL_SEEDS}, or {plan.QUICK_SEEDS} with" in study["seeds"].help


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ([], (None, True, None)),
        (["--max-lag", "2.5", "--no-background", "--hidden-driver"], (2.5, False, True)),
        (["--no-hidden-driver"], (None, True, False)),
    ],
)
def test_the_lagged_methods_flags_reach_the_fit(folder, monkeypatch, flags, expected):
    def stop(data, given, on_step):
        assert (given.max_lag, given.background, given.hidden_driver) == expected
        raise KeyboardInterrupt

    monkeypatch.setattr("mfdag_core.cli.fit.fit_with", stop)
    mf.simulate(n_samples=10, n_nodes=2, n_times=8)[0].to_frame().to_csv("a.csv", index=False)
    assert main(["fit", "a.csv", *flags]) == 130


@pytest.mark.parametrize(
    ("word", "paths"),
    [
        ("*.csv", ["a.csv", "b.csv", "b[1].csv", "b1.csv"]),
        ("?.csv", ["a.csv", "b.csv"]),
        ("[ab].csv", ["a.csv", "b.csv"]),
        ("b[1].csv", ["b[1].csv"]),
        ("runs [2]/*.csv", ["runs [2]/c.csv"]),
        ("**/c.csv", ["runs [2]/c.csv"]),
        ("absent.csv", ["absent.csv"]),
    ],
)
def test_wildcards(folder, word, paths):
    for name in ("runs [2]", "folder.csv"):
        (folder / name).mkdir()
    for name in ("b.csv", "a.csv", "b[1].csv", "b1.csv", "runs [2]/c.csv"):
        (folder / name).touch()
    assert list(map(Path, expand([word]))) == sorted(map(Path, paths))


def test_a_pattern_reads_like_its_files_and_no_match_is_a_message(folder, capsys):
    table = mf.simulate(n_samples=10, n_nodes=2, n_times=8)[0].to_frame()
    for node, part in table.groupby("node"):
        part.to_csv(f"{node}.csv", index=False)
    assert main(["convert", "X1.csv", "X2.csv"]) == 0
    named = capsys.readouterr().out
    assert main(["convert", "X*.csv"]) == 0
    assert capsys.readouterr().out == named
    assert main(["convert", "X*.csv", "Y*.csv"]) == 2
    assert "No file matches 'Y*.csv'" in capsys.readouterr().err
    assert main(["fit", "X*.csv", "--out", "X1.csv", "--force"]) == 2
    assert "also an input" in capsys.readouterr().err


def test_a_long_fit_tells_the_time_left(monkeypatch, capsys):
    now = 0
    monkeypatch.setattr("time.monotonic", lambda: now)
    show = ProgressPrinter()
    steps = [("Read", None, 1), ("Sum", 0.1, 20), ("Sum", 0.1, 1), ("Sum", 0.2, 8), ("Sum", 0.3, 1)]
    for stage, fraction, seconds in [*steps, ("Sum", 0.9, 14), ("Finish", None, 9)]:
        now += seconds
        show(Step(stage=stage, fraction=fraction))
    assert capsys.readouterr().err.splitlines() == [
        "Read",
        "Sum",
        "Sum (20%, about 1 min left)",
        "Sum (90%, about 5 s left)",
        "Finish",
    ]
