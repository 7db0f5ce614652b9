"""A project as the JSON of format version 6. Arrays go to `store`, which returns their names."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mfdag_core.data.clock import Clock
from mfdag_core.data.dataset import Dataset, Mend, Node, fingerprint
from mfdag_core.data.preparation import Groups
from mfdag_core.data.truth import Mechanism, Truth
from mfdag_core.errors import InputError
from mfdag_core.graph.path import Edge, HiddenDriver, LambdaPath
from mfdag_core.graph.stability import Stability
from mfdag_core.methods.multifun.em import EmFit
from mfdag_core.methods.multifun.solution import solution_of
from mfdag_core.project import Project
from mfdag_core.result import Result
from mfdag_core.saving.project_file.archive import json_number
from mfdag_core.settings import Settings

Json = dict[str, Any]
Store = Callable[[np.ndarray], str]


def describe_project(project: Project, store: Store) -> Json:
    truth, result, stability = project.truth, project.result, project.stability
    # A later mfdag may mend, align or cut differently, so such a result keeps its data.
    same_samples = {*project.data.samples} <= {*project.source.samples}
    as_read = same_samples and project.alignment is None and not project.mends
    current = project.data if as_read else None
    if result is not None and stability is not None and stability.names != result.data.names:
        raise InputError("The stability is of other nodes than the result. Save it without.")
    return {
        "label": str(project.label),
        "data": _data(project.source, store),
        "mends": [_mend(mend) for mend in project.mends],
        "blanks": [
            {"node": s.node, "function": s.function, "start": s.start, "stop": s.stop}
            for s in project.blanks
        ],
        "groups": _groups(project.groups),
        "last_groups": _groups(project.last_groups),
        "breaks": None if project.breaks is None else [int(row) for row in project.breaks],
        "categories": [
            {"column": name, "levels": levels} for name, levels in project.categories.items()
        ],
        "units": [
            {"node": node, "function": function, "unit": unit}
            for (node, function), unit in project.units.items()
        ],
        "time_unit": project.time_unit,
        "subject": project.subject,
        "group": project.group,
        "period": project.period,
        "alignment": project.alignment,
        "settings": _settings(project.settings),
        "set_aside": None if project.set_aside is None else _settings(project.set_aside),
        "fitted_label": project.fitted_label,
        "truth": None if truth is None else _truth(truth, store),
        "result": None if result is None else _result(result, current, store),
        "stability": None if stability is None else _stability(stability, store),
        "pinned": None if project.pinned is None else _result(project.pinned, current, store),
        "positions": [{"node": name, "x": x, "y": y} for name, (x, y) in project.positions.items()],
        "min_present": project.min_present,
    }


def _groups(groups: Groups | None) -> list[Json] | None:
    if groups is None:
        return None
    return [{"node": name, "members": list(members)} for name, members in groups.items()]


def _data(data: Dataset, store: Store) -> Json:
    return {
        "samples": data.samples,
        "nodes": [_node(node, store) for node in data.nodes],
        "spare": [_node(node, store) for node in data.spare],
        "clock": _clock(data.clock, store),
        "notices": data.notices,
        "labels": [{"name": name, "values": own} for name, own in data.roster.columns.items()],
        "subject": data.roster.subject,
        "group": data.roster.group,
        "mends": [_mend(mend) for mend in data.mends],
    }


def _mend(mend: Mend) -> Json:
    return {
        "kind": mend.kind,
        "members": mend.members,
        "period": mend.period,
        "offset": mend.offset,
    }


def _node(node: Node, store: Store) -> Json:
    return {
        "name": node.name,
        "functions": node.functions,
        "units": [node.units.get(function, "") for function in node.functions],
        "levels": node.levels,
        "times": store(node.times.astype(float, copy=False)),
        "values": store(node.values.astype(float, copy=False)),
    }


def _clock(clock: Clock, store: Store) -> Json:
    return {
        "unit": clock.unit,
        "dated": bool(clock.dated),
        "starts": None if clock.starts is None else store(clock.starts.astype(float)),
        "records": None if clock.records is None else store(clock.records.astype(np.int64)),
    }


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
        "max_lag": settings.max_lag,
        "background": settings.background,
        "hidden_driver": settings.hidden_driver,
        "keep_wild": settings.keep_wild,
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


def _result(result: Result, current: Dataset | None, store: Store) -> Json:
    outcome, data = result.outcome, result.data
    same = current is not None and _identity(data) == _identity(current)
    solved = [result] if result.whole_path else [result.at(stop.lam) for stop in outcome.stops]
    if not result.answers_from_paper and result.pairs != result.em_graph:
        solved = []  # No answer rests on the paper's model, so saving does not wait for its EM.
    return {
        "data": None if same else _data(data, store),
        "settings": _settings(result.settings),
        "method": outcome.method,
        "reason": outcome.reason,
        "noise": outcome.noise,
        "k": [int(k) for k in result.k.values()],
        "model_fits": bool(outcome.model_fits),
        "equal_noise_fits": bool(outcome.equal_noise_fits),
        "notices": outcome.notices,
        "driver": None if outcome.driver is None else _driver(outcome.driver),
        "closing": _positions(outcome.closing),
        "confounded": None if outcome.confounded is None else _positions(outcome.confounded),
        **_path(outcome, store),
        "solutions": [_solution(one.lam, solution_of(one), store) for one in solved],
        "parameters": [
            {"name": name, "shape": array.shape, "values": store(array)}
            for name, array in result.fitted_by.parameters(result).items()
        ],
    }


def _identity(data: Dataset) -> object:
    units = [dict(node.units) for node in data.nodes]
    return fingerprint(data), data.notices, units, data.clock.unit, data.clock.dated


def _driver(driver: HiddenDriver) -> Json:
    return {
        "shares": [float(share) for share in driver.shares],
        "adjusted": bool(driver.adjusted),
        "factors": int(driver.factors),
    }


def _positions(pairs: Sequence[tuple[int, int]]) -> list[list[int]]:
    return [[int(first), int(second)] for first, second in pairs]


def _path(outcome: LambdaPath, store: Store) -> Json:
    """Stops share most of their edges, so each arrow is written once and then referred to."""
    arrows: dict[Edge, int] = {}

    def arrow(edge: Edge) -> int:
        return arrows.setdefault(replace(edge, weight=0.0), len(arrows))

    stops = [
        {
            "lambda": float(stop.lam),
            "deviance": json_number(stop.deviance),
            "bic": json_number(stop.bic),
            "arrows": [arrow(edge) for edge in stop.edges],
            "weights": [json_number(edge.weight) for edge in stop.edges],
        }
        for stop in outcome.stops
    ]
    candidates = None
    if outcome.candidates is not None and (directions := outcome.directions) is not None:

        def candidate(i: int, j: int) -> int:
            return arrow(Edge(i, j, 0.0, directions[i, j], grade=outcome.grades.get((i, j), "")))

        candidates = {
            "strengths": store(outcome.candidates.strengths),
            "targets": [
                {
                    "arrows": [candidate(i, j) for i in path.parents],
                    "knots": store(path.knots),
                    "scales": store(path.scales),
                }
                for j, path in enumerate(outcome.candidates.garrotes)
            ],
        }
    return {"arrows": [_arrow(edge) for edge in arrows], "stops": stops, "candidates": candidates}


def _arrow(edge: Edge) -> Json:
    direction = edge.direction
    return {
        "source": int(edge.source),
        "target": int(edge.target),
        "grade": edge.grade,
        "feedback": bool(edge.feedback),
        "curved": bool(edge.curved),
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
