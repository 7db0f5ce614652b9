"""Learn which groups of curves drive which. The names in ``__all__`` are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING

from mfdag_core.analysis.check_table import checks
from mfdag_core.analysis.holdout import held_out
from mfdag_core.analysis.prediction import predict
from mfdag_core.analysis.root_cause import root_cause
from mfdag_core.analysis.stability import bootstrap
from mfdag_core.analysis.unusual import unusual_samples
from mfdag_core.analysis.what_if import what_if
from mfdag_core.data.dataset import Dataset
from mfdag_core.data.reading import read_data
from mfdag_core.data.simulate import simulate
from mfdag_core.errors import InputError
from mfdag_core.export import load_project, save_project
from mfdag_core.fitting.fit import fit
from mfdag_core.fitting.result import Result
from mfdag_core.project import Project
from mfdag_core.structure.constraints import Constraints

if TYPE_CHECKING:
    from mfdag_core import plot
    from mfdag_core.export.by_extension import export

__all__ = [
    "Constraints",
    "Dataset",
    "InputError",
    "Project",
    "Result",
    "bootstrap",
    "checks",
    "export",
    "fit",
    "held_out",
    "load_project",
    "plot",
    "predict",
    "read_data",
    "root_cause",
    "save_project",
    "simulate",
    "unusual_samples",
    "what_if",
]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """`plot` loads Plotly, so it waits until it is used."""
        if name == "plot":
            return import_module("mfdag_core.plot")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
