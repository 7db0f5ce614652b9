"""The Positions tab: place the nodes from a file, save their places, or return to the layers."""

import streamlit as st

from mfdag_core.data.reading.sources import File
from mfdag_core.errors import counted, listed
from mfdag_core.export.downloads import Download
from mfdag_core.export.positions_file import positions_csv, read_coordinates
from mfdag_core.figures.positions import from_coordinates, positions_of
from mfdag_core.ui.graph.memory import Scene
from mfdag_core.ui.share import download_button
from mfdag_core.ui.widgets import take_file


def positions_tab(scene: Scene) -> None:
    ws, result, positions = scene.ws, scene.result, scene.options.positions

    def place(file: File) -> str:
        names = result.data.names
        placed, crowded = from_coordinates(result, read_coordinates(file, names))
        ws.edit("Place the nodes from a file", positions=placed)
        notes = [f"Placed {len(placed)} of {counted(len(names), 'node')}."]
        if crowded:
            notes.append(f"{crowded} moved aside, so that no box hides another.")
        if absent := [name for name in names if name not in placed]:
            notes.append(f"Not in the file, and so in rows below: {listed(absent)}.")
        return " ".join(notes)

    st.caption("Drag any node. Positions hold across lambda and refits, and go into the exports.")
    label = "Positions from a table: each node's name with x and y, or longitude and latitude"
    take_file(label, "positions_file", place)
    with st.container(horizontal=True):
        file = Download("positions.csv", lambda: positions_csv(positions_of(result, positions)))
        download_button("Save positions (CSV)", file, "positions")
        st.button(
            "Back to causal layers",
            key="positions_reset",
            disabled=not positions,
            on_click=lambda: ws.edit("Return to causal layers", positions={}),
        )
