"""Checks of the paper's model and its assumptions, and its error along lambda."""

from collections.abc import Iterator, Mapping
from functools import cache

import numpy as np
from scipy.special import chdtri

from mfdag_core.analysis.checks import hidden_cause_checks
from mfdag_core.arrays import Floats, Link, Mask
from mfdag_core.data.curves import squares
from mfdag_core.data.records import is_record
from mfdag_core.data.subjects import is_within_subjects, runs_of
from mfdag_core.errors import listed
from mfdag_core.graph.algorithms import Parents, parent_sets, worst_first
from mfdag_core.interface.method import Diagnostic, FittedGraph
from mfdag_core.linalg import one_blas_thread
from mfdag_core.methods.multifun.regression import Design, Moments, regress
from mfdag_core.methods.multifun.scores import residual_correlations
from mfdag_core.methods.multifun.solution import is_solved, solution_of, start_of
from mfdag_core.progress import Monitor, OnStep

_FOLDS = 5


def model_checks(result: FittedGraph) -> Iterator[Diagnostic]:
    """Convergence is judged only if EM has run: `Method.prepare` sees to that."""
    first = _convergence_checks, _sample_checks, _noise_checks
    for check in (*first, hidden_cause_checks, serial_checks, _basis_checks):
        yield from check(result)


def _convergence_checks(result: FittedGraph) -> Iterator[Diagnostic]:
    if is_solved(result) and not solution_of(result).converged:
        yield Diagnostic(
            "convergence",
            f"EM had not converged when it reached its limit of {result.settings.max_iter} "
            "iterations, so coefficients and curves may still move.",
            "Allow more iterations, or lower K.",
        )


def _sample_checks(result: FittedGraph) -> Iterator[Diagnostic]:
    layout, n_samples = start_of(result).moments.layout, result.data.n_samples
    widths = layout.sizes + layout.sizes @ result.adjacency
    wanted = max(50, 3 * int(widths.max()))
    if n_samples < wanted:
        yield Diagnostic(
            "samples",
            f"{n_samples} samples are few for this model: weak edges will be missed, and others "
            "may be chance.",
            f"Aim for {wanted} samples or more, lower K, or trust only edges that are stable "
            "under resampling.",
        )


def _noise_checks(result: FittedGraph) -> Iterator[Diagnostic]:
    if result.noise == "equal" and not result.outcome.equal_noise_fits:
        yield Diagnostic(
            "equal_noise",
            "Equal noise is implausible: the nodes' unexplained parts differ in size or shape. "
            "Arrows then tend to run from small numbers to large ones, whatever the cause.",
            "Use the search method with the noise model auto or free.",
        )


def serial_nodes(result: FittedGraph) -> dict[str, float]:
    """The nodes in which consecutive samples resemble each other, with that correlation.

    That does no harm within subjects, as these are resampled and tested whole.
    """
    if is_within_subjects(result.data):
        return {}
    start = start_of(result)
    scores = start.scores / start.moments.scale
    correlations = {
        name: float(np.vdot(part[1:], part[:-1]) / np.vdot(part, part))
        for name, span in zip(result.data.names, start.moments.layout.spans, strict=True)
        for part in [scores[:, span]]
    }
    limit = max(0.3, 4 / np.sqrt(len(scores)))
    return {name: value for name, value in correlations.items() if value > limit}


def serial_checks(result: FittedGraph) -> Iterator[Diagnostic]:
    if nodes := tuple(correlations := serial_nodes(result)):
        yield Diagnostic(
            "serial",
            f"Consecutive samples resemble each other in {listed(nodes, 4)} (correlation up to "
            f"{max(correlations.values()):.2f}). They count for less than independent samples, "
            "and a shared season can look like an edge.",
            "Check stability with blocks of consecutive samples."
            + " If they are trials of several subjects, say whose each is."
            * (not is_record(result.data) and not result.data.subjects),
            nodes,
        )


def _basis_checks(result: FittedGraph) -> Iterator[Diagnostic]:
    """White point noise is no loss, so only a leftover that is smooth in time counts."""
    start, lost = start_of(result), {}
    for j, (curves, expansion) in enumerate(
        zip(start.observed.nodes, start.expansions, strict=True)
    ):
        fitted = expansion.curves(start.scores[:, start.moments.layout.spans[j]])
        left = curves.minus(expansion.mean + fitted)
        share = float(np.mean(squares(left) / curves.counts.sum(axis=0) / curves.variance))
        if share > 0.25 and np.vdot(left[..., 1:], left[..., :-1]) > 0.1 * np.vdot(left, left):
            lost[result.data.names[j]] = share
    # Past the automatic K, more shapes made no graph of measured data better, and some worse.
    k = result.settings.k
    helps = bool(k.keys() & lost.keys()) if isinstance(k, Mapping) else k is not None
    if lost:
        yield Diagnostic(
            "basis",
            f"K leaves out much of {listed(lost, 4)}: up to {max(lost.values()):.0%} of the "
            "variation between samples. Curves and predictions lack that part.",
            "Raise K for these nodes: effects carried by that part are invisible."
            if helps
            else "Raise K for these nodes if you need that detail. The graph is unlikely to gain.",
            tuple(lost),
            helps,
        )


def correlated_shapes(result: FittedGraph, edges: Mask) -> tuple[Link, ...]:
    """The pairs besides `edges` whose residuals under those edges correlate, worst first."""
    moments = start_of(result).moments
    layout = moments.layout
    families = [
        regress(moments, child, parents, True, tolerance=1, max_iter=8).family
        for child, parents in enumerate(parent_sets(edges))
    ]
    squared = layout.block_sums(np.square(residual_correlations(moments, families)))
    chance = chdtri(np.outer(layout.sizes, layout.sizes), 0.001 / edges.size)
    return worst_first(moments.n_samples * squared / chance * ~(edges | edges.T))


def cross_validate(result: FittedGraph, on_step: OnStep | None = None) -> Floats:
    """For each stop of the path, the share of a node's variance that its parents fail to predict.

    Unless the method has a measure of its own, it is the mean over nodes and five folds of
    consecutive samples or of subjects. The coefficients are refitted on each fold, but the bases
    and the graphs come from all the data, so it is a little optimistic.
    """
    monitor = Monitor(on_step)
    with one_blas_thread():
        if (own := result.fitted_by.cross_validate(result, monitor)) is not None:
            return own
    start = start_of(result)
    layout, scores = start.moments.layout, start.scores / start.moments.scale
    total = scores.T @ scores
    stops = result.outcome.stops
    errors = np.zeros(len(stops))
    with one_blas_thread():
        for fold, held in enumerate(scores[rows] for rows in runs_of(result.data, _FOLDS)):
            monitor.report(stage="Cross-validating", fraction=fold / _FOLDS)
            unseen, n_seen = held.T @ held, len(scores) - len(held)
            train = Moments((total - unseen) / n_seen, layout, n_seen)
            test = Moments(unseen, layout, len(held))

            @cache
            def error(
                child: int, parents: Parents, train: Moments = train, test: Moments = test
            ) -> float:
                monitor.tick()
                family = regress(train, child, parents, False, tolerance=1, max_iter=8).family
                design = Design(test, child, parents)
                left = design.residual(design.blocks(family.across, family.within))
                return float(left.trace() / total.diagonal()[design.span].sum())

            for position, stop in enumerate(stops):
                errors[position] += sum(
                    error(child, parents)
                    for child, parents in enumerate(stop.graph(len(layout.shapes)))
                )
    return errors / len(layout.shapes)
