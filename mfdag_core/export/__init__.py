"""Saved projects, graph formats, figures as SVG and the report.

Calling the package calls `by_extension.export`, whose docstring it shows to users.
Nothing imported here loads a plotting library, so that `import mfdag_core` stays light.
"""

import sys
from types import ModuleType

from mfdag_core.export.by_extension import export
from mfdag_core.export.project_file import load_project, save_project

__all__ = ["load_project", "save_project"]


class _CallablePackage(ModuleType):
    """`mfdag_core.export` is both this package, which programs import from, and a function."""

    __call__ = staticmethod(export)
    __wrapped__ = staticmethod(export)  # For the signature that notebooks show.


sys.modules[__name__].__class__ = _CallablePackage
__doc__ = export.__doc__ or ""
