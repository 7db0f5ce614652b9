"""One's own files, through the real app."""

import json

import numpy as np
import pandas as pd
import pytest

from mfdag_core.reading import read_data
from tests.browser import driver


def upload(page, name, content, key="upload_files"):
    file = {"name": name, "mimeType": "application/octet-stream", "buffer": content}
    driver.keyed(page, key).locator("input[type=file]").set_input_files(file)


def shows(page, text):
    page.get_by_text(text).locator("visible=true").first.wait_for()
    driver.settle(page)


def choose(page, label, option):
    page.get_by_role("combobox", name=label).click()
    page.get_by_role("option", name=option, exact=True).click()


def download(page, label):
    with page.expect_download() as started:
        page.get_by_role("button", name=label).click()
    return started.value.path()


def test_a_template_takes_one_click_and_a_known_graph_none(page):
    driver.visit(page, "data")
    driver.click(page, "Templates")
    content = download(page, "One row a value").read_bytes()
    page.keyboard.press("Escape")
    upload(page, "mine.csv", content)
    shows(page, "mine.csv: 30 samples, 2 nodes, 4 functions")
    button = driver.keyed(page, "upload_use").get_by_role("button")
    assert button.bounding_box()["y"] < page.viewport_size["height"] - 40
    button.click()
    page.get_by_role("tab", name="Known graph").click()
    upload(page, "known.csv", b"from,to\nRain,flow\n", "known_graph_upload")
    shows(page, "1 known edge")


@pytest.mark.slow
def test_a_doubtful_log_is_corrected_and_its_mapping_repeats_that(page, tmp_path):
    stamps = pd.date_range("2024-03-01", periods=72, freq="h").strftime("%d/%m/%Y %H:%M")
    values = np.random.default_rng(0).uniform(1, 9, (72, 3)).round(1)
    frame = pd.DataFrame(values, stamps.rename("Zeit"), ["north", "south", "![x](y)"]).astype(
        object
    )
    frame.iloc[3:6, 0], frame.iloc[8, 1] = -999, "broken"
    frame.to_csv(path := tmp_path / "log.csv", sep=";")
    driver.visit(page, "data")
    upload(page, path.name, path.read_bytes())
    shows(page, "line 10: 'broken' in column 'south'")
    assert driver.keyed(page, "upload_use").get_by_role("button").is_disabled()
    page.get_by_role("combobox", name="Words that mean a gap").fill("broken")
    page.get_by_role("option", name="broken").click()
    shows(page, "-999 was read as a gap")
    shows(page, "![x](y)")
    shows(page, "Which date is '01/03/2024 00:00' in 'Zeit'?")
    shows(page, "Samples 2024-01-03 to 2024-03-03")
    for side in (0, 1):
        driver.keyed(page, f"upload_side_{side}").locator(".scatterlayer").first.wait_for()
    assert "mapping" not in page.locator("body").inner_text()
    driver.click(page, "Take this")
    page.get_by_text("in two ways").wait_for(state="detached")
    page.get_by_role("tab", name="Group into nodes").click()
    for name in ("north", "south"):
        choose(page, "Variables that belong together", name)
        page.keyboard.press("Escape")
    page.get_by_label("Name of their node").fill("rain")
    page.get_by_role("button", name="Group", exact=True).click()
    shows(page, "3 samples, 2 nodes, 3 functions")

    driver.go_to(page, "model")
    driver.visit(page, "data")  # Choices that are not confirmed yet outlive a reload.
    shows(page, "3 samples, 2 nodes, 3 functions")
    if not page.get_by_role("tab", name="Mapping file").is_visible():
        page.get_by_text("Correct the layout").click()
    page.get_by_role("tab", name="Mapping file").click()
    saved = download(page, "Download mapping")
    assert json.loads(saved.read_text(encoding="utf-8"))["version"] == 1
    data = read_data(path, mapping=saved)
    assert data.samples == ("2024-01-03", "2024-02-03", "2024-03-03")
    assert data["rain"].functions == ("north", "south")
    assert np.isnan(data["rain"].values).sum() == 4

    driver.click(page, "Guess afresh")
    shows(page, "line 10: 'broken' in column 'south'")
    uploader = page.locator('[class*="st-key-upload_mapping_"] input[type=file]')
    uploader.set_input_files(
        {"name": "m.json", "mimeType": "application/json", "buffer": saved.read_bytes()}
    )
    shows(page, "3 samples, 2 nodes, 3 functions")
