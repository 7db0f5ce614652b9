"""The direction and the grade of each edge in a graph that was found on the scores.

Four signs each compare i -> j with j -> i, as a z score that is positive for i -> j:

- scale: under equal noise, the paper's condition, a cause varies less than its effect;
- the likelihood: Kronecker blocks that fit one way round only, and colliders;
- heavy tails: a cause's rare, large values show again in its effect;
- timing, where the curves come from a running process.

Both nodes keep the parents of either while the two directions are compared. Scale, the likelihood
and heavy tails are trusted only where the model fits: on measured data that misfits, they are often
confidently wrong. The user's word on units lets scale hint, but is no evidence of equal noise.
"""

from collections.abc import Container, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from mfdag_core.arrays import Floats, Link, Mask
from mfdag_core.graph.algorithms import (
    Graph,
    Parents,
    edge_mask,
    other_parents,
    topological_order,
    with_parent,
    without_parent,
)
from mfdag_core.graph.constraints import Rules
from mfdag_core.graph.directions import (
    CLEAR,
    Direction,
    Directions,
    Sign,
    constrained,
    deviance_z,
    verdict,
    z_score,
)
from mfdag_core.graph.order_search import rival
from mfdag_core.graph.path import REQUIRED, Edge
from mfdag_core.graph.student_t import distances, log_densities, residuals
from mfdag_core.methods.multifun.regression import Moments
from mfdag_core.methods.multifun.scores import Scorer, residuals_apart
from mfdag_core.methods.multifun.start import WarmStart
from mfdag_core.progress import Monitor

_STRONG = 5.0
"""Only an edge that gains this many times its cost is oriented by colliders: a weak edge can
hide the further edge that would shield the collider."""
_MARGIN, _MARGIN_FEW, _MANY_SAMPLES = 0.85, 1.25, 500
"""And the best graph with the edge reversed must lose by this multiple of an edge's cost. With
few samples, two paths often cancel by chance and mimic a collider, so the bar is higher.
"""

_T_DEGREES = (1.5, 2, 3, 4, 6, 10, 20, 50, 300)
_T_ROUNDS = 10


class Timing(Protocol):
    """What the curves' steps say of directions, where they come from a running process."""

    @property
    def advice(self) -> tuple[str, ...]:
        """A notice, if a method for running processes would do better on this data."""

    def is_process(self) -> bool:
        """Whether enough of the linked nodes are linked step by step."""

    def leads(self) -> Floats:
        """(P, P): the z score of each direction, or 0 for a pair that is not so linked."""

    def signs(self, source: int, target: int) -> dict[str, Sign]:
        """Those of one edge, or none for a pair that is not so linked."""


class DirectionTests:
    """Weighs the signs for the graphs of one data set."""

    def __init__(self, start: WarmStart, scorer: Scorer, timing: Timing, same_units: bool) -> None:
        self._start, self._timing, self._same_units = start, timing, same_units
        other = Scorer(scorer.moments, scorer.rules, scorer.monitor, 1.0 if scorer.free else None)
        self._free, self._equal = (scorer, other) if scorer.free else (other, scorer)
        self._assumed_equal = not scorer.free
        self._tails = Tails(start, scorer.monitor)

    def model_fits(self, graph: Graph) -> bool:
        return not self._timing.is_process() and residuals_apart(self._free, graph)

    def equal_noise_fits(self, graph: Graph) -> bool:
        return self._equal.bic(graph) < self._free.bic(graph)

    def directions(self, graph: Graph, edges: Mask) -> Directions:
        """Judge `edges`, each as a member of `graph`."""
        # Shapes that were cut off blur the scores, which can turn an arrow and leave no trace.
        fits = not self._start.truncated and self.model_fits(graph)
        equal_fits = self.equal_noise_fits(graph)
        comparable = self._same_units or (self._assumed_equal and equal_fits)
        settled, found = constrained(self._free.rules), {}
        for i, j in np.argwhere(edges).tolist():
            self._free.monitor.tick()
            given = other_parents(graph, i, j)
            scale = scale_z(self._equal, i, j, given) if comparable else 0.0
            signs = {
                "scale": Sign(scale, fits and equal_fits),
                "likelihood": Sign(likelihood_z(self._free, i, j, given), fits),
                **self._beyond_gaussian(i, j, given, fits),
            }
            found[i, j] = verdict(signs, settled[i, j])
        # An order that was held to scale, against unequal noise, makes false colliders.
        searched = equal_fits or not self._same_units
        return with_colliders(self._free, found, graph) if fits and searched else found

    def _beyond_gaussian(self, i: int, j: int, given: Parents, fits: bool) -> dict[str, Sign]:
        if fits:
            return {"heavy tails": Sign(self._tails.ratio(i, j, given), trusted=True)}
        return self._timing.signs(i, j)


def shape_grades(
    edges: Sequence[Edge], kept: Container[Link], model_fits: bool, rules: Rules
) -> dict[Link, str]:
    """For edges between the curves' shapes, of which the suggested graph has those in `kept`.

    Where the model fits, those links are real, and only the direction can be in doubt. Where it
    does not, most are side effects, unless the pair test backs them or a node has no better edge.
    """
    best = np.zeros(len(rules.allowed))
    for edge in edges:
        ends = [edge.source, edge.target]
        best[ends] = np.maximum(best[ends], edge.weight)

    def grade(edge: Edge) -> str:
        link, direction = (edge.source, edge.target), edge.direction
        shown = direction.certain and max(direction.timing, direction.heavy_tails) > CLEAR
        if rules.required[link]:
            return REQUIRED
        if model_fits:
            return "weak" if link not in kept else "strong" if _leans(direction) else "fair"
        if link not in kept:
            return "fair" if shown else "weak"
        return "strong" if shown else "fair" if edge.weight in best[list(link)] else "weak"

    return {(edge.source, edge.target): grade(edge) for edge in edges}


