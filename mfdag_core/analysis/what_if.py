"""Intervene on one node's curves, and follow the change to its descendants."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from mfdag_core.analysis.effects import (
    arrows,
    function_scales,
    leads_to,
    total_effects,
    uncertain_edges,
)
from mfdag_core.analysis.parameter_error import spread_effects
from mfdag_core.analysis.prediction import LEVEL
from mfdag_core.analysis.reconstruction import sampling_variance
from mfdag_core.analysis.samples import position, samples_of, to_model, to_user
from mfdag_core.arrays import Floats, Name
from mfdag_core.data.dataset import Dataset, Node, tidy
from mfdag_core.errors import InputError, check_choice, listed
from mfdag_core.fitting.result import Result
from mfdag_core.model.linalg import one_blas_thread

_NEVER_VARIED = 1e-6
"""A direction with less than this share of the node's top variance holds only rounding error."""
_WELL_CARRIED = 0.9
_CURVES = ["node", "function", "t", "before", "after", "effect", "asked"]
_CURVES += ["effect_lower", "effect_upper"]
_EFFECTS = ["node", "function", "mean_effect", "size", "certain", "mean_lower", "mean_upper"]
_FAR = 4.0
"""Standard deviations beyond a typical sample's distance from the mean."""


@dataclass(frozen=True, eq=False)
class WhatIf:
    """What `what_if` returns."""

    curves: pd.DataFrame
    """The node and its descendants: node, function, t, before, after, effect, and the effect's 90%
    band from effect_lower to effect_upper. For the node itself, `asked` is the curve requested and
    `after` the part of it that was passed on."""
    effects: pd.DataFrame
    """One row a function of a descendant, largest first: node, function, mean_effect, size (root
    mean square, in the function's standard deviations), certain (no uncertain arrow on the way),
    and the 90% interval of mean_effect from mean_lower to mean_upper."""
    carried: float
    """The share of the change's sum of squares that the node's basis can pass on."""
    notices: tuple[str, ...]
    """Reasons for caution, in sentences for the user."""


def what_if(
    result: Result,
    node: Name,
    *,
    shift: ArrayLike = 0.0,
    scale: ArrayLike = 1.0,
    function: Name | None = None,
    sample: object = None,
    data: Dataset | None = None,
) -> WhatIf:
    """Set the node's curves to `scale` times their values plus `shift`, in the user's units.

    shift, scale   one number, or one for each time.
    function       the only function to change. None changes all.
    sample         start from this sample of `data`, or of the fit. None starts from the mean.
    """
    samples, j = samples_of(result, data), position(result, node)
    if data is not None and sample is None:
        raise InputError("data was given without a sample. Name the sample to start from.")
    model, nodes = result.model, result.data.nodes
    below = np.flatnonzero(leads_to(result)[j]).tolist()
    if sample is None:
        starts = {i: model.expansions[i].mean for i in below}
    else:
        one = samples.only(sample)
        starts = {i: one.filled(i)[0] for i in below}
    before = {i: to_user(result, i, start) for i, start in starts.items()}
    asked = _changed(nodes[j], before[j], shift, scale, function)
    change = to_model(result, j, asked) - to_model(result, j, before[j])

    with one_blas_thread():
        push, carried, distance = _carry(result, j, change)
        moved = push @ total_effects(model)[model.layout.spans[j]]
        resampled = spread_effects(result, j, push)
    doubtful = uncertain_edges(result) & leads_to(result)[j][:, None]
    in_doubt = doubtful.any(axis=0) @ leads_to(result)
    curves, effects, after, moves = [], [], {}, np.zeros(len(nodes))
    for i in sorted(below, key=lambda i: i != j):
        step = model.expansions[i].curves(moved[None, model.layout.spans[i]])[0]
        with np.errstate(over="ignore"):
            after[i] = to_user(result, i, starts[i] + step)
            effect = after[i] - before[i]
            lower, upper, mean_error = _errors(result, i, starts[i], moved, resampled)
        columns = {"before": before[i], "after": after[i], "effect": effect}
        if i == j:
            columns["asked"] = asked
        else:
            columns |= {"effect_lower": lower - before[i], "effect_upper": upper - before[i]}
        curves.append(tidy(nodes[i], columns))
        sizes = np.sqrt(np.square(step / function_scales(result, i)).mean(axis=1))
        moves[i] = sizes.max()
        effects += [
            (nodes[i].name, name, mean, size, not in_doubt[i], mean - error, mean + error)
            for name, mean, size, error in zip(
                nodes[i].functions, effect.mean(axis=1), sizes, mean_error, strict=True
            )
            if i != j
        ]
    table = pd.DataFrame(effects, columns=_EFFECTS)
    return WhatIf(
        pd.concat(curves, ignore_index=True).reindex(columns=_CURVES),
        table.sort_values("size", ascending=False, kind="stable", ignore_index=True),
        carried,
        (*_doubts(result, j, moves), *_limits(result, j, carried, distance, before, after)),
    )


