"""What normal running scores: the fitted data, with each part judged by a fit that lacks it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from mfdag_core.analysis.alarms import Track, charts_of, track_of
from mfdag_core.arrays import Floats
from mfdag_core.data.clock import SECONDS
from mfdag_core.data.dataset import Dataset, finest_times, grid_step
from mfdag_core.data.records import in_time_order, is_record, origins_of, part_of, window_period
from mfdag_core.data.subjects import runs_of
from mfdag_core.errors import InputError
from mfdag_core.interface.method import FittedGraph
from mfdag_core.interface.problem import Problem, check_fittable
from mfdag_core.linalg import one_blas_thread
from mfdag_core.memory import MB, recent

_FOLDS = 5
_LONG_WEEKEND = 4
"""In days. A longer hole is no part of the time that a log covers."""


@dataclass(frozen=True, eq=False)
class Normal:
    """The fitted data as held out, by node."""

    tracks: Mapping[int, Track]
    weeks: float
    """The time that they cover. NaN for separate trials, or without a unit of time."""

    def count(self, limit: float, separate: bool) -> int:
        """How often an alarm begins while there is none. Among `separate` trials, in how many."""
        spans = sorted(
            (one.moments[first].real, one.moments[first].imag, one.moments[end - 1].imag)
            for one in self.tracks.values()
            for _, first, end in one.alarms(limit)
        )
        count, until = 0, (-1.0, 0.0)
        for record, first, last in spans:
            count += (record, first) > until
            until = max(until, (record, np.inf if separate else last))
        return int(count)


@recent(256 * MB)
def normal_of(result: FittedGraph) -> Normal:
    with one_blas_thread():
        if (model := result.dynamics) is None:
            tracks = sample_tracks(result.modelled, _held_out_scores(result))
        else:
            tracks = {j: track_of(one, charts_of(one)) for j, one in model.innovations(None)}
    return Normal(tracks, _weeks_covered(result.data, tracks))


def _held_out_scores(result: FittedGraph) -> Floats:
    """(N, P): by the same graph, with its parameters fitted to the other folds if they can be."""
    data = result.modelled
    scores = result.model.surprises(data).own
    for rows in runs_of(data, _FOLDS):
        rest = part_of(data, np.delete(np.arange(data.n_samples), rows))
        with suppress(InputError):
            check_fittable(rest, result.settings.k)
            problem = Problem(rest, replace(result.settings, log=()), result.rules)
            without = replace(result, data=rest, problem=problem)
            scores[rows] = without.model.surprises(part_of(data, rows)).own
    return scores


def sample_tracks(data: Dataset, scores: Floats) -> dict[int, Track]:
    """A sample's score is known at its end."""
    order = in_time_order(data)
    moments = origins_of(data)[order] + 1j * finest_times(data)[-1]
    known = ~np.isnan(scores[order].T)
    return {j: Track(moments[own], scores[order, j][own]) for j, own in enumerate(known)}


def _weeks_covered(data: Dataset, tracks: Mapping[int, Track]) -> float:
    """With the nights and weekends in which the log is closed, but without longer holes."""
    if not (is_record(data) and tracks):
        return np.nan
    step = grid_step(finest_times(data))
    node = max(tracks, key=lambda j: len(tracks[j].moments))
    moments = tracks[node].moments
    steps = np.diff(moments.imag)[np.diff(moments.real) == 0]
    covered = steps[steps <= max(window_period(data), _LONG_WEEKEND * data.clock.day)].sum() + step
    return float(covered) * SECONDS.get(data.clock.unit, np.nan) / SECONDS["weeks"]
