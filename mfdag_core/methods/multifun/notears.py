"""The paper's M-step: a group lasso on Kronecker blocks under the NOTEARS constraint.

    minimise  trace((I-C)' S (I-C)) / omega^2 + lambda * sum ||C_ij||_F
    such that h(W) = trace(exp(W o W)) - P = 0

These are the paper's Eq. (19) and Eq. (16). W_ij is its ||C_ij||_F of Eq. (15), over the square
root of the block's size. The augmented Lagrangian b h + a/2 h^2 of Eq. (20) and Algorithm 2 is
minimised one child at a time: h is nearly linear in one column of W o W, so its slope acts as a
ridge on each parent, and alternating least squares takes the very uneven variances that stall
gradient steps.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import expm

from mfdag_core.arrays import Floats, Mask
from mfdag_core.graph.algorithms import Parents, break_cycles, edge_mask, parent_sets, reachable
from mfdag_core.graph.constraints import Rules
from mfdag_core.methods.multifun.em import with_equal_noise
from mfdag_core.methods.multifun.parameters import CoefficientLayout, Family, coefficient_matrix
from mfdag_core.methods.multifun.regression import Design, Moments, rearranged
from mfdag_core.progress import Monitor

_H_TOLERANCE = 1e-6
_GROWTH = 4.0
_SWEEPS = 4

_TINY = 1e-10


def block_sizes(layout: CoefficientLayout) -> Floats:
    """L_i L_j K, so that W_ij = |c| for the paper's block c * ones kron I_K."""
    n_functions, k = np.array(layout.shapes, dtype=float).T
    return np.outer(n_functions, n_functions) * np.minimum.outer(k, k)


def block_norms(families: Sequence[Family], layout: CoefficientLayout) -> Floats:
    """||C_ij||_F, (P, P)."""
    return np.sqrt(layout.block_sums(np.square(coefficient_matrix(families, layout))))


def group_penalty(families: Sequence[Family], layout: CoefficientLayout, rules: Rules) -> float:
    """The paper's R(C). Required edges are free."""
    return float(block_norms(families, layout)[~rules.required].sum())


def paper_weights(families: Sequence[Family], layout: CoefficientLayout) -> Floats:
    """W, which the paper's threshold applies to."""
    return block_norms(families, layout) / np.sqrt(block_sizes(layout))


def acyclicity(squared: Floats) -> tuple[float, Floats]:
    """h of Eq. (16), and its gradient with respect to W o W."""
    with np.errstate(over="ignore", invalid="ignore"):
        walks = expm(squared)
    h = float(walks.trace()) - len(squared)
    return (max(h, 0.0) if np.isfinite(walks).all() and h < 1e100 else np.inf), walks.T


def solve_notears(
    moments: Moments,
    lam: float,
    rules: Rules,
    monitor: Monitor,
    on_weights: Callable[[Floats], None] = lambda weights: None,
) -> tuple[Family, ...]:
    """The constrained group lasso solved afresh by Algorithm 2, with omega^2. Always acyclic."""
    problem = _Lagrangian(moments, lam, rules)
    a, b = 0.01 * moments.layout.total / max(problem.h, 1e-3) ** 2, 0.0
    for _ in range(100):
        for _ in range(_SWEEPS):
            for child in problem.sweep_order:
                monitor.tick()
                problem.step(child, a, b)
        monitor.report(acyclicity=problem.h)
        on_weights(np.sqrt(problem.squared))
        if problem.h < _H_TOLERANCE:
            break
        b += a * problem.h
        a *= _GROWTH
    families = problem.families()
    kept = break_cycles(paper_weights(families, moments.layout), rules.required)
    families = restricted(families, kept, moments.layout)
    for _ in range(3):
        families = descend(moments, families, monitor, lam=lam, rules=rules)
    return families


def constrained_step(
    moments: Moments, old: Sequence[Family], monitor: Monitor, *, lam: float, rules: Rules
) -> tuple[Family, ...]:
    """Algorithm 1's M-step for C and omega^2.

    The problem is not convex, so a fresh solution can be worse than a descent from the last one.
    The better is kept, and the objective never rises.
    """
    layout = moments.layout

    def objective(families: Sequence[Family]) -> float:
        variance = residual_variance(moments, families)
        return layout.total * np.log(variance) + lam * group_penalty(families, layout, rules)

    solutions = [solve_notears(moments, lam, rules, monitor)]
    if edge_mask([family.parents for family in old])[rules.required].all():
        solutions.append(descend(moments, old, monitor, lam=lam, rules=rules))
    return min(solutions, key=objective)


