"""The form for correcting a guess: roles, groups, finer options and the mapping file."""

import streamlit as st

from mfdag_core.data.roster import ROLES
from mfdag_core.errors import InputError
from mfdag_core.reading.mapping import ROLE_KEYS, check_mapping, mapping_json, parse_mapping
from mfdag_core.ui.text import message
from mfdag_core.ui.upload.controls import control
from mfdag_core.ui.upload.session import Upload

_MEANINGS = ("time_unit", "consecutive", "categories")
OPTIONS = (
    *("window", "date_order", "decimal", "gap_codes", "gap_words", "duplicates", "step"),
    *("time_origin", "timezone", "match_case", "encoding", "separator", "header", "sheets"),
    *_MEANINGS,
)
_TABS = (
    *("Layout and columns", "Group into nodes", "Units and categories"),
    *("More options", "Mapping file"),
)
_ROLES = {
    "curves": ("sample", "node", "function"),
    "columns": ("sample", "time", "function", "values"),
    "log": ("time", "function", "node", "values"),
    "matrices": ("transpose",),
}


def correction_tabs(upload: Upload, shown: list[str]) -> None:
    """`shown` are the options whose controls are on the page already."""
    roles, groups, units, options, mapping = st.tabs(_TABS, key="upload_tabs")
    with roles:
        _roles(upload, shown)
    with groups:
        _groups(upload)
    with units:
        _grid(upload, [key for key in _MEANINGS if key not in shown])
        _units(upload)
    with options:
        is_log = upload.value("layout") == "log"
        unused = {"time_origin" if is_log else "window", "header", *_MEANINGS, *shown}
        unused |= set() if upload.reading.report.sheets else {"sheets"}
        _grid(upload, ["time_range", *(key for key in OPTIONS if key not in unused)])
    with mapping:
        _mapping_file(upload)


def _grid(upload: Upload, keys: list[str]) -> None:
    for start in range(0, len(keys), 4):
        for place, key in zip(st.columns(4), keys[start : start + 4], strict=False):
            with place:
                control(upload, key)


def _roles(upload: Upload, shown: list[str]) -> None:
    report = upload.reading.report
    header = ["header"] * (report.top is not None and "header" not in shown)
    if report.head is not None:
        roles = _ROLES.get(upload.value("layout"), ROLE_KEYS)
        _grid(upload, ["layout", *(role for role in roles if role != "values"), *header])
        if "values" in roles:
            control(upload, "values")
        _grid(upload, [*ROLES])
    elif report.columns:
        st.caption("Which axis of the arrays is which.")
        _grid(upload, ["sample", "time", "node"])
    elif report.top is None:
        st.caption("There are no columns to assign.")
    else:
        _grid(upload, header)
    if report.top is not None:
        header_picker(upload)
    elif report.head is not None:
        st.caption("The first rows of the table")
        st.dataframe(report.head.head(5), hide_index=True)


def _groups(upload: Upload) -> None:
    groups = upload.reading.report.mapping.nodes
    taken = {member for members in groups.values() for member in members}
    free = [name for name in upload.reading.report.variables if name not in taken]
    keys = [f"upload_group_{part}_{upload.revision}" for part in ("members", "name")]

    def add() -> None:
        members, name = (st.session_state[key] for key in keys)
        if members:
            name = name.strip() or " + ".join(members)
            upload.choose("nodes", {**groups, name: [*groups.get(name, ()), *members]})

    with st.form("upload_group", border=False):
        left, middle, right = st.columns([3, 2, 1], vertical_alignment="bottom")
        help = "They become the functions of one node. Choose just one to rename it."
        left.multiselect("Variables that belong together", free, key=keys[0], help=help)
        middle.text_input("Name of their node", key=keys[1])
        right.form_submit_button("Group", on_click=add, width="stretch")
    for number, (name, members) in enumerate(groups.items()):
        rest = {other: entry for other, entry in groups.items() if other != name}
        with st.container(horizontal=True, vertical_alignment="center"):
            st.text(f"{name}: {', '.join(members)}")
            key = f"upload_ungroup_{number}"
            st.button("Ungroup", key, on_click=upload.choose, args=("nodes", rest or None))
    control(upload, "ignore")


def _units(upload: Upload) -> None:
    report, data = upload.reading.report, upload.reading.data
    keys = [f"upload_unit_{part}_{upload.revision}" for part in ("variables", "text")]

    def add() -> None:
        names, unit = (st.session_state[key] for key in keys)
        upload.choose("units", {**report.mapping.units, **dict.fromkeys(names, unit.strip())})

    with st.form("upload_unit", border=False):
        left, middle, right = st.columns([3, 2, 1], vertical_alignment="bottom")
        left.multiselect("Variables", report.variables, key=keys[0])
        middle.text_input("Their unit", key=keys[1], placeholder="Such as m³/s")
        right.form_submit_button("Set unit", on_click=add, width="stretch")
    nodes = [node for node in data.nodes if node.units] if data else []
    if known := [f"{n.name} in {', '.join(dict.fromkeys(n.units.values()))}" for n in nodes]:
        st.text("; ".join(known))


def _mapping_file(upload: Upload) -> None:
    key = f"upload_mapping_{upload.revision}"

    def load() -> None:
        if (file := st.session_state.get(key)) is not None:
            try:
                check_mapping(mapping := parse_mapping(file.getvalue()))
            except InputError as error:
                upload.mapping_error = str(error)
            else:
                upload.open(upload.files, mapping)

    left, right = st.columns(2)
    with left:
        st.markdown("Save these choices for the next file, or for `mfdag fit FILE --mapping`.")
        with st.container(horizontal=True):
            text = mapping_json(upload.reading.report.settled(upload.given))
            st.download_button(
                "Download mapping", text, "mapping.json", "application/json", on_click="ignore"
            )
            st.button("Guess afresh", on_click=upload.open, args=(upload.files,))
    right.file_uploader("Use a saved mapping", "json", key=key, on_change=load, max_upload_size=10)
    if upload.mapping_error:
        message("error", upload.mapping_error)


def header_picker(upload: Upload) -> None:
    report = upload.reading.report
    if (top := report.top) is None:
        return
    key = f"upload_top_{upload.revision}"

    def picked() -> None:
        if key in st.session_state and (rows := st.session_state[key].selection.rows):
            upload.choose("header", int(top.index[rows[0]]))

    taken = f"Line {report.header} was taken" if report.header else "No line was taken"
    st.caption(f"The top of the file. {taken} for the column names. Tick a line to use that one.")
    shown = top.set_axis([str(n + 1) for n in range(top.shape[1])], axis=1).rename_axis("Line")
    marked = [report.header] if report.header in top.index else []
    st.dataframe(
        shown.style.map(lambda _: "background-color: #80808033", subset=(marked, slice(None))),
        height=min(35 * len(top) + 38, 283),
        key=key,
        on_select=picked,
        selection_mode="single-row",
    )
