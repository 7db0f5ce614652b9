"""The method for running processes: the graph comes from each curve's step-to-step innovations.

An edge's grade is a logistic score of three of its features. `benchmarks/grades.py` fits the
weights, and measures them with each set left out.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.special import expit

from mfdag_core.analysis.checks import hidden_cause_checks, loop_checks
from mfdag_core.arrays import Floats, Ints, Link, Mask
from mfdag_core.data.dataset import Dataset
from mfdag_core.errors import listed
from mfdag_core.graph.algorithms import Parents, break_cycles, edge_mask, named_pairs
from mfdag_core.graph.constraints import Rules
from mfdag_core.graph.directions import CLEAR, SIDE_EFFECT, constrained, verdict
from mfdag_core.graph.path import (
    REQUIRED,
    Edge,
    LambdaPath,
    PathStop,
    search_suggestions,
    stop_at,
    with_edges,
)
from mfdag_core.interface.method import Diagnostic, FittedGraph, Method, Resampler, View, Wording
from mfdag_core.interface.problem import Problem
from mfdag_core.memory import Cache
from mfdag_core.methods.multifun.checks import correlated_shapes, serial_checks
from mfdag_core.methods.multifun.search import search_path
from mfdag_core.methods.multifun.start import basis_sizes
from mfdag_core.methods.svar.background import in_words
from mfdag_core.methods.svar.breaks import change_checks
from mfdag_core.methods.svar.design import LaggedDesign, design_of, grid_of
from mfdag_core.methods.svar.equations import Saved, equations_of
from mfdag_core.methods.svar.model import SvarModel
from mfdag_core.methods.svar.search import (
    SPARSER,
    LaggedSearch,
    lagged_search,
    partial_correlations,
    stepwise_signs,
)
from mfdag_core.methods.svar.stored import Arrays, from_arrays, to_arrays
from mfdag_core.methods.svar.timing import step_timing
from mfdag_core.progress import Monitor

GRADE_WEIGHTS = np.array([-0.2, 1.4, 0.8, -1.0])
_STRONG_CHANCE = 2 / 3
_LEAST_LAMBDA = 0.01


_FEW_STEPS = 200
"""A rule of thumb, well below the 1,000 steps that a graph needs."""
_PROGRESS_SHARES = 0.6, 0.85
"""Of a long record's fit: done once the background is out, and once the moments are summed."""


class LaggedMethod(Method):
    name = "lagged"
    options = ("max_lag", "hidden_driver", "background")
    default_suggestion = "sparser"
    wording = Wording(
        title="Lagged method",
        summary="For a running process: who moves first, from step to step.",
        citation="by a structural vector autoregression after Hyvärinen et al., 2010",
        grade_record={"strong": 16 / 22, "fair": 29 / 50, "weak": 4 / 14},
        sparser="drops those that are small beside the best link of both their nodes: start there.",
        none_sparser="there is no faint web of side effects to drop",
        tails_doubt=SIDE_EFFECT,
        causes="its parents and its own past",
        reconstruction="Each point is what the lagged equations expect from all other points, "
        "earlier and later, of this node and its neighbours. Gaps are filled in the same way.",
        nodes="The background was taken out before the search. K serves only the paper's model.",
    )

    def find_path(self, problem: Problem, monitor: Monitor) -> LambdaPath:
        return lagged_path(problem, lagged_search(problem, monitor), monitor)

    def model(self, fitted: FittedGraph) -> SvarModel:
        return SvarModel(equations_of(fitted))

    def suggestions(self, path: LambdaPath) -> dict[str, float]:
        return {"bic": 0.0, "sparser": SPARSER}

    def resampler(self, problem: Problem, monitor: Monitor) -> Resampler:
        """A record keeps its backgrounds and its lags. K is held if any node needs the search."""
        grid, settings = grid_of(problem), problem.settings
        if len(grid.members) < len(problem.data.nodes):
            settings = replace(settings, k=basis_sizes(problem))
        design = design_of(problem, monitor) if grid.joined else None
        return partial(_resampled_graphs, Problem(problem.data, settings, problem.rules), design)

    def cross_validate(self, fitted: FittedGraph, monitor: Monitor) -> Floats:
        """One step ahead, by the equations, with five runs of rows left out in turn."""
        equations, stops, n_nodes = (
            equations_of(fitted),
            fitted.outcome.stops,
            len(fitted.adjacency),
        )

        @cache
        def error(node: int, parents: Parents) -> Floats:
            monitor.tick()
            return equations.estimation(node, parents).with_bends().regression.held_out_error

        shares = []
        for done, stop in enumerate(stops):
            monitor.report(stage="Cross-validating", fraction=done / len(stops))
            pairs = ((error(j, own), error(j, ())) for j, own in enumerate(stop.graph(n_nodes)))
            shares.append(np.mean([np.mean((a + 1e-300) / (b + 1e-300)) for a, b in pairs]))
        return np.array(shares)

    def parameters(self, fitted: FittedGraph) -> Arrays:
        return to_arrays(equations_of(fitted))

    def restored(self, fitted: FittedGraph, parameters: Arrays) -> Saved:
        return from_arrays(parameters, equations_of(fitted))

    def shortage(self, data: Dataset) -> tuple[str, str] | None:
        n_steps = data.n_samples * (max(len(node.times) for node in data.nodes) - 1)
        return (f"{n_steps} steps in all", "1,000") if n_steps < _FEW_STEPS else None

    def checks(self, fitted: FittedGraph) -> Iterator[Diagnostic]:
        for check in (loop_checks, hidden_cause_checks, change_checks):
            yield from check(fitted)
        # In a record, lags cross the cuts and a shared season is taken out.
        if not grid_of(fitted.problem).joined:
            yield from serial_checks(fitted)

    def confounded(self, fitted: FittedGraph) -> Sequence[Link]:
        """With too few rows for the innovations, the curves' shapes have to tell."""
        if (pairs := fitted.outcome.confounded) is not None:
            return pairs
        return correlated_shapes(fitted, fitted.adjacency | fitted.fullest.adjacency)

    def edge_views(self, fitted: FittedGraph, source: str, target: str) -> dict[str, View]:
        from mfdag_core.methods.svar.views import lagged_edge_views  # It loads Plotly.

        return lagged_edge_views(fitted, source, target)

    def node_views(
        self, fitted: FittedGraph, name: str, sample: int | None, functions: Sequence[int]
    ) -> dict[str, list[View]]:
        from mfdag_core.methods.svar.views import background_views

        return {"Background": background_views(fitted, name, sample, functions)}

    def node_columns(self, fitted: FittedGraph) -> dict[str, list[str]]:
        nodes = design_of(fitted.problem).backgrounds.nodes
        return {"Background": [in_words(one.parts) for one in nodes]}


