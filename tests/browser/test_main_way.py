from mfdag_core.data.dataset import Dataset
from tests.app.helpers import HOSTILE_NAMES, small_data
from tests.browser import driver


def test_from_an_upload_to_every_result_page(page, tmp_path):
    arrays = {n: node.values for n, node in zip(HOSTILE_NAMES, small_data()[0].nodes, strict=True)}
    path = tmp_path / "mine.csv"
    Dataset.from_arrays(arrays).to_frame().to_csv(path, index=False)

    driver.visit(page, "data")
    page.locator("input[type=file]").first.set_input_files(path)
    driver.keyed(page, "upload_use").get_by_role("button").click()
    page.get_by_text("80 samples · 5 nodes · 10 functions · no gaps").wait_for()
    driver.keyed(page, "data_curves").get_by_text(HOSTILE_NAMES[1], exact=True).wait_for()

    driver.keyed(page, "fit_and_watch").get_by_role("button").click()
    page.get_by_text("EM converged").wait_for()
    page.get_by_role("button", name="See the graph").click()
    page.wait_for_url("**/graph")
    page.locator("canvas").first.wait_for()
    for name in ("coefficients", "curves"):
        driver.go_to(page, name)
        page.locator(".js-plotly-plot").first.wait_for()
    driver.go_to(page, "share")
    page.get_by_role("button", name="Save project").wait_for()

    driver.visit(page, "fit")  # A reload keeps the result.
    page.get_by_text("EM converged").wait_for()
    assert page.locator('img[src*="x.png"]').count() == 0
