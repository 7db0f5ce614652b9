"""The model and its parameters.

Node j has L_j functions on T_j points and K_j basis functions; M is the sum of L_j K_j.

    y_jl = mean_jl + B_j x_jl + e,    e ~ N(0, r2_jl I),    B_j' B_j = I
    x_j  = sum over parents i of (CL_ij kron CK_ij)' x_i + xi_j,    xi_j ~ N(0, Omega_j)

Omega_j = OmegaL_j kron OmegaK_j under free noise, and omega^2 I under equal noise. Coefficients
are ordered by node, then function, then basis function. Rows of C are sources and columns are
targets. Every parameter is in the data's own units. In the paper, the first line is Eqs. (1) and
(4), and the second is Eq. (7).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.graph.algorithms import Parents, edge_mask
from mfdag_core.linalg import whitener
from mfdag_core.memory import MB, recent

Shape = tuple[int, int]
Strip = tuple[Ints, Floats]
"""Rows of an (M, M) matrix: their nonzero columns, those on the diagonal first, and the values."""


@dataclass(frozen=True)
class CoefficientLayout:
    """Where each node's coefficients lie among all M."""

    shapes: tuple[Shape, ...]
    """(L_j, K_j) for each node."""

    @cached_property
    def sizes(self) -> Ints:
        return np.array([n_functions * k for n_functions, k in self.shapes])

    @cached_property
    def spans(self) -> tuple[slice, ...]:
        stops = np.cumsum(self.sizes).tolist()
        return tuple(map(slice, [0, *stops[:-1]], stops))

    @cached_property
    def total(self) -> int:
        """M."""
        return int(self.sizes.sum())

    @cached_property
    def _indices(self) -> list[Ints]:
        return [np.arange(span.start, span.stop) for span in self.spans]

    def rows(self, nodes: Sequence[int]) -> Ints:
        """The positions of these nodes' coefficients."""
        if not len(nodes):
            return np.empty(0, dtype=np.intp)
        return np.concatenate([self._indices[node] for node in nodes])

    def per_coefficient(self, per_function: Sequence[Floats]) -> Floats:
        """Spread one (L_j,) array a node over the M coefficients."""
        return np.concatenate(
            [np.repeat(values, k) for values, (_, k) in zip(per_function, self.shapes, strict=True)]
        )

    def block_sums(self, matrix: Floats) -> Floats:
        """(M, M) to (P, P)."""
        starts = [span.start for span in self.spans]
        return np.add.reduceat(np.add.reduceat(matrix, starts, axis=0), starts, axis=1)


@dataclass(frozen=True, eq=False)
class Family:
    """One node's structural equation. The parents' factors are stacked by rows."""

    parents: Parents
    across: Floats
    """CL, between functions: (sum of the parents' L, L)."""
    within: Floats
    """CK, between basis functions: (sum of the parents' K, K)."""
    noise_across: Floats
    """OmegaL, (L, L)."""
    noise_within: Floats
    """OmegaK, (K, K)."""

    @property
    def noise(self) -> Floats:
        """Omega_j."""
        return _kron(self.noise_across, self.noise_within)

    def factors(self, layout: CoefficientLayout) -> dict[int, tuple[Floats, Floats]]:
        """(CL, CK) by parent."""
        factors, row_l, row_k = {}, 0, 0
        for parent in self.parents:
            n_functions, k = layout.shapes[parent]
            factors[parent] = (
                self.across[row_l : row_l + n_functions],
                self.within[row_k : row_k + k],
            )
            row_l, row_k = row_l + n_functions, row_k + k
        return factors

    def keeping(self, parents: Parents, layout: CoefficientLayout) -> Family:
        """The same equation with only some of its parents."""
        factors = self.factors(layout)
        return Family(
            parents,
            np.vstack([self.across[:0], *(factors[parent][0] for parent in parents)]),
            np.vstack([self.within[:0], *(factors[parent][1] for parent in parents)]),
            self.noise_across,
            self.noise_within,
        )


@dataclass(frozen=True, eq=False)
class Expansion:
    """How one node's coefficients become its observed curves."""

    mean: Floats
    """(L, T)."""
    basis: Floats
    """B, (T, K)."""
    point_noise: Floats
    """r2, (L,)."""

    def curves(self, scores: Floats) -> Floats:
        """(N, L K) coefficients as (N, L, T) curves, without the mean."""
        n_times, k = self.basis.shape
        return (scores.reshape(-1, k) @ self.basis.T).reshape(len(scores), -1, n_times)


@dataclass(frozen=True, eq=False)
class Parameters:
    """All parameters, with one expansion and one family a node."""

    expansions: tuple[Expansion, ...]
    families: tuple[Family, ...]

    @cached_property
    def layout(self) -> CoefficientLayout:
        return coefficient_layout(self.expansions)

    @property
    def coefficients(self) -> Floats:
        """C, (M, M)."""
        return _coefficients(self)

    @property
    def disturbance(self) -> Floats:
        """Omega, (M, M)."""
        return block_diag(*(family.noise for family in self.families))

    @property
    def precision_strips(self) -> list[Strip]:
        """Each node's rows of R = Omega^-1/2 (I-C)', whose R' R is the coefficients' precision."""
        layout, strips = self.layout, []
        for child, family in enumerate(self.families):
            white = whitener(family.noise)
            blocks = [-white @ _kron(*pair).T for pair in family.factors(layout).values()]
            strips.append((layout.rows([child, *family.parents]), np.hstack([white, *blocks])))
        return strips

    @property
    def edges(self) -> Mask:
        return edge_mask([family.parents for family in self.families])


def coefficient_layout(expansions: Sequence[Expansion]) -> CoefficientLayout:
    return CoefficientLayout(tuple((len(e.mean), e.basis.shape[1]) for e in expansions))


@recent(16 * MB)
def _coefficients(parameters: Parameters) -> Floats:
    return coefficient_matrix(parameters.families, parameters.layout)


def coefficient_matrix(families: Sequence[Family], layout: CoefficientLayout) -> Floats:
    matrix = np.zeros((layout.total, layout.total))
    for child, family in enumerate(families):
        for parent, (across, within) in family.factors(layout).items():
            matrix[layout.spans[parent], layout.spans[child]] = _kron(across, within)
    return matrix


def _kron(across: Floats, within: Floats) -> Floats:
    """`np.kron`, which is slow on small matrices."""
    product = across[:, None, :, None] * within[:, None, :]
    return product.reshape(len(across) * len(within), -1)
