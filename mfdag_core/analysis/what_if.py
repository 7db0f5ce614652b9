"""Intervene on one node's curves, and follow the change to its descendants."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from mfdag_core.analysis.cautions import (
    arrival,
    cautions,
    inflated_nodes,
    lasting,
    leads_to,
    uncertain_edges,
)
from mfdag_core.analysis.samples import (
    at_times,
    check_time,
    position,
    sample_row,
    samples_of,
    to_model,
    to_user,
)
from mfdag_core.arrays import Floats, Mask, Name
from mfdag_core.data.curves import reached
from mfdag_core.data.dataset import Dataset, Node, tidy
from mfdag_core.errors import InputError, check_amount, check_choice, counted, listed
from mfdag_core.graph.algorithms import topological_order
from mfdag_core.interface.method import FittedGraph
from mfdag_core.interface.model import LEVEL, Move
from mfdag_core.linalg import one_blas_thread

_BAND = ["effect_lower", "effect_upper"]
_CURVES = ["node", "function", "t", "before", "after", "effect", "asked", *_BAND]
_EFFECTS = ["node", "function", "mean_effect", "size", "certain", "mean_lower", "mean_upper"]
_TRAVEL = ["node", "function", "arrives", "delay", "peak", "peak_lower", "peak_upper", "total"]
_TRAVEL += ["inflated", "certain"]
_TIMELESS = (
    "In this method's model any time may act on any other, so effects can show before the start. "
    "For delays, fit with the lagged method."
)


@dataclass(frozen=True, eq=False, repr=False)
class WhatIf:
    """What `what_if` returns. Bands are 90%, and hold the parameters' error if the graph is right.

    Attributes
    ----------
    curves : DataFrame
        The node and its descendants at the sample's times: `node`, `function`, `t`, `before`,
        `after`, `effect`, `asked`, and the descendants' band from `effect_lower` to `effect_upper`.
        For the node itself, `asked` is the curve requested and `after` the part that was passed on.
    effects : DataFrame
        One row a function of a descendant, largest first: `node`, `function`, `mean_effect` over
        the sample, `size` (its root mean square, in the function's standard deviations), `certain`
        (no uncertain arrow on the way), and the mean's interval from `mean_lower` to `mean_upper`.
    carried : float
        The share of the change's sum of squares that was passed on: 1 for a lagged fit. The paper's
        model passes on only the shapes in which the node's samples vary by more than their noise.
    notices : tuple of str
        Reasons for caution: uncertain arrows, a suspected hidden common cause, links that lambda
        cut, feedback that is left out, a poorly carried change, and values that the data never had.
    travel : DataFrame
        The same rows as `effects`, in order of arrival: `node`, `function`, `arrives` (the time
        from the start until the effect has a quarter of its peak), `delay` (until the peak),
        `peak`, `peak_lower`, `peak_upper`, `total` (the sum over all steps), `inflated` (whether a
        suspected hidden common cause may inflate these) and `certain`. The two times are NaN
        unless the fit is lagged and the changed node is a curve.
    course : DataFrame
        `node`, `function`, `t`, `effect`, `effect_lower`, `effect_upper`. For a lagged fit, `t`
        goes on past the sample's end until the effects have died away.
    data : Dataset
        The samples that were asked about.
    row : int or None
        The position in them of the sample that the change started from.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> data, _ = mf.simulate("process", 40, 3, n_functions=1, n_times=12)
    >>> found = mf.what_if(mf.fit(data, method="lagged"), "X1", shift=1)
    >>> found.carried
    1.0
    """

    curves: pd.DataFrame
    effects: pd.DataFrame
    carried: float
    notices: tuple[str, ...]
    travel: pd.DataFrame
    course: pd.DataFrame
    data: Dataset
    row: int | None

    def __repr__(self) -> str:
        reached = counted(self.effects["node"].nunique(), "node")
        return f"WhatIf(a change of {self.curves['node'].iloc[0]!r} reaches {reached})"


def what_if(
    result: FittedGraph,
    node: Name,
    *,
    shift: ArrayLike = 0.0,
    scale: ArrayLike = 1.0,
    function: Name | None = None,
    sample: object = None,
    data: Dataset | None = None,
    start: float | None = None,
    duration: float | None = None,
    to: Name | None = None,
    instead_of: Name | None = None,
) -> WhatIf:
    """Set a node's curves to `scale` times their values plus `shift`, and see what follows.

    Every other node's disturbance stays as it was. For a 0/1 descendant, effects are changes in a
    linear probability. They assume that the graph is right and that no common cause is missing. In
    a lagged fit nothing moves before its cause, and an effect may depend on the levels that the
    change starts from: heat raises demand on a hot day, and lowers it on a cold one.

    Parameters
    ----------
    result : Result
        What `fit` returned, at the lambda to use.
    node : str
        The node to change.
    shift : float or array
        In the node's own units: one number, or one for each of its times.
    scale : float or array
        Likewise. It is applied before the shift.
    function : str, optional
        The only function to change. By default all change.
    sample : str, optional
        The sample to start from. By default the change starts from the usual curves.
    data : Dataset, optional
        New samples that hold `sample`, matched as in `predict`.
    start : float, optional
        The time in the sample at which the change begins. By default its first.
    duration : float, optional
        How long the change lasts, in the unit of t. By default, and at most, to the sample's end.
    to : str, optional
        For a category, the level to switch to, in place of a shift.
    instead_of : str, optional
        The level to compare `to` with. By default the sample's own, or else the first other level.

    Returns
    -------
    WhatIf
        The curves before and after, and each descendant's effect, delay, peak and total.

    Examples
    --------
    >>> import numpy as np
    >>> import mfdag_core as mf
    >>> rain, noise = np.random.default_rng(0).normal(size=(2, 100, 14))
    >>> flow = 0.6 * rain[:, :-2] + 0.1 * noise[:, 2:]
    >>> data = mf.Dataset.from_arrays({"rain": rain[:, 2:], "flow": flow})
    >>> found = mf.what_if(mf.fit(data, method="lagged"), "rain", shift=1, start=3, duration=1)
    >>> found.travel[["node", "delay", "peak"]].round(1)
       node  delay  peak
    0  flow    2.0   0.6
    """
    samples, j = samples_of(result, data), position(result, node)
    if data is not None and sample is None:
        raise InputError("data was given without a sample. Name the sample to start from.")
    row = None if sample is None else sample_row(samples.data, sample)
    change = Change(result.data.nodes[j], shift, scale, function, start, duration, to)
    model, below = result.model, np.flatnonzero(leads_to(result)[j]).tolist()
    where = samples.modelled, row or 0
    with one_blas_thread():
        if row is None:
            starts = {i: model.usual(i, result.modelled).mean(axis=0) for i in below}
        else:
            starts = model.filled(samples.modelled, row, below)
        if (level := change.compared_with(instead_of, row is not None)) is not None:
            starts = _at_level(result, j, level, starts, where)
        before = to_user(result, j, starts[j])
        asked = change.applied(before)
        push = to_model(result, j, asked) - to_model(result, j, before)
        found = model.intervene_from(starts, *where, j, push)

    effects = {
        i: _Effect(result, i, starts[i], found.moves[i])
        for i in sorted(below, key=lambda i: i != j)
    }
    doubtful = uncertain_edges(result) & leads_to(result)[j][:, None]
    certain, inflated = ~(doubtful.any(axis=0) @ leads_to(result)), inflated_nodes(result, j)
    others = [effects[i] for i in topological_order(result.adjacency) if i in effects and i != j]
    means = pd.DataFrame([r for e in others for r in e.means(certain[e.node])], columns=_EFFECTS)
    timed = result.dynamics is not None and len(result.data.nodes[j].times) > 1
    begins = change.begins if timed else np.nan
    travel = pd.DataFrame(
        [(*r, inflated[e.node], certain[e.node]) for e in others for r in e.peaks(begins)],
        columns=_TRAVEL,
    )
    until = max(effect.end for effect in effects.values())
    sizes = np.zeros(len(result.data.nodes))
    sizes[list(effects)] = [effect.sizes.max() for effect in effects.values()]
    shifts = {
        i: (effect.inside(effect.before), effect.inside(effect.after))
        for i, effect in effects.items()
    }
    notices = list(cautions(result, j, found, sizes, inflated, shifts))
    if start is not None and change.begins > result.data.nodes[j].times[0] and not timed:
        notices.append(_TIMELESS)
    return WhatIf(
        pd.concat(
            [e.curves(asked if i == j else None) for i, e in effects.items()], ignore_index=True
        ).reindex(columns=_CURVES),
        means.sort_values("size", ascending=False, kind="stable", ignore_index=True),
        found.carried,
        tuple(notices),
        travel.sort_values(["arrives", "delay"], kind="stable", ignore_index=True),
        pd.concat([effect.course(until) for effect in effects.values()], ignore_index=True),
        samples.data,
        row,
    )


def _at_level(
    result: FittedGraph,
    node: int,
    level: str,
    starts: Mapping[int, Floats],
    where: tuple[Dataset, int],
) -> dict[int, Floats]:
    """The (L, T) `starts` as they would be with this category at one level throughout."""
    change = to_model(result, node, level_values(result.data.nodes[node], level)) - starts[node]
    moves = result.model.intervene_from(starts, *where, node, change).moves
    moved = {i: start + moves[i].effect[:, : start.shape[1]] for i, start in starts.items()}
    return moved | {node: starts[node] + change}


class _Effect:
    """One node's move in the user's units. Its arrays are (L, the move's times)."""

    def __init__(self, result: FittedGraph, node: int, start: Floats, move: Move) -> None:
        self.node, self._of, self._move = node, result.data.nodes[node], move
        start = np.pad(start, ((0, 0), (0, len(move.times) - start.shape[1])), mode="edge")
        z = ndtri((1 + LEVEL) / 2)
        half = z * np.sqrt(move.draws.var(axis=0, ddof=1) + move.variance)
        with np.errstate(over="ignore", invalid="ignore"):
            self.before = to_user(result, node, start)
            self.after, lower, upper = (
                to_user(result, node, start + move.effect + sign * half) for sign in (0, -1, 1)
            )
            self.effect, self.lower, self.upper = (
                x - self.before for x in (self.after, lower, upper)
            )
            slope = np.nan_to_num((upper - lower) / (2 * half))
            draws = self.inside(to_user(result, node, start + move.draws)).mean(axis=2)
            unshared = self.inside(slope**2 * move.variance).mean(axis=1) / len(self._of.times)
            self._mean_margin = z * np.sqrt(draws.var(axis=0, ddof=1) + unshared)
        standard = self.inside(move.effect) / result.model.scales(node)
        self.sizes = np.sqrt(np.square(standard).mean(axis=1))
        self.end = move.times[min(lasting(move.effect), len(move.times)) - 1]

    def inside(self, values: Floats) -> Floats:
        """At the sample's own times."""
        return values[..., : len(self._of.times)]

    def curves(self, asked: Floats | None) -> pd.DataFrame:
        columns = {"before": self.before, "after": self.after, "effect": self.effect}
        columns |= (
            dict(zip(_BAND, (self.lower, self.upper), strict=True))
            if asked is None
            else {"asked": asked}
        )
        return tidy(self._of, {name: self.inside(values) for name, values in columns.items()})

    def course(self, until: float) -> pd.DataFrame:
        count = max(int((self._move.times <= until).sum()), len(self._of.times))
        parts = (values[:, :count] for values in (self.effect, self.lower, self.upper))
        columns = dict(zip(["effect", *_BAND], parts, strict=True))
        return tidy(at_times(self._of, self._move.times[:count]), columns)

    def means(self, certain: bool) -> list[tuple]:
        means = self.inside(self.effect).mean(axis=1)
        return [
            (self._of.name, function, mean, size, certain, mean - margin, mean + margin)
            for function, mean, size, margin in zip(
                self._of.functions, means, self.sizes, self._mean_margin, strict=True
            )
        ]

    def peaks(self, begins: float) -> list[tuple]:
        rows, since = [], self._move.times - begins
        for f, function in enumerate(self._of.functions):
            effect = self.effect[f]
            peak = np.abs(effect).argmax()
            when = (
                since[[arrival(effect), peak]] if effect.any() and len(since) > 1 else [np.nan] * 2
            )
            sizes = effect[peak], self.lower[f, peak], self.upper[f, peak], effect.sum()
            rows.append((self._of.name, function, *when, *sizes))
        return rows


class Change:
    """Takes the arguments of `what_if`."""

    def __init__(
        self,
        node: Node,
        shift: ArrayLike,
        scale: ArrayLike,
        function: Name | None,
        start: float | None,
        duration: float | None,
        to: Name | None,
    ) -> None:
        self._node, self._to = node, None if to is None else str(to)
        self._scale, self._shift = _per_time("scale", scale, node), _per_time("shift", shift, node)
        moving = (self._scale != 1) | (self._shift != 0)
        if to is not None and (moving.any() or function is not None):
            raise InputError("to switches a whole category. Give it no shift, scale or function.")
        if function is not None:
            check_choice("function", str(function), node.functions)
        during = _window(node, start, duration)
        chosen = [function is None or name == str(function) for name in node.functions]
        self._where = np.outer(chosen, during)
        self.begins = float(node.times[np.argmax(during & moving if moving.any() else during)])
        """The first time at which anything changes."""

    def compared_with(self, instead_of: Name | None, from_sample: bool) -> str | None:
        """The level that holds before the change, unless that is whatever was there."""
        if instead_of is not None and self._to is None:
            raise InputError("instead_of was given without to. Name the level to switch to.")
        if instead_of is not None:
            return str(instead_of)
        if self._to is None or from_sample:
            return None
        return next((level for level in self._node.levels if level != self._to), None)

    def applied(self, curves: Floats) -> Floats:
        """To (L, T) curves in the user's units."""
        if self._to is not None:
            return np.where(self._where, level_values(self._node, self._to), curves)
        return np.where(self._where, curves * self._scale + self._shift, curves)


def level_values(node: Node, level: str) -> Floats:
    """(L, T): a category's indicators, at one level throughout."""
    if not node.levels:
        raise InputError(
            f"Node {node.name!r} is not a category, so it has no levels. Give a shift or a scale, "
            "or read it as a category."
        )
    if level not in node.levels:
        raise InputError(
            f"Node {node.name!r} has no level {level!r}. Choose one of {listed(node.levels, 20)}."
        )
    return np.outer([other == level for other in node.levels[1:]], np.ones(len(node.times)))


def _window(node: Node, start: float | None, duration: float | None) -> Mask:
    times = node.times
    first = times[0] if start is None else check_time("start", start)
    during = reached(times, first)
    if duration is not None:
        during &= ~reached(times, first + check_amount("duration", duration))
    if not during.any():
        raise InputError(
            f"No time of node {node.name!r} lies in this stretch, so nothing would change. Its "
            f"times run from {times[0]:g} to {times[-1]:g}: give a start among them, and a "
            "duration of at least one step."
        )
    return during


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


def level_curves(result: FittedGraph, source: Name, target: Name) -> pd.DataFrame:
    """The target's usual curves with the source held at each level, as `what_if` gives them.

    One row a point: level, node, function, t, value, and the 90% band of that level's distance
    from the usual curve, from lower to upper.
    """
    i, j = position(result, source), position(result, target)
    category, node = result.data.nodes[i], result.data.nodes[j]
    if not category.levels or i == j or not leads_to(result)[i, j]:
        raise InputError(
            f"No arrows lead from a category {category.name!r} to {node.name!r} at this lambda. "
            "Choose an edge from a category."
        )
    model, curves = result.model, []
    with one_blas_thread():
        cause, usual = (model.usual(n, result.modelled).mean(axis=0) for n in (i, j))
        for level in category.levels:
            change = to_model(result, i, level_values(category, level)) - cause
            move, inside = model.intervene(i, change).moves[j], np.s_[:, : len(node.times)]
            half = ndtri((1 + LEVEL) / 2) * np.sqrt(move.draws.var(axis=0, ddof=1) + move.variance)
            curves.append([usual + (move.effect + sign * half)[inside] for sign in (0, -1, 1)])
    parts = to_user(result, j, np.array(curves)).swapaxes(0, 1)
    columns = dict(zip(("value", "lower", "upper"), parts, strict=True))
    return tidy(node, columns, level=category.levels)
