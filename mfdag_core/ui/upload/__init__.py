"""Panels for uploading one's own data and a known graph."""

from mfdag_core.ui.upload.graph import known_graph_panel
from mfdag_core.ui.upload.panel import upload_panel

__all__ = ["known_graph_panel", "upload_panel"]
