"""Learn which groups of curves drive which. The names in ``__all__`` are the public interface.

Each is imported when it is first used, so that the command line starts at once.

Examples
--------
>>> import mfdag_core as mf
>>> data, truth = mf.simulate("process", n_samples=40, n_nodes=3, n_times=24)
>>> mf.fit(data, method="auto").method
'lagged'
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from mfdag_core.version import __version__ as __version__

if TYPE_CHECKING:
    from mfdag_core import plot
    from mfdag_core.analysis.checks import checks
    from mfdag_core.analysis.incidents import incidents
    from mfdag_core.analysis.prediction import predict
    from mfdag_core.analysis.questions import questions
    from mfdag_core.analysis.root_cause import root_cause, unusual_samples
    from mfdag_core.analysis.significance import compare_groups, edge_tests
    from mfdag_core.analysis.what_if import what_if
    from mfdag_core.data.artefacts import mend
    from mfdag_core.data.categories import as_categories
    from mfdag_core.data.dataset import Dataset
    from mfdag_core.data.simulate import simulate
    from mfdag_core.data.trials import align_trials
    from mfdag_core.errors import InputError
    from mfdag_core.fitting import fit
    from mfdag_core.forecasting import forecast
    from mfdag_core.graph.constraints import Constraints
    from mfdag_core.project import Project
    from mfdag_core.reading import read_data
    from mfdag_core.result import Result
    from mfdag_core.saving.export import export
    from mfdag_core.saving.project_file import load_project, save_project
    from mfdag_core.validation.bootstrap import bootstrap
    from mfdag_core.validation.forecast_scores import forecast_scores
    from mfdag_core.validation.held_out import held_out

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
    "compare_groups",
    "edge_tests",
    "export",
    "fit",
    "forecast",
    "forecast_scores",
    "held_out",
    "incidents",
    "load_project",
    "mend",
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
    "Constraints": "graph.constraints",
    "Dataset": "data.dataset",
    "InputError": "errors",
    "Project": "project",
    "Result": "result",
    "align_trials": "data.trials",
    "as_categories": "data.categories",
    "bootstrap": "validation.bootstrap",
    "checks": "analysis.checks",
    "compare_groups": "analysis.significance",
    "edge_tests": "analysis.significance",
    "export": "saving.export",
    "fit": "fitting",
    "forecast": "forecasting",
    "forecast_scores": "validation.forecast_scores",
    "held_out": "validation.held_out",
    "incidents": "analysis.incidents",
    "load_project": "saving.project_file",
    "mend": "data.artefacts",
    "predict": "analysis.prediction",
    "questions": "analysis.questions",
    "read_data": "reading",
    "root_cause": "analysis.root_cause",
    "save_project": "saving.project_file",
    "simulate": "data.simulate",
    "unusual_samples": "analysis.root_cause",
    "what_if": "analysis.what_if",
}

# Released programs may say `from mfdag_core.export import save_project`. A module of that name
# would hide the function `export`, so the path leads here.
sys.modules["mfdag_core.export"] = sys.modules[__name__]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "plot":
            return import_module("mfdag_core.plot")
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        found = globals()[name] = getattr(import_module(f"mfdag_core.{_MODULES[name]}"), name)
        return found

    def __dir__() -> list[str]:
        return sorted([*__all__, "__version__"])
