"""Regress one node on its parents with Kronecker blocks, from second moments alone.

Alternating least squares updates the CL of all parents at once, then all their CK: parents are
often nearly collinear, and one block at a time would crawl.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dgesdd

from mfdag_core.arrays import Floats, Ints
from mfdag_core.graph.algorithms import Parents
from mfdag_core.linalg import identity, invert, solve
from mfdag_core.methods.multifun.parameters import CoefficientLayout, Family, Shape

_RIDGE = 1e-11
"""Added to each variance, as a share of it, so that exact copies stay solvable."""


class Moments:
    """Second moments of the coefficients, (M, M), from `n_samples` samples."""

    def __init__(
        self,
        matrix: Floats,
        layout: CoefficientLayout,
        n_samples: float,
        noise: Floats | None = None,
    ) -> None:
        variances = [
            matrix.diagonal()[span].reshape(shape).mean(axis=1)
            for span, shape in zip(layout.spans, layout.shapes, strict=True)
        ]
        self.layout = layout
        self.n_samples = n_samples
        self.noise = noise
        """(M,): variance from point noise that was taken out, and that blurs what is left."""
        self.scale = np.sqrt(layout.per_coefficient([np.where(v > 0, v, 1.0) for v in variances]))
        """(M,): the size of a coefficient, the same within each function."""
        self.matrix = matrix + np.diag(_RIDGE * self.scale**2)


@dataclass(frozen=True, eq=False)
class FamilyFit:
    family: Family
    residual: Floats
    """The covariance of what the parents leave, (L K, L K)."""
    loss: float
    """Free noise: log det Omega. Equal noise: the trace of the residual."""
    blur: float
    """How many times more the residual would vary with the point noise left in."""


@dataclass(frozen=True, eq=False)
class _StackedRows:
    """For each stacked parent coefficient, its row in the stacked CL and in the stacked CK."""

    row_l: Ints
    row_k: Ints
    sum_l: Floats
    sum_k: Floats
    parent_l: Ints
    """For each row of the stacked CL, the parent's position in the family."""
    parent_k: Ints


@lru_cache(maxsize=4096)
def _stacked_rows(shapes: tuple[Shape, ...]) -> _StackedRows:
    row_l: list[int] = []
    row_k: list[int] = []
    parent_l: list[int] = []
    parent_k: list[int] = []
    for position, (n_functions, k) in enumerate(shapes):
        row_l += [len(parent_l) + a for a in range(n_functions) for _ in range(k)]
        row_k += [len(parent_k) + b for _ in range(n_functions) for b in range(k)]
        parent_l += [position] * n_functions
        parent_k += [position] * k
    rows_l, rows_k, by_l, by_k = (
        np.array(values, dtype=np.intp) for values in (row_l, row_k, parent_l, parent_k)
    )
    return _StackedRows(
        rows_l, rows_k, np.eye(len(by_l))[:, rows_l], np.eye(len(by_k))[:, rows_k], by_l, by_k
    )


