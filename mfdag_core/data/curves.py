"""A node's curves with their gaps: which points are there, and their mean and variance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.data.dataset import Dataset, Node
from mfdag_core.errors import InputError

NOISE_FLOOR = 1e-12
"""The least r2, as a share of the function's variance. Noise-free curves would reach 0."""

_MOST_GROUPS = 12


@dataclass(frozen=True, eq=False)
class Curves:
    """One node's values, (N, L, T) with NaN for a gap."""

    values: Floats

    @cached_property
    def seen(self) -> Mask:
        return ~np.isnan(self.values)

    @cached_property
    def counts(self) -> Floats:
        """Observed points of each curve, (N, L)."""
        return self.seen.sum(axis=2, dtype=float)

    @cached_property
    def complete(self) -> bool:
        return bool(self.seen.all())

    def minus(self, centre: Floats) -> Floats:
        """values - centre, with 0 in the gaps."""
        difference = self.values - centre
        return difference if self.complete else np.where(self.seen, difference, 0.0)

    @cached_property
    def mean(self) -> Floats:
        """(L, T), from observed points. Zero where a time has none."""
        return self.minus(np.zeros(1)).sum(axis=0) / np.maximum(self.seen.sum(axis=0), 1)

    @cached_property
    def variance(self) -> Floats:
        """(L,), between samples, averaged over time."""
        return squares(self.minus(self.mean)) / np.maximum(self.counts.sum(axis=0), 1)


@dataclass(frozen=True, eq=False)
class Observed:
    nodes: tuple[Curves, ...]

    @property
    def n_samples(self) -> int:
        return len(self.nodes[0].values)

    @cached_property
    def patterns(self) -> list[Ints]:
        """The samples, grouped by identical gaps."""
        masks = [node.seen.reshape(self.n_samples, -1) for node in self.nodes if not node.complete]
        if not masks:
            return [np.arange(self.n_samples)]
        groups: dict[bytes, list[int]] = {}
        for sample, key in enumerate(np.hstack([np.packbits(mask, axis=1) for mask in masks])):
            groups.setdefault(key.tobytes(), []).append(sample)
        return [np.array(group) for group in groups.values()]


def observed_from(data: Dataset) -> Observed:
    return Observed(tuple(Curves(node.values) for node in data.nodes))


def squares(curves: Floats) -> Floats:
    """(N, L, T) to each function's sum of squares, (L,)."""
    return np.einsum("nlt,nlt->l", curves, curves)


def filled(values: Floats) -> Floats:
    """With each gap along the last axis bridged by a line, or at an end by the nearest reading."""
    seen, places = ~np.isnan(values), np.arange(count := values.shape[-1])
    if seen.all():
        return values
    before = np.maximum.accumulate(np.where(seen, places, -1), axis=-1)
    after = np.minimum.accumulate(np.where(seen, places, count)[..., ::-1], axis=-1)[..., ::-1]
    before, after = np.where(before < 0, after, before), np.where(after == count, before, after)
    low, high = (np.take_along_axis(values, end.clip(0, count - 1), -1) for end in (before, after))
    return low + (high - low) * (places - before) / np.maximum(after - before, 1)


def on_grid(node: Node, times: Floats) -> Floats:
    """(N, L, len(times)): read off the lines between its points, with NaN beside a gap."""
    if np.array_equal(times, node.times):
        return node.values
    place = np.interp(times, node.times, np.arange(len(node.times))).round(6)
    low, high = node.values[..., np.floor(place).astype(int)], np.ceil(place).astype(int)
    return low + place % 1 * (node.values[..., high] - low)


def gram_matrices(seen: Mask | Floats, basis: Floats) -> Floats:
    """B' B over each curve's observed rows: (N, L, T) to (N, L, K, K)."""
    n_times, k = basis.shape
    products = (basis[:, :, None] * basis[:, None, :]).reshape(n_times, -1)
    return (seen.reshape(-1, n_times) @ products).reshape(*seen.shape[:2], k, k)


