"""`mfdag fit`: learn a graph, print its edges and write its exports."""

import json
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from mfdag_core.analysis.diagnostics import diagnose
from mfdag_core.cli import files, outputs, resample
from mfdag_core.errors import InputError
from mfdag_core.export.tables import edge_table
from mfdag_core.fitting.fit import fit_with
from mfdag_core.progress import OnStep, Step
from mfdag_core.project import Project
from mfdag_core.settings import METHODS, NOISE_MODELS, STARTS, Settings
from mfdag_core.structure.constraints import Constraints, constraints_from


def add_arguments(parser: ArgumentParser) -> None:
    files.add_file_arguments(parser)
    add = parser.add_argument
    add("--k", type=int, metavar="N", help="basis functions a node (default: chosen from the data)")
    add("--lam", type=float, metavar="X", help="larger gives fewer edges (default: by BIC)")
    add("--method", choices=METHODS, default=Settings.method, help="default: %(default)s")
    add("--noise", choices=NOISE_MODELS, default=Settings.noise, help="default: %(default)s")
    add("--start", choices=STARTS, default=Settings.start, help="cold: --method paper from scratch")
    add("--same-units", action="store_true", help="all nodes measure the same quantity")
    add("--log", action="append", default=[], metavar="NODE", help="model this node's logarithm")
    add(
        "--constraints",
        metavar="JSON",
        help="a file, or JSON text, with tiers, forbidden, required and no_edges_within",
    )
    outputs.add_arguments(parser)
    resample.add_arguments(parser)


def run(args: Namespace) -> None:
    settings = Settings(
        k=args.k,
        lam=args.lam,
        method=args.method,
        noise=args.noise,
        start=args.start,
        same_units=args.same_units,
        constraints=Constraints() if args.constraints is None else _constraints(args.constraints),
        log=args.log,
    )
    paths = outputs.checked_paths(args)
    resample.check_arguments(args)
    result = fit_with(files.load(args), settings, _stage_printer())
    edges = result.edges
    lines = [
        f"{len(edges)} edges at lambda {result.lam:g}, {int(edges.certain.sum())} of them with a "
        f"supported direction; {result.noise} noise."
    ]
    if (sparser := result.suggestions["sparser"]) > result.lam:
        lines.append(f"For a sparser graph, try --lam {sparser}")
    lines += [f"Note: {notice}" for notice in result.notices]
    lines += [f"Check: {check.finding} {check.remedy}" for check in diagnose(result)]
    print(*lines, sep="\n", file=sys.stderr)

    stability, stopped = resample.stability_of(result, args) if args.bootstrap else (None, False)
    label = ", ".join(Path(file).name for file in args.files)
    project = Project(
        source=result.data, label=label, settings=settings, result=result, stability=stability
    )
    try:
        outputs.write_all(project, paths, args.force)
    finally:
        files.print_csv(edge_table(result, stability))
    if stopped:
        raise KeyboardInterrupt


def _constraints(source: str) -> Constraints:
    try:
        text = source if source.lstrip().startswith("{") else Path(source).read_bytes()
        description = json.loads(text)
    except OSError as error:
        raise InputError(
            f"The constraints file {source!r} cannot be read: {error.strerror}. Check its path."
        ) from error
    except (ValueError, RecursionError) as error:
        raise InputError(
            f'The constraints are not valid JSON: {error}. An example: {{"required": [["a", "b"]]}}'
        ) from error
    return constraints_from(description)


def _stage_printer() -> OnStep:
    stages: list[str] = []

    def on_step(step: Step) -> None:
        if step.stage not in stages:
            stages.append(step.stage)
            print(step.stage, file=sys.stderr)

    return on_step
