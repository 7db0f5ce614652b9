"""Every command's arguments and help. docs/reference/command-line.md is generated from these.

Nothing here imports the engine, so that `--help` answers at once. The choices and defaults are
therefore spelt out, and tests/cli/test_arguments.py holds them to the engine's.
"""

import glob
import os
from argparse import ArgumentParser, BooleanOptionalAction
from collections.abc import Iterable, Sequence
from pathlib import Path

from mfdag_core.errors import InputError
from mfdag_core.version import __version__

_STREAMS = (
    "Data goes to standard output; progress, notices and checks go to standard error. "
    "Bad input exits with 2 and a message, and Ctrl+C with 130."
)


def make_parser() -> ArgumentParser:
    """Its `run` is the command's function, as "module:name" within this package."""
    parser = ArgumentParser(
        prog="mfdag",
        description="Find cause and effect between curves. With no command, start the app.",
        epilog=_STREAMS,
    )
    parser.add_argument("--version", action="version", version=f"mfdag {__version__}")
    _serve(parser)
    parser.set_defaults(run="serve:run")
    commands = parser.add_subparsers(metavar="COMMAND")
    for name, (summary, add_arguments, run) in _COMMANDS.items():
        sentence = f"{summary[0].upper()}{summary[1:]}."
        command = commands.add_parser(name, help=summary, description=sentence)
        add_arguments(command)
        command.set_defaults(run=run)
    return parser


def with_open(argv: Sequence[str]) -> list[str]:
    """`mfdag PROJECT.mfdag` as `--open`: argparse would take the file's name for a command."""
    if any(word in _COMMANDS or word.startswith("--o") for word in argv):
        return list(argv)
    return [f"--open={word}" if word.lower().endswith(".mfdag") else word for word in argv]


