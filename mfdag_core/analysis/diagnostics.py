"""Checks of a fit's assumptions, each in plain words with a remedy."""

from collections.abc import Iterator, Mapping

import numpy as np

from mfdag_core.analysis.diagnostic import Diagnostic
from mfdag_core.analysis.hidden_cause import hidden_cause_checks
from mfdag_core.analysis.log_gain import log_gain
from mfdag_core.analysis.loops import loop_checks
from mfdag_core.analysis.over_time import change_checks
from mfdag_core.analysis.preparation import preparation_checks
from mfdag_core.data.curves import Curves, squares
from mfdag_core.errors import listed
from mfdag_core.fitting.result import Result
from mfdag_core.model.linalg import one_blas_thread

_CLEAR_GAIN = 1.3
"""Between the sets that logs did not help (up to 1.1) and those that they did (from 1.5)."""


def diagnose(result: Result) -> list[Diagnostic]:
    """The assumptions that look doubtful at this result's lambda. It runs no EM of its own."""
    checks = [_convergence, _samples, _equal_noise, hidden_cause_checks, _serial, _basis, _skew]
    if result.traits.stepwise:  # Neither its graph nor its answers rest on the paper's model.
        checks = [loop_checks, hidden_cause_checks, change_checks, _serial, _skew]
    with one_blas_thread():
        found = [diagnostic for check in checks for diagnostic in check(result)]
        return [*preparation_checks(result.data), *found]


def _convergence(result: Result) -> Iterator[Diagnostic]:
    solution = result.problem.solutions.get(result.solution_key)
    if solution is not None and not solution.converged:
        yield Diagnostic(
            "convergence",
            f"EM had not converged when it reached its limit of {result.settings.max_iter} "
            "iterations, so coefficients and curves may still move.",
            "Allow more iterations, or lower K.",
        )


def _samples(result: Result) -> Iterator[Diagnostic]:
    layout, n_samples = result.problem.start().moments.layout, result.data.n_samples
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


def _equal_noise(result: Result) -> Iterator[Diagnostic]:
    if result.noise == "equal" and not result.outcome.equal_noise_fits:
        yield Diagnostic(
            "equal_noise",
            "Equal noise is implausible: the nodes' unexplained parts differ in size or shape. "
            "Arrows then tend to run from small numbers to large ones, whatever the cause.",
            "Use the search method with the noise model auto or free.",
        )


def serial_nodes(result: Result) -> dict[str, float]:
    """The nodes in which consecutive samples resemble each other, with that correlation."""
    start = result.problem.start()
    scores = start.scores / start.moments.scale
    correlations = {
        name: float(np.vdot(part[1:], part[:-1]) / np.vdot(part, part))
        for name, span in zip(result.data.names, start.moments.layout.spans, strict=True)
        for part in [scores[:, span]]
    }
    limit = max(0.3, 4 / np.sqrt(len(scores)))
    return {name: value for name, value in correlations.items() if value > limit}


def _serial(result: Result) -> Iterator[Diagnostic]:
    if result.problem.stepped.joined:
        return  # Its lags cross the cuts, and a shared season is taken out.
    if nodes := tuple(correlations := serial_nodes(result)):
        yield Diagnostic(
            "serial",
            f"Consecutive samples resemble each other in {listed(nodes, 4)} (correlation up to "
            f"{max(correlations.values()):.2f}). They count for less than independent samples, "
            "and a shared season can look like an edge.",
            "Check stability with blocks of consecutive samples.",
            nodes,
        )


def _basis(result: Result) -> Iterator[Diagnostic]:
    """White point noise is no loss, so only a leftover that is smooth in time counts."""
    start, lost = result.problem.start(), {}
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


def _skew(result: Result) -> Iterator[Diagnostic]:
    nodes = []
    for node in result.data.nodes:
        if node.name in result.settings.log or (node.values < 0).any():
            continue
        curves = Curves(node.values)
        cubes = (curves.minus(curves.mean) ** 3).sum(axis=(0, 2)) / curves.counts.sum(axis=0)
        many_levels = len(np.unique(node.values[curves.seen][:100_000])) > 10
        if many_levels and np.mean(cubes / curves.variance**1.5) > 1.5:
            nodes.append(node.name)
    if nodes and log_gain(result.problem.data, nodes, result.pairs) > _CLEAR_GAIN:
        yield Diagnostic(
            "skew",
            f"The values of {listed(nodes, 4)} are skewed, and their links are much closer to "
            "linear on a log scale.",
            "Try the log transform for these nodes.",
            tuple(nodes),
        )
