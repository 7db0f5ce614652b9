import json
import threading

import pytest

from mfdag_core.data.simulate import simulate
from mfdag_core.methods.multifun.recording import Recording
from mfdag_core.methods.multifun.solution import is_solved
from mfdag_core.progress import Monitor
from tests.app.helpers import (
    finish_jobs,
    fitted_workspace,
    loaded_workspace,
    open_page,
    switch_to,
    text_of,
)


def sent(app):
    """The player's data in the last run."""
    (player,) = (c for c in app.get("bidi_component") if "player" in c.proto.component_name)
    return json.loads(player.proto.json)


def script(app):
    """What a new tab is sent, put together as the player does."""
    app.session_state["fit_player_sent"] = ("",)
    data = sent(app.run())
    frames = [data["parts"][picture] | data["parts"][lines] for picture, lines in data["frames"]]
    return data | {"frames": frames}


@pytest.fixture
def busy_workspace():
    """With a result, and a fit that runs until it is stopped."""
    ws, begun = fitted_workspace(), threading.Event()

    def work(on_step):
        monitor = Monitor(on_step, ws.watched[0])
        monitor.report(stage="Refining", edges=(("X1", "X2"),))
        begun.set()
        while True:
            monitor.report()
            threading.Event().wait(0.02)

    ws.watched = Recording(), ws.project.settings
    ws.start("fit", work, lambda result: ws.change(result=result))
    job = ws.jobs["fit"]
    begun.wait(30)
    yield ws
    job.stop()


def test_a_fit_ends_with_its_history_and_choices():
    ws = loaded_workspace()
    app = finish_jobs(open_page("fit", ws).button(key="fit").click().run())
    assert f"EM converged after {len(ws.result.history)} iteration" in text_of(app)
    shown = {metric.label: metric.value for metric in app.metric}
    assert (shown["Edges"], shown["K"]) == (str(len(ws.result.edges)), "2")
    assert shown["Noise"].lower() == ws.result.noise
    assert len(script(app)["frames"]) == len(ws.result.frames) + 1
    assert app.button(key="to_graph")


def test_the_chosen_method_is_named_with_its_reason_and_its_stages_replay():
    ws = loaded_workspace(*simulate("process", 60, 4, n_functions=1, n_times=24), method="auto")
    app = finish_jobs(open_page("fit", ws).button(key="fit").click().run())
    assert "Automatic method" in text_of(finish_jobs(app))
    assert ws.result.reason in text_of(app)
    assert {metric.label: metric.value for metric in app.metric}["Method"] == "Lagged method"
    before_em = [frame for frame in script(app)["frames"] if "c" not in frame]
    assert not before_em[0]["edges"]
    assert sorted(before_em[-1]["edges"]) == sorted(script(app)["frames"][-1]["edges"])


def test_a_warm_fit_says_so_and_offers_the_cold_start():
    ws = fitted_workspace()
    app = open_page("fit", ws)
    assert "It started near its optimum" in text_of(app)
    app = finish_jobs(app.button(key="start_cold").click().run())
    assert (ws.result.method, ws.result.settings.start) == ("paper", "cold")
    assert script(app)["frames"][0]["lines"]["whole"]["title"] == "Cold start"
    assert "near its optimum" not in text_of(app)
    app.button(key="history_undo").click().run()
    assert ws.result.settings.start == ws.project.settings.start == "warm"


def test_a_running_fit_shows_live_and_outlasts_a_page_switch(busy_workspace):
    app = open_page("fit", busy_workspace)
    assert "Refining" in text_of(app)
    assert script(app)["live"]
    assert [frame["edges"] for frame in script(app)["frames"]] == [[1]]
    assert "Running: fit" in text_of(switch_to(app, "data"))
    assert busy_workspace.jobs["fit"].running


def test_stop_keeps_the_previous_result(busy_workspace):
    result = busy_workspace.result
    app = finish_jobs(open_page("fit", busy_workspace).button(key="stop_fit").click().run())
    assert not busy_workspace.jobs["fit"].running
    assert busy_workspace.result is result
    assert "The previous result is kept" in text_of(app)


def test_a_refused_fit_gives_the_reason_and_keeps_the_result():
    ws = fitted_workspace()
    result = ws.result
    ws.configure(k=40)
    app = finish_jobs(open_page("fit", ws).button(key="fit").click().run())
    assert "K = 40 is too large" in text_of(app)
    assert "out of date: the settings have changed" in text_of(app)
    assert ws.result is result


def test_each_frame_is_sent_once(busy_workspace):
    app = open_page("fit", busy_workspace)
    assert {*sent(app)["parts"]} == {"fixed", *sent(app)["frames"][0]}
    assert sent(app.run())["parts"] == {}
    Monitor(None, busy_workspace.watched[0]).report(stage="Going on")
    assert {*sent(app.run())["parts"]} == {*sent(app)["frames"][-1]}


def test_em_waits_for_the_page_that_shows_it():
    ws = loaded_workspace(*simulate("process", 60, 4, n_functions=1, n_times=24), method="auto")
    app = finish_jobs(open_page("graph", ws).button(key="fit_now").click().run())
    assert not is_solved(ws.result)
    assert "EM converged" in text_of(finish_jobs(switch_to(app, "fit")))
    assert any(frame["iteration"] for frame in script(app)["frames"])


def test_after_lambda_moves_the_page_shows_that_graph_alone():
    ws = loaded_workspace()
    app = finish_jobs(open_page("fit", ws).button(key="fit").click().run())
    ws.move_lambda(ws.result.outcome.stops[-2].lam)
    frames = script(finish_jobs(app.run()))["frames"]
    em = [frame for frame in frames if frame["iteration"]]
    assert [frame["objective"] for frame in em] == ws.result.history.objective.tolist()
    assert {len(frame["edges"]) for frame in (*em, frames[-1])} == {len(ws.result.links)} != {5}