def lagged_path(problem: Problem, lagged: LaggedSearch, monitor: Monitor) -> LambdaPath:
    """Data with no two nodes to use goes through the search."""
    grid = lagged.grid
    if not grid.members:
        why = (
            "there are too many functions for its table of lags"
            if grid.too_wide
            else "no two nodes have moving curves on a shared stretch of time, with few enough gaps"
        )
        path = search_path(problem, step_timing(problem, lagged, monitor), monitor)
        return path.noting(
            f"The search was used, as the lagged method cannot take this data: {why}."
        )
    if not grid.joined:
        return _path(problem, lagged, monitor)
    # Each pass over the rows is a share of the job, so that the time left can be told.
    with monitor.part(0, _PROGRESS_SHARES[0]):
        lagged.design  # noqa: B018 - computed now, as this part
    monitor.report(stage="Comparing every step")
    with monitor.part(*_PROGRESS_SHARES):
        lagged.scorer  # noqa: B018
    with monitor.part(_PROGRESS_SHARES[1], 1):
        return _path(problem, lagged, monitor)


def _path(problem: Problem, lagged: LaggedSearch, monitor: Monitor) -> LambdaPath:
    n_nodes, stops = len(problem.data.nodes), list(_stops(lagged, problem.rules, monitor))
    if len(lagged.members) < n_nodes:
        stops = with_edges(stops, _attached(problem, lagged, monitor), n_nodes)
    pairs = [[(edge.source, edge.target) for edge in stop.edges] for stop in stops]
    kept = [s for n, s in enumerate(stops) if s.lam in (0, SPARSER) or pairs[n] != pairs[n - 1]]
    path = LambdaPath(
        method=LaggedMethod.name,
        stops=tuple(kept),
        noise="equal" if problem.settings.noise == "equal" else "free",
        notices=tuple(_notices(problem, lagged)),
        driver=lagged.driver,
        closing=_closing(lagged),
        confounded=lagged.confounded,
    )
    sparser = named_pairs(problem.data.names, path.mask_at(SPARSER, n_nodes))
    monitor.report(stage="Dropping faint links", edges=sparser)
    return path


def _resampled_graphs(
    problem: Problem,
    design: LaggedDesign | None,
    samples: Ints,
    lams: Sequence[float],
    monitor: Monitor,
) -> list[Mask]:
    """`design` is that of a whole record."""
    problem, n_nodes = problem.resampled(samples), len(problem.data.nodes)
    if design is None:
        lagged = lagged_search(problem, monitor)
    else:
        drawn, driver = partial(design.resampled, samples), problem.settings.hidden_driver
        lagged = LaggedSearch(design.grid, drawn, problem.rules, monitor, driver)
    if len(lagged.members) == n_nodes:
        graphs = lagged.path
        return [edge_mask(graphs[max(stop for stop in graphs if stop <= lam)]) for lam in lams]
    path = lagged_path(problem, lagged, monitor)
    return [edge_mask(stop_at(path.stops, lam).graph(n_nodes)) for lam in lams]


