"""The data: N samples of P nodes, node j holding L_j functions on its own grid of T_j points."""

from __future__ import annotations

import datetime
import hashlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mfdag_core.arrays import Floats, Ints, Mask, Name, Pair
from mfdag_core.data.clock import Clock
from mfdag_core.data.continuity import continued
from mfdag_core.data.limits import check_size, check_values
from mfdag_core.data.roster import ROLES, Roster, roster_of
from mfdag_core.errors import InputError, check_known, counted, listed

MENDS = ("outage", "counter", "bearing", "lines", "steps")


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """One group of curves, as `data[name]` gives it. Its arrays are read-only.

    Attributes
    ----------
    name : str
    functions : tuple of str
        The names of its L curves.
    times : numpy.ndarray
        (T,), increasing.
    values : numpy.ndarray
        (N, L, T), with NaN for a gap.
    units : dict
        By function, where known.
    levels : tuple of str
        Only for a category. Its functions are 0/1 indicators of each level after the first.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> mf.simulate(n_samples=30, n_times=12)[0]["X1"]
    Node('X1', 30 samples x 2 functions x 12 times)
    """

    name: str
    functions: tuple[str, ...]
    times: Floats
    values: Floats
    units: Mapping[str, str] = field(default_factory=dict)
    levels: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        _, n_functions, n_times = self.values.shape
        if n_functions == 0 or n_times == 0:
            raise InputError(f"Node {self.name!r} is empty. Give it a function and a time point.")
        if len(self.functions) != n_functions or self.times.shape != (n_times,):
            raise InputError(
                f"Node {self.name!r} has {n_functions} functions of {n_times} points, but "
                f"{len(self.functions)} function names and {self.times.size} times. "
                "Give one name a function and one time a point."
            )
        _check_distinct(self.functions, f"functions of node {self.name!r}")
        if self.levels and len(self.levels) != n_functions + 1:
            raise InputError(
                f"Node {self.name!r} is a category, whose levels belong together. Keep all or none."
            )
        if not np.isfinite(self.times).all() or (np.diff(self.times) <= 0).any():
            raise InputError(
                f"The times of node {self.name!r} do not increase. "
                "Sort them and give each time once."
            )
        if np.isinf(self.values).any():
            raise InputError(
                f"Node {self.name!r} holds an infinite value. Correct it, or mark it as a gap."
            )
        self.times.flags.writeable = False
        self.values.flags.writeable = False

    def __repr__(self) -> str:
        sizes = map(counted, self.values.shape, ("sample", "function", "time"))
        return f"Node({self.name!r}, {' x '.join(sizes)})"


