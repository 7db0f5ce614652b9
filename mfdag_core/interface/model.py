"""What an analysis may ask of a fitted model: to condition, to intervene and to reconstruct.

Data and answers are on the model's scale, after any log transform. Nodes go by position, and data
has the fit's nodes, functions and times.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import ndtri

from mfdag_core.arrays import Floats, Ints, Mask, Moments
from mfdag_core.data.dataset import Dataset, take_samples
from mfdag_core.data.timed import Timed
from mfdag_core.errors import InputError

LEVEL = 0.9
"""Of a band, unless the user asks for another."""
CLEARLY_UNUSUAL = 4.0
"""A score that chance alone rarely gives, even among thousands of curves."""


_NO_FAULTS = 'This method cannot trace faults. Fit with method="auto".'


class Forecast(NamedTuple):
    """Of one node's points, with their band: (N, L, T) each."""

    mean: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class Estimate:
    """Of one node's hidden points: (N, L, T)."""

    mean: Floats
    sd: Floats
    """Of a new observation, so it includes the point noise."""

    def band(self, level: float) -> tuple[Floats, Floats]:
        half = ndtri((1 + level) / 2) * self.sd
        return self.mean - half, self.mean + half

    def with_band(self, level: float) -> Forecast:
        return Forecast(self.mean, *self.band(level))


@dataclass(frozen=True, eq=False)
class Reconstructed:
    """One node in some samples: (samples, L, T)."""

    centre: Floats
    variance: Floats
    """Of the curve itself."""
    point_noise: Floats | float
    """What a measured point adds to that."""
    from_parents: Floats


@dataclass(frozen=True, eq=False)
class Move:
    """One node's change after an intervention. Its times may go on past the sample's end."""

    times: Floats
    effect: Floats
    """(L, T)."""
    draws: Floats
    """(draws, L, T), which vary as much as the effect would between repeats of the study."""
    variance: Floats
    """(L, T): any error that the draws leave out."""


@dataclass(frozen=True, eq=False)
class Intervention:
    moves: Mapping[int, Move]
    """For the node and its descendants."""
    carried: float = 1.0
    """The share of the change's sum of squares that the model can pass on."""
    unheard_of: bool = False
    """Whether no samples differ by a change like it."""


@dataclass(frozen=True, eq=False)
class Course:
    """One node from a sample's start on. It may go on past that sample's end."""

    times: Floats
    values: Floats
    """(L, times)."""
    columns: Ints
    """For each time, the place among the node's own times that it has, or last had."""
    logged: Mask
    """Whether a sample has that time, as an office's has none at night."""


@dataclass(frozen=True, eq=False)
class Baseline:
    """Some nodes as they would go without a change."""

    courses: Mapping[int, Course]
    intervene: Callable[[Mapping[int, Floats], Floats], Intervention]
    """From the values that they start from, and the change of the first node at its times."""


@dataclass(frozen=True, eq=False)
class SurpriseScores:
    """How surprising each node is in each sample: (N, P), and NaN where a sample lacks the node."""

    disturbance: Floats
    """A z score for the part that the parents do not explain."""
    remainder: Floats
    """A z score for the part that a basis cannot hold. NaN in a model without one."""
    onset: Floats
    """The time at which the node's most surprising stretch begins. NaN in a model without steps."""

    @property
    def own(self) -> Floats:
        """The disturbance's score, or the remainder's where that is clear and larger."""
        clear = np.where(self.remainder > CLEARLY_UNUSUAL, self.remainder, np.nan)
        return np.fmax(self.disturbance, clear)


@dataclass(frozen=True, eq=False)
class Innovations:
    """What one node's readings add to its own and its parents' past, in standard deviations."""

    moments: Moments
    """(readings,), rising, as `origins_of` counts."""
    values: Floats
    """(L, readings)."""
    readings: Floats
    deviations: Floats
    """The readings less what is usual."""


@dataclass(frozen=True, eq=False)
class Split:
    """One node's deviation in one sample, by where it started."""

    parts: Floats
    """(sources, L, T), and then any remainder."""
    surprises: Floats
    """The z score of each part's disturbance."""


@dataclass(frozen=True, eq=False)
class EffectCurve:
    """Where a target settles if its source stays at a reading: a broken line, with 95% margins."""

    readings: Floats
    heights: Floats
    """At each reading, against the middle one."""
    slopes: Floats
    """Between neighbouring readings."""
    height_margins: Floats
    slope_margins: Floats


@dataclass(frozen=True, eq=False)
class Response:
    """Of one function of the target to one more unit of one function of the source, for one step.

    The target's other parents are held as they were. This is the impulse response of its equation.
    """

    source: str
    target: str
    source_function: str
    target_function: str
    lags: Floats
    """From 0 until the effect has died away, in the unit of the data's times."""
    effect: Floats
    """At each lag, in the target's unit for each unit of the source."""
    margin: Floats
    """Half the width of its 95% interval."""
    strength: float
    """The largest effect in standard deviations, to compare functions by."""
    total: float
    """The sum of the effects at all lags."""
    total_margin: float
    curve: EffectCurve | None = None
    """If the effect depends on where the source stands. The rest is then its average."""
    by_time_of_day: bool = False
    """Whether it depends on that, likewise."""

    @property
    def peak(self) -> int:
        return int(np.abs(self.effect).argmax())


