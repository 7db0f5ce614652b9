"""The data: N samples of P nodes, node j holding L_j functions on its own grid of T_j points."""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mfdag_core.arrays import Floats, Ints, Name
from mfdag_core.data.limits import check_size
from mfdag_core.errors import InputError, check_known, listed


@dataclass(frozen=True, eq=False)
class Node:
    """One group of curves. The node takes over its arrays and makes them read-only."""

    name: str
    functions: tuple[str, ...]
    times: Floats
    """(T,), increasing."""
    values: Floats
    """(N, L, T), NaN for a gap."""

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


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Curves for every sample and node. Build one with `read_data`, `from_arrays` or `simulate`."""

    samples: tuple[str, ...]
    nodes: tuple[Node, ...]
    notices: tuple[str, ...] = ()
    """What the reader assumed or changed, in sentences for the user."""
    _flat: tuple[Node, ...] = ()
    """What the reader left out as flat. As new samples for a fit, these are readings like any."""

    def __post_init__(self) -> None:
        if not self.nodes or not self.samples:
            raise InputError("The data is empty. Give at least one node and one sample.")
        _check_distinct(self.names, "nodes")
        _check_distinct(self.samples, "samples")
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
    ) -> Dataset:
        """Copy one array a node: (N, L, T), (N, T) for one function, or (N,) for one value.

        NaN marks a gap. Times default to 0, 1, ...; functions and samples are numbered from 1.
        """
        if not isinstance(arrays, Mapping) or not arrays:
            raise InputError("No nodes were given. Pass a dict of node name: N x L x T array.")
        _check_distinct([str(name) for name in arrays], "nodes")
        views = {str(name): _as_curves(name, array) for name, array in arrays.items()}
        times = {str(name): grid for name, grid in (times or {}).items()}
        functions = {str(name): labels for name, labels in (functions or {}).items()}
        check_known("times and functions", [*times, *functions], list(views))
        n_samples = len(next(iter(views.values())))
        check_size(n_samples, {name: (v.shape[1], v.shape[2]) for name, v in views.items()})
        nodes = tuple(
            Node(
                name,
                _labels(functions.get(name), view.shape[1]),
                _as_numbers(name, times.get(name, range(view.shape[2]))).astype(float),
                np.array(view, dtype=float, order="C"),
            )
            for name, view in views.items()
        )
        return cls(_labels(samples, n_samples), nodes)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(node.name for node in self.nodes)

    @property
    def n_samples(self) -> int:
        return len(self.samples)

    def __getitem__(self, name: Name) -> Node:
        check_known("Node look-up", [name], self.names)
        return self.nodes[self.names.index(str(name))]

    def __repr__(self) -> str:
        return f"Dataset({self.n_samples} samples of {listed(self.names)})"

    def to_frame(self) -> pd.DataFrame:
        """The tidy table: sample, node, function, t, value, with NaN for a gap."""
        parts = [tidy(node, {"value": node.values}, sample=self.samples) for node in self.nodes]
        return pd.concat(parts, ignore_index=True)

    @cached_property
    def _digest(self) -> str:
        digest = hashlib.sha256(repr(self.samples).encode())
        for node in self.nodes:
            digest.update(repr((node.name, node.functions, node.times.tolist())).encode())
            digest.update(np.ascontiguousarray(np.nan_to_num(node.values, nan=np.inf)).data)
        return digest.hexdigest()


def fingerprint(data: Dataset) -> str:
    """A key that is equal for data sets with the same names, times and values."""
    return data._digest


def take_samples(data: Dataset, rows: Ints) -> Dataset:
    """The samples at these positions. If any repeats, all are numbered afresh."""
    distinct = len(np.unique(rows)) == len(rows)
    samples = _labels([data.samples[row] for row in rows] if distinct else None, len(rows))
    return Dataset(samples, tuple(replace(node, values=node.values[rows]) for node in data.nodes))


def tidy(node: Node, columns: Mapping[str, Floats], **outer: Sequence[str | None]) -> pd.DataFrame:
    """(..., L, T) arrays as one row a point. `outer` labels the leading axes."""
    index = pd.MultiIndex.from_product(
        [*outer.values(), [node.name], node.functions, node.times],
        names=[*outer, "node", "function", "t"],
    )
    return index.to_frame(index=False).assign(**{k: v.ravel() for k, v in columns.items()})


def _labels(given: Sequence[object] | None, count: int) -> tuple[str, ...]:
    return tuple(map(str, range(1, count + 1) if given is None else given))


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


def _as_curves(name: str, array: ArrayLike) -> Floats:
    numbers = _as_numbers(name, array)
    if not 1 <= numbers.ndim <= 3:
        raise InputError(
            f"Node {name!r} has shape {numbers.shape}. Give samples x functions x time points."
        )
    return np.expand_dims(numbers, tuple(range(1, 4 - numbers.ndim)))


def _check_distinct(names: Sequence[str], what: str) -> None:
    doubled = [name for name, count in Counter(names).items() if count > 1]
    if doubled:
        raise InputError(f"Two {what} are called {listed(doubled)}. Give each its own name.")