@dataclass(frozen=True)
class Mend:
    """One change to values that are no measurements, in a form that new samples can get too."""

    kind: str
    """One of MENDS."""
    members: tuple[Pair, ...]
    """As (node, function)."""
    period: float = 0.0
    """A whole turn of a bearing, or the time between a coarse function's true readings."""
    offset: float | None = None
    """The time of one such reading, or where that turn starts. None gives sine and cosine."""


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Curves for every sample and node, from `read_data`, `Dataset.from_arrays` or `simulate`.

    `data[name]` gives a node. Names are kept as text, so `0` means "0" and not the first.

    Attributes
    ----------
    names, samples : tuple of str
        Of the nodes, and of the samples.
    n_samples : int
    records : pandas.Series
        For each sample, the number of the record that it is cut from. Separate trials all have
        different numbers. Timestamps or `consecutive` decide, and without either the data does.
    spare : tuple of Node
        Columns of words that were left out in reading. `as_categories` makes nodes of them.
    notices : tuple of str
        What was assumed or changed in reading.
    subjects, groups : tuple of str
        For each sample, whose it is and in which group or condition. Empty if they were not given.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> data, _ = mf.simulate("process", n_samples=30, n_nodes=2)
    >>> data, data.records.nunique()
    (Dataset(30 samples of 'X1', 'X2'), 1)
    """

    samples: tuple[str, ...]
    nodes: tuple[Node, ...]
    notices: tuple[str, ...] = ()
    _flat: tuple[Node, ...] = ()
    """What the reader left out as flat. As new samples for a fit, these are readings like any."""
    clock: Clock = field(default_factory=Clock)
    spare: tuple[Node, ...] = ()
    roster: Roster = field(default_factory=Roster)
    mends: tuple[Mend, ...] = ()
    """Those that the values have had, in order."""

    def __post_init__(self) -> None:
        if not self.nodes or not self.samples:
            raise InputError("The data is empty. Give at least one node and one sample.")
        _check_distinct(self.names, "nodes")
        _check_distinct(self.samples, "samples")
        self.roster.check(self.samples)
        for node in self.nodes:
            if len(node.values) != self.n_samples:
                raise InputError(
                    f"Node {node.name!r} has {len(node.values)} samples where {self.n_samples} "
                    "are expected. Give every node the same samples, with NaN for a missing curve."
                )

    @classmethod
    def from_arrays(
        cls,
        arrays: Mapping[Any, ArrayLike],
        *,
        times: Mapping[Any, ArrayLike] | None = None,
        functions: Mapping[Any, Sequence[str]] | None = None,
        samples: Sequence[object] | None = None,
        consecutive: bool | ArrayLike | None = None,
        units: Mapping[Any, str | Mapping[str, str]] | None = None,
        time_unit: str = "",
        subjects: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Dataset:
        """Copy one array a node into a data set.

        Parameters
        ----------
        arrays : dict of node name to array
            (N, L, T) for N samples of L functions at T times, (N, T) for one function, or (N,)
            for one value a sample. NaN marks a gap.
        times : dict of node name to (T,) array, optional
            Increasing. The default is 0, 1, 2 and so on.
        functions : dict of node name to list of str, optional
            The names of a node's functions. By default they are numbered from 1.
        samples : list, optional
            The names of the samples. By default they are numbered from 1.
        consecutive : bool or (N,) array, optional
            True if each sample continues the one before it, and False if they are separate
            trials. With a label for each sample, those that share a label continue each other.
            By default the data decides. If it is True and every array has one axis, the arrays
            are the steps of one record.
        units : dict, optional
            For each node its unit, or a dict of function name to unit.
        time_unit : str, optional
            The unit of the times, such as "hours".
        subjects : list, optional
            For each sample, whose trial it is. A fit then learns from how each subject's trials
            differ from each other, or with one trial a subject from how the subjects differ.
        groups : list, optional
            For each sample, its group. It may differ between subjects, as patients and controls
            do, or within them, as a condition.

        Returns
        -------
        Dataset

        Examples
        --------
        >>> import numpy as np
        >>> import mfdag_core as mf
        >>> rain, flow = np.random.default_rng(0).random((2, 30, 24))
        >>> mf.Dataset.from_arrays({"rain": rain, "flow": flow}, units={"rain": "mm"})
        Dataset(30 samples of 'rain', 'flow')
        >>> steps = {"rain": rain.ravel(), "flow": flow.ravel()}
        >>> mf.Dataset.from_arrays(steps, consecutive=True, time_unit="hours")["rain"].values.shape
        (1, 1, 720)
        """
        if not isinstance(arrays, Mapping) or not arrays:
            raise InputError("No nodes were given. Pass a dict of node name: N x L x T array.")
        _check_distinct([str(name) for name in arrays], "nodes")
        numbers = {str(name): _as_numbers(name, array) for name, array in arrays.items()}
        if isinstance(consecutive, bool | np.bool_):
            consecutive = bool(consecutive)
        if consecutive is True and all(array.ndim == 1 for array in numbers.values()):
            numbers = {name: array[None] for name, array in numbers.items()}
        views = {name: _as_curves(name, array) for name, array in numbers.items()}
        times, functions, units = (_by_node(given) for given in (times, functions, units))
        check_known("times, functions and units", [*times, *functions, *units], list(views))
        n_samples = len(next(iter(views.values())))
        check_size(n_samples, {name: (view.shape[1], 1) for name, view in views.items()})
        check_values(sum(view.size for view in views.values()))
        nodes = tuple(
            Node(
                name,
                labels := _labels(functions.get(name), view.shape[1]),
                _as_numbers(name, times.get(name, range(view.shape[2]))).astype(float),
                np.array(view, dtype=float, order="C"),
                _units(name, labels, units.get(name, {})),
            )
            for name, view in views.items()
        )
        clock = Clock(str(time_unit))
        if isinstance(consecutive, bool):
            consecutive = np.zeros(n_samples) if consecutive else np.arange(n_samples)
        if consecutive is not None:
            clock = clock.with_records(consecutive, n_samples, window_length(nodes))
        roster = roster_of(subjects, groups)
        return cls(_labels(samples, n_samples), nodes, clock=clock, roster=roster)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the nodes, in order."""
        return tuple(node.name for node in self.nodes)

    @property
    def n_samples(self) -> int:
        """The number of samples, N."""
        return len(self.samples)

    @property
    def subjects(self) -> tuple[str, ...]:
        """Each sample's subject. Empty if they were not given."""
        return self.roster.labels("subject")

    @property
    def groups(self) -> tuple[str, ...]:
        """Each sample's group or condition. Empty if they were not given."""
        return self.roster.labels("group")

    @property
    def records(self) -> pd.Series:
        """The number of the record that each sample is cut from, as a fit will take it."""
        index = pd.Index(self.samples, name="sample")
        return pd.Series(self._settled_clock.records, index=index, name="record")

    def between(self, first: object = None, last: object = None) -> Dataset:
        """A stretch of the data, as whole samples, with both ends included.

        Parameters
        ----------
        first, last : sample name, date or None
            Dates need data with timestamps, and take every sample that has a point between them.
            "2021-03" stands for the whole month. None leaves that end open.

        Returns
        -------
        Dataset

        Examples
        --------
        >>> import mfdag_core as mf
        >>> data, _ = mf.simulate("process", n_samples=40, n_nodes=3)
        >>> data.between(data.samples[10], data.samples[19]).n_samples
        10
        """
        rows = np.flatnonzero(self._from(first, 1) & self._from(last, -1))
        if not len(rows):
            raise InputError(
                f"No sample lies between {first!r} and {last!r}. The samples run from "
                f"{self.samples[0]!r} to {self.samples[-1]!r}. Give the earlier end first."
            )
        return take_samples(self, rows)

    def _from(self, end: object, side: int) -> Mask:
        """The samples from this end on, or with a side of -1 up to it."""
        clock = self.clock
        if end is None:
            return np.ones(self.n_samples, dtype=bool)
        if clock.dated and clock.starts is not None and (period := _period(end)) is not None:
            first, last = clock.times_of(np.array([one.tz_localize(None).asm8 for one in period]))
            if side < 0:
                return clock.starts + min(node.times[0] for node in self.nodes) <= last
            ends = np.max([_last_seen(node) for node in self.nodes], axis=0)
            return clock.starts + ends >= first
        if str(end) not in self.samples:
            raise InputError(
                f"The data has no sample {str(end)!r}. Give a sample's name, such as "
                f"{self.samples[0]!r}{', or a date' if clock.dated else ''}."
            )
        return side * (np.arange(self.n_samples) - self.samples.index(str(end))) >= 0

    @cached_property
    def _settled_clock(self) -> Clock:
        clock, window = self.clock, window_length(self.nodes)
        if clock.records is not None:
            return clock
        separate = np.arange(self.n_samples)
        if clock.starts is not None:
            # Timestamps tell: most windows of a log begin where another ends.
            apart = np.abs(np.diff(np.sort(clock.starts)) - window)
            finest = min(grid_step(node.times) for node in self.nodes)
            joined = 2 * (apart < finest / 2).sum() > len(apart)
            if joined and self.subjects:
                return clock.with_records(self.subjects, self.n_samples, window)
            return clock.with_records(separate * (not joined), self.n_samples, window)
        # A subject's trials lie at one level, which would pass for running on.
        cuts = None if self.subjects else continued(node.values for node in self.nodes)
        if cuts is None:
            return clock.with_records(separate, self.n_samples, window)
        return replace(clock, starts=window * separate, records=np.append(0, ~cuts).cumsum())

    def __getitem__(self, name: Name) -> Node:
        check_known("Node look-up", [name], self.names)
        return self.nodes[self.names.index(str(name))]

    def __repr__(self) -> str:
        return f"Dataset({self.n_samples} samples of {listed(self.names)})"

    def to_frame(self) -> pd.DataFrame:
        """The data as a tidy table, which `read_data` reads back.

        Returns
        -------
        pandas.DataFrame
            One row a point: `sample`, `node`, `function`, `t` and `value`, with NaN for a gap.
            Dated data also has `time`, the timestamp, and a study its `subject` and `group`.

        Examples
        --------
        >>> import mfdag_core as mf
        >>> mf.Dataset.from_arrays({"a": [[1.5, 2.5]]}).to_frame()
          sample node function    t  value
        0      1    a        1  0.0    1.5
        1      1    a        1  1.0    2.5
        """
        parts = [tidy(node, {"value": node.values}, sample=self.samples) for node in self.nodes]
        return with_roster(with_time(pd.concat(parts, ignore_index=True), self), self)

    @cached_property
    def _digest(self) -> str:
        digest = hashlib.sha256(repr(self.samples).encode())
        for node in self.nodes:
            digest.update(repr((node.name, node.functions, node.times.tolist())).encode())
            digest.update(np.ascontiguousarray(np.nan_to_num(node.values, nan=np.inf)).data)
        digest.update(repr([node.levels for node in self.nodes]).encode())
        for array in (self.clock.starts, self.clock.records):
            digest.update(repr(None if array is None else array.tolist()).encode())
        digest.update(repr((self.subjects, self.groups)).encode())
        return digest.hexdigest()


