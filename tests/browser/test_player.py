from tests.browser import driver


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
