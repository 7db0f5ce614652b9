"""The EM loop, the paper's Algorithm 1. Methods differ in the M-step for C and Omega."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mfdag_core.data.curves import Observed
from mfdag_core.model.shapes.parameters import Family, Model
from mfdag_core.model.shapes.posterior import Posterior, posterior
from mfdag_core.model.shapes.regression import Moments
from mfdag_core.model.shapes.updates import update_expansion
from mfdag_core.progress import EmState, Monitor

TOLERANCE = 5e-4
"""EM has converged when iterations lower the objective by less than this a coefficient."""
_QUIET_ITERATIONS = 3
"""So many in a row, as EM can pause and then move on."""

StructureStep = Callable[[Moments, Sequence[Family], Monitor], tuple[Family, ...]]


@dataclass(frozen=True)
class Iteration:
    iteration: int
    objective: float
    """-2/N log-likelihood, plus the penalty if there is one."""
    distance: float
    """The paper's D from the previous iteration's parameters."""


@dataclass(frozen=True, eq=False)
class Run:
    model: Model
    posterior: Posterior
    """Under `model`, not its predecessor."""
    history: tuple[Iteration, ...]
    converged: bool


def run_em(
    model: Model,
    observed: Observed,
    structure_step: StructureStep,
    max_iter: int,
    monitor: Monitor,
    penalty: Callable[[Model], float] = lambda model: 0.0,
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
        updated = Model(tuple(expansions), structure_step(moments, model.families, monitor))

        means, current = current.means, posterior(updated, observed, monitor)
        previous, objective = objective, current.deviance + penalty(updated)
        quiet = quiet + 1 if previous - objective < TOLERANCE * layout.total else 0
        history.append(Iteration(len(history) + 1, objective, distance(updated, model)))
        model = updated
        on_state(EmState(len(history), objective, history[-1].distance, model, means))
    return Run(model, current, tuple(history), quiet == _QUIET_ITERATIONS)


def distance(new: Model, old: Model) -> float:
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
