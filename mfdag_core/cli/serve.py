"""`mfdag`: start the app."""

import math
from argparse import Namespace

from mfdag_core.demos import app_root
from mfdag_core.errors import InputError
from mfdag_core.saving.project_file import load_project
from mfdag_core.serving import GB, OPTIONS, share_one_heap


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