def _errors(
    result: Result, node: int, start: Floats, moved: Floats, resampled: Floats
) -> tuple[Floats, Floats, Floats]:
    """The band of the node's curves after the change, and the margin of each one's mean."""
    expansion, span = result.model.expansions[node], result.model.layout.spans[node]
    centre, draws = (start + expansion.curves(x[:, span]) for x in (moved[None], resampled))
    scores = moved[span].reshape(1, *result.model.layout.shapes[node])
    times = result.data.nodes[node].times
    # The mean curve is in both before and after, so only the basis's error stays.
    of_basis = np.subtract(
        *(sampling_variance(result, node, x, times) for x in (scores, 0 * scores))
    )
    z = ndtri((1 + LEVEL) / 2)
    half = z * np.sqrt(draws.var(axis=0, ddof=1) + of_basis[0])
    lower, upper = (to_user(result, node, centre[0] + sign * half) for sign in (-1, 1))
    with np.errstate(invalid="ignore"):
        slope = np.nan_to_num((upper - lower) / (2 * half))
        variance = to_user(result, node, draws).mean(axis=2).var(axis=0, ddof=1)
        return (
            lower,
            upper,
            z * np.sqrt(variance + (slope**2 * of_basis[0]).mean(axis=1) / len(times)),
        )


def _changed(
    node: Node, curves: Floats, shift: ArrayLike, scale: ArrayLike, function: Name | None
) -> Floats:
    changed = curves * _per_time("scale", scale, node) + _per_time("shift", shift, node)
    if function is None:
        return changed
    function = str(function)
    check_choice("function", function, node.functions)
    return np.where([[name == function] for name in node.functions], changed, curves)


def _per_time(name: str, value: ArrayLike, node: Node) -> Floats:
    problem = InputError(
        f"{name} cannot be used. Give one finite number, or one for each of the "
        f"{len(node.times)} times of node {node.name!r}."
    )
    try:
        numbers = np.broadcast_to(np.asarray(value, dtype=float), node.times.shape)
    except (TypeError, ValueError) as error:
        raise problem from error
    if not (np.abs(numbers) < 1e100).all():
        raise problem
    return numbers


def _carry(result: Result, node: int, change: Floats) -> tuple[Floats, float, float]:
    """The change as coefficients, the share of it that they hold, and how far out they lie.

    Directions in which the samples vary less than their noise or rounding are left out. The
    coefficients there can be huge and mean nothing, enough to turn an effect's sign.
    """
    model, scales = result.model, function_scales(result, node)
    basis, span = model.expansions[node].basis, model.layout.spans[node]
    unit = np.repeat(scales, basis.shape[1])
    variances, directions = np.linalg.eigh(
        result.posterior.moments[span, span] / unit / unit[:, None]
    )
    noise = np.repeat(model.expansions[node].point_noise, basis.shape[1]) / unit**2
    varied = variances > np.maximum(noise @ directions**2, _NEVER_VARIED * variances[-1])
    along = (change / scales @ basis).ravel() @ directions[:, varied]
    whole = float(np.square(change / scales).sum())
    distance = np.sqrt((along**2 / variances[varied]).sum()) - np.sqrt(varied.sum())
    carried = min(float(along @ along) / whole, 1.0) if whole else 1.0
    return directions[:, varied] @ along * unit, carried, float(distance)


def _doubts(result: Result, node: int, moves: Floats) -> Iterator[str]:
    uncertain, below = uncertain_edges(result), leads_to(result)[node]
    if (on_the_way := uncertain & below[:, None]).any():
        named = arrows(result, on_the_way, moves[:, None] * moves)
        yield (
            f"The way runs over arrows of uncertain direction: {named}. "
            "If one points the other way, nothing passes along it."
        )
    if (incoming := uncertain & below & ~below[:, None]).any():
        yield (
            "More nodes may respond if an uncertain arrow points the other way: "
            f"{arrows(result, incoming, moves)}."
        )


def _limits(
    result: Result,
    node: int,
    carried: float,
    distance: float,
    before: dict[int, Floats],
    after: dict[int, Floats],
) -> Iterator[str]:
    nodes = result.data.nodes
    if carried < _WELL_CARRIED:
        yield (
            f"Only {carried:.0%} of this change has a shape that the fit knows for "
            f"{nodes[node].name!r}. The effect of the rest is unknown and is left out."
        )
    if distance > _FAR:
        yield "No samples differ by a change like this one, so the effects are an extrapolation."
    outside = [
        nodes[i].name
        for i in after
        if _excess(nodes[i], after[i]) > _excess(nodes[i], before[i]) + 0.02
    ]
    if outside:
        yield (
            f"The change takes {listed(outside)} outside the range of the data. "
            "The model is linear and knows no limits."
        )


def _excess(node: Node, curves: Floats) -> float:
    """How far the curves leave the range of the node's values, as a share of that range."""
    low, high = (f(node.values, axis=(0, 2))[:, None] for f in (np.nanmin, np.nanmax))
    return float((np.maximum(low - curves, curves - high) / (high - low)).max(initial=0))
