import pytest

from tests.browser import driver

SCRIPT = """[...document.querySelectorAll('.st-key-fit_player *')]
    .find((element) => element.shadowRoot)?.shadowRoot.querySelector('.player')?.player.script"""


def test_one_click_plays_a_cold_fit_that_can_be_paused_and_stepped(page):
    from playwright.sync_api import expect

    errors = []
    page.on("pageerror", lambda error: errors.append(error))
    title = page.locator(".player .title")

    def press(name):
        page.get_by_role("button", name=name, exact=True).click()

    def pictures():
        page.locator('.player[data-still="true"]').wait_for()
        return {
            name: page.locator(f".player .{name} canvas").evaluate("c => c.toDataURL()")
            for name in ("heat", "truth", "basis", "curves")
        }

    def changed_by(name):
        before = pictures()
        press(name)
        return {panel for panel, picture in pictures().items() if picture != before[panel]}

    driver.visit(page)
    page.get_by_role("button", name="Watch EM learn").click()
    expect(title).to_contain_text("-step")  # It left the cold start by itself.
    press("Pause")
    paused_at = title.inner_text()
    page.get_by_text("EM converged").wait_for()
    driver.wait_for_jobs(page)
    expect(title).to_have_text(paused_at)

    page.context.set_offline(True)  # From here on the browser works alone.
    page.get_by_role("slider", name="Frame").fill("4")
    expect(title).to_have_text("M-step 2")
    assert changed_by("Step back") == {"heat", "basis", "curves"}
    expect(title).to_have_text("E-step 2")
    assert changed_by("Step back") == {"curves"}
    expect(page.locator(".player .equation")).to_contain_text("Eq. 19")

    page.get_by_role("combobox", name="Speed").select_option("4×")
    press("Play")
    expect(title).to_have_text("Result")
    expect(page.locator(".player .f1 .note")).to_have_text("1.00")
    assert not errors


@pytest.mark.slow
def test_a_throttled_browser_gets_a_long_fit_once_and_can_stop_it(page):
    received = []
    page.on("websocket", lambda socket: socket.on("framereceived", received.append))
    driver.visit(page, "data")
    page.get_by_role("tab", name="Simulate").click()
    page.get_by_text("As in the paper").click()
    driver.fill(page, "sim_p", "20")
    driver.click(page, "Simulate")
    driver.keyed(page, "fit_and_watch").get_by_role("button").click()
    page.get_by_role("button", name="Watch a cold start").wait_for()
    driver.settle(page)
    page.context.new_cdp_session(page).send("Emulation.setCPUThrottlingRate", {"rate": 6})
    received.clear()
    page.get_by_role("button", name="Watch a cold start").click()
    page.wait_for_function(f"{SCRIPT}?.cold && {SCRIPT}.live && {SCRIPT}.frames.length > 5")
    driver.keyed(page, "stop_fit").get_by_role("button").click()
    page.get_by_text("The fit was stopped").wait_for()
    page.wait_for_function(f"{SCRIPT}?.live === false")
    pictures = page.evaluate(f"{SCRIPT}.frames.map((frame) => frame.nodes[0].basis)")
    traffic = b"".join(received)
    assert [traffic.count(picture.encode()) for picture in pictures] == [1] * len(pictures)

    page.evaluate("mfdagPlayer.parts = {}")  # As if every message had been skipped.
    driver.go_to(page, "data")
    driver.go_to(page, "fit")
    page.wait_for_function(f"{SCRIPT}?.frames.length === {len(pictures)}")
