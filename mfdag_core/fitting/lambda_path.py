"""What a method found along lambda, as plain records."""

from dataclasses import dataclass

from mfdag_core.orientation.verdict import Directions
from mfdag_core.structure.path import PathStop
from mfdag_core.structure.search.candidates import Candidates


@dataclass(frozen=True, eq=False)
class LambdaPath:
    method: str
    """The one that found it: never "auto"."""
    noise: str
    """equal or free."""
    k: tuple[int, ...]
    stops: tuple[PathStop, ...]
    """By increasing lambda."""
    model_fits: bool
    """False if the BIC graph leaves clear dependence between the nodes' residuals."""
    equal_noise_fits: bool
    notices: tuple[str, ...]
    reason: str = ""
    """Why `auto` chose this method."""
    candidates: Candidates | None = None
    """The search's path between the stops."""
    directions: Directions | None = None
    """For each of the search's candidates."""
