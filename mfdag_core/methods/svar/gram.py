"""One matrix of weighted second moments, from which every lagged regression is solved."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.data.subjects import subject_scatter
from mfdag_core.linalg import invert, solve
from mfdag_core.methods.svar.series import Series
from mfdag_core.progress import Monitor

DEGREES = 4.0
"""Of the Student-t law that surprises are taken to follow."""
RIDGE = 1e-7
"""Added to variances near 1, so that copies and noise-free curves stay solvable."""
_CHUNK_ROWS = 4000
_EM_ROUNDS = 6
_SCATTER_LAGS = 4


@dataclass(frozen=True, eq=False)
class Gram:
    series: Sequence[Series]
    matrix: Floats
    """(D, D): the covariance of all nodes' `Series.columns`, node after node."""
    weights: Floats
    """(rows,)."""
    kurtosis: Floats
    """(P,), of each node's surprises: 3 if they are Gaussian."""
    overlap: Floats
    """(P, P): the share of the rows that counts for a pair, as both nodes were measured."""
    scatter: Floats | float = 0.0
    """(P, P), in a study: the variance that the subjects' disagreement gives an edge's z."""

    @property
    def widths(self) -> Ints:
        """(P,): the number of each node's columns."""
        return np.array([one.width for one in self.series])


def gram_of(series: Sequence[Series], monitor: Monitor) -> Gram:
    """A curve that is mostly gaps in a block is missing there: EM lets the others speak for it."""
    blocks = series[0].blocks
    absent = [_absent(one, blocks) for one in series]
    weights, kurtosis = _tails(series, absent, blocks, monitor)
    there = np.array([~mask.any(axis=0) for mask in absent], dtype=float)
    overlap = np.maximum(there @ there.T, 1) / len(blocks)

    widths = [one.width for one in series]
    missing = np.vstack(
        [np.tile(mask, (width // len(mask), 1)) for mask, width in zip(absent, widths, strict=True)]
    )
    mean, matrix = _moments(series, weights, missing, None, monitor)
    # With few rows for each column, the regressions that fill the gaps would be fitted to noise.
    shrink = min(len(matrix) / len(weights), 1) ** 2
    within = block_diag(*(np.ones((width, width)) for width in widths))
    for _ in range(_EM_ROUNDS if missing.any() else 0):
        precision = invert(matrix * (1 - shrink * (1 - within)))[0]
        mean, matrix = _moments(series, weights, missing, (mean, precision), monitor)
    return Gram(series, matrix, weights, kurtosis, overlap)


def among_subjects(gram: Gram, owners: Ints, monitor: Monitor) -> Gram:
    """With the `scatter` of the rows' owners, in the direction in which they disagree most.

    A subject has many rows, so its own small link is measured sharply, and is no link of all.
    """
    white = [
        np.linalg.qr((_innovations(one) * np.sqrt(gram.weights)).T)[0] * np.sqrt(len(owners))
        for one in gram.series
    ]
    scatter = np.zeros(gram.overlap.shape)
    for i, source in enumerate(white):
        monitor.tick()
        lagged = np.hstack([np.roll(source, lag, axis=0) for lag in range(_SCATTER_LAGS)])
        for j, target in enumerate(white):
            scatter[i, j] = np.linalg.eigvalsh(subject_scatter(lagged, target, owners))[-1]
    return replace(gram, scatter=scatter)


def _innovations(series: Series) -> Floats:
    """(L, rows): what its own past does not predict."""
    columns, size = series.columns(), len(series.values)
    now, past = columns[:size], columns[size:-size]
    gram = past @ past.T + RIDGE * now.shape[1] * np.eye(len(past))
    return now - solve(gram, past @ now.T).T @ past


def _absent(series: Series, blocks: Ints) -> Mask:
    """(L, blocks)."""
    seen = series.seen[:, series.rows]
    counts = np.add.reduceat(seen, blocks, axis=1, dtype=np.intp)
    return 2 * counts < np.diff(blocks, append=seen.shape[1])


def _tails(
    series: Sequence[Series], absent: Sequence[Mask], blocks: Ints, monitor: Monitor
) -> tuple[Floats, Floats]:
    """Row weights, so that no burst outvotes the calm, and each node's kurtosis."""
    kurtosis = []
    total, count = np.zeros((2, len(series[0].sound)))
    lengths = np.diff(blocks, append=len(total))
    for one, mask in zip(series, absent, strict=True):
        monitor.tick()
        there = np.repeat(~mask, lengths, axis=1)
        squared = np.square(_innovations(one)) * there
        usual = squared.sum(axis=1) / np.maximum(there.sum(axis=1), 1) + RIDGE
        squared /= usual[:, None]
        kurtosis.append(np.square(squared).sum() / max(there.sum(), 1))
        total += squared.sum(axis=0)
        count += there.sum(axis=0)
    burst = total / np.maximum(count, 1)
    usual = np.median(burst[burst > 0]) if burst.any() else 1.0
    weights = (DEGREES + 1) / (DEGREES + burst / usual)
    return weights / weights.mean(), np.array(kurtosis)


def _moments(
    series: Sequence[Series],
    weights: Floats,
    missing: Mask,
    model: tuple[Floats, Floats] | None,
    monitor: Monitor,
) -> tuple[Floats, Floats]:
    """The weighted mean and covariance. What is `missing` (D, blocks) is filled from `model`."""
    edges = np.append(series[0].blocks, len(weights))
    sums, products = np.zeros(len(missing)), np.zeros((len(missing), len(missing)))
    chunks = np.unique(np.searchsorted(edges, np.arange(0, len(weights), _CHUNK_ROWS)))
    for first, stop in pairwise(np.union1d(chunks, len(edges) - 1).tolist()):
        monitor.tick()
        offset = edges[first]
        rows = np.vstack([one.columns(slice(offset, edges[stop])) for one in series])
        weight = weights[offset : edges[stop]]
        if model is not None:
            mean, precision = model
            for block in range(first, stop):
                if len(gone := np.flatnonzero(missing[:, block])):
                    span = slice(edges[block] - offset, edges[block + 1] - offset)
                    spread = invert(precision[np.ix_(gone, gone)])[0]
                    rows[gone, span] -= spread @ (precision[gone] @ (rows[:, span].T - mean).T)
                    products[np.ix_(gone, gone)] += weight[span].sum() * spread
        sums += rows @ weight
        rows *= np.sqrt(weight)
        products += rows @ rows.T
    mean = sums / len(weights)
    return mean, products / len(weights) - np.outer(mean, mean) + RIDGE * np.eye(len(mean))
