"""`mfdag forecast` and `mfdag incidents`: ask a saved project about later readings."""

import sys
from argparse import Namespace

from mfdag_core.analysis.incidents import incidents as find_incidents
from mfdag_core.cli import files
from mfdag_core.data.dataset import Dataset, finest_times
from mfdag_core.errors import InputError, check_count, listed
from mfdag_core.figures.incidents import flat_table, limit_sentence
from mfdag_core.forecasting import forecast as find_forecast
from mfdag_core.project import new_samples_for
from mfdag_core.result import Result
from mfdag_core.saving.project_file import load_project


def forecast(args: Namespace) -> None:
    steps = args.steps if args.steps is None else check_count("--steps", args.steps)
    result, data = _opened(args, lagged=True)
    if steps is None and args.known is None:
        steps = len(finest_times(result.data))
    files.print_csv(find_forecast(result, data, steps=steps, known=args.known))


def incidents(args: Namespace) -> None:
    result, data = _opened(args, lagged=False)
    table = find_incidents(result, data, limit=args.limit)
    print(f"Note: {limit_sentence(table)}", file=sys.stderr)
    if unwatched := table.attrs["unwatched"]:
        print(f"Note: Not watched: {listed(unwatched, 20)}.", file=sys.stderr)
    files.print_csv(flat_table(table))


def _opened(args: Namespace, lagged: bool) -> tuple[Result, Dataset | None]:
    """The project's fit, and any files as new samples for it."""
    project = load_project(args.project)
    if (result := project.result) is None or (lagged and result.dynamics is None):
        needed = "lagged fit, which a forecast needs" if lagged else "fit"
        raise InputError(
            f"{args.project!r} holds no {needed}. "
            "Make one with: mfdag fit FILE --method lagged --out PROJECT.mfdag"
        )
    notices, data = list(result.outcome.notices), None
    if args.files:
        data = new_samples_for(result, project, read := files.load(args))
        notices += [notice for notice in data.notices if notice not in read.notices]
    for notice in notices:
        print(f"Note: {notice}", file=sys.stderr)
    return result, data
