"""What the user has chosen about the graph's drawing, in the app and in every drawn export."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from mfdag_core.analysis.stability import Stability

Positions = Mapping[str, tuple[float, float]]
"""Centres of nodes by name, in pixels with y downwards."""


@dataclass(frozen=True, kw_only=True)
class DrawOptions:
    positions: Positions = field(default_factory=dict)
    stability: Stability | None = None
    min_present: float = 0.0
    """Edges whose nodes are linked in a smaller share of the resamples are not drawn."""
