"""From the "result" of a project file to a Result that needs no new search."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mfdag_core.arrays import Floats, Mask
from mfdag_core.data.dataset import Dataset
from mfdag_core.data.limits import check_coefficients
from mfdag_core.graph.algorithms import Parents, edge_mask, reachable
from mfdag_core.graph.directions import Direction
from mfdag_core.graph.path import (
    GRADES,
    REQUIRED,
    Candidates,
    Edge,
    Garrote,
    HiddenDriver,
    LambdaPath,
    PathStop,
)
from mfdag_core.interface.problem import problem_of
from mfdag_core.methods import METHODS
from mfdag_core.methods.multifun.em import EmFit, Iteration, known_solutions
from mfdag_core.methods.multifun.parameters import CoefficientLayout, Expansion, Family, Parameters
from mfdag_core.result import Result
from mfdag_core.saving.project_file.archive import Field
from mfdag_core.settings import Settings

_RECOMPUTED = (
    "This project was saved before projects held their equations. Its graph is as saved, but "
    "effects and forecasts were recomputed, and may differ a little from what it said."
)


def read_result(field: Field, data: Dataset, settings: Settings) -> Result:
    n_nodes = len(data.nodes)
    layout = CoefficientLayout(
        tuple(
            (len(node.functions), k.whole(1, below=max(len(node.times), 2)))
            for node, k in zip(data.nodes, field["k"].items(n_nodes), strict=True)
        )
    )
    check_coefficients(layout.total)
    problem = problem_of(data, settings, tuple(k for _, k in layout.shapes))
    outcome = _outcome(field, problem.rules.required, settings)
    result = Result(data, settings, outcome, METHODS[outcome.method], problem)
    result = _with_parameters(field, result)
    problem = result.problem

    lams = {stop.lam for stop in outcome.stops}
    field["stops"].require(result.whole_path or result.lam in lams, "lacks the result's lambda")
    for entry in field["solutions"].items():
        lam, solution = entry["lambda"].amount(), _solution(entry, data, layout)
        entry.require(result.whole_path or lam in lams, "is at no stop")
        there = result.at(lam)
        entry.require((solution.model.edges == there.adjacency).all(), "is of another graph")
        known_solutions(problem)[there.model_key] = solution
        if not result.answers_from_paper:
            result = replace(result, em_graph=there.pairs)
    return result


def _with_parameters(field: Field, result: Result) -> Result:
    """A lagged fit from before version 4 has none, and its equations are fitted anew.

    Those of version 2 were around the mean curve, so the new ones get calendar terms.
    """
    parameters = {
        part["name"].text(): part["values"].floats(
            *(size.whole() for size in part["shape"].items())
        )
        for part in field.get("parameters", []).items()
    }
    if not parameters and result.method == "lagged":
        parameters = {"calendar": np.array([field["settings"].get("background").value is None])}
        result = replace(result, outcome=result.outcome.noting(_RECOMPUTED))
    saved = result.fitted_by.restored(result, parameters)
    return replace(result, problem=replace(result.problem, saved=saved))


def _outcome(field: Field, required: Mask, settings: Settings) -> LambdaPath:
    """Before version 6, a required edge was graded strong."""
    n_nodes = len(required)
    method = field.get("method", settings.method).choice(tuple(METHODS))
    trusted = _trusted_in_version_1(field)
    arrows = [_arrow(arrow, n_nodes, trusted) for arrow in field["arrows"].items()]
    arrows = [
        replace(one, grade=REQUIRED) if one.grade and required[one.source, one.target] else one
        for one in arrows
    ]
    stops = tuple(_stop(stop, arrows, n_nodes) for stop in field["stops"].items())
    in_order = all(low.lam < high.lam for low, high in pairwise(stops))
    field["stops"].require(stops and in_order, "is empty or out of order")
    between = field["candidates"].optional(lambda part: _candidates(part, arrows, n_nodes))
    candidates, offered = between or (None, {})
    return LambdaPath(
        method=method,
        noise=field["noise"].choice(("equal", "free")),
        stops=stops,
        model_fits=field["model_fits"].flag(),
        equal_noise_fits=field["equal_noise_fits"].flag(),
        reason=field.get("reason", "").text(),
        notices=field["notices"].texts(),
        candidates=candidates,
        directions=between and {pair: arrow.direction for pair, arrow in offered.items()},
        grades={pair: arrow.grade for pair, arrow in offered.items() if arrow.grade},
        driver=field.get("driver").optional(lambda part: _driver(part, n_nodes)),
        closing=_positions(field.get("closing", []), n_nodes),
        confounded=field.get("confounded").optional(lambda part: _positions(part, n_nodes)),
    )


def _driver(field: Field, n_nodes: int) -> HiddenDriver:
    return HiddenDriver(
        shares=tuple(share.amount() for share in field["shares"].items(n_nodes)),
        adjusted=field["adjusted"].flag(),
        factors=field["factors"].whole(1, below=n_nodes + 1),
    )


def _positions(field: Field, n_nodes: int) -> tuple[tuple[int, int], ...]:
    pairs = (pair.items(2) for pair in field.items())
    return tuple((a.whole(below=n_nodes), b.whole(below=n_nodes)) for a, b in pairs)


def _trusted_in_version_1(field: Field) -> list[str]:
    """There, trust in a sign was one matter for the whole graph."""
    fits = field["model_fits"].flag()
    signs = {
        "scale": fits and field["equal_noise_fits"].flag(),
        "timing": field.get("ordered_by_timing", False).flag(),
        "likelihood": fits,
        "heavy tails": fits,
    }
    return [name for name, trusted in signs.items() if trusted]


def _arrow(field: Field, n_nodes: int, trusted: list[str]) -> Edge:
    signs = field["signs"]
    direction = Direction(
        certain=field["certain"].flag(),
        evidence=field["evidence"].text(),
        scale=signs["scale"].number(),
        likelihood=signs["likelihood"].number(),
        timing=signs["timing"].number(),
        heavy_tails=signs["heavy_tails"].number(),
        trusted=field.get("trusted", trusted).texts(),
    )
    return Edge(
        source=field["source"].whole(below=n_nodes),
        target=field["target"].whole(below=n_nodes),
        weight=0.0,
        direction=direction,
        feedback=field.get("feedback", False).flag(),
        grade=field.get("grade", "").choice(("", REQUIRED, *GRADES)),
        curved=field.get("curved", False).flag(),
    )


def _chosen(field: Field, arrows: Sequence[Edge]) -> list[Edge]:
    return [arrows[item.whole(below=len(arrows))] for item in field["arrows"].items()]


def _stop(field: Field, arrows: Sequence[Edge], n_nodes: int) -> PathStop:
    chosen = _chosen(field, arrows)
    edges = tuple(
        replace(arrow, weight=weight.amount())
        for arrow, weight in zip(chosen, field["weights"].items(len(chosen)), strict=True)
    )
    stop = PathStop(
        lam=field["lambda"].amount(),
        edges=edges,
        deviance=field["deviance"].number(),
        bic=field["bic"].number(),
    )
    _check_graph(field, stop.graph(n_nodes))
    return stop


def _candidates(
    field: Field, arrows: Sequence[Edge], n: int
) -> tuple[Candidates, dict[tuple[int, int], Edge]]:
    garrotes = []
    offered: dict[tuple[int, int], Edge] = {}
    for child, entry in enumerate(field["targets"].items(n)):
        chosen = _chosen(entry, arrows)
        entry.require(all(arrow.target == child for arrow in chosen), "has another node's arrow")
        offered |= {(arrow.source, child): arrow for arrow in chosen}
        knots = entry["knots"].floats(None)
        entry["knots"].require((np.diff(knots) >= 0).all(), "is out of order")
        scales = entry["scales"].floats(len(knots), len(chosen))
        parents = tuple(arrow.source for arrow in chosen)
        garrotes.append(Garrote(parents=parents, knots=knots, scales=scales))
    _check_graph(field, [path.parents for path in garrotes])
    strengths = field["strengths"].floats(n, n)
    return Candidates(garrotes=tuple(garrotes), strengths=strengths), offered


def _check_graph(field: Field, graph: Sequence[Parents]) -> None:
    increasing = all(a < b for parents in graph for a, b in pairwise(parents))
    field.require(increasing, "has edges that are doubled or out of order")
    field.require(not reachable(edge_mask(graph)).diagonal().any(), "has a cycle")


def _solution(field: Field, data: Dataset, layout: CoefficientLayout) -> EmFit:
    expansions, families = [], []
    entries = field["nodes"].items(len(data.nodes))
    for entry, node, (n_functions, k) in zip(entries, data.nodes, layout.shapes, strict=True):
        point_noise = entry["point_noise"].floats(n_functions)
        entry["point_noise"].require((point_noise > 0).all(), "is not positive")
        expansions.append(
            Expansion(
                mean=entry["mean"].floats(n_functions, len(node.times)),
                basis=entry["basis"].floats(len(node.times), k),
                point_noise=point_noise,
            )
        )
        parents = tuple(item.whole(below=len(entries)) for item in entry["parents"].items())
        families.append(
            Family(
                parents=parents,
                across=entry["cl"].floats(sum(layout.shapes[i][0] for i in parents), n_functions),
                within=entry["ck"].floats(sum(layout.shapes[i][1] for i in parents), k),
                noise_across=_covariance(entry["omega_l"], n_functions),
                noise_within=_covariance(entry["omega_k"], k),
            )
        )
    _check_graph(field, [family.parents for family in families])
    history = tuple(
        Iteration(
            iteration=step["iteration"].whole(below=2**53),
            objective=step["objective"].number(),
            distance=step["distance"].number(),
        )
        for step in field["history"].items()
    )
    model = Parameters(expansions=tuple(expansions), families=tuple(families))
    return EmFit(model=model, history=history, converged=field["converged"].flag())


def _covariance(field: Field, size: int) -> Floats:
    matrix = field.floats(size, size)
    field.require((matrix.diagonal() > 0).all(), "has a variance that is not positive")
    unit = np.sqrt(matrix.diagonal())
    lowest = np.linalg.eigvalsh(matrix / unit / unit[:, None])[0]
    field.require(lowest > -1e-6, "is not a covariance")
    return matrix
