"""What benchmarks.slider serves: the app with a fit in place, or one slider and nothing else."""

import streamlit as st

from mfdag_core import fit, simulate
from mfdag_core.project import Project
from mfdag_core.ui.navigation import run_app
from mfdag_core.ui.state import workspace

if "trivial" in st.query_params:
    st.title(str(st.select_slider("Value", range(20))))
else:
    if workspace().project is None:
        data, truth = simulate("generic", n_samples=400, n_nodes=int(st.query_params["nodes"]))
        workspace().open(Project(source=data, truth=truth, result=fit(data)))
    run_app()
