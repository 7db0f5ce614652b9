"""One node's equation, as a record that holds parameters and no data.

With y the node, and f(p) a parent's readings together with their bends,

    sum over lags k of (own[k] z_y[t - k] + sum over parents of parent[k] z_f(p)[t - k]) = u[t]

Each z is that series less its calendar terms, and less the effect of the static covariates: parents
that hold one value a sample, such as a dose or a kind of day, and act differently at each time. The
disturbance u is scaled to variance 1. What the `Memory` cannot predict of it is the surprise.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dtbtrs
from scipy.sparse import coo_array
from scipy.special import stdtrit

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.methods.svar.calendar_terms import GROUPS, CalendarTerms, by_column
from mfdag_core.methods.svar.layout import Axis, TimeLayout
from mfdag_core.methods.svar.memory import Memory, no_memory

_WAVES = 3
_FORGOTTEN = 1e-5
"""Of a push, by the slowest root. It is small since several roots together fade more slowly."""
_MOST_ENTRIES = 3_000_000
_CACHED = 16_384
"""So many positions stay in the processor's cache from one lag to the next."""


@dataclass(frozen=True, eq=False)
class Hinges:
    """They bend the effect of one of a parent's functions into a broken line."""

    function: int
    knots: Floats
    """Past the first and the last, the effect stays as it is there."""
    above: Floats
    """For each inner knot, the share of readings above it. With it taken off a hinge's slope, the
    weight of the reading itself is the average slope."""

    @property
    def width(self) -> int:
        return len(self.above)

    def columns(self, readings: Floats, time: Floats) -> Floats:
        """From (..., positions) to (..., inner knots, positions)."""
        held = readings.clip(*self.knots[[0, -1]])[..., None, :]
        return np.maximum(held, self.knots[1:-1, None]) - self.above[:, None] * held


@dataclass(frozen=True, eq=False)
class Waves:
    """They let the effect of one of a parent's functions differ with the time of day."""

    function: int
    day: float
    centre: float
    width = 2 * _WAVES

    def columns(self, readings: Floats, time: Floats) -> Floats:
        turns = np.exp(2j * np.pi * (time / self.day % 1)) ** np.arange(1, _WAVES + 1)[:, None]
        return (readings - self.centre)[..., None, :] * np.vstack([turns.real, turns.imag])


Bend = Hinges | Waves


def bent(readings: Floats, bends: Sequence[Bend], axis: Axis) -> Floats:
    """A parent's (..., L, positions) readings, followed by the columns of its bends."""
    if not bends:
        return readings
    held = readings.copy()
    for one in (one for one in bends if isinstance(one, Hinges)):
        held[..., one.function, :] = held[..., one.function, :].clip(*one.knots[[0, -1]])
    columns = (one.columns(held[..., one.function, :], axis.calendar_time) for one in bends)
    return np.concatenate([held, *columns], axis=-2)


@dataclass(frozen=True, eq=False)
class Term:
    """What the equation holds for its own node, or for one parent that is a curve: F series."""

    calendar: CalendarTerms
    slopes: Mapping[int, Floats]
    """For each static covariate: (1 + groups, its series, F, T)."""
    weights: Floats
    """(stages + groups, lags from 0, L, F)."""
    plain: Floats
    """(stages, lags from 0, L, F): by least squares."""

    def static_effect(self, axis: Axis, inputs: Mapping[int, Floats]) -> Floats | float:
        """Of those static covariates that are among the inputs."""
        return sum(
            np.einsum("...kp,kfp->...fp", inputs[i][..., axis.row], by_column(slopes[0], axis))
            for i, slopes in self.slopes.items()
            if i in inputs
        )


