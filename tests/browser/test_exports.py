"""Downloads through the real page, then opened from disk."""

import os

import pytest

import mfdag_core as mf
from mfdag_core.saving.graph_formats import dagitty
from mfdag_core.saving.project_file import load_project, save_project
from tests.browser import driver
from tests.figures.marked import marked
from tests.saving.projects import NAMES, hostile_project


def download(page, key, folder):
    with page.expect_download() as started:
        driver.keyed(page, f"download_{key}").get_by_role("button").first.click()
    path = folder / started.value.suggested_filename
    started.value.save_as(path)
    return path


def test_open_move_lambda_and_download(page, tmp_path):
    save_project(tmp_path / "saved.mfdag", hostile_project())
    driver.visit(page, "share")
    page.get_by_role("button", name="Open a project").click()
    page.locator("input[type=file]").set_input_files(tmp_path / "saved.mfdag")
    slider = page.get_by_role("slider")
    slider.wait_for()
    driver.settle(page)

    result = hostile_project().result
    lam = min(stop.lam for stop in result.outcome.stops if stop.lam > result.lam)
    page.get_by_text("Repeat this fit in Python").click()
    slider.press("ArrowRight")
    page.get_by_text(f"lam={lam},").wait_for()
    driver.settle(page)
    assert load_project(download(page, "project", tmp_path)).result.pairs == result.at(lam).pairs
    report, graph, picture = (
        download(page, key, tmp_path) for key in ("report_html", "graph_html", "graph_svg")
    )

    driver.go_to(page, "coefficients")
    page.locator(".ytick text", has_text="</script>").first.wait_for()

    errors = []
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(report.as_uri())
    assert page.locator("h1").inner_text() == hostile_project().label
    assert page.locator("p").first.inner_text().startswith(f"{len(result.at(lam).pairs)} edges")
    assert NAMES[2] in page.locator("td").all_inner_texts()
    page.goto(graph.as_uri())
    page.locator("canvas").wait_for()
    page.goto(picture.as_uri())
    assert page.locator("svg text", has_text=NAMES[4]).is_visible()
    assert not errors


@pytest.mark.skipif("DAGITTY_JS" not in os.environ, reason="needs dagitty-alg.js from R's dagitty")
@pytest.mark.parametrize("names", [NAMES, ("node", "node_", "graph", "constructor", "edge", "1")])
def test_dagitty_reads_its_export(browser, names):
    nodes = (node.values for node in hostile_project().data.nodes)
    result = marked(mf.fit(mf.Dataset.from_arrays(dict(zip(names, nodes, strict=True))), k=2))
    page = browser.new_page()
    page.add_script_tag(path=os.environ["DAGITTY_JS"])
    read = """(text) => {
        const graph = DAGitty.GraphParser.parseGuess(text);
        const latent = graph.getLatentNodes(), edges = graph.getEdges();
        const measured = edges.filter((edge) => !latent.includes(edge.v1));
        return [graph.getNumberOfVertices(), latent.length, measured.length];
    }"""
    assert page.evaluate(read, dagitty(result)) == [7, 1, len(result.links)]
