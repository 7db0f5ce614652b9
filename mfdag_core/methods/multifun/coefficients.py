"""The matrix C as it is shown: rotated onto a known truth, and one edge's block as a surface.

By the paper's Theorem 1, the data fix each basis only up to a rotation: B*_j = B_j Q_j. The block
to compare with the true one is therefore CL_ij kron (Q_i' CK_ij Q_j).

For one edge, and about their means, target function l follows source function l' as

    target_l(t) = integral of gamma(t, s) source_l'(s) ds,    gamma = CL[l', l] * kernel(t, s)

with s and t in the user's times. For a source of one value there is no integral.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from mfdag_core.arrays import Floats
from mfdag_core.data.curves import fine_grid, gram_matrices, squares
from mfdag_core.data.dataset import Dataset, Node
from mfdag_core.data.truth import Mechanism, Truth
from mfdag_core.errors import InputError, check_known
from mfdag_core.interface.method import FittedGraph
from mfdag_core.linalg import polar
from mfdag_core.methods.multifun.fpca import SmoothBasis, basis_at
from mfdag_core.methods.multifun.parameters import CoefficientLayout, Parameters
from mfdag_core.methods.multifun.solution import parameters_of, posterior_of, start_of
from mfdag_core.settings import Settings

_SURFACE_POINTS = 80


@dataclass(frozen=True, eq=False)
class Alignment:
    layout: CoefficientLayout
    """The truth's."""
    rotations: tuple[Floats, ...]
    """Q_j, (fitted K, true K). Where the two differ, it also projects or pads."""
    rotated: Floats
    """C~, (M, M)."""
    true: Floats
    mse_estimated: float
    """Expected squared error of an observed point under the fit's posterior."""
    mse_true: float
    """The same under the true bases and coefficients."""

    @property
    def error(self) -> float:
        """||C~ - C*||^2."""
        return float(np.square(self.rotated - self.true).sum())


def align(result: FittedGraph, truth: Truth | None) -> Alignment | None:
    """None unless the truth has parameters for the very curves that were fitted."""
    mechanism = mechanism_for(truth, result.data, result.settings)
    if mechanism is None:
        return None
    model, current, layout = parameters_of(result), posterior_of(result), true_layout(mechanism)
    rotations = rotations_onto(mechanism, model)
    turn = block_diag(
        *(np.kron(np.eye(size), q) for (size, _), q in zip(layout.shapes, rotations, strict=True))
    )

    estimated = true = n_points = 0.0
    for j, curves in enumerate(start_of(result).observed.nodes):
        expansion, basis = model.expansions[j], mechanism.bases[j]
        fitted = expansion.mean + expansion.curves(current.means[:, model.layout.spans[j]])
        estimated += squares(curves.minus(fitted)).sum()
        estimated += float(
            np.vdot(gram_matrices(curves.seen, expansion.basis), current.curve_covariances[j])
        )
        scores = mechanism.scores[:, layout.spans[j]].reshape(-1, *layout.shapes[j])
        true += squares(curves.minus(scores @ basis.T)).sum()
        n_points += curves.counts.sum()
    return Alignment(
        layout,
        rotations,
        turn.T @ model.coefficients @ turn,
        mechanism.coefficients,
        float(estimated / n_points),
        float(true / n_points),
    )


def mechanism_for(truth: Truth | None, data: Dataset, settings: Settings) -> Mechanism | None:
    """The truth's parameters, if they are those of the very curves that are fitted."""
    if truth is None or (mechanism := truth.mechanism) is None or settings.log:
        return None
    shapes = [
        (len(mechanism.scores), len(r2), len(basis))
        for r2, basis in zip(mechanism.point_noise, mechanism.bases, strict=True)
    ]
    same = mechanism.names == data.names and shapes == [node.values.shape for node in data.nodes]
    return mechanism if same else None


def true_layout(mechanism: Mechanism) -> CoefficientLayout:
    pairs = zip(mechanism.point_noise, mechanism.bases, strict=True)
    return CoefficientLayout(tuple((len(r2), basis.shape[1]) for r2, basis in pairs))


