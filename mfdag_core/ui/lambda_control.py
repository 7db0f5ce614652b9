"""The lambda slider that every result page shares."""

import streamlit as st

from mfdag_core.arrays import Pair
from mfdag_core.figures.network_vis import lambda_label
from mfdag_core.result import Result
from mfdag_core.ui.state import Workspace

_KEY = "lambda"
_DRAGGED = "lambda_dragged"
_BEFORE = "edges_before_move"


def lambda_slider(ws: Workspace) -> None:
    """Move `ws.result` along the stops of its path. It moves before the page's script runs."""
    result = ws.result
    if result is None:
        return
    options = stops_of(result)
    if len(options) < 2:
        st.caption(f"Lambda is {result.lam:g}, the only value on this fit's path.")
        return
    # Echoing the user's own move would pull the thumb back if they have already moved on.
    if st.session_state.pop(_DRAGGED, None) != result.lam:
        st.session_state[_KEY] = result.lam
    st.select_slider(
        "Lambda: further right keeps fewer edges",
        options,
        format_func=lambda_label,
        key=_KEY,
        on_change=_dragged,
        args=(ws,),
        help="The price of an edge. All result pages and exports follow it, with no new fit.",
    )


def stops_of(result: Result) -> list[float]:
    """What the slider offers: the path's stops, and the current lambda."""
    return sorted({result.lam, *(stop.lam for stop in result.outcome.stops)})


def move_to(ws: Workspace, lam: float) -> None:
    """Go to one of the stops, remembering the edges so that the change can be shown."""
    result = ws.result
    if result is not None and lam != result.lam and lam in stops_of(result):
        ws.move_lambda(lam)
        ws.extras[_BEFORE] = (result.identity, lam, result.lam, result.pairs)


def before_last_move(ws: Workspace) -> tuple[float, tuple[Pair, ...]] | None:
    """The lambda and the edges that the last move left, if that move led to this result."""
    result, move = ws.result, ws.extras.get(_BEFORE)
    if result is None or move is None or move[:2] != (result.identity, result.lam):
        return None
    return move[2:]


def forget_last_move(ws: Workspace) -> None:
    ws.extras.pop(_BEFORE, None)


def _dragged(ws: Workspace) -> None:
    st.session_state[_DRAGGED] = st.session_state[_KEY]
    move_to(ws, st.session_state[_KEY])
