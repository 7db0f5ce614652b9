"""What one more unit of a parent, for one step, does to its child in the steps that follow.

The child's other parents are held as they were. This is the impulse response of the lagged family,
refitted by plain least squares so that it is the average effect in the data's own units.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from mfdag_core.arrays import Floats, Mask
from mfdag_core.data.dataset import Dataset, Node
from mfdag_core.model.linalg import solve
from mfdag_core.structure.lagged.gram import RIDGE
from mfdag_core.structure.lagged.record import Series, bands_for, series_of, shared_grid

_PARTS = 4
"""A delay needs finer lags than a link does: every lag up to 8, and four to each doubling after."""
_GROUPS = 20
"""The interval is a jackknife over so many runs of consecutive rows."""


@dataclass(frozen=True, eq=False)
class Response:
    """Of one function of the target to one function of the source."""

    source: str
    target: str
    source_function: str
    target_function: str
    lags: Floats
    """From 0, in the unit of the data's times."""
    effect: Floats
    """At each lag, in the target's unit for each unit of the source."""
    margin: Floats
    """Half the width of its 95% interval."""
    strength: float
    """The largest effect in standard deviations, to compare functions by."""

    @property
    def peak(self) -> int:
        return int(np.abs(self.effect).argmax())


def responses_into(data: Dataset, edges: Mask, targets: list[int]) -> Iterator[Response]:
    """For the edges into `targets` that join two nodes on the lagged method's grid."""
    times, members = shared_grid(data.nodes)
    for target in (j for j in targets if j in members):
        if parents := [data.nodes[i] for i in members if edges[i, target]]:
            yield from _family(data.nodes[target], parents, times)


def _family(child: Node, parents: list[Node], times: Floats) -> Iterator[Response]:
    own, *others = (series_of(node, times) for node in (child, *parents))
    slopes = _jackknife(own, others)
    if slopes is None:
        return
    bands, size = bands_for(len(times), _PARTS), len(own.values)
    n_lags = min(max(2 * own.reach, 4), len(times) - 1) + 1
    by_lag = np.zeros((n_lags, 1 + len(bands)))
    by_lag[0, 0] = 1
    for band, lags in enumerate(bands, start=1):
        by_lag[lags.start : lags.stop, band] = 1 / len(lags)

    widths = [len(one.values) * by_lag.shape[1] for one in others]
    *theirs, past, _ = np.split(slopes, np.cumsum([*widths, size * len(bands)]), axis=1)
    memory = np.einsum("tb,gbfl->gtfl", by_lag[:, 1:], past.reshape(len(past), -1, size, size))
    lags_in_time = np.arange(n_lags) * float(np.median(np.diff(times)))
    for node, one, part in zip(parents, others, theirs, strict=True):
        direct = part.reshape(len(part), -1, len(one.values), size)
        curves = np.einsum("tb,gbfl->gtfl", by_lag, direct)
        for lag in range(1, n_lags):
            curves[:, lag] += (curves[:, lag - 1 :: -1] @ memory[:, 1 : lag + 1]).sum(axis=1)
        whole, groups = curves[0], len(curves) - 1
        margin = stdtrit(groups - 1, 0.975) * np.sqrt(groups - 1) * curves[1:].std(axis=0)
        for a, b in np.ndindex(whole.shape[1:]):
            unit = own.scale[b] / one.scale[a]
            yield Response(
                node.name,
                child.name,
                node.functions[a],
                child.functions[b],
                lags_in_time,
                whole[:, a, b] * unit,
                margin[:, a, b] * unit,
                float(np.abs(whole[:, a, b]).max()),
            )


def _jackknife(own: Series, others: list[Series]) -> Floats | None:
    """(1 + groups, regressors, L): the fit on all rows, then without each group in turn.

    Bridged gaps would smear a delay, so only sound rows count. None if there are too few.
    """
    size, columns = len(own.values), own.columns(parts=_PARTS)
    parts = [one.columns(parts=_PARTS)[: -len(one.values)] for one in others]
    table = np.vstack([*parts, columns[size:-size], np.ones(columns.shape[1]), columns[:size]])
    table = table[:, np.logical_and.reduce([one.sound for one in (own, *others)])]
    if table.shape[1] < 2 * len(table):
        return None
    groups = np.array_split(table, min(_GROUPS, table.shape[1] // 2), axis=1)
    grams = [group @ group.T for group in groups]
    total = sum(grams) + RIDGE * table.shape[1] * np.eye(len(table))
    fits = [total, *(total - gram for gram in grams)]
    return np.array([solve(gram[:-size, :-size], gram[:-size, -size:]) for gram in fits])
