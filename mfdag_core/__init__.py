"""Learn which groups of curves drive which. The names in ``__all__`` are the public interface.

Each is imported when it is first used, so that the command line starts at once.

Examples
--------
>>> import mfdag_core as mf
>>> data, truth = mf.simulate("process", n_samples=40, n_nodes=3, n_times=24)
>>> mf.fit(data, method="auto").method
'lagged'
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mfdag_core import plot
    from mfdag_core.analysis.check_table import checks
    from mfdag_core.analysis.forecast import forecast
    from mfdag_core.analysis.forecast_check import forecast_scores
    from mfdag_core.analysis.holdout import held_out
    from mfdag_core.analysis.prediction import predict
    from mfdag_core.analysis.questions import questions
    from mfdag_core.analysis.root_cause import root_cause
    from mfdag_core.analysis.stability import bootstrap
    from mfdag_core.analysis.unusual import unusual_samples
    from mfdag_core.analysis.what_if import what_if
    from mfdag_core.data.categories import as_categories
    from mfdag_core.data.dataset import Dataset
    from mfdag_core.data.simulate import simulate
    from mfdag_core.data.trials import align_trials
    from mfdag_core.errors import InputError
    from mfdag_core.export.by_extension import export
    from mfdag_core.export.project_file import load_project, save_project
    from mfdag_core.fitting.fit import fit
    from mfdag_core.fitting.result import Result
    from mfdag_core.project import Project
    from mfdag_core.reading import read_data
    from mfdag_core.structure.constraints import Constraints

__version__ = "0.2.0"
__all__ = [
    "Constraints",
    "Dataset",
    "InputError",
    "Project",
    "Result",
    "align_trials",
    "as_categories",
    "bootstrap",
    "checks",
    "export",
    "fit",
    "forecast",
    "forecast_scores",
    "held_out",
    "load_project",
    "plot",
    "predict",
    "questions",
    "read_data",
    "root_cause",
    "save_project",
    "simulate",
    "unusual_samples",
    "what_if",
]
_MODULES = {
    "Constraints": "structure.constraints",
    "Dataset": "data.dataset",
    "InputError": "errors",
    "Project": "project",
    "Result": "fitting.result",
    "align_trials": "data.trials",
    "as_categories": "data.categories",
    "bootstrap": "analysis.stability",
    "checks": "analysis.check_table",
    "export": "export.by_extension",
    "fit": "fitting.fit",
    "forecast": "analysis.forecast",
    "forecast_scores": "analysis.forecast_check",
    "held_out": "analysis.holdout",
    "load_project": "export.project_file",
    "predict": "analysis.prediction",
    "questions": "analysis.questions",
    "read_data": "reading",
    "root_cause": "analysis.root_cause",
    "save_project": "export.project_file",
    "simulate": "data.simulate",
    "unusual_samples": "analysis.unusual",
    "what_if": "analysis.what_if",
}

if not TYPE_CHECKING:
    # Python binds a subpackage to its name only as it first loads it. Load `export` now and unbind
    # it, so that the name is left for the function.
    _export_package = import_module("mfdag_core.export")
    del globals()["export"]

    def __getattr__(name: str) -> object:
        if name == "plot":
            return import_module("mfdag_core.plot")
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        found = globals()[name] = getattr(import_module(f"mfdag_core.{_MODULES[name]}"), name)
        if name == "export":
            # Released programs reach into the package, as in `mf.export.save_project`.
            for member in _export_package.__all__:
                setattr(_export_package, member, __getattr__(member))
            found.__dict__ = vars(_export_package)
        return found

    def __dir__() -> list[str]:
        return sorted([*__all__, "__version__"])