def _serve(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--port", type=int, metavar="N", help="the app's port (default: the first free from 8501)")
    add("--no-browser", action="store_true", help="do not open a browser window")
    add(
        "--memory",
        type=float,
        metavar="GB",
        help="the most that the app keeps for all its visitors (default: half the machine's)",
    )
    add(
        "--open",
        metavar="PROJECT.mfdag",
        help="start every visitor on this saved work, which is never changed; "
        "--open may be left out",
    )


def _files(parser: ArgumentParser, optional: str = "") -> None:
    """`optional` says what they are for, if a command can do without."""
    add = parser.add_argument
    add(
        "files",
        nargs="*" if optional else "+",
        metavar="FILE",
        help=optional
        or "CSV, Excel, Parquet, npz, MATLAB, NetCDF, HDF5, R or .ts, also zipped; "
        "wildcards work in any shell",
    )
    add(
        "--mapping",
        metavar="JSON",
        help="how to read the files, as a JSON file or JSON text (default: guess, and say how)",
    )
    add("--save-mapping", metavar="JSON", help="write how the files were read to this new file")


def _fit(parser: ArgumentParser) -> None:
    _files(parser)
    add = parser.add_argument_group("the fit").add_argument
    add(
        "--method",
        choices=("auto", "search", "lagged", "paper"),
        default="search",
        help="use auto for measured data (default: %(default)s)",
    )
    add("--lam", type=float, metavar="X", help="larger gives fewer edges (default: suggested)")
    add(
        "--constraints",
        metavar="JSON",
        help="JSON with tiers, forbidden, required and no_edges_within, as a file or as text; "
        "or a Tetrad knowledge file",
    )
    add(
        "--log",
        action="append",
        default=[],
        metavar="NODE",
        help="model this node's logarithm; repeatable",
    )
    add("--keep-wild", action="store_true", help="fit lone wild readings too, and not as gaps")
    add("--mend", action="store_true", help="mend outages, counters, bearings and coarse columns")

    add = parser.add_argument_group("the lagged method").add_argument
    add(
        "--max-lag",
        type=float,
        metavar="TIME",
        help="the longest delay to look for, in the data's unit of time (default: chosen)",
    )
    add(
        "--no-background",
        dest="background",
        action="store_false",
        help="leave trend, season, time of day and day of the week in the data",
    )
    add(
        "--hidden-driver",
        action=BooleanOptionalAction,
        help="adjust for an unmeasured cause of most nodes (default: where the data shows one)",
    )

    add = parser.add_argument_group("the paper's model").add_argument
    add("--k", type=int, metavar="N", help="basis functions a node (default: chosen)")
    add(
        "--noise",
        choices=("auto", "equal", "free"),
        default="auto",
        help="whether all nodes have one noise variance (default: %(default)s)",
    )
    add("--same-units", action="store_true", help="all nodes measure the same quantity")
    add(
        "--start",
        choices=("warm", "cold"),
        default="warm",
        help="cold starts --method paper from random bases (default: %(default)s)",
    )

    add = parser.add_argument_group("stability").add_argument
    add(
        "--bootstrap",
        type=int,
        metavar="N",
        help="add each edge's stability over N resamples; Ctrl+C keeps those done",
    )
    add("--block", type=int, metavar="N", help="resample runs of N consecutive samples")
    add("--seed", type=int, metavar="N", help="of the resampling (default: 0)")
    add("--jobs", type=int, metavar="N", help="resamples at once (default: one a core)")

    add = parser.add_argument_group("output").add_argument
    add(
        "--out",
        action="append",
        default=[],
        metavar="PATH",
        help="also write a file, by its extension: .mfdag, .graphml, .dot, .dagitty, .txt "
        "(Tetrad), .svg, .csv, or .html for the report; repeatable",
    )
    add("--force", action="store_true", help="let --out replace existing files")


def _forecast(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("project", metavar="PROJECT", help="a saved .mfdag file with a lagged fit")
    _files(parser, "later readings to go on from (default: the end of the project's data)")
    add(
        "--steps",
        type=int,
        metavar="N",
        help="how many steps ahead (default: as far as --known goes, or else one sample)",
    )
    add(
        "--known",
        metavar="FILE",
        help="future values of any nodes, such as tomorrow's weather: a column a node, and a "
        "column of times or one row a step",
    )


def _incidents(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("project", metavar="PROJECT", help="a saved .mfdag file with a fit of normal running")
    _files(parser, "the readings to watch (default: the project's own data)")
    add(
        "--limit",
        type=float,
        metavar="SCORE",
        help="the score that raises an alarm (default: from held-out parts of the fitted data)",
    )


def _study(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "study",
        choices=("f1", "table", "rate"),
        help="f1: edges found, against four baselines; table: the paper's Table 1; "
        "rate: error against the number of samples",
    )
    add("--quick", action="store_true", help="the classroom preset, which ends within a minute")
    add(
        "--simulator",
        choices=("paper", "generic", "natural", "process"),
        default="paper",
        help="the kind of data (default: %(default)s)",
    )
    add("--seeds", type=int, metavar="N", help="data sets a point (default: 10, or 3 with --quick)")
    add("--jobs", type=int, metavar="N", help="data sets at once (default: one a core)")


def _traffic(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("output", type=Path, metavar="FILE", help="the .csv or .csv.gz to write")
    add(
        "--work",
        type=Path,
        default=Path("traffic-runs"),
        metavar="FOLDER",
        help="where finished runs are kept, to resume from (default: %(default)s)",
    )
    add("--runs", type=int, metavar="N", help="only N settings, drawn at random (default: all)")
    add("--seed", type=int, default=0, metavar="N", help="of the runs (default: %(default)s)")
    add("--jobs", type=int, metavar="N", help="runs at once (default: one a core)")


_COMMANDS = {
    "fit": ("learn a graph and print its edges as CSV", _fit, "fit:run"),
    "forecast": ("print a saved project's forecast as CSV", _forecast, "answers:forecast"),
    "incidents": ("print the incidents in later readings as CSV", _incidents, "answers:incidents"),
    "convert": ("print files as tidy CSV, as read", _files, "files:convert"),
    "study": ("run one of the paper's experiments", _study, "study:run"),
    "traffic": ("simulate the traffic data with SUMO", _traffic, "traffic:run"),
}


def expand(words: Iterable[str]) -> list[str]:
    return [path for word in words for path in _matches(word)]


def _matches(word: str) -> list[str]:
    """A file that really has this name wins. The reader reports a plain name that is missing."""
    pattern = os.path.expanduser(word)
    if os.path.lexists(pattern) or not any(mark in word for mark in "*?["):
        return [word]
    # Brackets may also belong to a folder's name, as in "runs [2024]/*.csv".
    for reading in (pattern.replace("[", "[[]"), pattern):
        if paths := [path for path in glob.glob(reading, recursive=True) if os.path.isfile(path)]:
            return sorted(paths)
    raise InputError(f"No file matches {word!r}. Check the pattern and the current folder.")
