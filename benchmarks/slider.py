"""How fast the Graph page answers in Chromium, beside a trivial Streamlit rerun.

    python -m benchmarks.slider [--nodes 30] [--moves 20]

Times are taken inside the browser, from the key or the click to the frame that shows its outcome.
"""

import argparse
import os
import shutil
import socket
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

_APP = Path(__file__).with_name("slider_app.py")
_FLAGS = ["--disable-background-networking", "--disable-component-update", "--no-first-run"]
_VIEW = """[...document.querySelectorAll('.st-key-graph *')]
    .find((element) => element.shadowRoot)?.shadowRoot.querySelector('.graph')?.view"""
_STOPWATCH = """(state) => {
    const read = new Function(`return ${state}`), before = read();
    window.elapsed = new Promise((done) => {
        const begin = ({ timeStamp }) => {
            const painted = () => setTimeout(() => done(performance.now() - timeStamp));
            const look = () => requestAnimationFrame(read() === before ? look : painted);
            look();
        };
        const stop = new AbortController();
        for (const type of ["keydown", "click"]) {
            addEventListener(type, (event) => (stop.abort(), begin(event)),
                { capture: true, signal: stop.signal });
        }
    });
}"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--nodes", type=int, default=30)
    parser.add_argument("--moves", type=int, default=20)
    options = parser.parse_args()
    with _server() as url, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_FLAGS)
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(120_000)
        page.goto(f"{url}/?trivial=1")
        trivial = _moves(page, "document.querySelector('h1').textContent", options.moves)
        page.goto(f"{url}/graph?nodes={options.nodes}")
        page.get_by_text("Along lambda").click()
        page.get_by_text("Cross-validated error").wait_for()
        times = {
            "trivial rerun": trivial,
            "slider to redrawn graph": _moves(
                page, f"{_VIEW}.edges.getIds().join()", options.moves
            ),
            "click to first progress": _starts(page, 3),
        }
        browser.close()
    print(f"{options.nodes} nodes, {os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}")
    print(f"{'':26}{'median s':>9}{'worst s':>9}{'x trivial':>11}")
    for name, seconds in times.items():
        median = statistics.median(seconds)
        ratio = median / statistics.median(trivial)
        print(f"{name:26}{median:9.3f}{max(seconds):9.3f}{ratio:11.1f}")


def _moves(page: Page, state: str, count: int) -> list[float]:
    """Step the slider to and fro, timing each step until the JavaScript `state` changes."""
    page.get_by_role("slider").focus()
    seconds = []
    for move in range(count):
        _rest(page)
        page.evaluate(_STOPWATCH, state)
        page.keyboard.press("ArrowRight" if move % 10 < 5 else "ArrowLeft")
        seconds.append(page.evaluate("window.elapsed") / 1000)
    return seconds


def _starts(page: Page, count: int) -> list[float]:
    """Start the bootstrap, time it until its progress bar shows, and stop it."""
    page.get_by_role("tab", name="Stability").click()
    seconds = []
    for _ in range(count):
        _rest(page)
        page.evaluate(_STOPWATCH, "!document.querySelector('.st-key-stop_stability')")
        page.get_by_role("button", name="Check stability").click()
        seconds.append(page.evaluate("window.elapsed") / 1000)
        page.locator(".st-key-stop_stability button").click()
        page.locator(".st-key-stop_stability").wait_for(state="detached")
    return seconds


def _rest(page: Page) -> None:
    page.locator('[data-test-script-state="notRunning"] h1').wait_for()
    page.wait_for_timeout(1000)


@contextmanager
def _server() -> Iterator[str]:
    """Run from the repository's root, so that the app's own configuration applies."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = probe.getsockname()
    flags = [f"--server.port={address[1]}", "--server.headless=true"]
    command = [sys.executable, "-m", "streamlit", "run", str(_APP), *flags]
    with subprocess.Popen(command, cwd=_APP.parents[1], stdout=subprocess.DEVNULL) as process:
        try:
            while process.poll() is None:
                with socket.socket() as probe:
                    if probe.connect_ex(address) == 0:
                        break
                time.sleep(0.2)
            yield "http://{}:{}".format(*address)
        finally:
            process.terminate()


if __name__ == "__main__":
    main()
