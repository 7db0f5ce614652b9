"""The Compare tab: a study's groups, and how the result differs from one that was pinned."""

from dataclasses import fields, replace

import streamlit as st

from mfdag_core.data.dataset import fingerprint
from mfdag_core.data.truth import compare
from mfdag_core.errors import counted
from mfdag_core.figures.comparison import comparison_figure, comparison_table, titles_of
from mfdag_core.figures.network import describe
from mfdag_core.result import Result
from mfdag_core.ui.graph.memory import Scene
from mfdag_core.ui.graph.significance import groups_section
from mfdag_core.ui.graph.view import graph_view
from mfdag_core.ui.result_pages import choose
from mfdag_core.ui.text import safe
from mfdag_core.ui.widgets import chart

_WORDS = {
    "k": "K",
    "lam": "lambda",
    "same_units": "same units",
    "log": "log transform",
    "max_iter": "iteration limit",
    "max_lag": "longest delay",
    "hidden_driver": "hidden driver",
}


def compare_tab(scene: Scene) -> None:
    ws, result = scene.ws, scene.result
    pinned = ws.project.pinned if ws.project else None

    def pin(chosen: Result | None) -> None:
        ws.edit("Pin a result" if chosen else "Unpin", pinned=chosen)

    if result.data.groups:
        groups_section(scene)
        st.divider()
    with st.container(horizontal=True, vertical_alignment="center"):
        st.button("Pin this result", "pin", icon=":material/keep:", on_click=pin, args=(result,))
        if pinned is None:
            st.caption("Then move lambda, change the model or load other data, and compare here.")
            return
        st.button("Unpin", "unpin", on_click=pin, args=(None,))
        changed = ", ".join(differences(pinned, result))
        st.caption(
            f"Pinned: {counted(len(pinned.links), 'edge')} at lambda {pinned.lam:g}. "
            + (f"Changed since: {changed}." if changed else "Nothing has changed since.")
        )
    if not set(pinned.data.names) & set(result.data.names):
        st.info("The pinned result has none of these nodes, so there is nothing to compare.")
    else:
        _comparison(scene, pinned)


def differences(pinned: Result, result: Result) -> list[str]:
    """What the two were made with that differs: as used, where the fit chose it."""

    def used(of: Result) -> dict[str, object]:
        asked = {field.name: getattr(of.settings, field.name) for field in fields(of.settings)}
        return {"data": fingerprint(of.data), **asked, "k": of.k, "lam": of.lam, "noise": of.noise}

    old, new = used(pinned), used(result)
    return [_WORDS.get(name, name) for name in old if old[name] != new[name]]


def _comparison(scene: Scene, pinned: Result) -> None:
    result, options = scene.result, replace(scene.options, min_present=0.0)
    change = compare(result.pairs, pinned.pairs)
    kinds = {"turned round": change.reversed, "came": change.extra, "went": change.missed}
    counts = ", ".join(f"{len(pairs)} {kind}" for kind, pairs in kinds.items())
    old, new = map(safe, titles_of(pinned, result))
    st.markdown(f"{new} against {old}: **{len(change.right)} the same, {counts}**.")
    table = comparison_table(pinned, result)
    if table.empty:
        return
    st.dataframe(table, hide_index=True, placeholder="")
    left, right = st.columns([3, 2], gap="medium")
    with left:
        drawing = describe(result, before=pinned.pairs, options=options)
        graph_view(scene.ws, drawing, "compared_graph")
    if result.dynamics and pinned.dynamics:
        with right:
            pairs = list(zip(table["Source"], table["Target"], strict=True))
            about = "Its response in each of the two fits, with 95% bands."
            pair = choose("Response of", pairs, "compared_edge", about, " → ".join)
            if (figure := comparison_figure(pinned, result, *pair)) is not None:
                chart(figure, "compared_response")
