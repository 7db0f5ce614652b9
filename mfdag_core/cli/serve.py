"""`mfdag`: start the app."""

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Collection, Sequence

from mfdag_core.demos import app_root
from mfdag_core.errors import InputError
from mfdag_core.export.project_file import SUFFIX, load_project
from mfdag_core.serving.allocator import share_one_heap
from mfdag_core.serving.options import GB, OPTIONS


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--port", type=int, metavar="N", help="the app's port (default: the first free from 8501)"
    )
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser window")
    parser.add_argument(
        "--memory",
        type=float,
        metavar="GB",
        help="the most that the app keeps for all its visitors (default: half the machine's)",
    )
    parser.add_argument(
        "--open",
        metavar=f"PROJECT{SUFFIX}",
        help="start on this saved work; --open may be left out",
    )


def with_open(argv: Sequence[str], commands: Collection[str]) -> list[str]:
    """`mfdag PROJECT.mfdag` as `--open`: argparse would take the file's name for a command."""
    if any(word in commands or word.startswith("--o") for word in argv):
        return list(argv)
    return [f"--open={word}" if word.lower().endswith(SUFFIX) else word for word in argv]


def run(args: Namespace) -> None:
    from streamlit.web.cli import main as streamlit

    options = ["--server.headless=true"] if args.no_browser else []
    if args.port is not None:
        if not 0 < args.port < 65536:
            raise InputError(f"--port is {args.port}. Give a number from 1 to 65535.")
        options.append(f"--server.port={args.port}")
    if args.memory is not None:
        if not 0 < args.memory < math.inf:
            raise InputError(f"--memory is {args.memory}. Give gigabytes, such as 4 or 0.5.")
        OPTIONS.memory = int(args.memory * GB)
    if args.open is not None:
        OPTIONS.project = load_project(args.open)
    share_one_heap()  # Before the server starts its threads.
    streamlit(["run", str(app_root() / "app.py"), *options], prog_name="streamlit")
