"""Incidents: the alarms of all nodes, joined into one for each fault, with where it began.

A lagged fit judges every reading. The other methods know only whole samples, and judge those.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mfdag_core.analysis.alarms import LONGEST, limit_of, track_of
from mfdag_core.analysis.cautions import arrival, leads_to
from mfdag_core.analysis.faults import SLACK, Fault, fault_of
from mfdag_core.analysis.normal import normal_of, sample_tracks
from mfdag_core.analysis.samples import Samples, samples_of
from mfdag_core.arrays import Floats, Ints, Moments
from mfdag_core.data.dataset import Dataset, finest_times, grid_step, time_span, window_length
from mfdag_core.data.matching import is_part_of
from mfdag_core.data.records import clock_of, is_record, origins_of
from mfdag_core.errors import InputError, check_amount
from mfdag_core.interface.method import FittedGraph
from mfdag_core.interface.model import CLEARLY_UNUSUAL
from mfdag_core.linalg import one_blas_thread

_NOTICEABLE = 0.5
"""A fault has reached a node that it moves by this share of its standard deviation."""


def incidents(
    result: FittedGraph, data: Dataset | None = None, *, limit: float | None = None
) -> pd.DataFrame:
    """List the faults in a record: when and where each began, and when it raised the alarm.

    Fit normal running, and give what came later as `data`. A node is in alarm when its latest
    readings depart from what its parents and its own past predict. Whether a moment is in alarm
    never depends on later readings, though the start, the suspect and the kind may.

    Parameters
    ----------
    result : Result
        What `fit` returned. Only a lagged fit judges single readings; the others judge samples.
    data : Dataset, optional
        New readings of any length, in place of the fit's own, matched as in `predict`.
    limit : float, optional
        The score that raises an alarm. By default 1.6 times the highest in held-out parts of the
        fitted data, apart from gross faults. To search the fitted data itself, it is 1.25 times
        the highest that does not stand out by that much.

    Returns
    -------
    DataFrame
        One row an incident, by its alarm: `start` (when it began), `alarm` (when it could first be
        known), `end` (when the alarm ended, and empty while it lasts), `suspect`, `kind` ("spike",
        "shift", "noise" or "stuck"), `score` (its highest) and `reached` (a tuple of the other
        nodes that it moved or alarmed). Times are timestamps if the data is dated, and else on the
        record's clock. Among separate trials an incident is a trial. With several trials or
        records, a last column names the `sample` in which it began, and undated times are its `t`.

        Its `attrs` hold the `limit`, the number of `held_out_alarms` that this limit gave in the
        fitted data, and those as `alarms_a_week`, which is NaN without a unit of time. They also
        name the nodes that were `unwatched`: switches, a record's daily values, and any not given.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import mfdag_core as mf
    >>> pump, noise = np.random.default_rng(0).normal(size=(2, 1200))
    >>> hours = pd.date_range("2024-01-01", periods=1200, freq="h", name="time")
    >>> log = pd.DataFrame({"pump": pump, "flow": 2 * np.roll(pump, 1) + 0.5 * noise}, hours)
    >>> log.loc["2024-02-14 09:00":, "flow"] -= 5
    >>> result = mf.fit(mf.read_data(log[:960]), method="auto")
    >>> mf.incidents(result, mf.read_data(log[960:]))[["start", "end", "suspect", "kind"]]
                    start end suspect   kind
    0 2024-02-14 09:00:00 NaT    flow  shift
    """
    if limit is not None and not check_amount("limit", limit):
        raise InputError("limit is 0, which every reading passes. Give a score such as 6.")
    watch = Watch(samples_of(result, data))
    limit = watch.limit if limit is None else limit
    return watch.table(watch.incidents(limit), limit)


@dataclass(frozen=True, eq=False)
class _Alarm:
    """Of one node. Its times are on the clock of its record."""

    node: int
    record: int
    start: float
    alarm: float
    end: float
    """Infinite if it lasts to the end of the record."""
    last: float
    """Of its last score above the limit."""
    score: float
    first_score: float
    fault: Fault


@dataclass(frozen=True, eq=False)
class Incident:
    """Its times count from the start of the sample in which it began."""

    row: int
    start: float
    alarm: float
    end: float
    """NaN while it lasts."""
    last: float
    """Of its last score above the limit."""
    suspect: int
    kind: str
    score: float
    reached: Mapping[int, float]
    """When it came to each other node, earliest first."""


BySample = Mapping[int, tuple[Incident, float]]
"""By row: the worst incident that a sample is part of, and its start in that sample's time."""


