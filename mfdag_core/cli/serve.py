"""`mfdag`: start the app."""

from argparse import ArgumentParser, Namespace

from mfdag_core.demos import app_root
from mfdag_core.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--port", type=int, metavar="N", help="the app's port (default: the first free from 8501)"
    )
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser window")


def run(args: Namespace) -> None:
    from streamlit.web.cli import main as streamlit

    options = ["--server.headless=true"] if args.no_browser else []
    if args.port is not None:
        if not 0 < args.port < 65536:
            raise InputError(f"--port is {args.port}. Give a number from 1 to 65535.")
        options.append(f"--server.port={args.port}")
    streamlit(["run", str(app_root() / "app.py"), *options], prog_name="streamlit")
