"""K for each node, beside the variance that it explains."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import pandas as pd
import streamlit as st

from mfdag_core.data.curves import Curves, check_varies
from mfdag_core.data.dataset import Dataset, fingerprint
from mfdag_core.data.own_curves import centred
from mfdag_core.data.preparation import logged
from mfdag_core.errors import InputError
from mfdag_core.glossary import GLOSSARY
from mfdag_core.methods.multifun.fpca import principal_components
from mfdag_core.methods.multifun.views import Spectrum, variance_explained
from mfdag_core.progress import Monitor
from mfdag_core.project import Project
from mfdag_core.ui.carry_over import largest_k
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.widgets import bound, chart, show_refusal

_LOOK_AHEAD = 10


def basis_panel(ws: Workspace, project: Project) -> None:
    data, sizes = project.data, _sizes(project)
    show_refusal()
    st.caption(
        "Each curve is summed up by K basic shapes. More shapes keep more detail, but need more "
        "samples. Leave K empty to have it chosen from the data."
    )
    left, right = st.columns(2, gap="large")
    with left:
        name = _controls(ws, project, sizes)
    spectra, bar = {}, right.empty()
    for done, node in enumerate(data.names):
        bar.progress(done / len(data.names), "Finding each node's shapes")
        found = _spectrum(
            fingerprint(data), node, sizes.get(node), node in project.settings.log, data
        )
        if found is not None:
            spectra[node] = found
    with bar.container():
        chart(variance_explained(spectra, name), "variance_explained")
    rows = [
        (node, s.k, "you" if node in sizes else "the data", 100 * s.explained[s.k - 1])
        for node, s in spectra.items()
    ]
    left.dataframe(
        pd.DataFrame(rows, columns=["Node", "K", "Chosen by", "Variance kept"]),
        hide_index=True,
        column_config={"Variance kept": st.column_config.NumberColumn(format="%.1f%%")},
    )


def _controls(ws: Workspace, project: Project, sizes: Mapping[str, int]) -> str:
    """Returns the node in focus."""
    data, k = project.data, project.settings.k
    size_input = partial(st.number_input, min_value=1, value=None, step=1)
    first, second, third = st.columns(3)
    with first:
        size_input(
            "K of all nodes",
            placeholder="Per node" if isinstance(k, Mapping) else "Automatic",
            help=f"One number of shapes for every node. {GLOSSARY['shape']}",
            **bound("k_all", None if isinstance(k, Mapping) else k, partial(_set_all, ws, data)),
        )
    name = second.selectbox("Node", data.names, key="k_node", help="The node to set and to plot.")
    with third:
        size_input(
            "K of this node",
            placeholder="Automatic",
            disabled=len(data[name].times) == 1,
            help="A good K is where the node's line in the plot levels off.",
            **bound("k_one", sizes.get(name), partial(_set_one, ws, project, name)),
        )
    if isinstance(k, Mapping):
        st.button("Make every K automatic", key="k_reset", on_click=partial(ws.configure, k=None))
    return name


def _sizes(project: Project) -> dict[str, int]:
    """K of the nodes for which the user has set it."""
    k = project.settings.k
    if k is None or isinstance(k, Mapping):
        return dict(k or {})
    return {node.name: k for node in project.data.nodes if len(node.times) > 1}


def _set_all(ws: Workspace, data: Dataset, size: int | None) -> None:
    for node in data.nodes:
        if len(node.times) > 1:
            _check(data, node.name, size)
    ws.configure(k=size)


def _set_one(ws: Workspace, project: Project, name: str, size: int | None) -> None:
    _check(project.data, name, size)
    sizes = {node: k for node, k in {**_sizes(project), name: size}.items() if k is not None}
    ws.configure(k=sizes or None)


def _check(data: Dataset, name: str, size: int | None) -> None:
    if size is not None and size > (most := largest_k(data[name])):
        raise InputError(f"Node {name!r} has too few time points for that K. Use at most {most}.")


@st.cache_data(max_entries=2000, show_spinner=False)
def _spectrum(digest: str, name: str, k: int | None, log: bool, _data: Dataset) -> Spectrum | None:
    """None for a node with a function that the fit refuses: the page names those at its top."""
    node = centred(logged(replace(_data, nodes=(_data[name],)), [name] * log))[name]
    curves = Curves(node.values)
    try:
        check_varies(node, curves)
    except InputError:
        return None
    found = principal_components(curves, node.times, k, Monitor(), look_ahead=_LOOK_AHEAD)
    return Spectrum(found.expansion.basis.shape[1], found.explained)
