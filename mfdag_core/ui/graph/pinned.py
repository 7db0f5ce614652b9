"""The Compare tab: pin a result, and see how later ones differ from it."""

from dataclasses import fields, replace

import pandas as pd
import streamlit as st

from mfdag_core.analysis.compare import compare
from mfdag_core.data.dataset import fingerprint
from mfdag_core.figures.network import describe
from mfdag_core.fitting.result import Result
from mfdag_core.ui.graph.explorer import edge_count
from mfdag_core.ui.graph.memory import Scene
from mfdag_core.ui.graph.view import graph_view

_WORDS = {
    "k": "K",
    "lam": "lambda",
    "same_units": "same units",
    "log": "log transform",
    "max_iter": "iteration limit",
}


def compare_tab(scene: Scene) -> None:
    ws, result = scene.ws, scene.result
    pinned = ws.project.pinned if ws.project else None

    def pin(chosen: Result | None) -> None:
        ws.edit("Pin a result" if chosen else "Unpin", pinned=chosen)

    with st.container(horizontal=True, vertical_alignment="center"):
        st.button("Pin this result", "pin", icon=":material/keep:", on_click=pin, args=(result,))
        if pinned is None:
            st.caption("Then move lambda, change the model or load other data, and compare here.")
            return
        st.button("Unpin", "unpin", on_click=pin, args=(None,))
        changed = ", ".join(differences(pinned, result))
        st.caption(
            f"Pinned: {edge_count(len(pinned.links))} at lambda {pinned.lam:g}. "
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
    st.markdown(f"Against the pinned result: **{len(change.right)} the same, {counts}**.")
    if change.shd:
        left, right = st.columns([2, 1])
        with left:
            drawing = describe(result, before=pinned.pairs, options=options)
            graph_view(scene.ws, drawing, "compared_graph")
        rows = [(*pair, kind) for kind, pairs in kinds.items() for pair in sorted(pairs)]
        right.dataframe(pd.DataFrame(rows, columns=["Source", "Target", "Change"]), hide_index=True)
