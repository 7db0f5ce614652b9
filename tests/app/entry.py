"""AppTest's script. Started from app.py itself, it would skip app.py for the pages beside it."""

import runpy
from pathlib import Path

runpy.run_path(str(Path(__file__).resolve().parents[2] / "app.py"), run_name="__main__")