def descend(
    moments: Moments, old: Sequence[Family], monitor: Monitor, *, lam: float, rules: Rules
) -> tuple[Family, ...]:
    """Lower the objective with h held at 0: an edge that would close a cycle is shut out."""
    layout, families = moments.layout, list(old)
    variance = float(old[0].noise_across[0, 0])
    edges = edge_mask([family.parents for family in families])
    for child, family in enumerate(old):
        monitor.tick()
        allowed = np.flatnonzero(rules.allowed[:, child] & ~reachable(edges)[child])
        price = np.where(rules.required[:, child], 0.0, lam * variance)
        tolerance = 1e-6 * variance * layout.sizes[child]
        families[child] = fit_penalised(
            moments, child, family, tuple(allowed.tolist()), price, tolerance
        )
        edges[:, child] = False
        edges[list(families[child].parents), child] = True
    return with_equal_noise(families, residual_variance(moments, families))


def residual_variance(moments: Moments, families: Sequence[Family]) -> float:
    """omega^2, by Eq. (21)."""
    free_part = np.eye(moments.layout.total) - coefficient_matrix(families, moments.layout)
    return float(np.vdot(free_part, moments.matrix @ free_part)) / moments.layout.total


def restricted(
    families: Sequence[Family], edges: Mask, layout: CoefficientLayout
) -> tuple[Family, ...]:
    """The families with only these of their edges."""
    return tuple(
        family.keeping(parents, layout)
        for family, parents in zip(families, parent_sets(edges), strict=True)
    )


class _Lagrangian:
    """Every allowed block, started from each child's regression on all the others."""

    def __init__(self, moments: Moments, lam: float, rules: Rules) -> None:
        layout = moments.layout
        spreads = np.array([moments.matrix.diagonal()[span].mean() for span in layout.spans])
        # Under equal noise a root has the least variance, and that variance is omega^2.
        self._variance = float(spreads.min())
        self._sizes, self._required = block_sizes(layout), rules.required
        self._price = np.where(rules.required, 0.0, lam * self._variance)
        allowed = parent_sets(rules.allowed & ~reachable(rules.required).T)
        self._designs = [Design(moments, child, parents) for child, parents in enumerate(allowed)]
        self.sweep_order = [j for j in np.argsort(spreads, kind="stable").tolist() if allowed[j]]
        self._factors = [(np.empty((0, a)), np.empty((0, b))) for a, b in layout.shapes]
        self.squared = np.zeros(rules.allowed.shape)
        for child in self.sweep_order:
            design = self._designs[child]
            within = design.first_within()
            ridge = np.full(len(design.parents), 1e-3 * self._variance)
            self._factors[child] = design.across(within, np.eye(design.shape[1]), ridge), within
            self.squared[:, child] = self._column(child, *self._factors[child])
        # Mixed units give huge weights. Shrink them until exp() is of a workable size.
        while acyclicity(self.squared)[0] > 1e6 and self._shrink():
            pass
        self.h, self._slope = acyclicity(self.squared)

    def step(self, child: int, a: float, b: float) -> None:
        design, old = self._designs[child], self._factors[child]
        parents = list(design.parents)
        price = self._price[parents, child]

        def value(across: Floats, within: Floats, h: float) -> float:
            return loss(design, across, within, price) + self._variance * (b + a * h / 2) * h

        slope = np.maximum(self._slope[parents, child], 0) * ~self._required[parents, child]
        ridge = self._variance * (b + a * self.h) * slope / self._sizes[parents, child]
        new = reweighted_step(design, *old, price, ridge)
        before, squared = value(*old, self.h), self.squared.copy()
        for share in (1, 0.5, 0.2, 0.05, 0.01):
            across, within = (x + share * (y - x) for x, y in zip(old, new, strict=True))
            squared[:, child] = self._column(child, across, within)
            h, slopes = acyclicity(squared)
            if h < np.inf and value(across, within, h) < before:
                self._factors[child] = across, within
                self.squared, self.h, self._slope = squared, h, slopes
                return

    def families(self) -> tuple[Family, ...]:
        families = [
            Family(design.parents, across, within, np.eye(design.shape[0]), np.eye(design.shape[1]))
            for design, (across, within) in zip(self._designs, self._factors, strict=True)
        ]
        return with_equal_noise(families, self._variance)

    def _column(self, child: int, across: Floats, within: Floats) -> Floats:
        """One column of W o W. A required edge counts as 1, so no cycle passes it cheaply."""
        design = self._designs[child]
        size_l, size_k = norms(design, across, within)
        column = np.zeros(len(self._sizes))
        column[list(design.parents)] = np.square(size_l * size_k)
        return np.where(self._required[:, child], 1.0, column / self._sizes[:, child])

    def _shrink(self) -> bool:
        for child in self.sweep_order:
            across, within = self._factors[child]
            self._factors[child] = across / 2, within
            self.squared[:, child] = self._column(child, across / 2, within)
        return bool(self.squared[~self._required].any())


