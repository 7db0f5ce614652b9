"""`mfdag forecast`: go on from a saved project, or from later readings, and print the table."""

import sys
from argparse import Namespace

from mfdag_core.cli import files
from mfdag_core.data.dataset import finest_times
from mfdag_core.errors import InputError, check_count
from mfdag_core.forecasting import forecast
from mfdag_core.project import new_samples_for
from mfdag_core.saving.project_file import load_project


def run(args: Namespace) -> None:
    project = load_project(args.project)
    if (result := project.result) is None or result.dynamics is None:
        raise InputError(
            f"{args.project!r} holds no lagged fit, which a forecast needs. Make one with: "
            "mfdag fit FILE --method lagged --out PROJECT.mfdag"
        )
    steps = args.steps if args.steps is None else check_count("--steps", args.steps)
    if steps is None and args.known is None:
        steps = len(finest_times(result.data))
    for notice in result.outcome.notices:
        print(f"Note: {notice}", file=sys.stderr)
    data = new_samples_for(result, project, files.load(args)) if args.files else None
    table = forecast(result, data, steps=steps, known=args.known)
    files.print_csv(table)