@dataclass(frozen=True, eq=False)
class Future:
    """One node in some samples, at their own times and then at later ones."""

    times: Floats
    forecast: Forecast
    usual: Floats
    wanted: Mask
    """(samples, times): the steps that were asked for."""


class FittedModel(ABC):
    """The five abstract methods give predictions, What if and the report."""

    smooth: ClassVar[bool] = False
    """Whether `reconstruct` knows the curves between their times, apart from point noise."""

    @abstractmethod
    def usual(self, node: int, data: Dataset) -> Floats:
        """(N, L, T): what is expected of the node before anything is measured."""

    @abstractmethod
    def scales(self, node: int) -> Floats:
        """(L, 1): each function's standard deviation around that."""

    @abstractmethod
    def condition(
        self, data: Dataset, targets: Sequence[int], banded: bool = True
    ) -> dict[int, Estimate]:
        """The targets' gaps, given all measured points. Without `banded`, `sd` may be too small."""

    @abstractmethod
    def reconstruct(self, node: int, rows: Ints, times: Floats) -> Reconstructed:
        """The node in these samples of the fit, at its own times unless the model is `smooth`."""

    @abstractmethod
    def intervene(self, node: int, change: Floats) -> Intervention:
        """Add (L, T) to the node, and keep every other node's disturbance as it was."""

    def baseline(
        self, data: Dataset, row: int | None, nodes: Sequence[int], until: float
    ) -> Baseline:
        """For a change that ends at this time: the changed node, and then all that are below it.

        They go as in this sample, or without one as they usually do.
        """
        if row is None:
            values = {j: self.usual(j, data).mean(axis=0) for j in nodes}
        else:
            values = self._filled_sample(data, row, nodes)
        courses = {}
        for j in nodes:
            columns = np.arange(len(data.nodes[j].times))
            courses[j] = Course(data.nodes[j].times, values[j], columns, columns >= 0)
        return Baseline(courses, lambda _, change: self.intervene(nodes[0], change))

    def forecast(self, data: Dataset, start: float, level: float) -> dict[int, Forecast]:
        """Every node from `start` on, where `data` holds only the values that are known ahead."""
        found = self.condition(data, range(len(data.nodes)))
        return {j: estimate.with_band(level) for j, estimate in found.items()}

    def _filled_sample(self, data: Dataset, row: int, nodes: Sequence[int]) -> dict[int, Floats]:
        """(L, T) each: one sample as measured, with estimates in its gaps."""
        found = self.condition(take_samples(data, np.array([row])), nodes, banded=False)
        values = {j: data.nodes[j].values[row] for j in nodes}
        return {j: np.where(np.isnan(v), found[j].mean[0], v) for j, v in values.items()}

    def around(self, data: Dataset, row: int) -> Dataset:
        """The sample, with any others that bear on answers about it."""
        return take_samples(data, np.array([row]))

    def surprises(self, data: Dataset) -> SurpriseScores:
        """How unusual each node's own disturbance is in each sample."""
        raise InputError(_NO_FAULTS)

    def split(self, data: Dataset, row: int, node: int, sources: Sequence[int]) -> Split:
        """The node's distance from usual, as the sum of what each source's disturbance adds."""
        raise InputError(_NO_FAULTS)

    def trail(self, data: Dataset, row: int, source: int, node: int) -> dict[int, Move]:
        """The source's worst fault in the sample, from any onset, on its way down to the node."""
        return {}


class DynamicModel(FittedModel):
    """A model that knows how one step follows another, so that no effect precedes its cause."""

    @property
    @abstractmethod
    def trial_times(self) -> Floats | None:
        """The times of its steps in one trial. None if it was fitted to records."""

    @abstractmethod
    def responses(self, targets: Iterable[int]) -> list[Response]:
        """Of the edges between curves that lead into these nodes."""

    @abstractmethod
    def last_rows(self, data: Dataset) -> Ints:
        """The last sample of each record that has a reading. A separate trial is its own record."""

    @abstractmethod
    def coming(self, data: Dataset, rows: Ints, steps: int) -> Floats:
        """(rows, steps): the times in each of these samples that follow its last reading."""

    @abstractmethod
    def ahead(
        self, data: Dataset, rows: Ints, steps: int, known: Mapping[int, Timed], level: float | None
    ) -> dict[int, Future]:
        """For each node that is a curve, from each of these samples and those before it alone.

        `known` holds values that are given ahead, by node. Without a `level` there is no band.
        """

    @abstractmethod
    def innovations(self, data: Dataset | None) -> Iterator[tuple[int, Innovations]]:
        """For each node that can be watched. Without data, the fitted data's as if held out."""

    @abstractmethod
    def impulse(self, node: int, function: int) -> dict[int, Move]:
        """What one innovation of 1 does to the curves below the node, at times counted from it."""

    @abstractmethod
    def cycles(self, node: int) -> list[float]:
        """The lengths of time after which a node of a record may repeat itself."""

    @abstractmethod
    def without_edges(self) -> "DynamicModel":
        """The same model for the empty graph, in which each node has only its own past."""
