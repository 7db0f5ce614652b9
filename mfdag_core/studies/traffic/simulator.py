"""One run of SUMO, on local files only, read into measurements for each lane and step."""

import hashlib
import os
import subprocess
import tempfile
from dataclasses import astuple, dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from mfdag_core.arrays import Floats
from mfdag_core.errors import InputError
from mfdag_core.studies.traffic.scenario import (
    ARMS,
    N_STEPS,
    STEP_SECONDS,
    Setting,
    lane_id,
    network_files,
    run_files,
)

MEASURES = ("departed", "left", "sampledSeconds", "waitingTime", "timeLoss", "occupancy", "speed")
"""Attributes of SUMO's laneData output. A lane that stays empty for a step has 0 for each."""
RAW_SHAPE = (len(MEASURES), len(ARMS), 2, 1 + N_STEPS)
"""Measure, arm, lane, step. The warm-up step comes first."""

_OUTPUT = "lanes.xml"
_END = (1 + N_STEPS) * STEP_SECONDS
# With validation on, the XML parser may fetch schemas from the web.
_NETCONVERT = ("--xml-validation=never", "--no-turnarounds", "--output-file=network.xml")
_SUMO = (
    "--xml-validation=never",
    "--xml-validation.net=never",
    "--xml-validation.routes=never",
    "--no-step-log",
    "--no-warnings",
    "--time-to-teleport=-1",
    f"--end={_END}",
)


@dataclass(frozen=True)
class Simulator:
    """An installed SUMO, and the junction as it built it."""

    home: Path
    version: str
    network: str


def start_simulator() -> Simulator:
    try:
        import sumo

        home = Path(sumo.SUMO_HOME)
    except (ImportError, AttributeError) as error:
        raise InputError(
            "The traffic simulator SUMO is not installed. "
            "Install it with: pip install eclipse-sumo (the extra 'sumo' of mfdag, about 500 MB)."
        ) from error
    with tempfile.TemporaryDirectory() as name:
        version = _call(home, "sumo", ("--version",), {}, Path(name)).splitlines()[0]
        _call(home, "netconvert", _NETCONVERT, network_files(), Path(name))
        return Simulator(home, version, Path(name, "network.xml").read_text(encoding="utf-8"))


def run_key(simulator: Simulator, setting: Setting, seed: int) -> str:
    """A digest of everything that decides a run's measurements."""
    inputs = (network_files(), _NETCONVERT, run_files(setting, _OUTPUT), _options(setting, seed))
    return hashlib.sha256(repr((simulator.version, inputs, MEASURES)).encode()).hexdigest()[:16]


def measure(simulator: Simulator, setting: Setting, seed: int) -> Floats:
    """Simulate one hour. The result has RAW_SHAPE."""
    files = {"net-file": simulator.network, **run_files(setting, _OUTPUT)}
    with tempfile.TemporaryDirectory() as name:
        _call(simulator.home, "sumo", _options(setting, seed), files, Path(name))
        intervals = ElementTree.parse(Path(name, _OUTPUT)).findall("interval")
    # An interrupted SUMO closes its files and exits with 0, as if it had finished.
    if not intervals or float(intervals[-1].attrib["end"]) < _END:
        raise InputError(f"SUMO stopped part-way through {setting.label}. Run it again.")
    steps = [{lane.get("id"): lane for lane in interval.iter("lane")} for interval in intervals]
    values = [
        float(lanes[lane_id(arm, lane)].get(attribute, 0))
        for attribute in MEASURES
        for arm in ARMS
        for lane in range(2)
        for lanes in steps
    ]
    return np.reshape(values, RAW_SHAPE)


def _options(setting: Setting, seed: int) -> tuple[str, ...]:
    """Each setting has its own random stream, whichever others are run beside it."""
    state = np.random.SeedSequence([seed, *astuple(setting)]).generate_state(1)
    return (*_SUMO, f"--seed={state[0] >> 1}")


def _call(
    home: Path, program: str, options: tuple[str, ...], files: dict[str, str], folder: Path
) -> str:
    for option, text in files.items():
        (folder / f"{option}.xml").write_text(text, encoding="utf-8")
    command = [str(home / "bin" / program), *options, *(f"--{o}={o}.xml" for o in files)]
    environment = {**os.environ, "SUMO_HOME": str(home)}
    try:
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    except OSError as error:
        raise InputError(f"{program} did not start: {error}. Reinstall eclipse-sumo.") from error
    if done.returncode:
        raise InputError(
            f"{program} failed: {done.stderr.strip() or f'exit status {done.returncode}'}\n"
            "Run it again, and reinstall eclipse-sumo if it keeps failing."
        )
    return done.stdout
