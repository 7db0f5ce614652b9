"""The player as a Streamlit component. It gets every frame at once, and plays in the browser."""

from functools import cache
from importlib.resources import files

from streamlit.components.v2 import component

from mfdag_core.figures.style import BLUE, GREY, PALETTE, PURPLE, RED
from mfdag_core.replay.scene import Json

_SCRIPTS = ("film.js", "sheet.js", "panels.js", "stage.js", "equations.js", "player.js")


def player(script: Json, key: str) -> None:
    """Show the output of `Replay.script`."""
    colours = {"blue": BLUE, "red": RED, "grey": GREY, "purple": PURPLE, "palette": PALETTE}
    view = component("mfdag_player", js=_asset(*_SCRIPTS), css=_asset("player.css"))
    view(key=key, data=script | {"colours": colours, "slot": key}, height="content")


@cache
def _asset(*names: str) -> str:
    return "\n".join((files(__package__) / name).read_text(encoding="utf-8") for name in names)
