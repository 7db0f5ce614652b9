"""Start the app and drive it in Chromium. The fixtures in conftest.py build on this."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

ROOT = Path(__file__).resolve().parents[2]
PATIENCE = 60_000
"""Milliseconds. Generous, as the machine may be busy: no test measures time."""
_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
]


def chromium_path():
    return next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)


def launch(playwright):
    return playwright.chromium.launch(executable_path=chromium_path(), args=_FLAGS)


@contextmanager
def serve(folder):
    """Yield the URL of a cold server on a free loopback port. It runs and logs in `folder`."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "streamlit", "run", str(ROOT / "app.py")]
    command += [f"--server.port={port}", "--server.headless=true"]
    log = Path(folder, "server.log")
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    with log.open("w") as out:
        process = subprocess.Popen(
            command, cwd=folder, env=environment, stdout=out, stderr=out, start_new_session=True
        )
    try:
        deadline = time.monotonic() + PATIENCE / 1000
        while not _listening(port):
            assert process.poll() is None, log.read_text()
            assert time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        yield f"http://127.0.0.1:{port}"
    finally:
        if os.name == "posix" and process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)  # With the workers that it started.
        process.kill()
        process.wait()


def _listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def leaves_loopback(url):
    parts = urlsplit(url)
    network = parts.scheme in ("http", "https", "ws", "wss")
    return network and parts.hostname not in ("127.0.0.1", "localhost")


@contextmanager
def visitor(browser, url, **options):
    """A page with cookies of its own. A request that leaves loopback is blocked, and fails."""
    outside = []

    def block(route):
        outside.append(route.request.url)
        route.abort()

    options = {"viewport": {"width": 1366, "height": 768}, **options}
    context = browser.new_context(base_url=url, **options)
    context.set_default_timeout(PATIENCE)
    context.route(leaves_loopback, block)
    page = context.new_page()
    page.on("websocket", lambda opened: leaves_loopback(opened.url) and outside.append(opened.url))
    try:
        yield page
    finally:
        context.close()
    assert not outside, f"The app asked the network for {outside}"


def settle(page):
    """Wait until the script has run and nothing on the page is left from an earlier run."""
    page.wait_for_timeout(150)
    page.wait_for_function(
        """() => document.querySelector('[data-test-script-state="notRunning"]')
            && document.querySelector('h1')
            && !document.querySelector('[data-stale="true"], [data-testid="stSkeleton"]')"""
    )
    assert_no_crash(page)


def visit(page, name=""):
    """Load a page by its URL, as a deep link or a reload does."""
    page.goto(f"/{name}")
    settle(page)


def go_to(page, name):
    """Switch to the page with this file name through the menu."""
    page.locator(f'[data-testid="stSidebarNavLink"][href$="/{name}"]').click()
    page.wait_for_url(f"**/{name}")
    settle(page)


def click(page, label):
    page.get_by_role("button", name=label).first.click()
    settle(page)


def keyed(page, key):
    """The widget or container with this Streamlit key."""
    return page.locator(f".st-key-{key}")


def fill(page, key, text):
    field = keyed(page, key).locator("input")
    field.fill(text)
    field.press("Tab")


def wait_for_jobs(page):
    settle(page)
    page.locator('[class*="st-key-stop_"]').first.wait_for(state="detached")
    settle(page)


def fit_demo(page, key="simulated"):
    """From the Start page to the fitted demo's graph."""
    visit(page)
    keyed(page, f"fit_demo_{key}").get_by_role("button").click()
    page.wait_for_url("**/graph")
    wait_for_jobs(page)


def assert_no_crash(page):
    text = page.locator("body").inner_text()
    for failure in ("stException", "stErrorElementStack"):  # In Python, and in the browser.
        assert page.get_by_test_id(failure).count() == 0, text
    assert "Something went wrong" not in text, text
