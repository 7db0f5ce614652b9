"""Runs of SUMO on local files, in parallel. Each is kept on disk, so that a second call resumes.

A run's file is named by a digest of the scenario, the seed and SUMO's version, so that runs which
differ in any of them are never mixed.
"""

import hashlib
import os
import subprocess
import tempfile
import uuid
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from joblib import Parallel, delayed

from mfdag_core.arrays import Floats
from mfdag_core.errors import InputError, check_count
from mfdag_core.experiments.traffic.scenario import (
    ARMS,
    N_STEPS,
    STEP_SECONDS,
    Setting,
    lane_id,
    network_files,
    run_files,
)
from mfdag_core.progress import Monitor, OnStep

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


def run_all(
    settings: Sequence[Setting],
    folder: Path,
    *,
    seed: int = 0,
    jobs: int | None = None,
    on_step: OnStep | None = None,
) -> Floats:
    """The raw measurements, (N, *RAW_SHAPE). `jobs` defaults to the number of cores.

    A run's file is named after a digest of its inputs, so runs of another seed, scenario or SUMO
    version can share the folder and are never taken for these.
    """
    seed = check_count("seed", seed, least=0)
    workers = -1 if jobs is None else check_count("jobs", jobs)
    monitor = Monitor(on_step)
    simulator = start_simulator()
    paths = {s: folder / f"{s.label}_{run_key(simulator, s, seed)}.npy" for s in settings}
    pending = [setting for setting, path in paths.items() if not _finished(path)]

    def report(left: int) -> None:
        done = len(paths) - left
        monitor.report(stage=f"Simulated {done:,} of {len(paths):,}", fraction=done / len(paths))

    report(len(pending))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Threads are enough: the work is done in SUMO's own processes.
        parallel = Parallel(workers, backend="threading", return_as="generator_unordered")
        runs = parallel(delayed(_run)(simulator, s, seed, paths[s]) for s in pending)
        for count, _ in enumerate(runs, 1):
            report(len(pending) - count)
    except OSError as error:
        raise InputError(
            f"The runs cannot be kept in {folder}: {error.strerror}. Choose another work folder."
        ) from error
    return np.stack([np.load(paths[setting]) for setting in settings])


def _run(simulator: Simulator, setting: Setting, seed: int, path: Path) -> None:
    raw = measure(simulator, setting, seed)
    partial = path.with_suffix(f".{uuid.uuid4().hex}.part")
    with partial.open("wb") as file:
        np.save(file, raw)
    os.replace(partial, path)


def _finished(path: Path) -> bool:
    try:
        return np.load(path).shape == RAW_SHAPE
    except (OSError, ValueError, EOFError):
        return False
