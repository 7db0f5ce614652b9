"""A project as the JSON of format version 2. Arrays go to `store`, which returns their names."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mfdag_core.analysis.stability import Stability
from mfdag_core.data.dataset import Dataset, fingerprint
from mfdag_core.data.truth import Mechanism, Truth
from mfdag_core.errors import InputError
from mfdag_core.export.project_file.fields import json_number
from mfdag_core.fitting.lambda_path import LambdaPath
from mfdag_core.fitting.problem import EmFit
from mfdag_core.fitting.result import Result
from mfdag_core.orientation.verdict import Direction
from mfdag_core.project import Project
from mfdag_core.settings import Settings

Json = dict[str, Any]
Store = Callable[[np.ndarray], str]


def describe_project(project: Project, store: Store) -> Json:
    groups, truth, result = project.groups, project.truth, project.result
    stability = project.stability
    if result is not None and stability is not None and stability.names != result.data.names:
        raise InputError("The stability is of other nodes than the result. Save it without.")
    return {
        "label": str(project.label),
        "data": _data(project.source, store),
        "blanks": [
            {"node": s.node, "function": s.function, "start": s.start, "stop": s.stop}
            for s in project.blanks
        ],
        "groups": None
        if groups is None
        else [{"node": name, "members": list(members)} for name, members in groups.items()],
        "settings": _settings(project.settings),
        "truth": None if truth is None else _truth(truth, store),
        "result": None if result is None else _result(result, project.data, store),
        "stability": None if stability is None else _stability(stability, store),
        "pinned": None if project.pinned is None else _result(project.pinned, project.data, store),
        "positions": [{"node": name, "x": x, "y": y} for name, (x, y) in project.positions.items()],
        "min_present": project.min_present,
    }


def _data(data: Dataset, store: Store) -> Json:
    nodes = [
        {
            "name": node.name,
            "functions": node.functions,
            "times": store(node.times.astype(float, copy=False)),
            "values": store(node.values.astype(float, copy=False)),
        }
        for node in data.nodes
    ]
    return {"samples": data.samples, "nodes": nodes, "notices": data.notices}


def _settings(settings: Settings) -> Json:
    constraints, k = settings.constraints, settings.k
    return {
        "k": dict(k) if isinstance(k, Mapping) else k,
        "lambda": settings.lam,
        "method": settings.method,
        "start": settings.start,
        "noise": settings.noise,
        "same_units": settings.same_units,
        "log": settings.log,
        "threshold": settings.threshold,
        "max_iterations": settings.max_iter,
        "constraints": {
            "tiers": constraints.tiers,
            "forbidden": constraints.forbidden,
            "required": constraints.required,
            "no_edges_within": constraints.no_edges_within,
        },
    }


def _truth(truth: Truth, store: Store) -> Json:
    mechanism = truth.mechanism
    return {
        "edges": truth.pairs,
        "mechanism": None if mechanism is None else _mechanism(mechanism, store),
    }


def _mechanism(mechanism: Mechanism, store: Store) -> Json:
    parts = zip(mechanism.names, mechanism.bases, mechanism.point_noise, strict=True)
    return {
        "nodes": [
            {"name": name, "basis": store(basis), "point_noise": store(r2.astype(float))}
            for name, basis, r2 in parts
        ],
        "coefficients": store(mechanism.coefficients),
        "disturbance": store(mechanism.disturbance),
        "scores": store(mechanism.scores),
    }


def _result(result: Result, current: Dataset, store: Store) -> Json:
    outcome, data = result.outcome, result.data
    same = data.notices == current.notices and fingerprint(data) == fingerprint(current)
    solved = [result] if result.whole_path else [result.at(stop.lam) for stop in outcome.stops]
    return {
        "data": None if same else _data(data, store),
        "settings": _settings(result.settings),
        "method": outcome.method,
        "reason": outcome.reason,
        "noise": outcome.noise,
        "k": [int(k) for k in outcome.k],
        "model_fits": bool(outcome.model_fits),
        "equal_noise_fits": bool(outcome.equal_noise_fits),
        "notices": outcome.notices,
        **_path(outcome, store),
        "solutions": [_solution(one.lam, one.solution(), store) for one in solved],
    }


def _path(outcome: LambdaPath, store: Store) -> Json:
    """Stops share most of their edges, so each arrow is written once and then referred to."""
    arrows: dict[tuple[int, int, Direction], int] = {}

    def arrow(source: int, target: int, direction: Direction) -> int:
        return arrows.setdefault((source, target, direction), len(arrows))

    stops = [
        {
            "lambda": float(stop.lam),
            "deviance": json_number(stop.deviance),
            "bic": json_number(stop.bic),
            "arrows": [arrow(e.source, e.target, e.direction) for e in stop.edges],
            "weights": [json_number(edge.weight) for edge in stop.edges],
        }
        for stop in outcome.stops
    ]
    candidates = None
    if outcome.candidates is not None and outcome.directions is not None:
        candidates = {
            "strengths": store(outcome.candidates.strengths),
            "targets": [
                {
                    "arrows": [arrow(i, j, outcome.directions[i, j]) for i in path.parents],
                    "knots": store(path.knots),
                    "scales": store(path.scales),
                }
                for j, path in enumerate(outcome.candidates.garrotes)
            ],
        }
    return {"arrows": [_arrow(*key) for key in arrows], "stops": stops, "candidates": candidates}


def _arrow(source: int, target: int, direction: Direction) -> Json:
    return {
        "source": int(source),
        "target": int(target),
        "certain": bool(direction.certain),
        "evidence": direction.evidence,
        "trusted": direction.trusted,
        "signs": {
            "scale": json_number(direction.scale),
            "likelihood": json_number(direction.likelihood),
            "timing": json_number(direction.timing),
            "heavy_tails": json_number(direction.heavy_tails),
        },
    }


def _solution(lam: float, solution: EmFit, store: Store) -> Json:
    model = solution.model
    nodes = [
        {
            "mean": store(expansion.mean),
            "basis": store(expansion.basis),
            "point_noise": store(expansion.point_noise),
            "parents": [int(parent) for parent in family.parents],
            "cl": store(family.across),
            "ck": store(family.within),
            "omega_l": store(family.noise_across),
            "omega_k": store(family.noise_within),
        }
        for expansion, family in zip(model.expansions, model.families, strict=True)
    ]
    history = [
        {
            "iteration": int(step.iteration),
            "objective": json_number(step.objective),
            "distance": json_number(step.distance),
        }
        for step in solution.history
    ]
    return {
        "lambda": float(lam),
        "converged": bool(solution.converged),
        "history": history,
        "nodes": nodes,
    }


def _stability(stability: Stability, store: Store) -> Json:
    return {
        "nodes": stability.names,
        "lambda": float(stability.lam),
        "lambdas": [float(lam) for lam in stability.lams],
        "counts": store(stability.counts),
        "resamples": int(stability.n_resamples),
        "failed": int(stability.n_failed),
        "block": int(stability.block),
        "seed": int(stability.seed),
    }