def norms(design: Design, across: Floats, within: Floats) -> tuple[Floats, Floats]:
    """Each parent's ||CL|| and ||CK||. Their product is ||C_i||_F."""
    return (
        np.sqrt(np.bincount(design.stack.parent_l, np.square(across).sum(axis=1))),
        np.sqrt(np.bincount(design.stack.parent_k, np.square(within).sum(axis=1))),
    )


def loss(design: Design, across: Floats, within: Floats, price: Floats) -> float:
    size_l, size_k = norms(design, across, within)
    residual = design.residual(design.blocks(across, within))
    return float(residual.trace() + price @ (size_l * size_k))


def reweighted_step(
    design: Design, across: Floats, within: Floats, price: Floats, ridge: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """Lower the loss plus sum_i ridge_i ||C_i||^2, bounding each norm above by a quadratic."""
    n_functions, k = design.shape
    size_l, size_k = (np.maximum(size, _TINY) for size in norms(design, across, within))
    across = design.across(within, np.eye(k), price * size_k / (2 * size_l) + ridge * size_k**2)
    size_l = np.maximum(norms(design, across, within)[0], _TINY)
    weights = price * size_l / (2 * size_k) + ridge * size_l**2
    return across, design.within(across, np.eye(n_functions), weights)


def fit_penalised(
    moments: Moments, child: int, old: Family, allowed: Parents, price: Floats, tolerance: float
) -> Family:
    """Improve `old`, whose parents are among `allowed`. `price` has an entry for every node."""
    family = _screen(moments, child, old, allowed, price)
    if not family.parents:
        return family
    design, prices = Design(moments, child, family.parents), price[list(family.parents)]
    across, within = family.across, family.within
    value = loss(design, across, within, prices)
    for _ in range(30):
        trial = reweighted_step(design, across, within, prices)
        previous, value = value, loss(design, *trial, prices)
        if value < previous:
            across, within = trial
        if previous - value < tolerance:
            break
    family = Family(family.parents, across, within, old.noise_across, old.noise_within)
    return _screen(moments, child, family, family.parents, price)


def _screen(moments: Moments, child: int, old: Family, allowed: Parents, price: Floats) -> Family:
    """Set blocks to exactly zero, or bring them in, one at a time with the others held.

    Zero is optimal when the top singular value of the rearranged gradient is at most the price.
    """
    layout, matrix = moments.layout, moments.matrix
    factors = old.factors(layout)
    pull = matrix[:, layout.spans[child]].copy()  # Minus half the gradient of the trace.
    for parent, pair in factors.items():
        pull -= matrix[:, layout.spans[parent]] @ np.kron(*pair)
    for parent in allowed:
        span, shape = layout.spans[parent], layout.shapes[parent]
        block = np.kron(*factors[parent]) if parent in factors else None
        alone = pull[span] if block is None else pull[span] + matrix[span, span] @ block
        left, values, right = np.linalg.svd(
            rearranged(alone, shape, layout.shapes[child]), full_matrices=False
        )
        excess = 2 * values[0] - price[parent]
        if block is not None and excess < 0:
            del factors[parent]
            pull += matrix[:, span] @ block
        elif block is None and excess > 0:
            across, within = left[:, 0].reshape(shape[0], -1), right[0].reshape(shape[1], -1)
            unit = np.kron(across, within)
            step = excess / (2 * np.vdot(unit, matrix[span, span] @ unit))
            factors[parent] = step * across, within
            pull -= step * matrix[:, span] @ unit
    parents = tuple(sorted(factors))
    return Family(
        parents,
        np.vstack([old.across[:0], *(factors[parent][0] for parent in parents)]),
        np.vstack([old.within[:0], *(factors[parent][1] for parent in parents)]),
        old.noise_across,
        old.noise_within,
    )