@dataclass(frozen=True, eq=False)
class Equation:
    """Its methods are linear in `inputs`, so they serve for readings and for changes alike."""

    node: int
    terms: Mapping[int, Term]
    bends: Mapping[int, tuple[Bend, ...]]
    """For the parents that have any."""
    ages: Ints
    """(stages,): how many steps must lie before a point for each stage to hold."""
    memory: Memory
    optimism: float
    """How much larger the disturbances of new data are than those that were fitted."""
    overnight: float = 1.0
    """The share of its own lags that a forecast keeps at each step while a log is closed."""
    straight: "Equation | None" = None
    """If it has bends, the same without them or a memory: for where a bent parent is hidden."""

    @property
    def parents(self) -> list[int]:
        return sorted({*self.terms, *self.covariates} - {self.node})

    @property
    def covariates(self) -> list[int]:
        return list(self.terms[self.node].slopes)

    @property
    def is_walk(self) -> bool:
        """Whether it never comes back to a level, as a random walk does not."""
        return self._root > 1 - 1e-6

    @property
    def decay(self) -> float:
        """The steps in which it forgets a push. 0 for a random walk, as no wait would do."""
        return 0.0 if self.is_walk or not self._root else np.log(_FORGOTTEN) / np.log(self._root)

    @cached_property
    def _root(self) -> float:
        return largest_root(self.terms[self.node].weights[len(self.ages) - 1])

    def is_curved(self, parent: int) -> bool:
        return any(isinstance(bend, Hinges) for bend in self.bends.get(parent, ()))

    def settled(self, group: int | None = None) -> "Equation":
        """The last stage at every point: right for a change, which is 0 before it begins.

        With `group`, as it is fitted without that group of rows.
        """
        fit = 0 if group is None else 1 + group
        terms = {
            source: Term(
                term.calendar,
                {i: slopes[fit, None] for i, slopes in term.slopes.items()},
                term.weights[len(self.ages) - 1 + fit, None],
                term.plain[-1:],
            )
            for source, term in self.terms.items()
        }
        return replace(self, terms=terms, ages=self.ages[:1])

    def by_least_squares(self) -> "Equation":
        """For where a node has long been hidden, so without a memory.

        Robust weights tell how a node moves on most steps. But it may be its rare jumps that bring
        it back to its level, and over a long stretch they count in full.
        """
        terms = {i: replace(term, weights=term.plain) for i, term in self.terms.items()}
        return replace(self, terms=terms, memory=no_memory(self._size))

    def stages(self, age: Ints) -> Ints:
        by_age = np.searchsorted(self.ages, np.arange(self.ages[-1] + 1), side="right") - 1
        return by_age[np.minimum(age, self.ages[-1])]

    def series(self, layout: TimeLayout, source: int, readings: Floats) -> Floats:
        """A node's readings with their bends: on this node's axis, unless they are static."""
        series = bent(readings, self.bends.get(source, ()), layout.axes[source])
        return layout.read(source, self.node, series) if source in self.terms else series

    def inputs(self, layout: TimeLayout, readings: Mapping[int, Floats]) -> dict[int, Floats]:
        """The `series` less their calendar terms, for those of its nodes that have readings."""
        inputs = {i: self.series(layout, i, readings[i]) for i in self.covariates}
        for i in (i for i in self.terms if i in readings):
            usual = self.terms[i].calendar.at(layout.axes[self.node])
            inputs[i] = self.series(layout, i, readings[i]) - usual
        return inputs

    def changes(
        self, layout: TimeLayout, before: Mapping[int, Floats], moves: Mapping[int, Floats]
    ) -> dict[int, Floats]:
        """The inputs' changes. Only a parent with bends needs its readings `before` them."""
        return {
            i: self.series(layout, i, before[i] + moves[i]) - self.series(layout, i, before[i])
            if i in self.bends
            else self.series(layout, i, moves[i])
            for i in (self.node, *self.parents)
            if i in moves
        }

    def disturbance(
        self, axis: Axis, inputs: Mapping[int, Floats], only: Ints | None = None
    ) -> Floats:
        """(..., L, positions): u, at least where `only` says. An input left out counts as 0."""
        stages, total = self.stages(axis.age), np.zeros((self._size, len(axis)))
        for source, term in self.terms.items():
            moving: Floats | float = inputs.get(source, 0.0)
            if term.slopes:
                moving = moving - term.static_effect(axis, inputs)
            if not isinstance(moving, np.ndarray):
                continue
            if only is None or len(only) * term.weights[0].size > _MOST_ENTRIES:
                total = total + self._filtered(term.weights, moving, stages)
            else:
                total = total + _filtered_at(term.weights, moving, stages, only)
        return total

    def solved(
        self,
        axis: Axis,
        inputs: Mapping[int, Floats],
        disturbance: Floats | float = 0.0,
        fixed: Mask | None = None,
    ) -> Floats:
        """The node's own input for which u is this: the reverse of `disturbance`.

        For a forecast, give the (L, positions) points that stay `fixed` as in the inputs.
        """
        others = {i: values for i, values in inputs.items() if i != self.node}
        free = None if fixed is None else np.flatnonzero(~fixed.all(axis=0))
        # The matrix for the free points alone pays where many paths share it.
        many = any(values.ndim > 2 and len(values) > 1 for values in others.values())
        right = disturbance - self.disturbance(axis, others, free if many else None)
        band = self._band[self.stages(axis.age)]
        if fixed is not None:
            right = np.where(fixed, inputs[self.node], right)
            lagged = np.arange(band.shape[-1], 0, -1) > 1 + np.arange(self._size)[:, None]
            band[axis.closed] *= np.where(lagged, self.overnight, 1)
            band[fixed.T] = np.eye(1, band.shape[-1], band.shape[-1] - 1)
        size = self._size * len(axis)
        flat = right.reshape(-1, self._size, len(axis)).swapaxes(1, 2).reshape(-1, size)
        values = dtbtrs(band.reshape(size, -1).T, flat.T, uplo="U", trans="T")[0].T
        return values.reshape(-1, len(axis), self._size).swapaxes(1, 2).reshape(right.shape)

    @property
    def _size(self) -> int:
        return self.terms[self.node].weights.shape[2]

    def _filtered(self, weights: Floats, values: Floats, stages: Ints) -> Floats:
        """What (..., F, positions) values add to u."""
        last, size = len(self.ages) - 1, values.shape[-1]
        lags = np.flatnonzero(weights[: last + 1, :size].any(axis=(0, 2, 3)))
        total = np.zeros((*values.shape[:-2], self._size, size))
        product = np.multiply if values.shape[-2] == 1 else np.matmul
        for first in range(0, size, _CACHED):
            stop = min(first + _CACHED, size)
            for lag in lags[lags < stop]:
                past = values[..., max(first - lag, 0) : stop - lag]
                total[..., max(first, lag) : stop] += product(weights[last, lag], past)
        for stage in range(last):
            if (places := np.flatnonzero(stages == stage)).size:
                used = lags[lags <= self.ages[stage]]
                past = values[..., places - used[:, None]]
                total[..., places] = np.einsum("klf,...fkp->...lp", weights[stage, used], past)
        return total

    @cached_property
    def _band(self) -> Floats:
        """(stages, L, width): each row of the own term's triangular matrix, up to its diagonal."""
        own = self.terms[self.node].weights[: len(self.ages)]
        rows = own[:, ::-1].swapaxes(1, 2).reshape(len(own), self._size, -1).copy()
        for function in range(self._size):
            rows[:, function] = np.roll(rows[:, function], self._size - 1 - function, axis=1)
        return rows


