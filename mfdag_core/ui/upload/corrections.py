"""The form for correcting a guess: roles, groups, finer options and the mapping file."""

import streamlit as st

from mfdag_core.data.reading.mapping import check_mapping, mapping_json, parse_mapping
from mfdag_core.errors import InputError
from mfdag_core.ui.text import message
from mfdag_core.ui.upload.controls import control
from mfdag_core.ui.upload.session import Upload

OPTIONS = (
    *("window", "date_order", "decimal", "gap_codes", "gap_words", "duplicates", "step"),
    *("time_origin", "timezone", "match_case", "encoding", "separator", "header", "sheets"),
)
_ROLES = {
    "curves": ("sample", "node", "function"),
    "columns": ("sample", "time", "function", "values"),
    "log": ("time", "function", "node", "values"),
    "matrices": ("transpose",),
}


def correction_tabs(upload: Upload, shown: list[str]) -> None:
    """`shown` are the options whose controls are on the page already."""
    names = ["Layout and columns", "Group into nodes", "More options", "Mapping file"]
    roles, groups, options, mapping = st.tabs(names, key="upload_tabs")
    with roles:
        _roles(upload)
    with groups:
        _groups(upload)
    with options:
        is_log = upload.value("layout") == "log"
        unused = {"time_origin" if is_log else "window", *shown}
        unused |= set() if upload.reading.report.sheets else {"sheets"}
        _grid(upload, ["time_range", *(key for key in OPTIONS if key not in unused)])
    with mapping:
        _mapping_file(upload)


def _grid(upload: Upload, keys: list[str]) -> None:
    for start in range(0, len(keys), 4):
        for place, key in zip(st.columns(4), keys[start : start + 4], strict=False):
            with place:
                control(upload, key)


def _roles(upload: Upload) -> None:
    head = upload.reading.report.head
    if head is None and upload.reading.report.columns:
        st.caption("Which axis of the arrays is which.")
        _grid(upload, ["sample", "time", "node"])
        return
    if head is None:
        st.caption("There are no columns to assign.")
        return
    roles = _ROLES.get(upload.value("layout"), ("sample", "node", "function", "time", "values"))
    _grid(upload, ["layout", *(role for role in roles if role != "values")])
    if "values" in roles:
        control(upload, "values")
    st.caption("The first rows of the file")
    st.dataframe(head.head(5), hide_index=True)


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
