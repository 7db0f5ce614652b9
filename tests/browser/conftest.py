"""A server for each test process, a Chromium for each file, and a fresh visitor for each test."""

import os
from importlib.util import find_spec

import pytest

from tests.browser import driver


@pytest.fixture(scope="session")
def browser_installed():
    if find_spec("playwright") is None or driver.chromium_path() is None:
        give_up = pytest.fail if os.environ.get("CI", "").lower() in ("true", "1") else pytest.skip
        give_up("Browser tests need Playwright, and chromium on PATH.")


@pytest.fixture(scope="module")
def browser(browser_installed):
    """Closed after each file: Playwright's event loop would disturb other tests in the process."""
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=driver.PATIENCE)
    with sync_playwright() as playwright:
        chromium = driver.launch(playwright)
        yield chromium
        chromium.close()


@pytest.fixture(scope="session")
def server(browser_installed, tmp_path_factory):
    """The app's URL."""
    with driver.serve(tmp_path_factory.mktemp("server")) as url:
        yield url


@pytest.fixture
def page(browser, server):
    """A new visitor's blank tab. Begin with `driver.visit(page)` or `driver.fit_demo(page)`."""
    with driver.visitor(browser, server) as page:
        yield page
