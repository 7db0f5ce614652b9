"""Saved projects, graph formats, figures as SVG and the report.

Only the project file is imported here, so that `import mfdag_core` loads no plotting library.
"""

from mfdag_core.export.project_file import load_project, save_project

__all__ = ["load_project", "save_project"]
