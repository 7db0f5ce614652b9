"""Rotate a fit onto the simulator's bases, and measure it against the truth.

By the paper's Theorem 1, the data fix each basis only up to a rotation: B*_j = B_j Q_j. The block
to compare with the true one is therefore CL_ij kron (Q_i' CK_ij Q_j).
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from mfdag_core.arrays import Floats
from mfdag_core.data.curves import gram_matrices, squares
from mfdag_core.data.dataset import Dataset
from mfdag_core.data.truth import Mechanism, Truth
from mfdag_core.fitting.result import Result
from mfdag_core.model.linalg import polar
from mfdag_core.model.shapes.parameters import Layout, Model
from mfdag_core.settings import Settings


@dataclass(frozen=True, eq=False)
class Alignment:
    layout: Layout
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


def align(result: Result, truth: Truth | None) -> Alignment | None:
    """None unless the truth has parameters for the very curves that were fitted."""
    mechanism = mechanism_for(truth, result.data, result.settings)
    if mechanism is None:
        return None
    model, current, layout = result.model, result.posterior, true_layout(mechanism)
    rotations = rotations_onto(mechanism, model)
    turn = block_diag(
        *(np.kron(np.eye(size), q) for (size, _), q in zip(layout.shapes, rotations, strict=True))
    )

    estimated = true = n_points = 0.0
    for j, curves in enumerate(result.problem.start().observed.nodes):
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


def true_layout(mechanism: Mechanism) -> Layout:
    pairs = zip(mechanism.point_noise, mechanism.bases, strict=True)
    return Layout(tuple((len(r2), basis.shape[1]) for r2, basis in pairs))


def rotations_onto(mechanism: Mechanism, model: Model) -> tuple[Floats, ...]:
    """Q_j, which turns each fitted basis nearest to the true one."""
    pairs = zip(model.expansions, mechanism.bases, strict=True)
    return tuple(polar(expansion.basis.T @ basis) for expansion, basis in pairs)
