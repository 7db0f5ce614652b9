"""The method for running processes: the graph comes from each curve's step-to-step surprises."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from mfdag_core.arrays import Mask
from mfdag_core.errors import listed
from mfdag_core.fitting.lambda_path import LambdaPath
from mfdag_core.fitting.problem import Problem
from mfdag_core.fitting.search_method import run_search
from mfdag_core.model.parameters import Parents, edge_mask
from mfdag_core.orientation.timing import stepwise_signs
from mfdag_core.orientation.verdict import Direction, constrained, verdict
from mfdag_core.progress import Monitor
from mfdag_core.structure.constraints import Rules
from mfdag_core.structure.graph import break_cycles, named_pairs
from mfdag_core.structure.lagged.find import LaggedSearch
from mfdag_core.structure.lagged.suitability import Suitability
from mfdag_core.structure.lagged.thinning import SPARSER, strengths, thinned
from mfdag_core.structure.path import Edge, PathStop, joined, search_suggestions, stop_at

_UNEVEN = 1.5


def run_lagged(problem: Problem, steps: Suitability, monitor: Monitor) -> LambdaPath:
    """Data with no two nodes to use goes through the search."""
    lagged, start = steps.lagged, problem.start(monitor)
    if not lagged.members:
        why = (
            "there are too many functions for its table of lags"
            if lagged.too_wide
            else "no two nodes have moving curves on a shared stretch of time, with few enough gaps"
        )
        path = run_search(problem, steps, monitor)
        notice = f"The search was used, as the lagged method cannot take this data: {why}."
        return replace(path, notices=(*path.notices, notice))

    stops = list(_stops(lagged, problem.rules, monitor))
    if len(lagged.members) < len(problem.data.nodes):
        stops = joined(stops, _attached(problem, steps, monitor), len(problem.data.nodes))
    pairs = [[(edge.source, edge.target) for edge in stop.edges] for stop in stops]
    kept = [s for n, s in enumerate(stops) if s.lam in (0, SPARSER) or pairs[n] != pairs[n - 1]]
    sparser = named_pairs(problem.data.names, _mask(problem, stop_at(kept, SPARSER)))
    monitor.report(stage="Dropping faint links", edges=sparser)
    return LambdaPath(
        method="lagged",
        noise="equal" if problem.settings.noise == "equal" else "free",
        k=tuple(k for _, k in start.moments.layout.shapes),
        stops=tuple(kept),
        model_fits=False,
        equal_noise_fits=False,
        notices=(*start.notices, *_notices(problem, lagged)),
    )


def graphs_at(
    problem: Problem, steps: Suitability, lams: Sequence[float], monitor: Monitor
) -> list[Mask]:
    stops = run_lagged(problem, steps, monitor).stops
    return [_mask(problem, stop_at(stops, lam)) for lam in lams]


def suggestions(stops: Sequence[PathStop], model_fits: bool) -> dict[str, float]:
    return {"bic": 0.0, "sparser": SPARSER}


def _mask(problem: Problem, stop: PathStop) -> Mask:
    return edge_mask(stop.graph(len(problem.data.nodes)))


def _stops(lagged: LaggedSearch, rules: Rules, monitor: Monitor) -> Iterator[PathStop]:
    full, scorer, members = lagged.graph, lagged.scorer, lagged.members
    settled = constrained(rules)
    monitor.report(stage="Weighing each edge's direction")
    directions: dict[tuple[int, int], Direction] = {
        (i, j): verdict(stepwise_signs(lagged, i, j), settled[members[i], members[j]])
        for i, j in np.argwhere(edge_mask(full)).tolist()
    }

    @cache
    def edges_into(j: int, parents: Parents) -> list[Edge]:
        weights = strengths(scorer, j, scorer.gains(j, parents)).tolist()
        return [
            Edge(members[i], members[j], weight, directions[i, j])
            for i, weight in zip(parents, weights, strict=True)
        ]

    for lam, graph in thinned(scorer, full):
        edges = [edge for j, parents in enumerate(graph) for edge in edges_into(j, parents)]
        edges.sort(key=lambda edge: (edge.source, edge.target))
        deviance = sum(scorer.deviance(j, parents) for j, parents in enumerate(graph))
        yield PathStop(lam, tuple(edges), deviance, scorer.bic(graph))


def _attached(problem: Problem, steps: Suitability, monitor: Monitor) -> dict[Edge, float]:
    """The other nodes' edges and the lambda at which each goes, from a search around the graph."""
    rules, lagged = problem.rules, steps.lagged
    held = break_cycles(lagged.spread(edge_mask(lagged.sparser)).astype(float), rules.required)
    among = lagged.spread(np.ones((len(lagged.members),) * 2, dtype=bool))
    around = problem.under(
        Rules(rules.allowed & ~among | held, rules.required | held, rules.earlier)
    )
    path = run_search(around, steps, monitor)
    suggested = search_suggestions(path.stops, path.model_fits)
    firm = _mask(problem, stop_at(path.stops, suggested["sparser"]))
    settled, exits = constrained(rules), {}
    for edge in stop_at(path.stops, suggested["bic"]).edges:
        pair = edge.source, edge.target
        if not among[pair]:
            # The held edges passed for the user's, and what follows from them is not certain.
            if edge.direction.evidence == "constraint" and not settled[pair]:
                edge = replace(
                    edge, direction=replace(edge.direction, certain=False, evidence="none")
                )
            lam = SPARSER + edge.weight if firm[pair] else SPARSER * edge.weight
            exits[edge] = np.inf if rules.required[pair] else lam
    return exits


def _notices(problem: Problem, lagged: LaggedSearch) -> Iterator[str]:
    nodes, times = problem.data.nodes, lagged.times
    if others := [node.name for j, node in enumerate(nodes) if j not in lagged.members]:
        yield (
            f"The search found the edges of {listed(others)}, which have no response over time. "
            "The lagged method needs curves that move, about as finely measured as the rest."
        )
    members = [nodes[j] for j in lagged.members]
    if moved := [node.name for node in members if not np.array_equal(node.times, times)]:
        yield (
            f"To compare steps, {listed(moved)} were read at {len(times)} shared times from "
            f"{times[0]:g} to {times[-1]:g}. Curves and predictions use every point."
        )
    if np.diff(times).max() > _UNEVEN * np.diff(times).min():
        yield "The time points are unevenly spaced. Lags count points, so delays are approximate."
    if problem.settings.same_units:
        yield "The lagged method takes no direction from scale, so same units changes nothing."
