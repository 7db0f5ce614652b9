"""Learn which groups of curves drive which. The names in ``__all__`` are the public interface."""

from mfdag_core.data.dataset import Dataset
from mfdag_core.data.simulate import simulate
from mfdag_core.errors import InputError
from mfdag_core.structure.constraints import Constraints

__all__ = [
    "Constraints",
    "Dataset",
    "InputError",
    "simulate",
]
