import pytest

from tests.browser import driver


def test_a_deep_link_on_a_cold_server_then_one_click_to_a_graph(browser, tmp_path):
    with driver.serve(tmp_path) as url, driver.visitor(browser, url) as page:
        driver.visit(page, "model")
        assert page.url == f"{url}/model"
        assert page.locator("h1").inner_text() == "Model"
        menu = page.get_by_test_id("stSidebarNav").inner_text()
        assert menu.index("3. Fit") < menu.index("Results") < menu.index("Experiments")
        assert "Deploy" not in page.get_by_test_id("stHeader").inner_text()

        driver.fit_demo(page)
        assert page.url == f"{url}/graph"
        page.locator("canvas").first.wait_for()
    assert "Network URL" not in (tmp_path / "server.log").read_text()


@pytest.mark.parametrize(
    ("url", "leaves"),
    [
        ("https://fonts.example/icon.svg", True),
        ("wss://127.0.0.1.example/stream", True),
        ("http://127.0.0.1:8501/static/app.js", False),
        ("data:image/png;base64,AAAA", False),
    ],
)
def test_the_network_guard_tells_loopback_from_the_rest(url, leaves):
    assert driver.leaves_loopback(url) == leaves


@pytest.mark.slow
def test_on_a_phone_the_toolbar_is_above_the_legend_and_labels_are_plain(page):
    page.set_viewport_size({"width": 390, "height": 800})
    driver.visit(page)
    rows = "".join(f"{hour},{hour * 7 % 11},{hour * 5 % 13}\n" for hour in range(400))
    content = f"t,PT08.S1(CO),*flow*\n{rows}".encode()
    file = {"name": "log.csv", "mimeType": "text/csv", "buffer": content}
    page.locator("input[type=file]").set_input_files(file)
    driver.click(page, "Use this data")
    page.get_by_role("tab", name="Units").click()
    page.get_by_role("textbox", name="PT08.S1(CO)", exact=True).wait_for()

    driver.visit(page, "experiments")
    page.locator(".legend").first.hover()
    camera = page.locator(".modebar-btn").first
    camera.hover()  # It is not cut off.
    box = camera.bounding_box()
    assert box["y"] + box["height"] <= page.locator(".legend").first.bounding_box()["y"]
