"""Learn which groups of curves drive which. The names in ``__all__`` are the public interface."""

from mfdag_core.analysis.stability import bootstrap
from mfdag_core.data.dataset import Dataset
from mfdag_core.data.reading import read_data
from mfdag_core.data.simulate import simulate
from mfdag_core.errors import InputError
from mfdag_core.export import load_project, save_project
from mfdag_core.fitting.fit import fit
from mfdag_core.fitting.result import Result
from mfdag_core.project import Project
from mfdag_core.structure.constraints import Constraints

__all__ = [
    "Constraints",
    "Dataset",
    "InputError",
    "Project",
    "Result",
    "bootstrap",
    "fit",
    "load_project",
    "read_data",
    "save_project",
    "simulate",
]
