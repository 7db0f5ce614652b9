"""Fit one node's equation: straight lines, then the bends that the data shows, and its memory."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.data.dataset import Dataset, finest_times
from mfdag_core.data.records import in_time_order, part_of
from mfdag_core.methods.svar.calendar_terms import MOST_ROWS, CalendarFit, CalendarRegression
from mfdag_core.methods.svar.design import LaggedDesign, two_valued
from mfdag_core.methods.svar.equation import Bend, Equation, Hinges, Term, Waves, bent, largest_root
from mfdag_core.methods.svar.layout import Axis, TimeLayout, time_layout
from mfdag_core.methods.svar.memory import fit_memory, no_memory
from mfdag_core.methods.svar.regression import MOST_SCREENED, LagRegression, Regressor
from mfdag_core.methods.svar.timeline import measured_span

SINGLE_LAGS = 8
_OWN_REACH = 32
"""A node's own past says little beyond this, and each lag widens the matrices that are solved."""
_PARTS = 4
"""A delay needs finer lags than a link does: every lag up to 8, and four to each doubling after."""
_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9, 0.97)
STRETCHES = 10
_OVERNIGHT, _FEWEST_MORNINGS = (1.0, 0.98, 0.95, 0.9, 0.8, 0.6, 0.0), 20
_MOST_COLUMNS, _ROWS_A_COLUMN = 600, 8
"""No bend is added beyond these."""