def fingerprint(data: Dataset) -> str:
    """A key that is equal for data sets with the same names, times and values, in any units."""
    return data._digest


def take_samples(data: Dataset, rows: Ints) -> Dataset:
    """The samples at these positions. If any repeats, all are numbered afresh."""
    distinct = len(np.unique(rows)) == len(rows)
    samples = _labels([data.samples[row] for row in rows] if distinct else None, len(rows))
    nodes, spare = (
        tuple(replace(node, values=node.values[rows]) for node in group)
        for group in (data.nodes, data.spare)
    )
    clock = data._settled_clock if data._settled_clock.joins else data.clock
    roster = data.roster.of_samples(rows)
    return Dataset(samples, nodes, (), (), clock.of_samples(rows), spare, roster, data.mends)


def function_name(node: Node, place: int) -> str:
    """For a message: the node's name, and the function's too if it has several."""
    return node.name if len(node.functions) == 1 else f"{node.name}: {node.functions[place]}"


def moment_name(data: Dataset, row: int, time: float) -> str:
    """For a message: the date and time, or without dates the time and the sample."""
    moment = data.clock.moment(row, time)
    return moment if data.clock.dated else f"{moment} of sample {data.samples[row]}"


def is_per_sample(node: Node) -> bool:
    """Whether it holds one value a sample, however often that is repeated."""
    return not (np.fmax.reduce(node.values, axis=2) > np.fmin.reduce(node.values, axis=2)).any()