def _filtered_at(weights: Floats, values: Floats, stages: Ints, places: Ints) -> Floats:
    """As `Equation._filtered` at these places alone, by a sparse matrix that all paths share."""
    (n_series, size), n_functions = values.shape[-2:], weights.shape[2]
    own = weights[stages[places]].transpose(2, 0, 3, 1)
    function, place, series, lag = np.nonzero(own)
    entries = function * size + places[place], series * size + np.maximum(places[place] - lag, 0)
    matrix = coo_array((own[own != 0], entries), (n_functions * size, n_series * size))
    total = matrix @ values.reshape(-1, n_series * size).T
    return total.T.reshape(*values.shape[:-2], n_functions, size)


def largest_root(own: Floats) -> float:
    """Of a node's (lags from 0, L, L) own weights: the share of a push that outlasts a step."""
    n_lags, size, _ = own.shape
    if n_lags == 1:
        return 0.0
    companion = np.eye((n_lags - 1) * size, k=-size)
    companion[:size] = -np.linalg.solve(own[0], np.hstack(list(own[1:])))
    return float(np.abs(np.linalg.eigvals(companion)).max())


def jackknife_scale(level: float) -> float:
    """Half the width of an interval, over the standard deviation of the groups' answers."""
    return float(stdtrit(GROUPS - 1, (1 + level) / 2) * (GROUPS - 1) / np.sqrt(GROUPS))
