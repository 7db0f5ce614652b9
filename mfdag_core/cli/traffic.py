"""`mfdag traffic`: simulate the paper's junction with SUMO and write the data set."""

import gzip
import sys
from argparse import Namespace
from pathlib import Path

import numpy as np

from mfdag_core.data.dataset import Dataset
from mfdag_core.demos import TRAFFIC_CAUSES, packed_csv
from mfdag_core.errors import InputError, check_count
from mfdag_core.experiments.traffic.nodes import traffic_data
from mfdag_core.experiments.traffic.scenario import SETTINGS, Setting
from mfdag_core.experiments.traffic.simulator import run_all
from mfdag_core.progress import OnStep, Step


def run(args: Namespace) -> None:
    """Write the file. Progress and how often each cause occurs go to standard error."""
    _check_output(args.output)
    settings = _draw(len(SETTINGS) if args.runs is None else args.runs, args.seed)
    raw = run_all(settings, args.work, seed=args.seed, jobs=args.jobs, on_step=_printer())
    data = traffic_data(settings, raw)
    packed = packed_csv(data)
    try:
        args.output.write_bytes(packed if args.output.suffix == ".gz" else gzip.decompress(packed))
    except OSError as error:
        raise InputError(
            f"{args.output} cannot be written: {error.strerror}. "
            f"Name another file; the runs are kept in {args.work}."
        ) from error
    print(f"Wrote {args.output}", *_frequencies(data), sep="\n", file=sys.stderr)


def _check_output(path: Path) -> None:
    if not path.name.endswith((".csv", ".csv.gz")) or path.is_dir():
        raise InputError(f"The output is {str(path)!r}. Name a file that ends in .csv or .csv.gz.")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}. Create it, or write elsewhere.")


def _draw(count: int, seed: int) -> list[Setting]:
    """A larger count includes every smaller one, so that no finished run is wasted."""
    if check_count("--runs", count) > len(SETTINGS):
        raise InputError(f"--runs is {count}. Give at most {len(SETTINGS)}, one a setting.")
    order = np.random.default_rng(check_count("--seed", seed, least=0)).permutation(len(SETTINGS))
    return [SETTINGS[index] for index in sorted(order[:count])]


def _printer() -> OnStep:
    """Prints a line for every 2% of the runs."""
    printed: set[int] = set()

    def on_step(step: Step) -> None:
        mark = int(50 * (step.fraction or 0))
        if mark not in printed:
            printed.add(mark)
            print(step.stage, file=sys.stderr)

    return on_step


def _frequencies(data: Dataset) -> list[str]:
    flags = {name: data[name].values[:, 0] for name in TRAFFIC_CAUSES.values()}
    return [
        f"{name}: {values.any(axis=1).mean():.0%} of runs, {values.mean():.0%} of steps"
        for name, values in flags.items()
    ]
