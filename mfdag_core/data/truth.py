"""A known graph to compare with and, for simulated data, the parameters behind it."""

from dataclasses import dataclass

import pandas as pd

from mfdag_core.arrays import Floats, Pair


@dataclass(frozen=True, eq=False)
class Mechanism:
    """The parameters that generated a simulated data set, in the data's own units.

    Coefficients are ordered by node, then function, then basis function. Mean curves are zero.
    """

    names: tuple[str, ...]
    bases: tuple[Floats, ...]
    """B_j, each (T_j, K_j)."""
    coefficients: Floats
    """C, (M, M). Rows are sources and columns are targets."""
    disturbance: Floats
    """Omega, (M, M), block diagonal."""
    point_noise: tuple[Floats, ...]
    """r2, each (L_j,)."""
    scores: Floats
    """x, (N, M)."""


@dataclass(frozen=True, eq=False)
class Truth:
    """The true edges, by node name."""

    pairs: tuple[Pair, ...]
    mechanism: Mechanism | None = None

    @property
    def edges(self) -> pd.DataFrame:
        """One row an edge: source, target."""
        return pd.DataFrame(list(self.pairs), columns=["source", "target"])
