"""A running process, cut into samples: what most measured curves are.

Each function is an autoregression of its own, plus each parent's functions mixed, delayed and
smoothed. The record runs at several steps for each one observed, so delays fall between the points.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_banded

from mfdag_core.arrays import Floats

Link = tuple[int, int]

_SUBSTEPS = 4
_RUN_IN = 100
"""Observed steps that are discarded, so that the record has forgotten its start."""
_MEMORY = (2.0, 10.0)
_DELAY = (0.3, 2.0)
"""An edge's delay, and also the time constant of its smoothing, in observed steps."""
_GAIN = (0.5, 1.2)
_CURVES: tuple[Callable[[Floats], Floats], ...] = (
    lambda x: np.tanh(2 * x),
    lambda x: np.maximum(x, 0),
    np.square,
)


@dataclass(frozen=True, kw_only=True)
class Trouble:
    """What measured processes add to the plain case."""

    season: bool = False
    """A slow wave that all nodes share."""
    hidden_driver: bool = False
    """An unmeasured parent of every node."""
    curved: bool = False
    """Effects saturate, are one-sided or are squared."""
    instant: bool = False
    """Effects have no delay and no smoothing."""


def run_process(
    n_functions: Sequence[int],
    order: Sequence[int],
    edges: Sequence[Link],
    n_samples: int,
    n_times: Sequence[int],
    rng: np.random.Generator,
    trouble: Trouble,
) -> tuple[list[Floats], dict[Link, float]]:
    """Each node's (N, L, T) curves with unit variance, and each edge's delay in observed steps.

    A step is that of the finest grid. A node with fewer points spreads them over the same span.
    """
    width = _SUBSTEPS * max(n_times)
    length = _SUBSTEPS * _RUN_IN + n_samples * width

    def wander(count: int) -> Floats:
        noise = rng.standard_normal((count, length))
        return _standard(np.array([_smoothed(row, rng.uniform(*_MEMORY)) for row in noise]))

    def effect(cause: Floats, count: int) -> tuple[Floats, float]:
        mixed = _standard(rng.normal(size=(count, len(cause))) @ cause)
        delay, smoothing = rng.uniform(*_DELAY, 2)
        shift = 0 if trouble.instant else round(delay * _SUBSTEPS)
        if trouble.curved:
            mixed = _CURVES[rng.integers(len(_CURVES))](mixed)
        if shift:
            mixed = np.array([_smoothed(row, smoothing) for row in np.roll(mixed, shift, axis=1)])
        return rng.uniform(*_GAIN) * _standard(mixed), shift / _SUBSTEPS

    driver = wander(1) if trouble.hidden_driver else None
    records: dict[int, Floats] = {}
    delays: dict[Link, float] = {}
    for child in order:
        record = wander(n_functions[child])
        for edge in (edge for edge in edges if edge[1] == child):
            added, delays[edge] = effect(records[edge[0]], len(record))
            record += added
        if driver is not None:
            record += effect(driver, len(record))[0]
        records[child] = _standard(record)

    season = np.sin(2 * np.pi * np.arange(n_samples * width) / (100 * width))
    curves = []
    for node, points in enumerate(n_times):
        record = records.pop(node)[:, -n_samples * width :]
        if trouble.season:
            record = _standard(record + rng.uniform(1, 2, (len(record), 1)) * season)
        windows = record.reshape(len(record), n_samples, width).transpose(1, 0, 2)
        curves.append(windows[:, :, np.arange(points) * width // points])
    return curves, delays


def _smoothed(series: Floats, time_constant: float) -> Floats:
    """y[t] = a y[t-1] + x[t], as a banded system: scipy.signal is slow to import."""
    bands = np.ones((2, len(series)))
    bands[1] = -np.exp(-1 / (time_constant * _SUBSTEPS))
    return solve_banded((1, 0), bands, series, overwrite_ab=True, check_finite=False)


def _standard(rows: Floats) -> Floats:
    return (rows - rows.mean(axis=1, keepdims=True)) / rows.std(axis=1, keepdims=True)
