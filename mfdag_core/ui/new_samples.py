"""Upload samples to predict or explain with a fit that has not seen them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import streamlit as st

from mfdag_core.data.dataset import Dataset, fingerprint
from mfdag_core.errors import InputError, counted
from mfdag_core.project import new_samples_for
from mfdag_core.reading import read_data
from mfdag_core.reading.mapping import parse_mapping
from mfdag_core.reading.sources import File
from mfdag_core.result import Result
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.upload import after_upload
from mfdag_core.ui.upload.session import current_upload
from mfdag_core.ui.widgets import input_errors

_KEPT, _UPLOADS = "new_samples", "new_sample_uploads"


def new_samples_button(ws: Workspace, result: Result) -> Dataset | None:
    """The uploaded samples, matched to the fit. They stay for as long as its data does."""
    owner, kept = ws.extras.get(_KEPT, (None, None))
    new = kept if owner == fingerprint(result.data) else None
    title = "Use new samples" if new is None else counted(new.n_samples, "new sample")
    with st.popover(title, icon=":material/upload:", width="stretch"):
        if new is None:
            _uploader(ws, result)
        else:
            if absent := [node.name for node in new.nodes if np.isnan(node.values).all()]:
                st.text(f"Not given, so treated as gaps: {', '.join(absent)}.")
            for notice in new.notices:
                st.text(after_upload(notice))
            st.button(
                "Back to the fitted samples",
                "drop_new_samples",
                on_click=ws.extras.pop,
                args=(_KEPT, None),
            )
    return new


def _uploader(ws: Workspace, result: Result) -> None:
    uploads = st.file_uploader(
        "Files with the fitted data's nodes and times. What they leave out is a gap.",
        accept_multiple_files=True,
        key=f"new_samples_{ws.extras.get(_UPLOADS, 0)}",
        help="The graph is not refitted. Add a saved mapping (JSON) to say how to read the files.",
    )
    mapping = _fitted_mapping(ws)
    if mapping is not None and not st.checkbox(
        "Read them like the fitted data", True, help="Turn this off for files in another layout."
    ):
        mapping = None
    if uploads:
        with input_errors():
            data = _read([File(upload.name, upload.getvalue()) for upload in uploads], mapping)
            ws.extras[_KEPT] = fingerprint(result.data), new_samples_for(result, ws.project, data)
            ws.extras[_UPLOADS] = ws.extras.get(_UPLOADS, 0) + 1  # A new key empties the uploader.
            st.rerun()


def _fitted_mapping(ws: Workspace) -> dict[str, Any] | None:
    """How the project's data was read, if it is the upload on the Data page."""
    upload = current_upload()
    if not upload.files or ws.project is None or (data := upload.reading.data) is None:
        return None
    if fingerprint(data) != fingerprint(ws.project.source):
        return None
    return upload.reading.report.settled(upload.given)


def _read(files: Sequence[File], mapping: dict[str, Any] | None) -> Dataset:
    saved = [file for file in files if file.name.lower().endswith(".json")]
    tables = [file for file in files if file not in saved]
    if len(saved) > 1 or not tables:
        raise InputError("Give the files with the new samples, and at most one mapping.")
    mapping = parse_mapping(saved[0].content) if saved else mapping
    try:
        return read_data(tables, mapping=mapping)
    except InputError:
        if not mapping or "values" not in mapping:
            raise
        return read_data(tables, mapping=mapping | {"values": None})  # A column may be left out.
