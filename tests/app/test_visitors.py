"""The server's bound on memory, and the project that it starts with."""

import time

import numpy as np
import pytest
from streamlit.testing.v1 import AppTest

from mfdag_core import serving as module
from mfdag_core.memory import MB, bytes_held
from mfdag_core.methods.multifun.em import known_solutions
from mfdag_core.methods.multifun.solution import parameters_of
from mfdag_core.serving import AWAY_SECONDS, KEPT_SECONDS, OPTIONS, WAITING, Registry
from mfdag_core.ui import state
from tests.app.helpers import (
    ROOT,
    finish_jobs,
    fitted_workspace,
    loaded_workspace,
    open_page,
    text_of,
)


class Work:
    """10 MB each of data, of history and of what can be recomputed."""

    def __init__(self, empty=False, busy=False):
        self.empty, self.busy = empty, busy
        parts = () if empty else ("data", "history", "cache")
        self.parts = {part: np.empty(10 * MB, dtype=np.uint8) for part in parts}

    def drop_recomputable(self, spare_shown):
        if not spare_shown:
            self.parts.pop("cache", None)

    def drop_history(self):
        self.parts.pop("history", None)


@pytest.fixture
def server(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(OPTIONS, "memory", 1000 * MB)
    return Registry(clock=lambda: now[0]), now


@pytest.mark.parametrize(
    ("megabytes", "left"),
    [
        (95, [3, 3, 3]),
        (85, [2, 3, 3]),
        (65, [2, 2, 2]),
        (55, [1, 2, 2]),
        (45, [1, 1, 2]),
        (35, [0, 1, 2]),
        (5, [0, 0, 2]),
    ],
)
def test_caches_go_before_histories_and_histories_before_work(server, megabytes, left):
    registry, now = server
    for token in "ab":
        registry.keep(token, Work())
    now[0], OPTIONS.memory = 2 * AWAY_SECONDS, megabytes * MB
    registry.keep("c", Work())
    assert [len(work.parts) if (work := registry.find(t)) else 0 for t in "abc"] == left
    assert [registry.was_dropped(token) for token in "abc"] == [not count for count in left]


def test_present_and_busy_visitors_keep_their_work(server):
    registry, now = server
    registry.keep("busy", Work(busy=True))
    now[0], OPTIONS.memory = 2 * AWAY_SECONDS, MB
    registry.keep("present", Work())
    registry.keep("latest", Work())
    assert [len(registry.find(t).parts) for t in ("busy", "present", "latest")] == [2, 2, 3]
    assert registry.crowded


def test_only_empty_visitors_are_counted(server):
    registry, _ = server
    registry.keep("first", Work())
    for number in range(module.MOST_EMPTY + 1):
        registry.keep(str(number), Work(empty=True))
    assert [registry.find(token) is None for token in ("first", "0", "1")] == [False, True, False]


def test_work_expires_unless_it_is_used(server):
    registry, now = server
    used = Work()
    registry.keep("idle", Work())
    registry.keep("used", used)
    now[0] = 0.9 * KEPT_SECONDS
    registry.keep("used", used)
    now[0] = 1.1 * KEPT_SECONDS
    assert (registry.find("idle"), registry.find("used")) == (None, used)


def test_a_fit_waits_for_room_and_can_be_stopped_meanwhile(server):
    registry, _ = server

    def stop(step):
        raise TimeoutError(step.stage)

    with registry.room_for(600 * MB, stop), registry.room_for(300 * MB, stop):
        with pytest.raises(TimeoutError, match=WAITING), registry.room_for(300 * MB, stop):
            pass
        with registry.room_for(50 * MB, stop):
            pass
    with registry.room_for(5000 * MB, stop):  # Alone, any fit may try.
        pass


def test_the_apps_fit_starts_once_there_is_room(monkeypatch):
    monkeypatch.setattr(OPTIONS, "memory", 1000 * MB)
    ws = loaded_workspace()
    with state.REGISTRY.room_for(1000 * MB, lambda step: None):
        ws.start_fit()
        while ws.jobs["fit"].step.stage != WAITING:
            assert ws.busy
            time.sleep(0.05)
        app = open_page("fit", ws)
        assert ws.result is None
    finish_jobs(app)
    assert len(ws.result.edges)


def test_a_lightened_workspace_is_smaller_and_shows_the_same():
    ws = fitted_workspace()
    elsewhere = ws.result.at(ws.result.outcome.stops[-2].lam)
    finish_jobs(open_page("graph", ws))
    coefficients, shown = parameters_of(elsewhere).coefficients, text_of(open_page("graph", ws))
    before = bytes_held(ws)
    ws.drop_recomputable(spare_shown=True)
    assert len(known_solutions(ws.result.problem)) == 2
    ws.drop_recomputable(spare_shown=False)
    assert bytes_held(ws) < 0.9 * before
    assert list(known_solutions(ws.result.problem)) == [ws.result.model_key]
    assert text_of(open_page("graph", ws)) == shown
    np.testing.assert_array_equal(
        parameters_of(ws.result.at(elsewhere.lam)).coefficients, coefficients
    )


def test_a_new_visitor_starts_on_the_graph_of_the_servers_project(monkeypatch):
    monkeypatch.setattr(OPTIONS, "project", fitted_workspace().project)
    app = AppTest.from_file(str(ROOT / "tests/app/entry.py"), default_timeout=60).run()
    assert app.session_state["workspace"].result is OPTIONS.project.result
    assert app.title[0].value == "Graph"