def project(curves: Floats, basis: Floats) -> Floats:
    """(N, L, T) to (N, L, K)."""
    return (curves.reshape(-1, len(basis)) @ basis).reshape(*curves.shape[:2], -1)


def varies_alone(values: Floats) -> bool:
    """Whether (N, T) values move at times that no two samples share, so that none could differ.

    The end of the longest trial does not count, unless it holds most of the readings.
    """
    counts = (~np.isnan(values)).sum(axis=0)
    alone, shared = counts == 1, np.flatnonzero(counts > 1)
    if not np.fmax.reduce(values, axis=None) > np.fmin.reduce(values, axis=None):
        return False
    return bool(2 * alone.sum() > counts.sum() or alone[shared[0] : shared[-1]].any())


def check_varies(node: Node, curves: Curves) -> None:
    """Refuse a function that is the same in every sample: it has no scale and no causes."""
    with np.errstate(over="ignore"):
        variances, levels = curves.variance, np.square(curves.mean).mean(axis=1)
    n_seen = (curves.counts > 0).sum(axis=0)
    for place, (count, variance, level) in enumerate(zip(n_seen, variances, levels, strict=True)):
        where = f"Function {node.functions[place]!r} of node {node.name!r}"
        if count < 3:
            raise InputError(f"{where} has values in {count} samples. Leave it out, or add data.")
        if not level + variance < 1e100 or 0 < variance < 1e-100:
            raise InputError(f"{where} has extreme values. Correct them, or change its unit.")
        if variance <= 1e-26 * level and varies_alone(curves.values[:, place]):
            raise InputError(
                f"{where} varies only at times that no other sample has, so its samples cannot be "
                'compared. Set "step" in the mapping to put the readings on shared times.'
            )
        if variance <= 1e-26 * level:
            raise InputError(
                f"{where} is flat: it is the same in every sample, so it cannot show cause or "
                "effect. Leave it out."
            )


def hidden(data: Dataset, nodes: Sequence[int]) -> Dataset:
    """The data with these nodes turned into gaps."""
    kept = tuple(
        replace(node, values=np.full(node.values.shape, np.nan)) if j in nodes else node
        for j, node in enumerate(data.nodes)
    )
    return replace(data, nodes=kept)


def reached(times: Floats, moment: float) -> Mask:
    """Which of these times are at or after the moment, allowing for rounding."""
    return times >= moment - 1e-6 * (np.diff(times).min() if len(times) > 1 else abs(moment))


def hidden_from(data: Dataset, start: float) -> Dataset:
    """The data with every point from this time of each sample on turned into a gap."""
    nodes = tuple(
        replace(node, values=np.where(reached(node.times, start), np.nan, node.values))
        for node in data.nodes
    )
    return replace(data, nodes=nodes)


def by_absent_nodes(data: Dataset) -> dict[tuple[int, ...], Ints]:
    """Group the samples. Rare groups are pooled under the nodes that all of them lack."""
    absent = np.column_stack([np.isnan(node.values).all(axis=(1, 2)) for node in data.nodes])
    _, group, counts = np.unique(absent, axis=0, return_inverse=True, return_counts=True)
    rare = np.isin(group, np.argsort(-counts, kind="stable")[_MOST_GROUPS:])
    absent[rare] = absent[rare].all(axis=0)
    return {
        tuple(np.flatnonzero(pattern).tolist()): np.flatnonzero((absent == pattern).all(axis=1))
        for pattern in np.unique(absent, axis=0)
    }


def fine_grid(times: Floats, n_points: int = 200) -> Floats:
    """The times, with even steps put between them to make about `n_points`."""
    if len(times) == 1 or len(times) >= n_points:
        return times
    steps = np.diff(times)
    cuts = np.maximum(np.round(n_points * steps / steps.sum()), 1).astype(int)
    pieces = [t + step * np.arange(n) / n for t, step, n in zip(times, steps, cuts, strict=False)]
    return np.concatenate([*pieces, times[-1:]])