def rotations_onto(mechanism: Mechanism, model: Parameters) -> tuple[Floats, ...]:
    """Q_j, which turns each fitted basis nearest to the true one."""
    pairs = zip(model.expansions, mechanism.bases, strict=True)
    return tuple(polar(expansion.basis.T @ basis) for expansion, basis in pairs)


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Rows are sources and columns are targets."""

    nodes: tuple[Node, ...]
    layout: CoefficientLayout
    fitted: Floats
    """(M, M), rotated onto the true bases if there is a truth."""
    true: Floats | None
    unit_free: bool
    """Whether an entry is in standard deviations of the target for one of the source."""

    @property
    def matrices(self) -> dict[str, Floats]:
        """By title."""
        if self.true is None:
            return {"Fitted C": self.fitted}
        difference = self.fitted - self.true
        return {"Fitted C, rotated": self.fitted, "True C": self.true, "Difference": difference}

    def among(self, positions: Sequence[int]) -> "Coefficients":
        """The rows and columns of these nodes."""
        cells = np.ix_(self.layout.rows(positions), self.layout.rows(positions))
        return replace(
            self,
            nodes=tuple(self.nodes[j] for j in positions),
            layout=CoefficientLayout(tuple(self.layout.shapes[j] for j in positions)),
            fitted=self.fitted[cells],
            true=None if self.true is None else self.true[cells],
        )

    @property
    def colour_range(self) -> tuple[float, bool]:
        """The end of the colour scale, and whether a few entries lie beyond it.

        Nearly collinear parents give a few huge entries, which would leave the rest unseen.
        """
        shown = self.fitted if self.true is None else np.stack([self.fitted, self.true])
        sizes = np.abs(shown[shown != 0])
        if not sizes.size:
            return 1.0, False
        most = float(np.quantile(sizes, 0.95))
        largest = max(float(np.abs(matrix).max()) for matrix in self.matrices.values())
        return (most, True) if largest > 2.5 * most else (largest, False)


def coefficients_of(
    result: FittedGraph, alignment: Alignment | None, unit_free: bool
) -> Coefficients:
    """Fitted and true C are scaled by the same standard deviations, so they stay comparable."""
    if alignment is None:
        layout, fitted, true = (
            parameters_of(result).layout,
            parameters_of(result).coefficients,
            None,
        )
    else:
        layout, fitted, true = alignment.layout, alignment.rotated, alignment.true
    if unit_free:
        spread = _standard_deviations(result, alignment)
        factor = spread[:, None] / spread
        fitted, true = fitted * factor, None if true is None else true * factor
    return Coefficients(result.data.nodes, layout, fitted, true, unit_free)


def _standard_deviations(result: FittedGraph, alignment: Alignment | None) -> Floats:
    """(M,), of each coefficient between samples."""
    moments, layout = posterior_of(result).moments, parameters_of(result).layout
    if alignment is None:
        return np.sqrt(moments.diagonal())
    parts = []
    for span, (size, _), rotation in zip(
        layout.spans, layout.shapes, alignment.rotations, strict=True
    ):
        turn = np.kron(np.eye(size), rotation)
        variances = (turn * (moments[span, span] @ turn)).sum(axis=0)
        # A true shape that the fit lacks has no fitted variance: rescale to its neighbours'.
        kept = np.square(turn).sum(axis=0)
        parts.append(np.where(kept > 1e-6, variances / np.maximum(kept, 1e-6), variances.max()))
    return np.sqrt(np.concatenate(parts))


@dataclass(frozen=True, eq=False)
class Effect:
    """Only the product of the factors is fitted. CK is scaled so that its largest entry is 1 in
    size and the kernel's mean is positive, which leaves the size and the net sign to CL.
    """

    source: Node
    target: Node
    across: Floats
    """CL, (source L, target L)."""
    within: Floats
    """CK, (source K, target K)."""
    source_times: Floats
    target_times: Floats
    kernel: Floats
    """(source times, target times)."""
    strongest: tuple[int, int]
    """The source and target function with the largest effect, whatever their units."""
    logged: tuple[bool, bool]
    """Whether the source and the target are on a log scale."""

    def surface(self, functions: tuple[int, int]) -> Floats:
        """gamma for one source and one target function, with the source's times in the rows."""
        return self.across[functions] * self.kernel


def edge_effect(result: FittedGraph, source: str, target: str) -> Effect:
    """The first use at a new graph runs EM."""
    names = result.data.names
    check_known("Edge", [source, target], names)
    if (source, target) not in result.pairs:
        raise InputError(
            f"There is no edge from {source!r} to {target!r} at this lambda. Choose another edge."
        )
    model, i, j = parameters_of(result), names.index(source), names.index(target)
    across, within = model.families[j].factors(model.layout)[i]
    nodes = result.modelled.nodes
    cause, effect = (
        basis_at(nodes[n], model.expansions[n], fine_grid(nodes[n].times, _SURFACE_POINTS))
        for n in (i, j)
    )
    kernel = _dual_basis(cause) @ within @ effect.basis.T
    size = (np.abs(within).max() or 1.0) * (-1 if kernel.sum() < 0 else 1)
    spread = [np.sqrt(np.nanvar(nodes[n].values, axis=(0, 2))) for n in (i, j)]
    unit_free = np.abs(across) * spread[0][:, None] / spread[1]
    row, column = divmod(int(unit_free.argmax()), across.shape[1])
    return Effect(
        source=result.data.nodes[i],
        target=result.data.nodes[j],
        across=across * size,
        within=within / size,
        source_times=cause.times,
        target_times=effect.times,
        kernel=kernel / size,
        strongest=(row, column),
        logged=(source in result.settings.log, target in result.settings.log),
    )


def _dual_basis(shapes: SmoothBasis) -> Floats:
    """The curves whose integrals against a curve of this node give its coefficients, (T, K)."""
    if len(shapes.times) == 1:
        return shapes.basis
    halves = np.diff(shapes.times) / 2
    widths = np.append(halves, 0) + np.append(0, halves)
    return shapes.basis @ np.linalg.pinv(shapes.basis.T @ (widths[:, None] * shapes.basis))
