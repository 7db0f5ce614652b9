"""A node's curves with their gaps: which points are there, and their mean and variance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.data.dataset import Dataset

NOISE_FLOOR = 1e-12
"""The least r2, as a share of the function's variance. Noise-free curves would reach 0."""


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


def gram_matrices(seen: Mask | Floats, basis: Floats) -> Floats:
    """B' B over each curve's observed rows: (N, L, T) to (N, L, K, K)."""
    n_times, k = basis.shape
    products = (basis[:, :, None] * basis[:, None, :]).reshape(n_times, -1)
    return (seen.reshape(-1, n_times) @ products).reshape(*seen.shape[:2], k, k)


def project(curves: Floats, basis: Floats) -> Floats:
    """(N, L, T) to (N, L, K)."""
    return (curves.reshape(-1, len(basis)) @ basis).reshape(*curves.shape[:2], -1)
