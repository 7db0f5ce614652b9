"""What the user has chosen about the graph's drawing, in the app and in every drawn export."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from mfdag_core.analysis.stability import Stability
from mfdag_core.arrays import Floats, Pair
from mfdag_core.fitting.result import Result

Positions = Mapping[str, tuple[float, float]]
"""Centres of nodes by name, in pixels with y downwards."""


@dataclass(frozen=True, kw_only=True)
class DrawOptions:
    positions: Positions = field(default_factory=dict)
    stability: Stability | None = None
    min_present: float = 0.0
    """Edges whose nodes are linked in a smaller share of the resamples are not drawn."""

    def presence(self, result: Result) -> Floats | None:
        """(P, P): the share of resamples that link each pair, if this lambda was resampled."""
        stability = self.stability
        if (
            not stability
            or stability.names != result.data.names
            or result.lam not in stability.lams
        ):
            return None
        counts = stability.counts[stability.lams.index(result.lam)]
        return (counts + counts.T) / stability.n_resamples

    def hidden(self, result: Result) -> set[Pair]:
        """The edges that the filter leaves out."""
        if (presence := self.presence(result)) is None:
            return set()
        edges = zip(result.pairs, result.links, strict=True)
        return {pair for pair, e in edges if presence[e.source, e.target] < self.min_present}
