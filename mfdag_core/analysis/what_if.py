"""Intervene on one node's curves, and follow the change to its descendants."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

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
from mfdag_core.analysis.change import Change, level_values
from mfdag_core.analysis.samples import (
    at_times,
    position,
    sample_row,
    samples_of,
    to_model,
    to_user,
)
from mfdag_core.arrays import Floats, Mask, Name
from mfdag_core.data.dataset import Dataset, node_step, tidy, with_time
from mfdag_core.data.records import typical_row
from mfdag_core.data.timed import SAME_TIME
from mfdag_core.errors import InputError, counted
from mfdag_core.graph.algorithms import topological_order
from mfdag_core.interface.method import FittedGraph
from mfdag_core.interface.model import LEVEL, Baseline, Course, Move
from mfdag_core.linalg import one_blas_thread

_BAND = ["effect_lower", "effect_upper"]
_CURVES = ["node", "function", "t", "before", "after", "effect", "asked", *_BAND]
_EFFECTS = ["node", "function", "mean_effect", "size", "certain", "mean_lower", "mean_upper"]
_TRAVEL = ["node", "function", "arrives", "delay", "peak", "peak_lower", "peak_upper", "total"]
_SETTLES = ["settles", "settles_lower", "settles_upper"]
_TRAVEL += ["inflated", "certain", *_SETTLES, "area"]
_COURSE = ["node", "function", "t", "effect", *_BAND]
_PLATEAU = np.array([0.02, 0.2])
"""An effect is at its peak once it is within the peak's band, taken as this share of it at least,
and that at most."""
_STEADY = 0.1
"""An effect has settled if it moves by less than this share of its peak in its last third."""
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
        The node and its descendants through the sample, or as long as the change lasts: `node`,
        `function`, `t`, `before`, `after`, `effect`, `asked`, the descendants' band from
        `effect_lower` to `effect_upper`, and `time` if the data is dated. For the node itself,
        `asked` is the curve requested and `after` the part that was passed on.
    effects : DataFrame
        One row a function of a descendant, largest first: `node`, `function`, `mean_effect` over
        those times, `size` (its root mean square, in the function's standard deviations), `certain`
        (no uncertain arrow on the way), and the mean's interval from `mean_lower` to `mean_upper`.
    carried : float
        The share of the change's sum of squares that was passed on: 1 for a lagged fit. The paper's
        model passes on only the shapes in which the node's samples vary by more than their noise.
    notices : tuple of str
        Reasons for caution: uncertain arrows, a suspected hidden common cause, links that lambda
        cut, feedback that is left out, a poorly carried change, and values that the data never had.
    travel : DataFrame
        The same rows as `effects`, in order of arrival: `node`, `function`, `arrives` (the time
        from the start until the change's first step has a quarter of its largest effect), `delay`
        (until the peak, or the start of a plateau), `peak`, `peak_lower`, `peak_upper`, `total`
        (the sum over all steps), `inflated` (whether a suspected hidden common cause may inflate
        these), `certain`, `settles`, `settles_lower`, `settles_upper` and `area` (the total times
        the step, such as kWh). The two times are NaN unless the fit is lagged and both nodes are
        curves. A change without an end has no `total` or `area`. It alone has a level at which
        its effect `settles`, unless that keeps growing.
    course : DataFrame
        `node`, `function`, `t`, `effect`, `effect_lower`, `effect_upper`, and `time` if the data
        is dated. For a lagged fit, `t` goes on until the effects have died away or settled.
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
        The sample to start from, or in a dated record a time in it. By default the change starts
        from the usual curves, which are dated as the data's last day.
    data : Dataset, optional
        New samples that hold `sample`, matched as in `predict`.
    start : float, optional
        The time in the sample at which the change begins. By default its first.
    duration : float, optional
        How long the change lasts, in the unit of t. By default to the sample's end. In a lagged
        fit of a record it may go on past that, and `float("inf")` means from then on.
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
    change = Change(result, j, shift, scale, function, start, duration, to)
    below = sorted(np.flatnonzero(leads_to(result)[j]).tolist(), key=lambda i: i != j)
    with one_blas_thread():
        baseline = result.model.baseline(samples.modelled, row, below, change.until)
        courses = baseline.courses
        starts, begins = {i: one.values for i, one in courses.items()}, change.begins(courses[j])
        if (level := change.compared_with(instead_of, row is not None)) is not None:
            starts = _at_level(result, j, level, baseline)
        levels = starts
        if row is not None:
            rows = np.array([row])
            levels = {
                i: samples.with_own(i, starts[i][None], rows, courses[i].times)[0] for i in below
            }
        before = to_user(result, j, levels[j])
        asked = change.applied(courses[j], before)
        found = baseline.intervene(starts, to_model(result, j, asked) - to_model(result, j, before))

    effects = {
        i: _Effect(result, i, replace(courses[i], values=levels[i]), found.moves[i], change)
        for i in below
    }
    doubtful = uncertain_edges(result) & leads_to(result)[j][:, None]
    certain, inflated = ~(doubtful.any(axis=0) @ leads_to(result)), inflated_nodes(result, j)
    others = [effects[i] for i in topological_order(result.adjacency) if i in effects and i != j]
    until = max(effect.end for effect in effects.values())
    shown = until if change.lasts else change.until
    means = [row for e in others for row in e.means(shown, certain[e.node])]
    timed = result.dynamics is not None and len(result.data.nodes[j].times) > 1
    pulse = np.count_nonzero((asked != before).any(axis=0)) == 1
    travel = [
        row | {"inflated": inflated[e.node], "certain": certain[e.node]}
        for e in others
        for row in e.peaks(begins if timed else np.nan, pulse)
    ]
    sizes = np.zeros(len(result.data.nodes))
    sizes[list(effects)] = [effect.sizes.max() for effect in effects.values()]
    shifts = {i: (effect.before, effect.after) for i, effect in effects.items()}
    notices = list(cautions(result, j, found, sizes, inflated, shifts))
    if start is not None and begins > result.data.nodes[j].times[0] and not timed:
        notices.append(_TIMELESS)

    def dated(tables: Iterable[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
        table = pd.concat(tables, ignore_index=True).reindex(columns=columns)
        return with_time(table, samples.data, typical_row(samples.data) if row is None else row)

    return WhatIf(
        dated((e.curves(shown, asked if i == j else None) for i, e in effects.items()), _CURVES),
        pd.DataFrame(means, columns=_EFFECTS).sort_values(
            "size", ascending=False, kind="stable", ignore_index=True
        ),
        found.carried,
        tuple(notices),
        pd.DataFrame(travel, columns=_TRAVEL).sort_values(
            ["arrives", "delay"], kind="stable", ignore_index=True
        ),
        dated((effect.course(until) for effect in effects.values()), _COURSE),
        samples.data,
        row,
    )


def _at_level(result: FittedGraph, node: int, level: str, baseline: Baseline) -> dict[int, Floats]:
    """Its values as they would be with this category at one level throughout."""
    starts = {i: course.values for i, course in baseline.courses.items()}
    change = to_model(result, node, level_values(result.data.nodes[node], level)) - starts[node]
    moves = baseline.intervene(starts, change).moves
    moved = {i: start + moves[i].effect for i, start in starts.items()}
    return moved | {node: starts[node] + change}


class _Effect:
    """One node's move in the user's units. Its arrays are (L, the move's times)."""

    def __init__(
        self, result: FittedGraph, node: int, course: Course, move: Move, change: Change
    ) -> None:
        self.node, self._of, self._course = node, result.data.nodes[node], course
        self._lasts, self._step = change.lasts, node_step(result.data, node)
        start, self._z = course.values, ndtri((1 + LEVEL) / 2)
        half = self._z * np.sqrt(move.draws.var(axis=0, ddof=1) + move.variance)
        with np.errstate(over="ignore", invalid="ignore"):
            self.before = to_user(result, node, start)
            self.after, lower, upper = (
                to_user(result, node, start + move.effect + sign * half) for sign in (0, -1, 1)
            )
            self.effect, self.lower, self.upper = (
                x - self.before for x in (self.after, lower, upper)
            )
            self._draws = to_user(result, node, start + move.draws)
            self._unshared = np.nan_to_num((upper - lower) / (2 * half)) ** 2 * move.variance
        squares = np.square(move.effect / result.model.scales(node)).sum(axis=1)
        span = len(course.times) if change.lasts else self._inside(change.until).sum()
        self.sizes = np.sqrt(squares / span)
        cycles = result.dynamics.cycles(node) if change.lasts and result.dynamics else []
        self._cycle = round([*cycles, self._step][0] / self._step)
        moving = move.effect - move.effect[:, -1:] if change.lasts else move.effect
        self.end = move.times[min(lasting(moving), len(move.times)) - 1]

    def _inside(self, until: float) -> Mask:
        """The times of the sample, and of those after it until then."""
        last = max(until + SAME_TIME * self._step, self._of.times[-1])
        return self._course.logged & (self._course.times <= last)

    def _table(self, points: Mask, columns: Mapping[str, Floats]) -> pd.DataFrame:
        node = at_times(self._of, self._course.times[points])
        return tidy(node, {name: values[:, points] for name, values in columns.items()})

    def curves(self, until: float, asked: Floats | None) -> pd.DataFrame:
        columns = {"before": self.before, "after": self.after, "effect": self.effect}
        band = dict(zip(_BAND, (self.lower, self.upper), strict=True))
        return self._table(
            self._inside(until), columns | (band if asked is None else {"asked": asked})
        )

    def course(self, until: float) -> pd.DataFrame:
        columns = dict(zip(_COURSE[3:], (self.effect, self.lower, self.upper), strict=True))
        return self._table(self._course.times <= max(until, self._of.times[-1]), columns)

    def means(self, until: float, certain: bool) -> list[tuple]:
        inside = self._inside(until)
        means, draws, unshared = (
            values[..., inside].mean(axis=-1)
            for values in (self.effect, self._draws, self._unshared)
        )
        with np.errstate(over="ignore", invalid="ignore"):
            margins = self._z * np.sqrt(draws.var(axis=0, ddof=1) + unshared / inside.sum())
        return [
            (self._of.name, function, mean, size, certain, mean - margin, mean + margin)
            for function, mean, size, margin in zip(
                self._of.functions, means, self.sizes, margins, strict=True
            )
        ]

    def peaks(self, begins: float, pulse: bool) -> Iterator[dict[str, object]]:
        """A longer change arrives as its first step does, and its peak may be a plateau."""
        since = self._course.times - begins
        for f, function in enumerate(self._of.functions):
            curves = np.array([self.effect[f], self.lower[f], self.upper[f]])
            effect, sizes = curves[0], np.abs(curves[0])
            peak, lower, upper = curves[:, sizes.argmax()]
            row: dict[str, object] = {"node": self._of.name, "function": function}
            if effect.any() and len(self._of.times) > 1:
                close = 0 if pulse else np.clip((upper - lower) / 2, *_PLATEAU * abs(peak))
                steps = effect if pulse else np.diff(effect, prepend=0)
                row["arrives"] = since[min(arrival(effect), arrival(steps))]
                row["delay"] = since[np.argmax(sizes >= abs(peak) - close)]
            total = np.nan if self._lasts else effect.sum()
            row |= {"peak": peak, "peak_lower": lower, "peak_upper": upper, "total": total}
            yield (
                row
                | dict(zip(_SETTLES, self._settled(curves), strict=True))
                | {"area": total * self._step}
            )

    def _settled(self, curves: Floats) -> Floats:
        """The means of (3, times) over the last cycle, unless the effect is still on its way."""
        late = curves.shape[1] - np.count_nonzero(curves[0]) // 3
        last, earlier = (curves[:, :stop][:, -self._cycle :].mean(axis=1) for stop in (None, late))
        steady = abs(last[0] - earlier[0]) <= _STEADY * np.abs(curves[0]).max()
        return last if self._lasts and steady else np.full(3, np.nan)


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
