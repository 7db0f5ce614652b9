"""The paper's Algorithm 1: the EM loop, its M-step on a fixed graph, and its cold start."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mfdag_core.arrays import Floats, Mask
from mfdag_core.data.curves import NOISE_FLOOR, Curves, Observed, squares
from mfdag_core.graph.algorithms import Graph, named_pairs
from mfdag_core.interface.problem import Problem
from mfdag_core.linalg import polar
from mfdag_core.memory import MB, bytes_held
from mfdag_core.methods.multifun.parameters import Expansion, Family, Parameters
from mfdag_core.methods.multifun.posterior import Posterior, posterior
from mfdag_core.methods.multifun.regression import FamilyFit, Moments, regress
from mfdag_core.methods.multifun.start import WarmStart
from mfdag_core.progress import Monitor

TOLERANCE = 5e-4
"""EM has converged when iterations lower the objective by less than this a coefficient."""
_QUIET_ITERATIONS = 3
"""So many in a row, as EM can pause and then move on."""

StructureStep = Callable[[Moments, Sequence[Family], Monitor], tuple[Family, ...]]

_COLD_SEED = 0

_RIDGE = 0.1
"""Cut-off shapes pass for point noise. Unchecked, EM explains every direction that varies less
than they do by noise alone, and then gives those empty directions huge coefficients."""


SOLUTION_BYTES = 64 * MB
"""The most that one fit keeps of the parameters at the values of lambda that were visited."""


@dataclass(frozen=True, eq=False)
class EmState:
    """EM at its start, which is iteration 0, or after an iteration. Too heavy to keep."""

    iteration: int
    objective: float
    distance: float | None
    model: Parameters
    scores: Floats
    """(N, M): the posterior means that the M-step worked from."""


@dataclass(frozen=True)
class Iteration:
    iteration: int
    objective: float
    """-2/N log-likelihood, plus the penalty if there is one."""
    distance: float
    """The paper's D from the previous iteration's parameters."""


@dataclass(frozen=True, eq=False)
class Run:
    model: Parameters
    posterior: Posterior
    """Under `model`, not its predecessor."""
    history: tuple[Iteration, ...]
    converged: bool


def run_em(
    model: Parameters,
    observed: Observed,
    structure_step: StructureStep,
    max_iter: int,
    monitor: Monitor,
    penalty: Callable[[Parameters], float] = lambda model: 0.0,
    on_state: Callable[[EmState], None] = lambda state: None,
) -> Run:
    layout = model.layout
    current = posterior(model, observed, monitor)
    objective = current.deviance + penalty(model)
    on_state(EmState(0, objective, None, model, current.means))
    history: list[Iteration] = []
    quiet = 0
    while len(history) < max_iter and quiet < _QUIET_ITERATIONS:
        expansions = []
        for j, curves in enumerate(observed.nodes):
            monitor.tick()
            scores = current.means[:, layout.spans[j]]
            expansions.append(
                update_expansion(model.expansions[j], curves, scores, current.curve_covariances[j])
            )
        moments = Moments(current.moments, layout, observed.n_samples)
        updated = Parameters(tuple(expansions), structure_step(moments, model.families, monitor))

        means, current = current.means, posterior(updated, observed, monitor)
        previous, objective = objective, current.deviance + penalty(updated)
        quiet = quiet + 1 if previous - objective < TOLERANCE * layout.total else 0
        history.append(Iteration(len(history) + 1, objective, distance(updated, model)))
        model = updated
        on_state(EmState(len(history), objective, history[-1].distance, model, means))
    return Run(model, current, tuple(history), quiet == _QUIET_ITERATIONS)


def distance(new: Parameters, old: Parameters) -> float:
    """The paper's D over C, B, r2 and Omega.

    Each function is measured in units of its own disturbance. That leaves the paper's D as it is
    where omega^2 = 1, and keeps it from depending on the data's units.
    """
    variances = [f.noise_across.diagonal() * f.noise_within.diagonal().mean() for f in new.families]
    unit = np.sqrt(new.layout.per_coefficient(variances))
    total = np.square((new.coefficients - old.coefficients) * (unit[:, None] / unit)).sum()
    for now, before, span in zip(new.families, old.families, new.layout.spans, strict=True):
        change = (now.noise - before.noise) / unit[span] / unit[span, None]
        total += np.square(change).sum() / len(unit)
    for a, b, variance in zip(new.expansions, old.expansions, variances, strict=True):
        total += np.square(a.basis - b.basis).sum()
        total += np.square((a.point_noise - b.point_noise) / variance).sum()
    return float(np.sqrt(total))


def update_expansion(old: Expansion, curves: Curves, scores: Floats, spread: Floats) -> Expansion:
    """The mean, the basis and r2, from posterior means (N, L K) and covariances (N, L, K, K).

    The basis minimises F_n of the paper's Eq. (17) by a polar decomposition, and r2 is Eq. (18).
    Missing points are latent like the coefficients, which keeps the polar update exact. The
    coefficients' own mean is freed and folded into the mean curve, which speeds EM up.
    """
    n_samples, n_functions, n_times = curves.values.shape
    k, r2 = old.basis.shape[1], old.point_noise
    expected = curves.values - old.mean
    if not curves.complete:
        expected = np.where(curves.seen, expected, old.curves(scores))
    shift = expected.mean(axis=0)
    expected -= shift
    centred = (scores - scores.mean(axis=0)).reshape(n_samples, n_functions, k)
    cross = expected.reshape(-1, n_times).T @ (centred / r2[:, None]).reshape(-1, k)

    if curves.complete:
        basis = polar(cross)
        uncertain = np.einsum("nlaa->l", spread)
    else:
        flat = spread.reshape(n_samples, n_functions, -1).transpose(1, 0, 2)
        at_seen, at_gaps = (
            (mask.transpose(1, 2, 0).astype(float) @ flat).reshape(n_functions, n_times, k, k)
            for mask in (curves.seen, ~curves.seen)
        )
        basis = polar(cross + np.einsum("ltab,tb,l->ta", at_gaps, old.basis, 1 / r2))
        moved = basis - old.basis
        uncertain = (
            np.einsum("ta,ltab,tb->l", basis, at_seen, basis)
            + np.einsum("ta,ltab,tb->l", moved, at_gaps, moved)
            + (n_samples * n_times - curves.counts.sum(axis=0)) * r2
        )
    expected -= (centred.reshape(-1, k) @ basis.T).reshape(expected.shape)
    point_noise = (squares(expected) + uncertain) / (n_samples * n_times)
    return Expansion(
        old.mean + shift, basis, np.maximum(point_noise, NOISE_FLOOR * curves.variance)
    )


def update_families(
    moments: Moments,
    old: Sequence[Family],
    monitor: Monitor,
    *,
    free: bool,
    ridge: Floats | None = None,
) -> tuple[Family, ...]:
    """C by the paper's Eq. (19) on a fixed graph, which needs no penalty and no constraint.

    `ridge` (M,) is added to the variances, which minimises the loss plus `ridge_penalty`.
    """
    if ridge is not None:
        moments = Moments(moments.matrix + np.diag(ridge), moments.layout, moments.n_samples)
    fits = []
    for child, family in enumerate(old):
        monitor.tick()
        fits.append(regress(moments, child, family.parents, free, start=family, max_iter=4))
    return families_of(fits, free)


def ridge_penalty(model: Parameters, ridge: Floats) -> float:
    """trace(Omega^-1 (I-C)' diag(ridge) (I-C))."""
    strips = model.precision_strips
    return sum(float(np.square(strip).sum(axis=0) @ ridge[columns]) for columns, strip in strips)


def families_of(fits: Sequence[FamilyFit], free: bool) -> tuple[Family, ...]:
    """The fitted families, under equal noise with omega^2 pooled over them: Eq. (21)."""
    families = tuple(fit.family for fit in fits)
    if free:
        return families
    variance = sum(fit.loss for fit in fits) / sum(len(fit.residual) for fit in fits)
    return with_equal_noise(families, variance)


def with_equal_noise(families: Sequence[Family], variance: float) -> tuple[Family, ...]:
    return tuple(
        replace(
            family,
            noise_across=variance * np.eye(len(family.noise_across)),
            noise_within=np.eye(len(family.noise_within)),
        )
        for family in families
    )


def cold_model(start: WarmStart) -> Parameters:
    """Takes only K and the mean curves from `start`. All variation counts as point noise.

    omega^2 is as wide as the widest curve. Under a narrower prior, a node of large variance keeps
    small coefficients and goes on passing for noise for a hundred iterations.
    """
    rng, expansions, widest = np.random.default_rng(_COLD_SEED), [], 0.0
    for warm, curves in zip(start.expansions, start.observed.nodes, strict=True):
        n_times = len(warm.basis)
        basis = polar(rng.standard_normal(warm.basis.shape))
        # One value a sample has no shape to learn, and cannot tell its noise from its signal.
        expansions.append(Expansion(warm.mean, basis, curves.variance) if n_times > 1 else warm)
        widest = max(widest, n_times * float(curves.variance.max()))
    families = (
        Family((), np.empty((0, size)), np.empty((0, k)), widest * np.eye(size), np.eye(k))
        for size, k in start.moments.layout.shapes
    )
    return Parameters(tuple(expansions), tuple(families))


@dataclass(frozen=True, eq=False)
class EmFit:
    """The parameters for one graph, and how EM reached them."""

    model: Parameters
    history: tuple[Iteration, ...]
    converged: bool


def em_on_graph(
    start: WarmStart,
    graph: Graph,
    free: bool,
    max_iter: int,
    monitor: Monitor,
    on_state: Callable[[EmState], None] = lambda state: None,
) -> Run:
    fits = []
    for child, parents in enumerate(graph):
        monitor.tick()
        fits.append(regress(start.moments, child, parents, free))
    model = Parameters(start.expansions, families_of(fits, free))
    ridge = _RIDGE * start.cut_variance
    step = partial(update_families, free=free, ridge=ridge)
    penalty = partial(ridge_penalty, ridge=ridge)
    return run_em(model, start.observed, step, max_iter, monitor, penalty, on_state)


def reporter(
    names: Sequence[str],
    monitor: Monitor,
    edges_of: Callable[[Parameters], Mask] = lambda model: model.edges,
) -> Callable[[EmState], None]:
    """Passes each state of EM on as a step of progress. The start has no numbers to show."""

    def report(state: EmState) -> None:
        numbers = {name: getattr(state, name) for name in ("iteration", "objective", "distance")}
        edges = named_pairs(names, edges_of(state.model))
        monitor.report(state, edges=edges, **(numbers if state.iteration else {}))

    return report


def known_solutions(problem: Problem) -> dict[Hashable, EmFit]:
    """The runs of EM that were made for the problem and are still kept, by `model_key`."""
    return problem.fit_cache.once(EmFit, dict)


def keep_solution(problem: Problem, key: Hashable, solution: EmFit) -> None:
    """The oldest go beyond `SOLUTION_BYTES`. EM finds them again if they are asked for."""
    known = known_solutions(problem)
    known[key] = solution
    most = max(SOLUTION_BYTES // bytes_held(solution), 2)
    for old in list(known.copy())[:-most]:  # Another thread may be adding one.
        known.pop(old, None)
