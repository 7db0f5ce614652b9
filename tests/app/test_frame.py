"""What holds on every page."""

import numpy as np
import pytest

from mfdag_core.data.dataset import Dataset
from mfdag_core.demos import DEMOS
from mfdag_core.figures.data import curves_preview
from mfdag_core.figures.style import label
from mfdag_core.ui import home, routes
from mfdag_core.ui.state import Workspace
from tests.app.helpers import (
    HOSTILE_NAMES,
    ROOT,
    finish_jobs,
    fitted_workspace,
    loaded_workspace,
    open_page,
    small_data,
    text_of,
)


def test_every_page_file_is_in_the_menu():
    assert {path.stem for path in (ROOT / "pages").glob("*.py")} == set(routes.PAGES)


@pytest.mark.parametrize("name", ["home", "data", "model", "fit"])
def test_pages_open_at_every_stage(name):
    arrays = {n: node.values for n, node in zip(HOSTILE_NAMES, small_data()[0].nodes, strict=True)}
    for ws in (Workspace(), loaded_workspace(), fitted_workspace(Dataset.from_arrays(arrays))):
        app = open_page(name, ws)
        assert app.title
        assert not any("![](" in block.value for block in [*app.markdown, *app.caption])


@pytest.mark.parametrize("key", DEMOS)
def test_one_click_fits_a_demo_with_its_constraints(key):
    ws = Workspace()
    finish_jobs(open_page("home", ws).button(key=f"fit_demo_{key}").click().run())
    assert ws.result.pairs
    assert ws.result.settings.constraints == DEMOS[key].constraints
    assert not ws.project.out_of_date


def test_an_unexpected_error_is_a_message(monkeypatch):
    monkeypatch.setattr(home, "home_page", lambda ws: 1 / 0)
    app = open_page("home", check=False)
    assert not app.exception
    assert "Something went wrong (ZeroDivisionError" in text_of(app)


def test_labels_hold_no_markup_for_plotly():
    assert label("<b>&$x$%{y}") == "&lt;b&gt;&amp;&#36;x&#36;&#37;{y}"


def test_the_preview_draws_gaps_lone_points_and_single_values():
    curves = [[1.0, np.nan, 3.0, 4.0], [5.0, 6.0, 7.0, 8.0]]
    lines, bars = curves_preview(Dataset.from_arrays({"a": curves, "age": [30, 40]})).data
    np.testing.assert_array_equal(lines.y, [*curves[0], np.nan, *curves[1], np.nan])
    assert np.flatnonzero(lines.marker.size).tolist() == [0]
    assert sum(bars.y) == 2
