"""The paper's method: regularised EM under equal noise. Each lambda is a fit of its own.

Its threshold and its lambda can cut edges that the data supports. Without them a sound model looks
misspecified: what they explain passes for unequal noise and for hidden causes. So assumptions and
directions are judged with them put back.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mfdag_core.arrays import Floats, Mask
from mfdag_core.errors import counted, first_few
from mfdag_core.graph.algorithms import break_cycles, edge_mask, named_pairs, parent_sets
from mfdag_core.graph.constraints import precedence
from mfdag_core.graph.path import Edge, LambdaPath, PathStop, bic_choice
from mfdag_core.interface.problem import Problem
from mfdag_core.methods.multifun.directions import DirectionTests, Timing, per_point, shape_grades
from mfdag_core.methods.multifun.em import (
    EmFit,
    cold_model,
    keep_solution,
    known_solutions,
    reporter,
    run_em,
)
from mfdag_core.methods.multifun.garrote import strengths
from mfdag_core.methods.multifun.notears import (
    constrained_step,
    descend,
    group_penalty,
    paper_weights,
    restricted,
    solve_notears,
)
from mfdag_core.methods.multifun.parameters import Parameters
from mfdag_core.methods.multifun.scores import Scorer, model_fits
from mfdag_core.methods.multifun.search import graph_for_order, least_variance_order
from mfdag_core.methods.multifun.start import warm_start
from mfdag_core.progress import Monitor

PAPER = "paper"
GRID = (0.0, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0)

_MOST_NAMED = 6


def solve_paper(problem: Problem, lam: float, monitor: Monitor) -> EmFit:
    """EM on the penalised objective, then the threshold, then EM again on the edges left.

    A warm start runs the augmented Lagrangian to h = 0 once, on the principal components, and its
    M-steps descend from there among the acyclic graphs. A cold start runs it in every M-step.
    """
    start, rules, settings = warm_start(problem, monitor), problem.rules, problem.settings
    layout, where = start.moments.layout, f"at lambda {lam:g}"

    def penalty(model: Parameters) -> float:
        return lam * group_penalty(model.families, layout, rules)

    def above_threshold(model: Parameters) -> Mask:
        strong = paper_weights(model.families, layout) > settings.threshold
        return model.edges & (strong | rules.required)

    def show(weights: Floats) -> None:
        edges = break_cycles(weights * (weights > settings.threshold), rules.required)
        monitor.report(edges=named_pairs(problem.data.names, edges))

    em = partial(
        run_em,
        observed=start.observed,
        max_iter=settings.max_iter,
        monitor=monitor,
        penalty=penalty,
    )
    if settings.start == "cold":
        model, step = cold_model(start), constrained_step
    else:
        monitor.report(stage=f"Removing cycles {where}", lam=lam)
        model = Parameters(
            start.expansions, solve_notears(start.moments, lam, rules, monitor, show)
        )
        step = descend
    monitor.report(stage=f"Regularised EM {where}", lam=lam)
    run = em(
        model,
        structure_step=partial(step, lam=lam, rules=rules),
        on_state=reporter(problem.data.names, monitor, above_threshold),
    )

    kept = above_threshold(run.model)
    if (kept == run.model.edges).all():
        return EmFit(run.model, run.history, run.converged)
    monitor.report(stage=f"Dropping edges below the threshold {where}")
    last = em(
        replace(run.model, families=restricted(run.model.families, kept, layout)),
        structure_step=partial(descend, lam=lam, rules=replace(rules, allowed=kept)),
    )
    return EmFit(last.model, run.history, run.converged and last.converged)


def paper_path(
    problem: Problem,
    timing: Timing,
    lams: Sequence[float],
    monitor: Monitor,
    known: Sequence[PathStop] = (),
) -> LambdaPath:
    """Fit each of `lams` that `known` lacks, the largest first, so that the graph grows."""
    start = warm_start(problem, monitor)
    scorer = Scorer(start.moments, problem.rules, monitor, variance=1.0)
    same_units = problem.settings.same_units
    judged = per_point(start) if same_units else start
    tests = DirectionTests(
        judged, Scorer(judged.moments, problem.rules, monitor, 1.0), timing, same_units
    )
    stops = {stop.lam: stop for stop in known}
    missing = sorted({*lams} - {*stops}, reverse=True)
    for done, lam in enumerate(missing):
        monitor.report(fraction=done / len(missing) if len(missing) > 1 else None)
        solution = known_solutions(problem).get(lam) or solve_paper(problem, lam, monitor)
        keep_solution(problem, lam, solution)
        model = solution.model
        graph = parent_sets(model.edges)
        whole = parent_sets(model.edges | cut_edges(problem, model.edges, monitor))
        weights = strengths(start.moments, model.families)
        ungraded = [
            Edge(i, j, float(weights[i, j]), direction)
            for (i, j), direction in tests.directions(whole, model.edges).items()
        ]
        kept = {(i, j) for j, parents in enumerate(whole) for i in scorer.prune(j, parents)}
        grades = shape_grades(ungraded, kept, tests.model_fits(whole), problem.rules)
        edges = tuple(replace(edge, grade=grades[edge.source, edge.target]) for edge in ungraded)
        stops[lam] = PathStop(lam, edges, scorer.total_deviance(graph), scorer.bic(graph))

    ordered = tuple(stops[lam] for lam in sorted(stops))
    chosen = edge_mask(bic_choice(ordered).graph(len(problem.data.nodes)))
    best = parent_sets(chosen | cut_edges(problem, chosen, monitor))
    return LambdaPath(
        method=PAPER,
        noise="equal",
        stops=ordered,
        model_fits=tests.model_fits(best),
        equal_noise_fits=tests.equal_noise_fits(best),
        notices=start.notices,
    )


def cut_edges(problem: Problem, edges: Mask, monitor: Monitor | None = None) -> Mask:
    """What BIC adds to `edges`, if the paper's model then fits the data. Otherwise nothing.

    Where it still misfits, added edges may only patch a wrong direction or a hidden cause.
    """
    start, rules, monitor = warm_start(problem), problem.rules, monitor or Monitor()
    moments, nothing = start.moments, np.zeros_like(edges)
    if start.truncated:
        return nothing
    before = break_cycles(precedence(rules).astype(float), edges)
    order = least_variance_order(moments, before, np.ones(moments.layout.total))
    free = Scorer(moments, replace(rules, required=edges), monitor)
    whole = graph_for_order(free, order)
    equal = Scorer(moments, rules, monitor, variance=1.0)
    fits = equal.bic(whole) < free.bic(whole) and model_fits(start, free, whole)
    return edge_mask(whole) & ~edges if fits else nothing


def cut_notices(problem: Problem, edges: Mask, lam: float) -> tuple[str, ...]:
    """One notice for the edges too weak for the threshold at any lambda, and one for the rest."""
    cut = cut_edges(problem, edges)
    if not cut.any():
        return ()
    moments, threshold = warm_start(problem).moments, problem.settings.threshold
    equal = Scorer(moments, problem.rules, Monitor(), variance=1.0)
    families = [equal.fit(j, parents).family for j, parents in enumerate(parent_sets(edges | cut))]
    weak = paper_weights(families, moments.layout) <= threshold
    causes = [
        (cut & weak, f"The threshold of {threshold:g}", "Lower the threshold"),
        (cut & ~weak, f"Lambda {lam:g}", "Lower lambda")
        if lam
        else (cut & ~weak, "The acyclicity constraint's solver", "Try a small lambda"),
    ]
    return tuple(
        f"{cause} cut {counted(int(mask.sum()), 'edge')} that the data supports: "
        f"{_named(problem, mask)}. {remedy}, or use the search method."
        for mask, cause, remedy in causes
        if mask.any()
    )


def _named(problem: Problem, edges: Mask) -> str:
    pairs = [f"{a} → {b}" for a, b in named_pairs(problem.data.names, edges)]
    return first_few(pairs, _MOST_NAMED)