def _leans(direction: Direction) -> bool:
    """Whether the direction is supported, or the Kronecker form fits it better than by chance."""
    trusted = "likelihood" in direction.trusted and direction.evidence != "conflict"
    return direction.certain or (trusted and direction.likelihood > 0)


def scale_z(equal: Scorer, source: int, target: int, given: Parents) -> float:
    forward, backward = (
        equal.fit(a, given).loss + equal.fit(b, with_parent(given, a)).loss
        for a, b in ((source, target), (target, source))
    )
    size = equal.moments.layout.sizes[[source, target]].sum()
    return deviance_z(equal.moments.n_samples * size * np.log(backward / forward))


def per_point(start: WarmStart) -> WarmStart:
    """The scores as they would be if every node had as many points as the finest.

    A basis has unit length on its grid, so twice the points give twice the variance in the scores.
    """
    points = np.array([len(expansion.basis) for expansion in start.expansions])
    if points.min() == points.max():
        return start
    old = start.moments
    factor = np.repeat(np.sqrt(points.max() / points), old.layout.sizes)
    noise = None if old.noise is None else old.noise * factor**2
    moments = Moments(old.matrix * factor * factor[:, None], old.layout, old.n_samples, noise)
    return replace(start, scores=start.scores * factor, moments=moments)


def likelihood_z(free: Scorer, source: int, target: int, given: Parents) -> float:
    forward, backward = (
        free.deviance(a, given) + free.deviance(b, with_parent(given, a))
        for a, b in ((source, target), (target, source))
    )
    # Tied models differ by chance too, by about the number of the edge's parameters.
    difference = backward - forward
    return deviance_z(np.sign(difference) * max(abs(difference) - free.freedom[source, target], 0))


def with_colliders(free: Scorer, found: Directions, graph: Graph) -> Directions:
    """Add edges whose reversal would make or break a collider, and would clearly fit worse."""
    edges = edge_mask(graph)
    known, open_edges = np.zeros_like(edges), np.zeros_like(edges)
    for edge, direction in found.items():
        known[edge] = direction.certain and edges[edge]
        open_edges[edge] = (
            direction.evidence == "none" and edges[edge] and _is_strong(free, *edge, graph)
        )
    order, bic = topological_order(edges), free.bic(graph)
    margins = np.zeros(edges.shape)
    for i, j in np.argwhere(compelled(edges, known, open_edges) & ~known).tolist():
        margins[i, j] = free.bic(rival(free, graph, order, i, j)) - bic
    many = free.moments.n_samples >= _MANY_SAMPLES
    firm = margins > (_MARGIN if many else _MARGIN_FEW) * free.cost
    found = dict(found)
    for i, j in np.argwhere(compelled(edges, known, firm) & ~known).tolist():
        found[i, j] = replace(
            found[i, j], certain=True, evidence="likelihood", likelihood=deviance_z(margins[i, j])
        )
    return found


def _is_strong(free: Scorer, i: int, j: int, graph: Graph) -> bool:
    gain = free.deviance(j, without_parent(graph[j], i)) - free.deviance(j, graph[j])
    return bool(gain > _STRONG * free.cost[i, j])


def compelled(edges: Mask, known: Mask, firm: Mask) -> Mask:
    """`known`, plus the `firm` edges that colliders and Meek's first two rules then force."""
    apart = ~(edges | edges.T | np.eye(len(edges), dtype=bool))
    sound = (firm | known).astype(float)
    known = known | (firm & (apart @ sound > 0))
    while True:
        fixed = known.astype(float)
        forced = firm & ~known & ((fixed.T @ apart > 0) | (fixed @ fixed > 0))
        if not forced.any():
            return known
        known = known | forced


class Tails:
    """Likelihood ratios under Student-t disturbances, between i -> j and j -> i."""

    def __init__(self, start: WarmStart, monitor: Monitor) -> None:
        self._layout, self._monitor = start.moments.layout, monitor
        self._scores = (start.scores / start.moments.scale).T

    def ratio(self, source: int, target: int, given: Parents) -> float:
        """On all coefficients, given the other parents. For data that the model fits."""
        self._monitor.tick()
        return _tail_ratio(self._of(source), self._of(target), self._of(*given))

    def _of(self, *nodes: int) -> Floats:
        return self._scores[self._layout.rows(nodes)]


def _tail_ratio(cause: Floats, effect: Floats, given: Floats) -> float:
    """0 where both nodes look Gaussian, or there are too few samples for the test."""
    pair, even = np.vstack([cause, effect]), np.ones(cause.shape[1])
    if len(even) < 3 * (len(pair) + len(given) + 1) + 20:
        return 0.0
    if not _heavy(residuals(pair, given, even)):
        return 0.0

    def density(values: Floats, *more: Floats) -> Floats:
        return log_densities(values, np.vstack([given, *more]), even, _T_DEGREES, _T_ROUNDS)[0]

    forward = density(cause) + density(effect, cause)
    backward = density(effect) + density(cause, effect)
    return float(z_score(forward - backward))


def _heavy(left: Floats) -> bool:
    """Mardia's test for excess kurtosis."""
    size, n_samples = left.shape
    kurtosis = np.square(distances(left, np.ones(n_samples))[0]).mean()
    return bool(kurtosis - size * (size + 2) > CLEAR * np.sqrt(8 * size * (size + 2) / n_samples))