@dataclass(frozen=True, eq=False)
class Estimation:
    """Of one node on these parents. With `samples`, the lags are fitted on those alone."""

    design: LaggedDesign
    data: Dataset
    layout: TimeLayout
    node: int
    parents: tuple[int, ...]
    bends: Mapping[int, tuple[Bend, ...]]
    samples: Ints | None = None

    def with_bends(self) -> "Estimation":
        """With those that lower the held-out error, best first, as far as the rows bear them."""
        trial, found = self._part(STRETCHES, MOST_SCREENED), []
        regression = trial.regression
        room = min(_MOST_COLUMNS, len(regression.rows) // _ROWS_A_COLUMN) - regression.n_columns
        for i in self.parents:
            for bend in self._candidates(i) if room > 0 else ():
                more = trial._with_columns(i, bend)
                if (width := len(more.values) * (1 + len(more.bands))) <= room:
                    found.append((regression.gain(more), width, i, bend))
        bends: dict[int, tuple[Bend, ...]] = {}
        for gain, width, i, bend in sorted(found, key=lambda one: -one[0]):
            if gain and (room := room - width) >= 0:
                bends[i] = (*bends.get(i, ()), bend)
        return replace(self, bends=bends) if bends else self

    @cached_property
    def equation(self) -> Equation:
        """As for trials, which need no memory."""
        axis, endless = self.layout.axes[self.node], self.design.grid.joined
        weights, optimism = self.regression.weights(self._calendar.n_terms, endless)
        plain, ages = self.regression.plain_weights(self._calendar.n_terms), self.regression.ages
        for own in (weights[self.node], plain[self.node]):
            _keep_stable(own[len(ages) - 1 :], np.inf if endless else axis.age.max())
        cuts = np.cumsum([len(series) for series in self._covariates.values()])[:-1]
        terms = {
            i: Term(
                fit.terms,
                dict(zip(self._covariates, np.split(fit.slopes, cuts, axis=1), strict=False)),
                weights[i],
                plain[i],
            )
            for i, fit in self._fits.items()
        }
        size = len(self._readings[self.node])
        return Equation(self.node, terms, self.bends, ages, no_memory(size), optimism)

    def for_record(
        self, equation: Equation, ticks: Callable[[Axis], Ints], strides: Sequence[int]
    ) -> Equation:
        """The `equation` with its memory, and with what it keeps overnight."""
        latest = self._part(1)
        axis = latest.layout.axes[self.node]
        inputs, seen = bridged_inputs(equation, latest.layout, latest._readings)
        disturbances = measured_disturbance(equation, axis, inputs, seen)
        disturbances[:, axis.by_stretches(seen).age < equation.ages[-1]] = np.nan
        inside = measured_span(seen)
        memory = fit_memory(ticks(axis)[inside], disturbances[:, inside], strides)
        return replace(equation, memory=memory, overnight=_overnight(equation, axis, inputs, seen))

    def _part(self, n_stretches: int, n_rows: int = MOST_ROWS) -> "Estimation":
        if (data := thinned(self.data, n_stretches, n_rows)) is self.data:
            return self
        per_sample = [axis.per_sample for axis in self.layout.axes]
        return replace(
            self, data=data, layout=time_layout(data, per_sample, self.design.grid.joined)
        )

    def _with_columns(self, source: int, bend: Bend) -> Regressor:
        time = self.layout.axes[source].calendar_time
        columns = bend.columns(self._readings[source][bend.function], time)
        return self._regressor(source, self._calendar.fitted(self._on_axis(source, columns)))

    @cached_property
    def regression(self) -> LagRegression:
        regressors = {i: self._regressor(i, fit) for i, fit in self._fits.items()}
        # Nearly every change of a switch is an outlier, and they are all that there is to explain.
        robust = not two_valued(self.data.nodes[self.node])
        axis = self.layout.axes[self.node].by_stretches(regressors[self.node].seen)
        return LagRegression(self.node, regressors, axis.age, robust)

    @cached_property
    def _readings(self) -> dict[int, Floats]:
        nodes, axes = self.data.nodes, self.layout.axes
        return {i: axes[i].laid_out(nodes[i].values) for i in (self.node, *self.parents)}

    @cached_property
    def _covariates(self) -> dict[int, Floats]:
        static = (i for i in self.parents if self.layout.axes[i].per_sample)
        return {i: self._series(i) for i in static}

    @cached_property
    def _curves(self) -> list[int]:
        return [self.node, *(i for i in self.parents if not self.layout.axes[i].per_sample)]

    @cached_property
    def _calendar(self) -> CalendarRegression:
        axis = self.layout.axes[self.node]
        covariates = np.vstack([np.zeros((0, len(axis))), *self._covariates.values()])
        backgrounds = [self.design.backgrounds.nodes[i] for i in self._curves]
        return CalendarRegression(axis, backgrounds, covariates)

    @cached_property
    def _fits(self) -> dict[int, CalendarFit]:
        return {i: self._calendar.fitted(self._series(i)) for i in self._curves}

    def _series(self, source: int) -> Floats:
        series = bent(self._readings[source], self.bends.get(source, ()), self.layout.axes[source])
        return self._on_axis(source, series)

    def _on_axis(self, source: int, series: Floats) -> Floats:
        """On the node's axis, with NaN where most of what it is read from are gaps."""
        layout = self.layout
        if layout.axes[source].per_sample:
            return series[:, layout.axes[self.node].row]
        return layout.measured(source, self.node, series)

    def _regressor(self, source: int, fit: CalendarFit) -> Regressor:
        axis, seen = self.layout.axes[self.node], np.isfinite(fit.left.sum(axis=0))
        if self.samples is not None:
            seen &= np.isin(axis.row, self.samples)
        return Regressor(axis.bridged(fit.left), seen, self._bands(source))

    def _bands(self, source: int) -> list[range]:
        """In the node's steps: the lags that the search tried, and in a record at least 32."""
        axes, grid = self.layout.axes, self.design.grid
        if axes[self.node].per_sample or axes[source].per_sample:
            return []
        line = axes[self.node].timeline
        singles = SINGLE_LAGS if line.joined else min(line.position.shape[1] // 3, SINGLE_LAGS)
        bands = [range(lag, lag + 1) for lag in range(1, max(singles, 1) + 1)]
        if source in grid.members:
            ratio = grid.timeline.step / line.step
            for band in self.design.series[grid.members.index(source)].bands(_PARTS):
                first = max(round((band.start - 1) * ratio), bands[-1][-1]) + 1
                if (last := round(band[-1] * ratio)) >= first:
                    bands.append(range(first, last + 1))
        while line.joined and bands[-1][-1] < _OWN_REACH:
            bands.append(range(bands[-1].stop, 2 * bands[-1][-1] + 1))
        return [band for band in bands if source != self.node or band[-1] <= _OWN_REACH]

    def _candidates(self, source: int) -> Iterator[Bend]:
        """Hinges for an amount, and waves if the node itself follows the time of day."""
        axes, day = self.layout.axes, self.design.grid.clock.day
        periods = self._fits[self.node].terms.periods
        daily = any(period.length == day for period in periods)
        if daily:  # Waves swing freely at the hours that no row has.
            eighths = np.floor(8 * axes[self.node].time[self.regression.rows] / day) % 8
            daily = len(np.unique(eighths)) == 8
        rows = self.regression.rows if axes[source] is axes[self.node] else slice(None)
        for f, readings in enumerate(self._readings[source]):
            seen = readings[~np.isnan(readings)]
            if not len(seen):
                continue
            # Knots lie among the rows: a piece that only a trial's start visits cannot be fitted.
            low, high, fitted = seen.min(), seen.max(), readings[rows]
            fitted = fitted[fitted > np.nanmin(fitted, initial=high)]
            inner = np.unique(np.quantile(fitted, _QUANTILES)) if len(fitted) else fitted
            if len(inner := inner[inner < fitted.max(initial=low)]):
                above = np.array([np.count_nonzero(seen > knot) for knot in inner]) / len(seen)
                yield Hinges(f, np.array([low, *inner, high]), above)
            if daily and not axes[source].per_sample and not axes[self.node].per_sample:
                yield Waves(f, day, float(seen.mean()))


def thinned(data: Dataset, n_stretches: int, n_rows: int) -> Dataset:
    """Itself, or of very long data about so many rows, in stretches that go up to its end."""
    order, n_times = in_time_order(data), len(finest_times(data))
    length = -(-n_rows // (n_stretches * n_times))
    if len(order) * n_times < 2 * MOST_ROWS or 2 * length * n_stretches > len(order):
        return data
    ends = len(order) * np.arange(1, n_stretches + 1) // n_stretches
    return part_of(data, order[(ends[:, None] - np.arange(length, 0, -1)).ravel()])


def bridged_inputs(
    equation: Equation, layout: TimeLayout, readings: Mapping[int, Floats]
) -> tuple[dict[int, Floats], Mask]:
    """`Equation.inputs` with a line across each gap, and the positions at which none has a gap."""
    axis, inputs = layout.axes[equation.node], {}
    seen = np.ones(len(axis), dtype=bool)
    for i in equation.covariates:
        series = bent(readings[i], equation.bends.get(i, ()), layout.axes[i])
        seen &= np.isfinite(series.sum(axis=0))[axis.row]
        inputs[i] = np.nan_to_num(series)
    for i, term in equation.terms.items():
        series = bent(readings[i], equation.bends.get(i, ()), layout.axes[i])
        left = layout.measured(i, equation.node, series) - term.calendar.at(axis)
        static = term.static_effect(axis, inputs)
        seen &= ~(gaps := np.isnan(left).any(axis=0))
        inputs[i] = axis.bridged(left - static) + static if gaps.any() else left
    return inputs, seen


def measured_disturbance(
    equation: Equation, axis: Axis, inputs: Mapping[int, Floats], seen: Mask
) -> Floats:
    """(L, positions): u where the present and the last step are `seen`, so no later one enters."""
    sound = seen & (np.roll(seen, 1) | (axis.age == 0))
    return np.where(sound, equation.disturbance(axis, inputs), np.nan)


def _overnight(equation: Equation, axis: Axis, inputs: Mapping[int, Floats], seen: Mask) -> float:
    """The share of its own lags that best carries a node across the hours in which it is closed.

    A river runs on unseen, but a queue is gone by the morning.
    """
    mornings = seen & np.roll(axis.closed, 1)
    if mornings.sum() < _FEWEST_MORNINGS:
        return 1.0
    fixed = np.broadcast_to(~axis.closed, inputs[equation.node].shape)

    def error(share: float) -> float:
        own = replace(equation, overnight=share).solved(axis, inputs, 0.0, fixed)
        return np.square(
            equation.disturbance(axis, {**inputs, equation.node: own})[:, mornings]
        ).sum()

    return min(_OVERNIGHT, key=error)


def _keep_stable(own: Floats, longest: float) -> None:
    """Damp, in place, own lags that would grow tenfold within the longest run."""
    if (root := largest_root(own[0])) > 10 ** (1 / max(longest, 1)):
        own /= root ** np.arange(own.shape[1])[:, None, None]
