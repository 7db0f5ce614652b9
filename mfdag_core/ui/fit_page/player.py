"""The player as a Streamlit component, and which fit it plays as the frames arrive."""

from collections.abc import Sequence
from functools import cache
from importlib.resources import files

import streamlit as st
from streamlit.components.v2 import component

from mfdag_core.data.dataset import Dataset, fingerprint
from mfdag_core.data.truth import Truth
from mfdag_core.figures.style import BLUE, GREY, PALETTE, PURPLE, RED
from mfdag_core.methods.multifun.recording import Frame
from mfdag_core.project import Project, truth_for_result
from mfdag_core.settings import Settings
from mfdag_core.ui.fit_page.pictures import Json
from mfdag_core.ui.fit_page.replay import Replay, frames_from_history
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.widgets import any_errors

_SCRIPTS = ("film.js", "sheet.js", "panels.js", "stage.js", "equations.js", "player.js")

_POLL_SECONDS = 0.7


def player(script: Json, key: str) -> None:
    """Show the output of `Replay.script`."""
    colours = {"blue": BLUE, "red": RED, "grey": GREY, "purple": PURPLE, "palette": PALETTE}
    view = component("mfdag_player", js=_asset(*_SCRIPTS), css=_asset("player.css"))
    view(key=key, data=script | {"colours": colours, "slot": key}, height="content")


@cache
def _asset(*names: str) -> str:
    return "\n".join((files(__package__) / name).read_text(encoding="utf-8") for name in names)


def watch(ws: Workspace, project: Project) -> None:
    """The running or stopped fit if there is one, and otherwise that of the result."""
    job = ws.jobs.get("fit")
    st.fragment(_play, run_every=_POLL_SECONDS if job and job.busy else None)(ws, project)


def _play(ws: Workspace, project: Project) -> None:
    job, result, recording = ws.jobs.get("fit"), project.result, ws.recording
    frames: Sequence[Frame]
    with any_errors():
        if job is not None and recording is not None and (job.busy or job.stopped):
            if frames := recording.frames:  # Before the first, the data has not been checked.
                replay = _replay(ws, recording.key, project.data, recording.settings, project.truth)
                player(replay.script(frames, None, live=job.busy), "fit_player")
        elif result is not None:
            recording = result.recording
            frames = recording.frames if recording else frames_from_history(result)
            key = (
                recording.key
                if recording
                else f"{hash((fingerprint(result.data), repr(result.settings)))}"
            )
            replay = _replay(ws, key, result.data, result.settings, truth_for_result(project))
            player(replay.script(frames, result), "fit_player")


def _replay(
    ws: Workspace, key: str, data: Dataset, settings: Settings, truth: Truth | None
) -> Replay:
    kept: Replay | None = ws.extras.get("replay")
    if kept is None or (kept.key, kept.data) != (key, data) or kept.truth is not truth:
        kept = ws.extras["replay"] = Replay(key, data, settings, truth)
    return kept
