"""From a lab's file to a report on its groups, taking only what the app proposes."""

import pytest

from tests.browser import driver
from tests.browser.test_upload import download, shows, upload
from tests.studies import made_up


@pytest.mark.slow
def test_a_study_goes_from_its_file_to_a_report(page):
    frame = made_up.table(subjects=16)
    frame["arm"] += 8 * (frame.skill == "novice") * made_up.bump(50)[frame.index % 25]
    driver.visit(page, "data")
    upload(page, "shots.csv", frame.to_csv(index=False).encode())
    shows(page, "96 samples, 3 nodes")
    driver.click(page, "Use this data")
    driver.click(page, "Use these")
    shows(page, "16 subjects in 2 groups")
    driver.go_to(page, "graph")
    driver.click(page, "Fit now")
    driver.wait_for_jobs(page)
    page.get_by_role("tab", name="Compare").click()
    shows(page, "The groups differ in the mean curve of arm.")
    driver.go_to(page, "root_cause")  # Trials have no rate of alarms, which broke its table.
    page.get_by_label("Alarm limit", exact=True).fill("3")
    page.keyboard.press("Enter")
    page.get_by_test_id("stDataFrame").first.wait_for()
    driver.settle(page)
    driver.go_to(page, "share")
    report = download(page, "Report").read_text(encoding="utf-8")
    assert "The groups differ in the mean curve of arm." in report