def grid_step(times: Floats) -> float:
    """The usual distance between neighbouring points. Infinite for a single point."""
    return float(np.median(np.diff(times))) if len(times) > 1 else np.inf


def window_length(nodes: Sequence[Node]) -> float:
    """The time from one sample's start to the next one's, if they follow each other."""
    grids = [node.times for node in nodes if len(node.times) > 1]
    return float(max((np.ptp(times) + grid_step(times) for times in grids), default=1.0))


def finest_times(data: Dataset) -> Floats:
    return max((node.times for node in data.nodes), key=len)


def time_span(data: Dataset) -> tuple[float, float]:
    """The first and the last time of its curves, or of its single values if it has no curves."""
    curves = [node for node in data.nodes if len(node.times) > 1] or data.nodes
    return min(node.times[0] for node in curves), max(node.times[-1] for node in curves)


def node_step(data: Dataset, node: int) -> float:
    """For how long one of its values holds: a step, or a whole sample if it has only one."""
    return min(grid_step(data.nodes[node].times), window_length(data.nodes))


def category(name: str, levels: Sequence[str], times: Floats, codes: Floats) -> Node:
    """From (N, T) positions in `levels`, NaN for a gap. Two levels give one 0/1 function."""
    indicators = codes[:, None] == np.arange(1, len(levels))[:, None]
    values = np.where(np.isnan(codes)[:, None], np.nan, indicators)
    functions = (name,) if len(levels) == 2 else tuple(levels[1:])
    return Node(name, functions, times, values, levels=tuple(levels))


