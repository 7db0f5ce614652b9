"""Split one node's deviation in one sample among the disturbances that reach it.

The model is linear, so x_j = sum over j and its ancestors i of xi_i times the total effect of i
on j. With the remainder that the basis cannot hold, the parts add up to the observed curve.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import exprel

from mfdag_core.analysis.effects import (
    arrows,
    function_scales,
    leads_to,
    total_effects,
    uncertain_edges,
)
from mfdag_core.analysis.samples import Samples, is_logged, position, samples_of, to_user
from mfdag_core.analysis.unusual import surprises
from mfdag_core.arrays import Floats, Name
from mfdag_core.data.dataset import Dataset, tidy
from mfdag_core.errors import listed
from mfdag_core.fitting.result import Result
from mfdag_core.model.linalg import one_blas_thread


@dataclass(frozen=True, eq=False)
class RootCause:
    """What `root_cause` returns. A part's `kind` is ancestor, own or remainder."""

    shares: pd.DataFrame
    """One row a part, largest first: source, kind, share, surprise (the z score of that
    disturbance) and certain (no uncertain arrow on its way). Shares add up to 1; a part that
    works against the deviation has a negative one."""
    parts: pd.DataFrame
    """Each part as curves in the user's units: source, kind, node, function, t, value."""
    curves: pd.DataFrame
    """node, function, t, usual, observed, deviation. The parts add up to `deviation`, which is
    observed - usual, or the fit's estimate of it in a gap."""
    notices: tuple[str, ...]
    """Reasons for caution, in sentences for the user."""


def root_cause(
    result: Result, sample: object, node: Name, data: Dataset | None = None
) -> RootCause:
    """Why `node` departs from its mean curves in this sample of the fit, or of `data`."""
    one, j = samples_of(result, data).only(sample), position(result, node)
    paths, names = leads_to(result), result.data.names
    sources = [*(i for i in np.flatnonzero(paths[:, j]).tolist() if i != j), j]
    mean = result.model.expansions[j].mean
    filled = one.filled(j)[0]
    parts = np.array([*_contributions(one, j, sources), filled - one.fitted(j)[0]])

    found = surprises(one)
    doubtful = uncertain_edges(result) & paths[:, j]
    in_doubt = paths @ doubtful.any(axis=1)
    shares = pd.DataFrame(
        {
            "source": [names[i] for i in [*sources, j]],
            "kind": ["ancestor"] * (len(sources) - 1) + ["own", "remainder"],
            "share": _shares(parts / function_scales(result, j)),
            "surprise": [*found.disturbance[0, sources], found.remainder[0, j]],
            "certain": ~in_doubt[[*sources, j]],
        }
    )
    if is_logged(result, j):  # The slope of the chord from usual to observed keeps the sum exact.
        parts = parts * np.exp(mean) * exprel(filled - mean)
    target = one.data.nodes[j]
    table = tidy(target, {"value": parts}, source=shares["source"].tolist())
    table.insert(1, "kind", np.repeat(shares["kind"].to_numpy(), mean.size))
    usual = to_user(result, j, mean)
    deviation = to_user(result, j, filled) - usual
    return RootCause(
        shares.sort_values("share", ascending=False, kind="stable", ignore_index=True),
        table,
        tidy(target, {"usual": usual, "observed": target.values[0], "deviation": deviation}),
        tuple(_notices(one, j, sources, shares["share"].abs().to_numpy()[:-1])),
    )


def _contributions(one: Samples, node: int, sources: list[int]) -> Floats:
    """(sources, L, T), on the model's scale."""
    model, scores = one.result.model, one.scores[0]
    spans = model.layout.spans
    with one_blas_thread():
        disturbances = scores - scores @ model.coefficients
        effects = total_effects(model)[:, spans[node]]
    reaching = np.array([disturbances[spans[i]] @ effects[spans[i]] for i in sources])
    return model.expansions[node].curves(reaching)


def _shares(parts: Floats) -> Floats:
    """Each part's projection on their sum."""
    whole = parts.sum(axis=0)
    overlaps = (parts * whole).sum(axis=(1, 2))
    return overlaps / np.square(whole).sum() if whole.any() else overlaps


def _notices(one: Samples, node: int, sources: list[int], blame: Floats) -> Iterator[str]:
    result = one.result
    uncertain, above = uncertain_edges(result), leads_to(result)[:, node]
    upstream = (blame @ leads_to(result)[sources])[:, None]
    if (on_the_way := uncertain & above).any():
        yield (
            "The split rests on arrows of uncertain direction: "
            f"{arrows(result, on_the_way, upstream)}. If one points the other way, the blame moves."
        )
    if (outgoing := uncertain & above[:, None] & ~above).any():
        yield (
            "Other nodes may share the blame if an uncertain arrow points the other way: "
            f"{arrows(result, outgoing, upstream)}."
        )
    nodes = one.data.nodes
    if absent := [nodes[i].name for i in sources if np.isnan(nodes[i].values).all()]:
        yield (
            f"This sample has no values for {listed(absent)}. They are estimated from the other "
            "nodes, which blurs the split."
        )
