"""`mfdag fit`: learn a graph with progress on standard error, print its edges and write exports."""

import os
import sys
import time
from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from mfdag_core.analysis.checks import checks
from mfdag_core.cli import files
from mfdag_core.data.artefacts import mend
from mfdag_core.errors import InputError, check_count
from mfdag_core.fitting import fit_with
from mfdag_core.graph.stability import Stability
from mfdag_core.progress import Pace, Step, time_left
from mfdag_core.project import Project
from mfdag_core.result import Result
from mfdag_core.saving.constraint_files import read_constraints
from mfdag_core.saving.export import format_of, write
from mfdag_core.saving.project_file import SUFFIX
from mfdag_core.settings import Settings
from mfdag_core.validation.bootstrap import resampling

_SECONDS_BETWEEN_ESTIMATES = 5


def run(args: Namespace) -> None:
    settings = Settings(
        k=args.k,
        lam=args.lam,
        method=args.method,
        noise=args.noise,
        start=args.start,
        same_units=args.same_units,
        log=args.log,
        max_lag=args.max_lag,
        background=args.background,
        hidden_driver=args.hidden_driver,
        keep_wild=args.keep_wild,
    )
    paths = _checked_paths(args)
    _check_resampling(args)
    rules = None if args.constraints is None else _constraints_text(args.constraints)
    read = files.load(args)
    data = mend(read) if args.mend else read
    for notice in data.notices[len(read.notices) :]:
        print(f"Note: {notice}", file=sys.stderr)
    _check_block(args, data.n_samples)
    if rules is not None:
        settings = replace(settings, constraints=read_constraints(rules, data.names))
    result = fit_with(data, settings, ProgressPrinter())
    edges = result.edges
    lines = [
        f"{len(edges)} edges at lambda {result.lam:g}, {int(edges.certain.sum())} of them with a "
        f"supported direction; {result.noise} noise."
    ]
    if settings.method == "auto":
        lines.append(result.reason)
    if (sparser := result.suggestions["sparser"]) > result.lam:
        lines.append(f"For a sparser graph, try --lam {sparser}")
    lines += [f"Note: {notice}" for notice in result.notices]
    lines += [f"Check: {check.finding} {check.remedy}" for check in checks(result).itertuples()]
    print(*lines, sep="\n", file=sys.stderr)

    stability, stopped = _stability_of(result, args) if args.bootstrap else (None, False)
    label = ", ".join(Path(file).name for file in args.files)
    project = Project(
        source=result.data,
        label=label,
        settings=result.settings,
        result=result,
        stability=stability,
    )
    try:
        _write_all(project, paths, args.force)
    finally:
        files.print_csv(result.edge_table(stability))
    if stopped:
        raise KeyboardInterrupt


def _constraints_text(source: str) -> bytes:
    if source.lstrip().startswith("{"):
        return source.encode(errors="surrogateescape")
    try:
        return Path(source).read_bytes()
    except OSError as error:
        raise InputError(
            f"The constraints file {source!r} cannot be read: {error.strerror}. Check its path."
        ) from error


class ProgressPrinter:
    """A line for each new stage and, in a long fit, a line now and then with the time left."""

    def __init__(self) -> None:
        self._stages: set[str] = set()
        self._pace = Pace()
        self._estimated = time.monotonic()

    def __call__(self, step: Step) -> None:
        self._pace.note(step.fraction)
        left, now = self._pace.seconds_left, time.monotonic()
        if left is not None and now - self._estimated >= _SECONDS_BETWEEN_ESTIMATES:
            self._estimated = now
            print(f"{step.stage} ({step.fraction:.0%}, {time_left(left)})", file=sys.stderr)
        elif step.stage not in self._stages:
            print(step.stage, file=sys.stderr)
        self._stages.add(step.stage)


def _check_resampling(args: Namespace) -> None:
    for name in ("bootstrap", "block", "seed", "jobs"):
        if (value := getattr(args, name)) is not None:
            check_count(f"--{name}", value, least=0 if name == "seed" else 1)
            if args.bootstrap is None:
                raise InputError(f"--{name} is for resampling. Add --bootstrap N.")


def _check_block(args: Namespace, n_samples: int) -> None:
    """Before the fit, which would otherwise be lost."""
    if (args.block or 0) > n_samples // 2:
        raise InputError(
            f"--block is {args.block}. Give at most {n_samples // 2}, half the samples."
        )


def _stability_of(result: Result, args: Namespace) -> tuple[Stability | None, bool]:
    """The resamples that were done, and whether Ctrl+C cut them short."""
    from tqdm import tqdm

    options = {"block": args.block or 1, "seed": args.seed or 0, "n_jobs": args.jobs}
    tally = None
    # A log file gets a line now and then, where a terminal's is redrawn.
    pause = 0.1 if sys.stderr.isatty() else 10
    with (
        suppress(KeyboardInterrupt),
        tqdm(total=args.bootstrap, desc="Resampling", unit="fit", mininterval=pause) as bar,
    ):
        for tally in resampling(result, args.bootstrap, **options):
            bar.update(tally.n_tried - bar.n)
        return tally, False
    print(f"Stopped after {tally.n_tried if tally else 0} resamples.", file=sys.stderr)
    return tally, True


def _checked_paths(args: Namespace) -> list[Path]:
    """Refuse what cannot be written before the fit, not after it."""
    paths = {os.path.realpath(path): path for path in (Path(out).expanduser() for out in args.out)}
    taken = {os.path.realpath(file) for file in (*args.files, args.save_mapping) if file}
    for real, path in paths.items():
        format_of(path)
        name, folder = repr(str(path)), os.path.dirname(real)
        if real in taken:
            raise InputError(f"--out {name} is also an input or the mapping. Choose another name.")
        if os.path.isdir(real) or not os.path.isdir(folder) or not os.access(folder, os.W_OK):
            raise InputError(f"--out {name} cannot be written. Name a file in a writable folder.")
        _check_free(path, args.force)
    return list(paths.values())


def _write_all(project: Project, paths: list[Path], force: bool) -> None:
    """One file that fails does not cost the others."""
    saved_as = next((path.name for path in paths if format_of(path) == SUFFIX), None)
    problems = []
    for path in paths:
        try:
            _check_free(path, force)  # Again, as a fit can take long.
            write(project, path, saved_as=saved_as)
            print(f"Wrote {path}", file=sys.stderr)
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError(" ".join(problems))


def _check_free(path: Path, force: bool) -> None:
    if not force and os.path.lexists(path):
        raise InputError(
            f"{str(path)!r} exists. Choose another name, or add --force to replace it."
        )
