"""Axis titles and amounts in the user's units. All are plain text: escape them for Plotly."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mfdag_core.data.clock import SECONDS, Clock, with_number
from mfdag_core.data.dataset import Dataset, Node, function_name
from mfdag_core.data.subjects import study_text

_TWO_DAYS = np.timedelta64(2, "D")


def number(value: float) -> str:
    """To three digits, with a true minus sign. From 100 on, the whole number."""
    return (f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:z.3g}").replace("-", "−")


def amount(value: float, node: Node, function: str) -> str:
    """Such as "0.8 m³/s"."""
    return with_number(number(value), node.units.get(function, ""))


def signed(value: float, node: Node, function: str) -> str:
    """Such as "+0.8 m³/s"."""
    return "+" * bool(value > 0) + amount(value, node, function)


def summed(area: float, data: Dataset, node: Node, function: str) -> str:
    """An amount times a time: such as "+288 kWh", or "+40 l/s × hours"."""
    unit, time = node.units.get(function, ""), data.clock.unit or "time units"
    name = f"{unit}h" if time == "hours" and unit.endswith("W") else f"{unit or 'units'} × {time}"
    return f"{'+' * bool(area > 0)}{number(area)} {name}"


def curve_name(node: Node, function: str) -> str:
    """The node's name, with the function's if it has several. A category's names the level."""
    if node.levels:
        return f"{node.name} = {node.levels[1 + node.functions.index(function)]}"
    return function_name(node, node.functions.index(function))


def with_unit(title: str, unit: str) -> str:
    """Such as "flow (m³/s)". A title that already holds its unit does not get it twice."""
    stated = any(f"{left}{unit}{right}" in title for left, right in ("()", "[]"))
    return f"{title} ({unit})" if unit and not stated else title


def value_title(node: Node, function: str) -> str:
    return with_unit(curve_name(node, function), node.units.get(function, ""))


def time_title(data: Dataset, title: str | None = None) -> str:
    """By default of the time within a sample."""
    return with_unit(title or ("Time of day" if _in_days(data) else "Time"), data.clock.unit)


def _in_days(data: Dataset) -> bool:
    """Whether each sample is one day, with t counted from midnight."""
    clock = data.clock
    if not clock.dated or clock.starts is None or clock.unit not in ("seconds", "minutes", "hours"):
        return False
    day = SECONDS["days"] / SECONDS[clock.unit]
    within = all(node.times[0] >= 0 and node.times[-1] <= day for node in data.nodes)
    return within and not (clock.starts % day).any()


def sample_titles(data: Dataset) -> dict[str, str]:
    """By name. A sample with a date gets it in brackets, unless its name is a date already."""
    first = min((node.times[0] for node in data.nodes if len(node.times) > 1), default=0.0)
    dates = data.clock.dates(np.arange(data.n_samples), first)
    if dates is None or data.samples[0].startswith(str(dates[0])[:7]):
        return dict(zip(data.samples, data.samples, strict=True))
    texts = np.datetime_as_string(dates, unit="auto")
    return {
        name: f"{name} ({text.replace('T', ' ')})"
        for name, text in zip(data.samples, texts, strict=True)
    }


def period_of(data: Dataset) -> str:
    """From the first reading to the last: by date, or else by the samples' names.

    A value for a whole sample stands at its start, which may be before any reading.
    """
    if not data.clock.dated:
        return f"{data.samples[0]} to {data.samples[-1]}"
    curves = [node for node in data.nodes if len(node.times) > 1] or data.nodes
    dates = np.concatenate([_first_and_last(data.clock, node) for node in curves])
    first, last = dates.min(), dates.max()
    unit = "M" if data.clock.unit == "months" else "D" if last - first > _TWO_DAYS else "m"
    return " to ".join(np.array([first, last], f"M8[{unit}]").astype(str)).replace("T", " ")


def _first_and_last(clock: Clock, node: Node) -> np.ndarray:
    """The dates of each sample's first and last reading, if it has any."""
    seen = np.asarray(~np.isnan(node.values).all(axis=1))
    rows = np.flatnonzero(seen.any(axis=1))
    ends = node.times[seen.argmax(axis=1)], node.times[::-1][seen[:, ::-1].argmax(axis=1)]
    return np.ravel([clock.dates(rows, times[rows]) for times in ends])


def extent_of(data: Dataset) -> str:
    """Such as "364 samples (2013-01-01 to 2013-12-30)"."""
    count = f"{data.n_samples:,} samples"
    if study := study_text(data):
        count += f" {'of' if data.subjects else 'in'} {study}"
    return f"{count} ({period_of(data)})" if data.clock.dated else count


def span(data: Dataset, length: float) -> str:
    """A length of time as one would say it: "15 minutes" for 0.25 hours, or "3 steps"."""
    unit = data.clock.unit
    if not unit and all((np.diff(node.times) == 1).all() for node in data.nodes):
        return f"{length:g} step{'' if length == 1 else 's'}"
    if unit in SECONDS and length:
        for name in ("days", "hours", "minutes", "seconds"):
            count = round(abs(length) * SECONDS[unit] / SECONDS[name], 3)
            if count >= 1 and (count % 0.5 == 0 or name == unit):
                return Clock(name).duration(count if length > 0 else -count)
    return data.clock.duration(length)


def later(data: Dataset, length: float) -> str:
    """Such as "2 hours later"."""
    return f"{span(data, length)} later" if length else "at once"


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """The times of one sample: as dates if it has them. With no sample, the times within any."""

    data: Dataset | None = None
    row: int | None = None

    def __call__(self, times: ArrayLike) -> np.ndarray:
        if self.data is None or self.row is None:
            return np.asarray(times)
        dates = self.data.clock.dates(self.row, times)
        return np.asarray(times) if dates is None else dates

    @property
    def dated(self) -> bool:
        return self.data is not None and self.row is not None and self.data.clock.dated

    @property
    def title(self) -> str:
        """Dates need none."""
        if self.data is None:
            return "Time"
        return "" if self.dated else time_title(self.data)

    def moment(self, time: float) -> str:
        """Such as "2005-08-23 14:00", with no sample "14:00", or without dates "t = 14 hours"."""
        clock = Clock() if self.data is None else self.data.clock
        if self.row is not None:
            return clock.moment(self.row, time)
        if self.data is not None and _in_days(self.data):
            return clock.moment(0, time).partition(" ")[2]
        return Clock(clock.unit).moment(0, time)

    def at(self, time: float) -> str:
        """`moment` with its preposition: "on 2005-08-23", or "on 2005-08-23 at 14:00"."""
        text = self.moment(time)
        if not self.dated:
            return f"at {text}"
        return f"in {text}" if text.count("-") == 1 else f"on {text.replace(' ', ' at ')}"
