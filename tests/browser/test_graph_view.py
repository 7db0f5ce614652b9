"""What only a browser shows: the canvas, its zoom, and clicks on it."""

import numpy as np
import pytest

from mfdag_core import Dataset, fit
from mfdag_core.figures.layers import graph_layout
from mfdag_core.figures.network_vis import graph_html
from mfdag_core.figures.placement import curve
from tests.app.helpers import HOSTILE_NAMES, small_data
from tests.browser import driver

CAMERA = "[view.network.getScale(), view.network.getViewPosition(), view.network.getPositions()]"
MIDDLE = """(() => {
    const edge = Object.values(view.network.body.edges)[0];
    const ends = [edge.fromId, edge.toId].map((id) => view.nodes.get(id).title);
    return [ends, view.network.canvasToDOM(edge.edgeType.getPoint(0.5))];
})()"""
MARKER_ON_SUGGESTION = """() => {
    const plot = document.querySelector(".st-key-lambda_path .svg-container");
    const suggested = plot.querySelector(".shapelayer path").getBBox().x;
    return Math.abs(parseFloat(getComputedStyle(plot, "::after").left) + 1 - suggested) < 1;
}"""


def ask(page, expression):
    return page.locator(".graph").first.evaluate(f"({{ view }}) => {expression}")


@pytest.mark.slow
def test_a_click_on_a_lagged_edge_shows_its_response_also_on_a_phone(page):
    from playwright.sync_api import expect

    page.set_viewport_size({"width": 390, "height": 700})
    driver.fit_demo(page, "process")
    (source, _), point = ask(page, MIDDLE)
    page.locator(".graph canvas").click(position=point)
    panel = driver.keyed(page, "edge_panel")
    expect(panel.get_by_role("button", name="Forbid")).to_be_in_viewport()
    expect(panel.get_by_role("tabpanel")).to_contain_text(source)
    expect(panel.locator(".js-plotly-plot")).to_contain_text("Time")


def test_tuning_by_eye(page):
    from playwright.sync_api import expect

    driver.fit_demo(page)
    page.get_by_text("Along lambda").click()
    page.get_by_text("Cross-validated error").wait_for()
    driver.settle(page)
    for part in (page.locator(".graph .stage"), driver.keyed(page, "suggest_sparser")):
        expect(part).to_be_in_viewport(ratio=1)

    page.get_by_role("button", name="Zoom out").click()
    camera = ask(page, CAMERA)
    page.get_by_role("slider").press("ArrowRight")
    expect(page.locator(".graph .legend")).to_contain_text("missed")
    assert ask(page, "view.edges.get().filter((edge) => edge.meaning === 'missed').length") == 1
    assert ask(page, CAMERA) == camera

    driver.click(page, "BIC:")
    page.wait_for_function(MARKER_ON_SUGGESTION)
    expect(page.locator(".graph .legend")).to_contain_text("came")
    (source, target), point = ask(page, MIDDLE)
    page.locator(".graph canvas").click(position=point)
    panel = driver.keyed(page, "edge_panel")
    expect(panel).to_contain_text(f"{source} → {target}")
    expect(panel.locator(".js-plotly-plot")).to_be_visible()
    assert ask(page, CAMERA) == camera
    driver.click(page, "Close")
    with page.expect_download() as download:
        driver.keyed(page, "camera_of_graph").get_by_role("button").first.click()
    assert f"<title>{source} → {target}" in download.value.path().read_text(encoding="utf-8")

    for _ in range(2):  # The same cell opens the panel again after Close.
        expect(panel).to_have_count(0)
        table = driver.keyed(page, "edge_table").locator(".dvn-scroller")
        table.hover(position={"x": 45, "y": 50})
        driver.settle(page)  # The grid ignores a click that comes with the scroll to it.
        table.click(position={"x": 40, "y": 50})
        expect(panel).to_contain_text("Strength")
        driver.click(page, "Close")


def test_the_exported_page_draws_offline_as_the_layout_expects(browser, tmp_path):
    nodes = zip(HOSTILE_NAMES, small_data()[0].nodes, strict=True)
    result = fit(Dataset.from_arrays({name: node.values for name, node in nodes}))
    path = tmp_path / "graph.html"
    path.write_text(graph_html(result), encoding="utf-8")
    with driver.visitor(browser, "http://127.0.0.1") as page:
        page.goto(path.as_uri())
        assert "direction uncertain" in page.locator(".key").inner_text()
        page.locator("canvas").hover(
            position=ask(page, "view.network.canvasToDOM(view.network.getPosition(1))")
        )
        assert page.locator(".vis-tooltip:visible").inner_text() == HOSTILE_NAMES[1]

        # Edges are routed round nodes in Python, so its curves must be those that are drawn.
        centres = graph_layout(result).centres
        for bend, kind in ((0.3, "curvedCW"), (-0.3, "curvedCCW")):
            edge = {"id": kind, "from": 0, "to": 1, "smooth": {"type": kind, "roundness": 0.3}}
            ask(page, f"view.edges.add({edge})")
            point = ask(page, f"view.network.body.edges.{kind}.edgeType.getPoint(0.5)")
            expected = curve(centres[0], centres[1], bend, steps=3)[1]
            assert np.abs(complex(point["x"], point["y"]) - expected) < 1.5