def tidy(node: Node, columns: Mapping[str, Floats], **outer: Sequence[str | None]) -> pd.DataFrame:
    """(..., L, T) arrays as one row a point. `outer` labels the leading axes."""
    index = pd.MultiIndex.from_product(
        [*outer.values(), [node.name], node.functions, node.times],
        names=[*outer, "node", "function", "t"],
    )
    return index.to_frame(index=False).assign(**{k: v.ravel() for k, v in columns.items()})


def with_time(table: pd.DataFrame, data: Dataset, row: int | None = None) -> pd.DataFrame:
    """With a last column `time` if the data is dated: of `t` in this sample, or in each row's."""
    if not data.clock.dated:
        return table
    rows = pd.Index(data.samples).get_indexer(table["sample"]) if row is None else row
    return table.assign(time=data.clock.dates(rows, table["t"]))


def with_roster(table: pd.DataFrame, data: Dataset) -> pd.DataFrame:
    """With last columns `subject` and `group`, where the data has them."""
    rows = pd.Index(data.samples).get_indexer(table["sample"])
    roles = {role: data.roster.labels(role) for role in ROLES}
    return table.assign(**{role: np.array(own, object)[rows] for role, own in roles.items() if own})


def _labels(given: Sequence[object] | None, count: int) -> tuple[str, ...]:
    return tuple(map(str, range(1, count + 1) if given is None else given))


def _by_node(given: Mapping[Any, Any] | None) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise InputError("times, functions and units go by node. Pass a dict of node name: value.")
    return {str(name): value for name, value in (given or {}).items()}


def _units(name: str, functions: Sequence[str], given: str | Mapping[str, str]) -> dict[str, str]:
    if not isinstance(given, Mapping):
        return dict.fromkeys(functions, str(given))
    if unknown := [function for function in given if str(function) not in functions]:
        raise InputError(
            f"units: node {name!r} has no function {listed(unknown)}. "
            f"Its functions are {listed(functions)}."
        )
    return {str(function): str(unit) for function, unit in given.items()}


def _period(end: object) -> tuple[pd.Timestamp, pd.Timestamp] | None:
    """The first and last moment of a date, as exact as it was given. None if it is no date."""
    try:
        if isinstance(end, datetime.datetime | np.datetime64):
            return pd.Timestamp(end), pd.Timestamp(end)
        if str(end)[:4].isdigit():
            period = pd.Period(str(end))
            return period.start_time, period.end_time.floor("ms")
    except ValueError:
        pass
    return None


def _last_seen(node: Node) -> Floats:
    """(N,): the time of each sample's last measured point."""
    return np.where(np.isnan(node.values).all(axis=1), node.times[0], node.times).max(axis=1)


def _as_numbers(name: str, array: ArrayLike) -> Floats:
    try:
        if np.ma.isMaskedArray(array):
            return np.ma.filled(np.ma.asarray(array, dtype=float), np.nan)
        numbers = np.asarray(array)
        if numbers.dtype.kind in "cmM":
            raise TypeError("not real numbers")
        return numbers if numbers.dtype.kind in "fiub" else numbers.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Node {name!r} is not a regular array of real numbers. "
            "Give curves of one length, with NaN for a gap."
        ) from error


def _as_curves(name: str, numbers: Floats) -> Floats:
    if not 1 <= numbers.ndim <= 3:
        raise InputError(
            f"Node {name!r} has shape {numbers.shape}. Give samples x functions x time points."
        )
    return np.expand_dims(numbers, tuple(range(1, 4 - numbers.ndim)))


def _check_distinct(names: Sequence[str], what: str) -> None:
    doubled = [name for name, count in Counter(names).items() if count > 1]
    if doubled:
        raise InputError(f"Two {what} are called {listed(doubled)}. Give each its own name.")
