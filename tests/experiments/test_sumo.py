"""The generator and its command, on real SUMO."""

import platform
import sys
from dataclasses import replace
from importlib.util import find_spec
from xml.etree import ElementTree

import numpy as np
import pytest

from mfdag_core import InputError
from mfdag_core.cli import traffic
from mfdag_core.cli.arguments import make_parser
from mfdag_core.demos import load_demo
from mfdag_core.experiments.traffic import scenario, simulator
from mfdag_core.experiments.traffic.nodes import lanes_from
from mfdag_core.experiments.traffic.scenario import SETTINGS, Setting
from mfdag_core.experiments.traffic.simulator import run_all
from mfdag_core.reading import read_data

needs_sumo = pytest.mark.skipif(not find_spec("sumo"), reason="needs the extra 'sumo'")
LIGHT = SETTINGS[:2]


def command(*words):
    traffic.run(make_parser().parse_args(["traffic", *map(str, words)]))


@pytest.fixture
def simulated(monkeypatch):
    """The settings that SUMO is really run on."""
    seen, real = [], simulator.measure

    def measure(sumo, setting, seed):
        seen.append(setting)
        return real(sumo, setting, seed)

    monkeypatch.setattr(simulator, "measure", measure)
    return seen


@needs_sumo
def test_a_seed_repeats_in_any_order_and_another_is_not_mixed_in(tmp_path):
    first = run_all(LIGHT, tmp_path / "a", jobs=1)
    np.testing.assert_array_equal(run_all(LIGHT[::-1], tmp_path / "b", jobs=2)[::-1], first)
    assert not np.array_equal(run_all(LIGHT[:1], tmp_path / "a", seed=1)[0], first[0])


@needs_sumo
def test_a_stopped_job_resumes_and_a_damaged_run_is_redone(tmp_path, simulated):
    def stop_half_way(step):
        if step.fraction == 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_all(LIGHT, tmp_path, jobs=1, on_step=stop_half_way)
    steps = []
    resumed = run_all(LIGHT, tmp_path, jobs=1, on_step=steps.append)
    assert simulated == list(LIGHT)
    assert [step.fraction for step in steps] == [0.5, 1]

    (path,) = tmp_path.glob(f"{LIGHT[0].label}_*")
    path.write_bytes(path.read_bytes()[:500])
    np.testing.assert_array_equal(run_all(LIGHT, tmp_path), resumed)
    assert simulated == [*LIGHT, LIGHT[0]]


@needs_sumo
def test_the_key_follows_the_scenario_and_the_version(monkeypatch):
    sumo = simulator.start_simulator()
    keys = [simulator.run_key(s, LIGHT[0], 0) for s in (sumo, replace(sumo, version="other"))]
    for name, value in [("_ARM_METRES", 300), ("_RIGHT_SHARE", 0.2), ("_THROUGH_GREEN_SHARE", 0.5)]:
        monkeypatch.setattr(scenario, name, value)
        keys.append(simulator.run_key(sumo, LIGHT[0], 0))
    assert len(set(keys)) == 5


@needs_sumo
def test_a_run_that_ends_early_is_not_kept(tmp_path, monkeypatch):
    options = [option for option in simulator._SUMO if not option.startswith("--end")]
    monkeypatch.setattr(simulator, "_SUMO", (*options, "--end=3800"))
    with pytest.raises(InputError, match="part-way"):
        run_all(LIGHT[:1], tmp_path)
    assert not list(tmp_path.iterdir())


@needs_sumo
@pytest.mark.parametrize("cycle", [50, 75])
def test_the_signal_serves_the_turns_in_the_documented_order(cycle):
    network = ElementTree.fromstring(simulator.start_simulator().network)
    links = {
        int(link.get("linkIndex")): link.get("from")[0] + link.get("dir")
        for link in network.iterfind("connection[@tl]")
    }
    signal = scenario.run_files(Setting(0, 0, 0, 0, cycle), "out")["additional-files"]
    phases = ElementTree.fromstring(signal).findall(".//phase")
    greens = [{links[i] for i, s in enumerate(p.get("state")) if s == "G"} for p in phases[::3]]
    assert greens == [
        {"nr", "ns", "sr", "ss"},
        {"nl", "sl"},
        {"er", "es", "wr", "ws"},
        {"el", "wl"},
    ]
    assert sum(int(phase.get("duration")) for phase in phases) == cycle


@needs_sumo
def test_sumo_serves_the_flows_that_were_set(tmp_path):
    setting = Setting(demand=210, north_demand=120, left_percent=15, east_left_percent=30, cycle=75)
    served = lanes_from(run_all([setting], tmp_path)).served[0].sum(axis=-1)
    expected = np.array([[280.5, 49.5], [115.5, 94.5], [178.5, 31.5], [178.5, 31.5]])
    assert (abs(served - expected) < 4 * np.sqrt(expected)).all()  # Poisson counts


@needs_sumo
def test_the_command_writes_samples_of_the_shipped_data(tmp_path, capsys):
    for name in ("out.csv", "out.csv.gz"):
        command(tmp_path / name, "--runs", 2, "--work", tmp_path / "runs")
    assert "Simulated 2 of 2" in capsys.readouterr().err
    plain, packed = read_data(tmp_path / "out.csv"), read_data(tmp_path / "out.csv.gz")
    assert plain.to_frame().equals(packed.to_frame())

    shipped = load_demo("traffic")[0]
    rows = [shipped.samples.index(sample) for sample in plain.samples]
    assert plain.names == shipped.names
    # Only the settings, the first five nodes, are the same under every SUMO build.
    build = (sys.platform, platform.machine(), simulator.start_simulator().version.split()[-1])
    same_build = build == ("linux", "x86_64", "1.28.0")
    for node in plain.nodes if same_build else plain.nodes[:5]:
        np.testing.assert_array_equal(node.values, shipped[node.name].values[rows])


@needs_sumo
def test_a_work_folder_that_is_a_file_is_refused(tmp_path):
    (tmp_path / "taken").write_text("mine")
    with pytest.raises(InputError, match="another work folder"):
        command(tmp_path / "out.csv", "--runs", 1, "--work", tmp_path / "taken")
    assert (tmp_path / "taken").read_text() == "mine"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["out.csv"], "pip install eclipse-sumo"),
        (["out.xlsx"], "ends in .csv"),
        (["absent/out.csv"], "no folder absent"),
        (["out.csv", "--runs", 0], "at least 1"),
        (["out.csv", "--runs", 1585], "at most 1584"),
        (["out.csv", "--seed", -1], "at least 0"),
        (["out.csv", "--jobs", 0], "at least 1"),
    ],
)
def test_bad_arguments_and_a_missing_extra_leave_nothing(words, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "sumo", None)
    with pytest.raises(InputError, match=message):
        command(*words)
    assert not list(tmp_path.iterdir())
