"""The `mfdag` command. Data goes to standard output; progress and notices to standard error."""

import os
import sys
from argparse import ArgumentParser
from collections.abc import Sequence
from importlib.metadata import PackageNotFoundError, version

from mfdag_core.cli import files, fit, serve, study, traffic
from mfdag_core.errors import OUT_OF_MEMORY, InputError

_COMMANDS = (
    ("fit", "learn a graph and print its edges as CSV", fit.add_arguments, fit.run),
    ("convert", "print files as tidy CSV, as read", files.add_file_arguments, files.convert),
    ("study", "run one of the paper's experiments", study.add_arguments, study.run),
    ("traffic", "simulate the traffic data with SUMO", traffic.add_arguments, traffic.run),
)


def main(argv: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    args = _parser().parse_args(serve.with_open(words, [name for name, *_ in _COMMANDS]))
    try:
        args.run(args)
        sys.stdout.flush()
    except InputError as error:
        print(f"mfdag: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print(f"mfdag: {OUT_OF_MEMORY}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # The reader, such as `head`, has had enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="mfdag",
        description="Find cause and effect between curves. With no command, start the app. "
        "`mfdag PROJECT.mfdag` starts it on saved work.",
    )
    parser.add_argument("--version", action="version", version=f"mfdag {_version()}")
    serve.add_arguments(parser)
    parser.set_defaults(run=serve.run)
    commands = parser.add_subparsers(metavar="COMMAND")
    for name, summary, add_arguments, run in _COMMANDS:
        command = commands.add_parser(name, help=summary, description=summary.capitalize() + ".")
        add_arguments(command)
        command.set_defaults(run=run)
    return parser


def _version() -> str:
    try:
        return version("mfdag")
    except PackageNotFoundError:
        return "(not installed)"
