"""An expert's work on the Graph page, and that none of it is lost."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import mfdag_core as mf
from mfdag_core.saving.project_file import save_project
from tests.app.helpers import small_data
from tests.browser import driver
from tests.browser.test_graph_view import MIDDLE, ask
from tests.saving.projects import made_up_stability

ARROWS = """view.edges.get()
    .filter((edge) => edge.arrows.to.enabled && !["went", "missed"].includes(edge.meaning))
    .map((edge) => [edge.from, edge.to].map((id) => view.nodes.get(id).title).join(">")).sort()"""
PLACES = "view.network.getPositions()"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path, result = tmp_path_factory.mktemp("work") / "work.mfdag", mf.fit(small_data()[0])
    save_project(path, result, stability=made_up_stability(result))
    return path


def open_graph(page, path):
    driver.visit(page, "data")
    open_tab(page, "Saved project")
    page.locator('[class*="st-key-project_file"] input').set_input_files(path)
    page.get_by_text("5 nodes").first.wait_for()
    driver.go_to(page, "graph")
    page.locator(".graph canvas").wait_for()
    driver.wait_for_jobs(page)


def open_tab(page, name):
    page.get_by_role("tab", name=name).click()
    driver.settle(page)


def wait_until(page, condition):
    page.wait_for_function(
        f"(root) => {{ const view = root.view; return {condition}; }}",
        arg=page.locator(".graph").first.element_handle(),
    )
    driver.settle(page)


def downloaded(page, label):
    with page.expect_download() as download:
        page.get_by_role("button", name=label).click()
    return download.value.path()


@pytest.mark.slow
def test_undo_brings_back_the_graph_with_its_stability(page, saved):
    from playwright.sync_api import expect

    open_graph(page, saved)
    before, places = ask(page, ARROWS), ask(page, PLACES)
    legend = page.locator(".graph .legend")
    expect(legend).to_contain_text("20 resamples")
    ends, point = ask(page, MIDDLE)
    page.locator(".graph canvas").click(position=point)
    driver.click(page, "Forbid")
    wait_until(page, f"!{ARROWS}.includes('{'>'.join(ends)}')")
    expect(legend).not_to_contain_text("resamples")
    assert ask(page, PLACES) == places
    after = ask(page, ARROWS)

    driver.click(page, "Undo")
    expect(legend).to_contain_text("20 resamples")
    assert ask(page, ARROWS) == before
    driver.click(page, "Redo")
    expect(legend).not_to_contain_text("resamples")
    assert ask(page, ARROWS) == after


@pytest.mark.slow
def test_stop_keeps_the_resamples_and_goes_on_from_them(page, saved):
    open_graph(page, saved)
    open_tab(page, "Stability")
    driver.fill(page, "stability_block", "1")
    driver.settle(page)
    driver.fill(page, "stability_resamples", "2000")
    driver.settle(page)
    driver.click(page, "Check stability")
    page.get_by_text(re.compile(r"Resampling: [1-9]\d* of 2000 \(about .* left\)")).wait_for()
    driver.keyed(page, "stop_stability").get_by_role("button").click()
    left = page.get_by_role("button", name="Go on with")
    page.locator(".st-key-stability_start button:enabled").wait_for()
    driver.settle(page)
    done = 2000 - int(re.search(r"\d+", left.inner_text())[0])
    page.get_by_text(f"of {done} resamples, and").wait_for()

    driver.fill(page, "stability_resamples", str(done + 3))
    driver.click(page, "Go on with 3 more")
    page.get_by_text(f"of {done + 3} resamples, and").wait_for()


def test_a_dragged_node_stays_and_the_graph_follows_a_held_slider(page, saved):
    open_graph(page, saved)
    box, old = page.locator(".graph canvas").bounding_box(), ask(page, PLACES)
    start = ask(page, "view.network.canvasToDOM(view.network.getPosition(0))")
    page.mouse.move(box["x"] + start["x"], box["y"] + start["y"])
    page.mouse.down()
    page.mouse.move(box["x"] + 300, box["y"] + 30, steps=5)
    page.mouse.up()
    wait_until(page, f"Math.abs(view.data.nodes[0].x - {old['0']['x']}) > 1")  # The server has it.
    places = ask(page, PLACES)
    assert [places[node] != old[node] for node in old] == [True, False, False, False, False]

    lam = ask(page, "view.data.lambda")
    page.locator(".st-key-lambda").get_by_text(lam, exact=True).first.wait_for()
    thumb = page.get_by_role("slider").bounding_box()
    page.mouse.move(thumb["x"] + thumb["width"] / 2, thumb["y"] + thumb["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] + 10, thumb["y"], steps=5)
    wait_until(page, "view.edges.length === 0")
    assert ask(page, "view.data.lambda") == lam  # The server has heard nothing yet.
    assert driver.keyed(page, "headline").inner_text() == "0 edges."
    page.mouse.up()
    wait_until(page, "view.data.edges.some((edge) => edge.meaning === 'went')")
    wait_until(page, "view.edges.length === 0")  # Their marks have faded.

    open_tab(page, "Compare")
    driver.click(page, "Pin this result")
    driver.visit(page, "graph")
    wait_until(page, "view.nodes.length")
    assert ask(page, PLACES) == places
    driver.go_to(page, "share")
    project = mf.load_project(downloaded(page, "Save project"))
    assert project.positions["X1"] == (places["0"]["x"], places["0"]["y"])
    assert project.pinned.pairs == ()
    assert f'pos="{float(places["0"]["x"])},' in downloaded(page, "DOT").read_text()


@pytest.mark.slow
def test_constraints_come_from_a_file_and_go_to_one(page, saved, tmp_path):
    open_graph(page, saved)
    assert any(arrow.endswith(">X1") or arrow.endswith(">X2") for arrow in ask(page, ARROWS))
    driver.click(page, "All constraints")
    path, upload = tmp_path / "knowledge.txt", driver.keyed(page, "constraints_file")
    path.write_text("/knowledge\naddtemporal\n1 X9\n")
    upload.locator("input").set_input_files(path)
    upload.get_by_text("Line 3 names 'X9'").wait_for()
    driver.settle(page)
    path.write_text("/knowledge\naddtemporal\n1* X1 X2\n2 X3 X4 X5\n\nrequiredirect\nX1 X5\n")
    upload.locator("input").set_input_files(path)
    upload.get_by_text("Loaded 2 tiers").wait_for()
    assert json.loads(downloaded(page, "Save as JSON").read_text()) == {
        "tiers": [["X1", "X2"], ["X3", "X4", "X5"]],
        "forbidden": [],
        "required": [["X1", "X5"]],
        "no_edges_within": [0],
    }
    driver.go_to(page, "graph")
    driver.click(page, "Fit again")
    wait_until(page, f"{ARROWS}.every((arrow) => !/>X[12]/.test(arrow))")
    assert "X1>X5" in ask(page, ARROWS)


@pytest.mark.slow
def test_the_proposals_alone_keep_arrows_out_of_the_calendar(page, tmp_path):
    rng, hours = np.random.default_rng(0), pd.date_range("2021-01-01", periods=24 * 90, freq="h")
    working = (hours.day_of_week < 5).astype(int)
    commuters, tourists = (
        rng.poisson(np.repeat(rng.uniform(40, 60, 90), 24) * (1 + share)) for share in (working, 0)
    )
    columns = {"workingday": working, "commuters": commuters, "tourists": tourists}
    path = tmp_path / "hires.csv"
    pd.DataFrame({"time": hours, **columns, "all": commuters + tourists}).to_csv(path, index=False)

    driver.visit(page, "data")
    page.locator("input[type=file]").first.set_input_files(path)
    driver.keyed(page, "upload_use").get_by_role("button").click()
    page.get_by_text("'all' is exactly 'commuters' + 'tourists'.").wait_for()
    driver.click(page, "Leave it out")
    page.get_by_text("3 nodes").wait_for()
    driver.go_to(page, "graph")
    driver.click(page, "Fit now")
    driver.click(page, "Refit with these")
    page.get_by_text("Which nodes can nothing else").first.wait_for(state="detached")
    driver.wait_for_jobs(page)
    assert ask(page, ARROWS) == ["workingday>commuters"]


@pytest.mark.slow
def test_a_drag_and_a_double_click_are_one_step_each(page, saved):
    from playwright.sync_api import expect

    open_graph(page, saved)
    before, thumb = ask(page, ARROWS), page.get_by_role("slider").bounding_box()
    page.mouse.move(thumb["x"] + thumb["width"] / 2, thumb["y"] + thumb["height"] / 2)
    page.mouse.down()
    page.mouse.move(1300, thumb["y"], steps=20)
    page.mouse.up()
    wait_until(page, "view.data.edges.some((edge) => edge.meaning === 'went')")
    driver.click(page, "Undo")
    wait_until(page, f"{ARROWS}.length === {len(before)}")

    page.locator(".graph canvas").click(position=ask(page, MIDDLE)[1])
    driver.click(page, "Reverse")
    page.get_by_text("is required.").wait_for()
    driver.wait_for_jobs(page)
    page.get_by_role("button", name="Reverse").hover()
    page.mouse.down(click_count=2)  # The second click, however late the first one's refit lands.
    page.mouse.up(click_count=2)
    driver.wait_for_jobs(page)
    driver.click(page, "Undo")
    wait_until(page, f"{ARROWS}.join() === '{','.join(before)}'")
    expect(page.get_by_role("button", name="Undo").first).to_be_disabled()


@pytest.mark.slow
def test_a_good_project_opens_after_a_damaged_one(page, saved, tmp_path):
    (damaged := tmp_path / "damaged.mfdag").write_bytes(saved.read_bytes()[:500])
    driver.visit(page)
    page.locator("input[type=file]").set_input_files(damaged)
    page.get_by_text("is damaged").wait_for()
    page.locator("input[type=file]").set_input_files(saved)
    page.locator(".graph canvas").wait_for()
    assert len(ask(page, ARROWS)) == len(mf.load_project(saved).result.links)