class Design:
    """The moments of one child and its parents, and the two halves of the alternation."""

    def __init__(self, moments: Moments, child: int, parents: Parents) -> None:
        layout = moments.layout
        self.moments, self.parents = moments, parents
        self.shape = layout.shapes[child]
        self.shapes = tuple(layout.shapes[parent] for parent in parents)
        self.stack = _stacked_rows(self.shapes)
        self.rows, self.span = layout.rows(parents), layout.spans[child]
        strip = moments.matrix.take(self.rows, axis=0)
        self.gram = strip.take(self.rows, axis=1)
        self.cross = strip[:, self.span].copy()
        self.own = moments.matrix[self.span, self.span]
        self._cube = self.cross.reshape(-1, *self.shape)

    def blocks(self, across: Floats, within: Floats) -> Floats:
        """The stacked CL kron CK, (sum of the parents' L K, L K)."""
        left, right = across.take(self.stack.row_l, 0), within.take(self.stack.row_k, 0)
        product = left[:, :, None] * right[:, None, :]
        return product.reshape(self.cross.shape)

    def residual(self, blocks: Floats) -> Floats:
        half = blocks.T.dot(self.cross - 0.5 * self.gram.dot(blocks))
        return self.own - half - half.T

    def across(self, within: Floats, weight: Floats, ridge: Floats | None = None) -> Floats:
        """The best CL given CK and OmegaK^-1, with a ridge for each parent's ||CL||^2."""
        stack = self.stack
        ridge = None if ridge is None else ridge[stack.parent_l]
        return self._best_factor(
            within.take(stack.row_k, 0), weight, self._cube, stack.sum_l, ridge
        )

    def within(self, across: Floats, weight: Floats, ridge: Floats | None = None) -> Floats:
        """The best CK given CL and OmegaL^-1."""
        stack, cube = self.stack, self._cube.transpose(0, 2, 1)
        ridge = None if ridge is None else ridge[stack.parent_k]
        return self._best_factor(across.take(stack.row_l, 0), weight, cube, stack.sum_k, ridge)

    def _best_factor(
        self, held: Floats, weight: Floats, cube: Floats, total: Floats, ridge: Floats | None
    ) -> Floats:
        weighted = held.dot(weight)  # On small matrices, dot has less overhead than @.
        normal = total.dot(self.gram * weighted.dot(held.T)).dot(total.T)
        if ridge is not None:
            normal += np.diag(ridge)
        return solve(normal, total.dot(np.vecdot(cube, weighted[:, None, :])))

    def first_within(self) -> Floats:
        """Each parent's CK from the nearest Kronecker product to its least-squares block."""
        gram, scale = self.gram, self.moments.scale
        if 2 * len(gram) > self.moments.n_samples:
            gram = gram + np.diag(1e-3 * scale[self.rows] ** 2)
        dense = solve(gram, self.cross) * (scale[self.rows, None] / scale[self.span])
        parts, start = [], 0
        for shape in self.shapes:
            stop = start + shape[0] * shape[1]
            top = dgesdd(rearranged(dense[start:stop], shape, self.shape), full_matrices=False)[2]
            parts.append(top[0].reshape(shape[1], -1))
            start = stop
        return np.concatenate(parts)


def rearranged(block: Floats, source: Shape, target: Shape) -> Floats:
    """The block reshaped so that CL kron CK becomes vec(CL) vec(CK)'."""
    return block.reshape(*source, *target).transpose(0, 2, 1, 3).reshape(source[0] * target[0], -1)


def regress(
    moments: Moments,
    child: int,
    parents: Parents,
    free: bool,
    start: Family | None = None,
    tolerance: float = 0.05,
    max_iter: int = 30,
) -> FamilyFit:
    """Fit one family, until a round gains less than `tolerance` in -2 log-likelihood.

    From `start`, which has the same parents, the fit is never worse than `start`. Under equal
    noise the family's Omega is I: the caller pools omega^2 over the nodes.
    """
    design = Design(moments, child, parents)
    n_functions, k = design.shape
    noise_l, noise_k = identity(n_functions), identity(k)
    weight_l, weight_k = noise_l, noise_k
    across: Floats = np.empty((0, n_functions))
    within: Floats = np.empty((0, k))
    if start is not None:
        within = start.within
        if free:
            weight_l, weight_k = invert(start.noise_across)[0], invert(start.noise_within)[0]
    elif parents:
        within = design.first_within()
    if free and start is None:
        weight_l = np.diag(moments.scale[design.span][::k] ** -2)

    residual, blocks, loss = design.own, design.cross, np.inf
    exact = n_functions == 1 and len(design.stack.parent_l) == len(parents)
    for _ in range(max_iter):
        if parents:
            across = design.across(within, weight_k)
            within = design.within(across, weight_l)
            blocks = design.blocks(across, within)
            residual = design.residual(blocks)
        previous = loss
        if free:
            table = rearranged(residual, design.shape, design.shape)
            noise_l = table.dot(weight_k.ravel()).reshape(n_functions, -1) / k
            weight_l, log_det_l = invert(noise_l)
            noise_k = weight_l.ravel().dot(table).reshape(k, -1) / n_functions
            weight_k, log_det_k = invert(noise_k)
            loss = k * log_det_l + n_functions * log_det_k
            gain = previous - loss
        else:
            loss = max(float(residual.trace()), 1e-300)
            gain = (previous / loss - 1) * len(residual)
        if exact or gain * moments.n_samples < tolerance:
            break
    family = Family(parents, across, within, noise_l, noise_k)
    if moments.noise is None:
        return FamilyFit(family, residual, loss, 1.0)
    carried = moments.noise[design.rows] @ np.square(blocks)
    precision = (weight_l.diagonal()[:, None] * weight_k.diagonal()).ravel()
    blur = precision @ (moments.noise[design.span] + carried) / (len(residual) if free else loss)
    return FamilyFit(family, residual, loss, 1 + float(blur))
