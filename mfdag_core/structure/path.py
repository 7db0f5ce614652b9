"""The graphs along lambda, for either method, and the two suggested values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mfdag_core.arrays import Floats
from mfdag_core.model.parameters import Family, Parents, coefficient_matrix
from mfdag_core.model.regression import Moments
from mfdag_core.structure.directions import Direction

SPARSER_SHARE = 0.85


@dataclass(frozen=True)
class Edge:
    source: int
    target: int
    weight: float
    """The size of the source's contribution as a share of the target's own (see `strengths`)."""
    direction: Direction


@dataclass(frozen=True)
class Stop:
    """The graph at one lambda."""

    lam: float
    edges: tuple[Edge, ...]
    deviance: float
    """-2 log-likelihood of the scores with these edges refitted, up to a constant."""
    bic: float

    def graph(self, n_nodes: int) -> list[Parents]:
        parents: list[list[int]] = [[] for _ in range(n_nodes)]
        for edge in self.edges:
            parents[edge.target].append(edge.source)
        return [tuple(sorted(members)) for members in parents]


def bic_choice(stops: Sequence[Stop]) -> Stop:
    return min(stops, key=lambda stop: stop.bic)


def sparser_choice(stops: Sequence[Stop], model_fits: bool) -> Stop:
    """The smallest graph that keeps most of what the BIC graph gains over the emptiest one.

    Where the model fits, BIC's edges are no faint web of side effects, and none is given up.
    """
    full = bic_choice(stops)
    if model_fits:
        return full
    emptiest = max(stops, key=lambda stop: stop.lam)
    limit = emptiest.deviance - SPARSER_SHARE * (emptiest.deviance - full.deviance)
    enough = [stop for stop in stops if stop.lam > full.lam and stop.deviance <= limit]
    return min([full, *enough], key=lambda stop: len(stop.edges))


def strengths(moments: Moments, families: Sequence[Family]) -> Floats:
    """(P, P): the standard deviation of each parent's contribution over that of the child.

    Functions are scaled to equal variance first. Parents that offset each other can exceed 1.
    """
    layout = moments.layout
    blocks = coefficient_matrix(families, layout) / moments.scale
    variances = np.vstack(
        [blocks[span] * (moments.matrix[span, span] @ blocks[span]) for span in layout.spans]
    )
    return np.sqrt(np.maximum(layout.block_sums(variances), 0) / layout.sizes)