def _stops(lagged: LaggedSearch, rules: Rules, monitor: Monitor) -> Iterator[PathStop]:
    scorer, path = lagged.scorer, lagged.path
    monitor.report(stage="Weighing each edge's direction")
    described = _described(lagged, rules)

    @cache
    def edges_into(j: int, parents: Parents) -> list[Edge]:
        weights = partial_correlations(scorer, j, scorer.gains(j, parents)).tolist()
        return [replace(described[i, j], weight=w) for i, w in zip(parents, weights, strict=True)]

    for lam, graph in path.items():
        edges = [edge for j, parents in enumerate(graph) for edge in edges_into(j, parents)]
        edges.sort(key=lambda edge: (edge.source, edge.target))
        deviance = sum(scorer.deviance(j, parents) for j, parents in enumerate(graph))
        yield PathStop(lam, tuple(edges), deviance, scorer.bic(graph))


def _described(lagged: LaggedSearch, rules: Rules) -> dict[tuple[int, int], Edge]:
    """Each link among the members as an edge, with all that stays the same along lambda."""
    members, settled = lagged.members, constrained(rules)
    lasts = {
        (i, j): lam
        for lam, graph in lagged.path.items()
        for j, parents in enumerate(graph)
        for i in parents
    }
    n_children, edges = edge_mask(lagged.sparser).sum(axis=1), {}
    for (i, j), lam in lasts.items():
        pair, lead = (members[i], members[j]), lagged.test.lead(i, j).z
        direction = verdict(stepwise_signs(lagged, i, j), settled[pair])
        row = features(lam, max(lead, CLEAR) if settled[pair] else lead, n_children[i])
        grade = REQUIRED if rules.required[pair] else grade_of(row, direction.certain)
        curve = lagged.test.curve(i, j) if lam >= SPARSER else None
        curved = curve is not None and curve.is_bent
        edges[i, j] = Edge(*pair, 0, direction, bool(lagged.returns[j, i]), grade, curved)
    return edges


def _closing(lagged: LaggedSearch) -> tuple[tuple[int, int], ...]:
    links = np.argwhere(lagged.spread(lagged.returns & ~edge_mask(lagged.sparser).T))
    return tuple((source, target) for source, target in links.tolist())


def _attached(problem: Problem, lagged: LaggedSearch, monitor: Monitor) -> dict[Edge, float]:
    """The other nodes' edges and the lambda at which each goes, from a search around the graph."""
    rules, data = problem.rules, problem.once(_attached, lagged.design.without_trends)
    held = break_cycles(lagged.spread(edge_mask(lagged.sparser)).astype(float), rules.required)
    among = lagged.spread(np.ones((len(lagged.members),) * 2, dtype=bool))
    fixed = replace(rules, allowed=rules.allowed & ~among | held, required=rules.required | held)
    cache = problem.cache if data is problem.data else problem.once((_attached, Cache), Cache)
    around = Problem(data, problem.settings, fixed, cache=cache)
    path = search_path(around, step_timing(around, lagged, monitor), monitor)
    suggested = search_suggestions(path.stops, path.model_fits)
    firm = path.mask_at(suggested["sparser"], len(data.nodes))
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
    nodes = problem.data.nodes
    if others := [node.name for j, node in enumerate(nodes) if j not in lagged.members]:
        yield (
            f"The search found the edges of {listed(others)}, which have no response over time. "
            "The lagged method needs curves that move, about as finely measured as the rest."
        )
    yield from lagged.design.notices()
    if problem.settings.same_units:
        yield "The lagged method takes no direction from scale, so same units changes nothing."


def features(lasts_until: float, lead: float, n_children: int) -> Floats:
    """A constant, the lambda at which the edge leaves, the pair test, and the source's children.

    The node that reads a hidden driver best is given many children, and most of them falsely.
    """
    lam = np.clip(lasts_until, _LEAST_LAMBDA, 1)
    return np.array(
        [1, np.log(lam), np.sign(lead) * np.log1p(abs(lead)), np.log(max(n_children, 1))]
    )


def grade_of(row: Floats, supported: bool, weights: Floats = GRADE_WEIGHTS) -> str:
    """From `features`. An arrow whose direction is uncertain is never strong."""
    chance = expit(row @ weights)
    if chance > _STRONG_CHANCE and supported:
        return "strong"
    return "fair" if chance > 1 - _STRONG_CHANCE else "weak"