class Watch:
    """Some samples' scores, from which the incidents at any limit follow."""

    def __init__(self, samples: Samples) -> None:
        self.result, self.data = result, data = samples.result, samples.measured
        self.normal, model = normal_of(result), result.dynamics
        own = is_part_of(result.data, samples.data)
        self.limit = limit_of([track.scores for track in self.normal.tracks.values()], own)
        in_trials = model is not None and model.trial_times is not None
        self.separate = in_trials or not is_record(data if data.n_samples > 1 else result.data)
        self.origins = np.arange(data.n_samples) + 0j if in_trials else origins_of(data)
        self.by_name = self.separate or bool(np.ptp(self.origins.real))
        """Whether a time needs its sample's name, as there are several trials or records."""
        self._step = min(grid_step(finest_times(data)), window_length(data.nodes))
        with one_blas_thread():
            if model is None:
                self._scores = result.model.surprises(data)
                self.tracks = sample_tracks(data, self._scores.own)
            else:
                charts = {j: one.charts for j, one in self.normal.tracks.items() if one.charts}
                self.tracks = {j: track_of(one, charts[j]) for j, one in model.innovations(data)}

    def place(self, moments: Moments) -> tuple[Ints, Floats]:
        """The sample that holds each moment, and its time in that."""
        order = np.argsort(self.origins, kind="stable")
        first = time_span(self.data)[0]
        firsts = self.origins[order] + 1j * (first - self._step / 2)
        rows = order[np.maximum(np.searchsorted(firsts, moments, side="right") - 1, 0)]
        return rows, (moments - self.origins[rows]).imag

    def incidents(self, limit: float) -> list[Incident]:
        """An alarm joins an open incident if it soon follows one of its alarms, or is linked."""
        fuller = self.result.fullest
        linked = leads_to(fuller) | fuller.adjacency.T
        groups: list[list[_Alarm]] = []
        current: list[list[_Alarm]] = []
        for one in sorted(self._alarms(limit), key=lambda a: (a.record, a.alarm, -a.first_score)):
            current = [
                g for g in current if g[0].record == one.record and self._lasts(g, one.alarm)
            ]
            for group in current:
                soon = self.separate or one.alarm - group[-1].alarm <= (LONGEST + 0.5) * self._step
                if soon or linked[[other.node for other in group], one.node].any():
                    group.append(one)
                    break
            else:
                groups.append([one])
                current.append(groups[-1])
        return [self._incident(group) for group in groups]

    def by_sample(self, found: Sequence[Incident]) -> BySample:
        order, worst = np.argsort(self.origins, kind="stable"), {}
        places = np.argsort(order)
        for one in sorted(found, key=lambda one: one.score):
            origin = self.origins[one.row]
            last = self.place(np.array(origin + 1j * one.last))[0]
            for row in order[places[one.row] : places[last] + 1].tolist():
                worst[row] = one, one.start + (origin - self.origins[row]).imag
        return worst

    def table(self, found: Sequence[Incident], limit: float) -> pd.DataFrame:
        """As `incidents`."""
        data, names = self.data, self.data.names
        rows, starts = np.array([one.row for one in found], dtype=np.intp), clock_of(data).starts
        table = pd.DataFrame(index=range(len(found)))
        for name in ("start", "alarm", "end"):
            times = np.array([getattr(one, name) for one in found])
            if (dates := data.clock.dates(rows, times)) is not None:
                table[name] = dates
            else:
                table[name] = times if starts is None or self.by_name else starts[rows] + times
        table["suspect"] = pd.Series([names[one.suspect] for one in found], dtype=str)
        table["kind"] = pd.Series([one.kind for one in found], dtype=str)
        table["score"] = np.array([one.score for one in found], dtype=float)
        reached = [tuple(names[j] for j in one.reached) for one in found]
        table["reached"] = pd.Series(reached, dtype=object)
        if self.by_name:
            table["sample"] = pd.Series([data.samples[row] for row in rows], dtype=str)
        count = self.normal.count(limit, not is_record(self.result.data))
        rate = count / self.normal.weeks
        table.attrs = {"limit": float(limit), "held_out_alarms": count, "alarms_a_week": rate}
        scored = {j for j, track in self.tracks.items() if len(track.scores)}
        table.attrs["unwatched"] = tuple(name for j, name in enumerate(names) if j not in scored)
        return table

    def _lasts(self, group: list[_Alarm], time: float) -> bool:
        return self.separate or any(one.end > time for one in reversed(group))

    def _alarms(self, limit: float) -> Iterator[_Alarm]:
        for j, track in self.tracks.items():
            moments = track.moments
            for rise, first, end in track.alarms(limit):
                record, alarm = int(moments[first].real), moments[first].imag
                if track.innovations and track.charts:
                    fault = fault_of(track.innovations, track.charts, rise, first, end)
                    start = moments[fault.start].imag
                else:
                    at = self.place(moments[first])[0], j
                    rough = self._scores.remainder[at] > self._scores.disturbance[at]
                    fault = Fault(first, "noise" if rough else "shift", 0, np.zeros(0), np.inf)
                    start = alarm - np.ptp(finest_times(self.data))
                ended = end < len(moments) and moments[end].real == record
                over = moments[end].imag if ended else np.inf
                if self.separate:
                    over = min(over, moments[end - 1].imag)
                scores = track.scores[first:end]
                last = moments[first + np.flatnonzero(scores > limit)[-1]].imag
                yield _Alarm(j, record, start, alarm, over, last, scores.max(), scores[0], fault)

    def _incident(self, group: list[_Alarm]) -> Incident:
        suspect, first = self._suspect(group), group[0]
        start = min(suspect.start, first.alarm)
        row, _ = self.place(np.array(first.record + 1j * start))
        origin, end = float(self.origins[row].imag), max(one.end for one in group)
        reached = {one.node: max(one.start, start) for one in reversed(group)}
        for j, delay in self._moved(suspect):
            reached[j] = min(reached.get(j, np.inf), start + delay)
        del reached[suspect.node]
        return Incident(
            int(row),
            start - origin,
            first.alarm - origin,
            end - origin if end < np.inf else np.nan,
            max(one.last for one in group) - origin,
            suspect.node,
            suspect.fault.kind,
            float(max(one.score for one in group)),
            {j: reached[j] - origin for j in sorted(reached, key=lambda j: (reached[j], j))},
        )

    def _suspect(self, group: list[_Alarm]) -> _Alarm:
        """The first to alarm, unless a sensor that failed as early can explain that.

        A parent's faulty sensor upsets its child's innovations, but not the child's own readings.
        """
        suspect, edges = group[0], self.result.adjacency
        early = [
            one
            for one in group
            if one.start <= suspect.start + (SLACK + 0.5) * self._step
            and one.alarm <= suspect.alarm + LONGEST * self._step
        ]
        if stuck := [one for one in early if one.fault.kind == "stuck"]:
            return stuck[0]
        for one in early:
            jumped = suspect.fault.jump > max(one.fault.jump, CLEARLY_UNUSUAL)
            if edges[one.node, suspect.node] and self.result.dynamics and not jumped:
                suspect = one
        return suspect

    def _moved(self, alarm: _Alarm) -> Iterator[tuple[int, float]]:
        """The nodes below that the fault moves by the equations, each with its delay."""
        model, fault = self.result.dynamics, alarm.fault
        if model is None or fault.kind == "stuck":
            return
        moments = self.tracks[alarm.node].moments
        left = (
            moments[np.searchsorted(moments.real, alarm.record, side="right") - 1].imag
            - alarm.start
        )
        for j, move in model.impulse(alarm.node, fault.function).items():
            effect = move.effect / model.scales(j)
            size = max(np.abs(np.convolve(row, fault.innovations)).max() for row in effect)
            delay = move.times[arrival(np.linalg.norm(effect, axis=0))]
            if size > _NOTICEABLE and delay <= left:
                yield j, delay
