"""The player as a Streamlit component, and which fit it plays as the frames arrive."""

from dataclasses import replace
from functools import cache
from importlib.resources import files

import streamlit as st
from streamlit.components.v2 import component

from mfdag_core.data.dataset import Dataset
from mfdag_core.data.truth import Truth
from mfdag_core.figures.style import BLUE, GREY, PALETTE, PURPLE, RED
from mfdag_core.methods.multifun.recording import Recording
from mfdag_core.methods.multifun.solution import is_solved, solve
from mfdag_core.progress import Monitor, OnStep
from mfdag_core.project import Project, truth_for_result
from mfdag_core.result import Result
from mfdag_core.serving import fit_bytes
from mfdag_core.settings import Settings
from mfdag_core.ui.fit_page.pictures import Json
from mfdag_core.ui.fit_page.replay import Replay, frames_from_history
from mfdag_core.ui.state import EM_JOB, REGISTRY, Workspace
from mfdag_core.ui.widgets import any_errors

_SCRIPTS = ("film.js", "sheet.js", "panels.js", "stage.js", "equations.js", "player.js")

_PLAYER, _SENT, _TURN, _EM = "fit_player", "fit_player_sent", "fit_player_turn", "em_recording"


def player(script: Json) -> None:
    """Show the output of `Replay.script`. The browser keeps each part, and so gets it only once.

    The browser asks for more when it has taken in the last. A timer here would replace messages
    that a busy tab has not yet read. With each request it names any parts that it still lacks.
    """
    if st.session_state.get(_SENT, ("",))[0] != script["token"]:
        st.session_state[_SENT] = script["token"], set()
    sent: set[str] = st.session_state[_SENT][1]
    parts, frames = {"fixed": script["fixed"]}, []
    for frame in script["frames"]:
        picture, lines = dict(frame), {"lines": frame["lines"]}
        del picture["lines"]  # They tell the change since the frame before, which may be dropped.
        own = {f"{frame['id']} {frame.get('lam')}": picture, f"lines {hash(repr(lines))}": lines}
        parts |= own
        frames.append(list(own))
    new = {name: part for name, part in parts.items() if name not in sent}
    colours = {"blue": BLUE, "red": RED, "grey": GREY, "purple": PURPLE, "palette": PALETTE}
    turn = st.session_state.get(_TURN, 0)  # Only data that has changed reaches the player.

    def asked() -> None:
        sent.difference_update(st.session_state[_PLAYER]["more"]["missing"])
        st.session_state[_TURN] = turn + 1

    data = script | {"fixed": None, "frames": frames, "parts": new, "colours": colours}
    view = component("mfdag_player", js=_asset(*_SCRIPTS), css=_asset("player.css"))
    view(key=_PLAYER, data=data | {"turn": turn}, height="content", on_more_change=asked)
    sent.update(new)


@cache
def _asset(*names: str) -> str:
    return "\n".join((files(__package__) / name).read_text(encoding="utf-8") for name in names)


def start_em(ws: Workspace, result: Result, again: bool = False) -> None:
    """Run EM on this graph where it can be watched, unless that has been done.

    A fit brings no such run if its answers need none, or once lambda has moved.
    """
    about, fitted = (result.identity, result.model_key), result.recording
    known = fitted.has_em(result.lam, result.pairs) if fitted else is_solved(result)
    if ws.extras.get(_EM, (None,))[0] == about and not again and EM_JOB in ws.jobs:
        return
    ws.extras.pop(_EM, None)
    ws.end(EM_JOB)
    if not known:
        recording = fitted.before_em() if fitted else Recording()
        edges = result.pairs if result.whole_path else ()  # The paper's EM finds its own.

        def work(on_step: OnStep) -> None:
            with REGISTRY.room_for(fit_bytes(result.data, result.settings), on_step):
                solve(result, Monitor(on_step, recording, edges))

        ws.extras[_EM] = about, recording
        ws.start(EM_JOB, work, lambda _: None)


@st.fragment
def watch(ws: Workspace, project: Project) -> None:
    """The running or stopped fit if there is one, and otherwise the course of the result."""
    job, result = ws.jobs.get("fit"), project.result
    with any_errors():
        if job is not None and ws.watched is not None and (job.busy or job.stopped):
            recording, settings = ws.watched
            if frames := recording.frames:  # Before the first, the data has not been checked.
                replay = _replay(ws, recording.key, project.data, settings, project.truth)
                player(replay.script(frames, None, live=job.busy))
            elif job.busy:
                _until_first_frame(recording)
        elif result is not None:
            _play_result(ws, result, truth_for_result(project))


def _play_result(ws: Workspace, result: Result, truth: Truth | None) -> None:
    job = ws.jobs.get(EM_JOB)
    recording, settings = result.recording, result.problem.settings
    if job is not None and _EM in ws.extras:
        recording, settings = ws.extras[_EM][1], replace(settings, lam=result.lam)
    key = recording.key if recording else f"{id(result.identity)} {result.lam}"
    replay = _replay(ws, key, result.data, settings, truth)
    live, ended = bool(job and job.busy), not (job and (job.busy or job.stopped or job.error))
    if frames := recording.frames if recording else frames_from_history(result):
        player(replay.script(frames, result if ended else None, live))
    elif recording and live:
        _until_first_frame(recording)


@st.fragment(run_every=0.3)
def _until_first_frame(recording: Recording) -> None:
    if recording.frames:
        st.rerun()


def _replay(
    ws: Workspace, key: str, data: Dataset, settings: Settings, truth: Truth | None
) -> Replay:
    kept: Replay | None = ws.extras.get("replay")
    if kept is None or (kept.key, kept.data) != (key, data) or kept.truth is not truth:
        kept = ws.extras["replay"] = Replay(key, data, settings, truth)
    return kept
