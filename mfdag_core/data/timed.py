"""Readings by the moment at which they hold, whichever sample they were cut into."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass

import numpy as np

from mfdag_core.arrays import Floats, Ints, Mask, Moments
from mfdag_core.data.dataset import Dataset, grid_step
from mfdag_core.data.records import clock_of, origins_of
from mfdag_core.errors import InputError

SAME_TIME = 0.01
"""As a share of a step, so that times rounded in a file still match."""
_FEWEST_TURNS = 2
"""Of the day or the week, before a part of it without readings counts as closed."""


@dataclass(frozen=True, eq=False)
class Timed:
    """One node's (L, points) values, with NaN for a gap, at rising moments."""

    moments: Moments
    values: Floats

    def at(self, moments: Moments, step: float) -> Floats:
        """(L, ...): its readings at these moments of a grid with this step, or NaN."""
        return self._means(moments - 1j * SAME_TIME * step, moments + 1j * SAME_TIME * step)

    def within(self, moments: Moments, step: float) -> Floats:
        """Likewise, the mean of those in the step that begins at each moment."""
        first = moments - 1j * SAME_TIME * step
        return self._means(first, first + 1j * step)

    def holds_any(self, first: Moments, stop: Moments) -> bool:
        moments = self.moments[~np.isnan(self.values).all(axis=0)]
        return bool((np.searchsorted(moments, stop) > np.searchsorted(moments, first)).any())

    def _means(self, begins: Moments, ends: Moments) -> Floats:
        first, stop = np.searchsorted(self.moments, begins), np.searchsorted(self.moments, ends)
        total, count = np.zeros((2, len(self.values), *first.shape))
        for offset in range((stop - first).max(initial=0)):
            values = self.values.take(first + offset, axis=1, mode="clip")
            there = (first + offset < stop) & ~np.isnan(values)
            total, count = total + np.where(there, values, 0), count + there
        return total / np.where(count, count, np.nan)


def timed(moments: Moments, values: Floats) -> Timed:
    """From points in any order."""
    order = np.argsort(moments, kind="stable")
    return Timed(moments[order], values[:, order])


def timed_node(data: Dataset, node: int) -> Timed:
    one = data.nodes[node]
    moments = origins_of(data)[:, None] + 1j * one.times
    return timed(moments.ravel(), one.values.swapaxes(0, 1).reshape(-1, moments.size))


@dataclass(frozen=True, eq=False)
class Plan:
    """Values that are known ahead, as the rows of a table."""

    values: Mapping[int, Floats]
    """By node: (L, rows), with NaN where nothing is known."""
    times: Floats | None
    """None if each row is the next step. One row alone then holds for all steps."""
    on_clock: bool = False
    """Whether the times are the clock's, and not counted within the sample that goes on."""
    samples: np.ndarray | None = None
    """The name of the sample that each row continues. None if the rows hold for all."""

    @property
    def n_rows(self) -> int:
        return next(iter(self.values.values())).shape[1]

    @property
    def fingerprint(self) -> Hashable:
        parts = *self.values.values(), self.times, self.samples
        return *self.values, *(None if part is None else part.tobytes() for part in parts)

    def since(self, data: Dataset, rows: Ints) -> Floats:
        """(samples, rows): its times within each of these samples. NaN in a row of another."""
        assert self.times is not None
        origins = origins_of(data)[rows, None].imag * self.on_clock
        return np.where(self._belongs(data, rows), self.times - origins, np.nan)

    def timed(self, data: Dataset, rows: Ints, coming: Floats) -> dict[int, Timed]:
        """For these samples, in which the (samples, steps) times are `coming`."""
        if self.times is not None:
            times, picks = self.since(data, rows), np.arange(self.n_rows)
        elif self.n_rows == 1:
            times, picks = coming, np.zeros(coming.shape[1], dtype=np.intp)
        else:
            picks = np.arange(min(self.n_rows, coming.shape[1]))
            times = coming[:, picks]
        owner, place = np.nonzero(~np.isnan(times))
        moments = origins_of(data)[rows[owner]] + 1j * times[owner, place]
        return {j: timed(moments, own[:, picks[place]]) for j, own in self.values.items()}

    def _belongs(self, data: Dataset, rows: Ints) -> Mask:
        if self.samples is None or (self.on_clock and data.clock.dated):
            return np.ones((len(rows), self.n_rows), dtype=bool)
        return np.array(data.samples)[rows, None] == self.samples


def plan_of(future: Dataset, data: Dataset) -> Plan:
    """From samples with the nodes of `data`: by their dates, as trials by name, or else in turn."""
    times = np.unique(np.concatenate([node.times for node in future.nodes]))
    values = {}
    for j, node in enumerate(future.nodes):
        own = np.full((len(node.functions), future.n_samples, len(times)), np.nan)
        own[..., np.searchsorted(times, node.times)] = node.values.swapaxes(0, 1)
        if not np.isnan(own).all():
            values[j] = own.reshape(len(own), -1)
    if not values:
        raise InputError("The known samples hold no reading. Give some, or leave them out.")
    if future.clock.dated and data.clock.dated:
        return Plan(values, (origins_of(future).imag[:, None] + times).ravel(), on_clock=True)
    if clock_of(data).joins or not {*future.samples} <= {*data.samples}:
        return Plan(values, None)
    return Plan(
        values, np.tile(times, future.n_samples), False, np.repeat(future.samples, len(times))
    )


def working_hours(data: Dataset) -> Callable[[Floats], Mask]:
    """For times on its clock: whether the log is kept on that day of the week, and at that hour."""
    clock, node = clock_of(data), max(data.nodes, key=lambda one: len(one.times))
    parts: list[tuple[float, int, Mask]] = []

    def slot(time: Floats, length: float, count: int) -> np.ndarray:
        return np.floor(time / length + 1e-6).astype(np.intp) % count

    if clock.day and clock.starts is not None and (step := grid_step(node.times)) <= clock.day:
        curves = (one for one in data.nodes if np.array_equal(one.times, node.times))
        seen = np.any([~np.isnan(one.values).all(axis=1) for one in curves], axis=0)
        time = (clock.starts[:, None] + node.times)[seen]
        for length, count in (clock.day, 7), (max(clock.day / 24, step), 0):
            count = count or round(clock.day / length)
            whole = count == 7 or abs(count * length - clock.day) < SAME_TIME * step
            if whole and np.ptp(time) >= _FEWEST_TURNS * length * count:
                kept = np.bincount(slot(time, length, count), minlength=count) > 0
                parts.append((length, count, kept))

    def is_open(time: Floats) -> Mask:
        answers = [kept[slot(time, length, count)] for length, count, kept in parts]
        return np.all([np.ones(time.shape, dtype=bool), *answers], axis=0)

    return is_open
