"""Run the app's pages under AppTest.

from tests.app.helpers import fitted_workspace, open_page, text_of

app = open_page("graph", fitted_workspace())
app.button(key="...").click().run()
assert "3 edges" in text_of(app)
"""

from functools import cache
from pathlib import Path

from streamlit.testing.v1 import AppTest
from streamlit.util import calc_hash

from mfdag_core.data.simulate import simulate
from mfdag_core.fitting import fit_with
from mfdag_core.project import Project
from mfdag_core.settings import Settings
from mfdag_core.ui.state import Workspace

ROOT = Path(__file__).resolve().parents[2]
HOSTILE_NAMES = (
    "a \"b\" 'c'",
    "<b>x</b> & $y$",
    "![](http://localhost/x.png)",
    "=1+1",
    "流量: *é*",
)


@cache
def small_data():
    """Five nodes, and their truth."""
    return simulate("generic", n_samples=80, n_nodes=5, k=2, n_times=12, n_edges=5, seed=1)


def loaded_workspace(data=None, truth=None, **settings):
    """With data and no fit. By default the small data set with its truth."""
    if data is None:
        data, truth = small_data()
    return Workspace(Project(source=data, label="Test", truth=truth, settings=Settings(**settings)))


def fitted_workspace(data=None, truth=None, **settings):
    ws = loaded_workspace(data, truth, **settings)
    ws.change(result=fit_with(ws.project.data, ws.project.settings))
    return ws


def open_page(name, ws=None, check=True):
    """Run app.py on the page with this file name, such as "graph"."""
    app = AppTest.from_file(str(Path(__file__).with_name("entry.py")), default_timeout=60)
    app.session_state["workspace"] = Workspace() if ws is None else ws
    return switch_to(app, name, check)


def switch_to(app, name, check=True):
    app._page_hash = calc_hash(name)  # AppTest.switch_page looks beside the entry script only.
    app.run()
    if check:
        assert_no_crash(app)
    return app


def finish_jobs(app):
    """Wait for the background jobs, and rerun as the browser's timer would."""
    for job in list(app.session_state["workspace"].jobs.values()):
        job.wait(60)
    app.run()
    assert_no_crash(app)
    return app


def text_of(app):
    """The headings, messages and prose on the page."""
    kinds = ["title", "header", "subheader", "markdown", "caption", "text"]
    kinds += ["info", "warning", "error", "success"]
    return "\n".join(str(element.value) for kind in kinds for element in getattr(app, kind))


def assert_no_crash(app):
    """The app turns an unexpected error into a message, so `app.exception` alone would miss it."""
    assert not app.exception, app.exception[0].value
    assert "Something went wrong" not in text_of(app), text_of(app)
