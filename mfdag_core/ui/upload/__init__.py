"""Panels for uploading one's own data and a known graph."""

from mfdag_core.ui.upload.panel import known_graph_panel, upload_panel
from mfdag_core.ui.upload.wording import after_upload, in_app, reading_notices

__all__ = ["after_upload", "in_app", "known_graph_panel", "reading_notices", "upload_panel"]
