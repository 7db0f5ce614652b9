"""A known graph, the parameters behind a simulated one, and how a fitted graph compares."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from mfdag_core.arrays import Floats, Pair
from mfdag_core.errors import counted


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


@dataclass(frozen=True, eq=False, repr=False)
class Truth:
    """A known graph, as `simulate` returns it. Plots and exports compare a result with it.

    Attributes
    ----------
    edges : pandas.DataFrame
        One row an edge: `source` and `target`.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> mf.simulate(n_nodes=4, n_edges=2)[1]
    Truth(2 edges)
    """

    pairs: tuple[Pair, ...]
    mechanism: Mechanism | None = None

    @property
    def edges(self) -> pd.DataFrame:
        """One row an edge: source, target."""
        return pd.DataFrame(list(self.pairs), columns=["source", "target"])

    def __repr__(self) -> str:
        return f"Truth({counted(len(self.pairs), 'edge')})"


@dataclass(frozen=True)
class Comparison:
    right: frozenset[Pair]
    reversed: frozenset[Pair]
    """As found: the truth has each the other way round."""
    extra: frozenset[Pair]
    missed: frozenset[Pair]
    """True edges found in neither direction."""

    @property
    def precision(self) -> float:
        found = len(self.right) + len(self.reversed) + len(self.extra)
        return len(self.right) / found if found else float(not self.missed)

    @property
    def recall(self) -> float:
        true = len(self.right) + len(self.reversed) + len(self.missed)
        return len(self.right) / true if true else float(not self.extra)

    @property
    def f1(self) -> float:
        """Of directed edges: a reversed edge is both wrong and missed."""
        total = self.precision + self.recall
        return 2 * self.precision * self.recall / total if total else 0.0

    @property
    def shd(self) -> int:
        """Structural Hamming distance: the additions, removals and reversals to reach the truth."""
        return len(self.reversed) + len(self.extra) + len(self.missed)


def compare(found: Iterable[Pair], true: Iterable[Pair]) -> Comparison:
    found, true = frozenset(found), frozenset(true)
    turned = frozenset((a, b) for a, b in found - true if (b, a) in true - found)
    return Comparison(
        right=found & true,
        reversed=turned,
        extra=found - true - turned,
        missed=true - found - {(b, a) for a, b in turned},
    )
