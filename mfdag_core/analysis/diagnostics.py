"""Checks of a fit's assumptions, each in plain words with a remedy."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from mfdag_core.analysis.log_gain import log_gain
from mfdag_core.errors import listed
from mfdag_core.fitting.cut_edges import cut_edges
from mfdag_core.fitting.result import Result
from mfdag_core.model.linalg import one_blas_thread
from mfdag_core.model.observed import squares
from mfdag_core.model.parameters import parent_sets
from mfdag_core.model.regression import regress
from mfdag_core.structure.search.misfit import residual_correlations

_CLEAR_GAIN = 1.3
"""Between the sets that logs did not help (up to 1.1) and those that they did (from 1.5)."""


@dataclass(frozen=True)
class Diagnostic:
    kind: str
    """equal_noise, basis, hidden_cause, serial, samples, convergence or skew."""
    finding: str
    """Holds node names, so it is text and never markup. So is the remedy."""
    remedy: str
    nodes: tuple[str, ...] = ()
    mends_graph: bool = True
    """Whether the remedy is likely to give a better graph."""


def diagnose(result: Result) -> list[Diagnostic]:
    """The assumptions that look doubtful at this result's lambda. It runs no EM of its own."""
    checks = (_convergence, _samples, _equal_noise, _hidden_cause, _serial, _basis, _skew)
    with one_blas_thread():
        return [diagnostic for check in checks for diagnostic in check(result)]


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
    if n_samples < wanted and result.method == "lagged":
        yield Diagnostic(
            "samples",
            f"{n_samples} samples are few for coefficients, curves and predictions. The graph and "
            "its responses rest on the steps within them.",
            f"For those, aim for {wanted} samples: cut long records into windows, or lower K.",
            mends_graph=False,
        )
    elif n_samples < wanted:
        yield Diagnostic(
            "samples",
            f"{n_samples} samples are few for this model: weak edges will be missed, and others "
            "may be chance.",
            f"Aim for {wanted} samples or more, lower K, or trust only edges that are stable "
            "under resampling.",
        )


def _equal_noise(result: Result) -> Iterator[Diagnostic]:
    if (
        result.noise == "equal"
        and result.method != "lagged"
        and not result.outcome.equal_noise_fits
    ):
        yield Diagnostic(
            "equal_noise",
            "Equal noise is implausible: the nodes' unexplained parts differ in size or shape. "
            "Arrows then tend to run from small numbers to large ones, whatever the cause.",
            "Use the search method with the noise model auto or free.",
        )


def _hidden_cause(result: Result) -> Iterator[Diagnostic]:
    moments, names = result.problem.start().moments, result.data.names
    layout, edges = moments.layout, result.adjacency
    if not result.whole_path:
        edges = edges | cut_edges(result.problem, edges)
    else:  # What a sparser lambda leaves out is a faint edge, and no hidden cause.
        edges = edges | result.at(result.suggestions["bic"]).adjacency
    families = [
        regress(moments, child, parents, True, tolerance=1, max_iter=8).family
        for child, parents in enumerate(parent_sets(edges))
    ]
    squared = layout.block_sums(np.square(residual_correlations(moments, families)))
    chance = chdtri(np.outer(layout.sizes, layout.sizes), 0.001 / len(names) ** 2)
    # The user has said that the causes of these lie outside the data.
    roots = ~result.problem.rules.allowed.any(axis=0)
    unlinked = ~(edges | edges.T | np.outer(roots, roots))
    excess = np.triu(moments.n_samples * squared / chance * unlinked, 1)
    pairs = sorted(np.argwhere(excess > 1).tolist(), key=lambda pair: -excess[tuple(pair)])
    if pairs:
        first, second = (names[j] for j in pairs[0])
        others = f" So do {len(pairs) - 1} more pairs." if len(pairs) > 2 else ""
        others = " So does one more pair." if len(pairs) == 2 else others
        yield Diagnostic(
            "hidden_cause",
            f"{first!r} and {second!r} have no edge, yet what the graph leaves unexplained in them "
            f"still moves together.{others} A cause that was not measured may drive both.",
            "Add the common cause as a node if you have it, or see whether a lower lambda or "
            "fewer constraints link them.",
            (first, second),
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
    by_hand = bool(k.keys() & lost.keys()) if isinstance(k, Mapping) else k is not None
    helps = by_hand and result.method != "lagged"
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
    for node, curves in zip(result.data.nodes, result.problem.start().observed.nodes, strict=True):
        if node.name in result.settings.log or (node.values < 0).any():
            continue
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
