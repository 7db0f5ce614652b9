"""The mfdag app. Start it with `mfdag` or `streamlit run app.py`."""

from mfdag_core.ui.navigation import run_app

run_app()
