"""From the signs of an edge's direction to a verdict on it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mfdag_core.arrays import Floats, Mask
from mfdag_core.graph.algorithms import reachable
from mfdag_core.graph.constraints import Rules

CLEAR = 3.0
"""A z score from which a sign counts."""
SIGNS = ("scale", "timing", "likelihood", "heavy tails")
SIDE_EFFECT = (
    "The link is faint, or other parents explain the lead, so a common driver may fake it."
)
"""Why timing may not settle a direction."""


@dataclass(frozen=True)
class Sign:
    z: float = 0.0
    """Positive for the direction drawn."""
    trusted: bool = False
    """Whether its assumptions hold for this edge. If not, it is a hint."""


@dataclass(frozen=True)
class Direction:
    certain: bool
    evidence: str
    """constraint, one of SIGNS, conflict or none."""
    scale: float = 0.0
    """Under comparable units, causes vary less than their effects."""
    likelihood: float = 0.0
    """The Kronecker form fits one way only, or the edge is part of a collider."""
    timing: float = 0.0
    heavy_tails: float = 0.0
    trusted: tuple[str, ...] = ()
    """The signs that could settle this direction."""


Directions = dict[tuple[int, int], Direction]


def verdict(signs: Mapping[str, Sign], constrained: bool) -> Direction:
    """Certain if a trusted sign is clear, and neither a trusted sign nor timing is against it."""
    z = {name: signs.get(name, Sign()).z for name in SIGNS}
    trusted = tuple(name for name in SIGNS if signs.get(name, Sign()).trusted)
    backing = [name for name in SIGNS if z[name] > CLEAR]
    against = [name for name in SIGNS if z[name] < -CLEAR]
    reliable = [name for name in backing if name in trusted]
    if constrained:
        certain, evidence = True, "constraint"
    elif reliable and not {*trusted, "timing"}.intersection(against):
        certain, evidence = True, reliable[0]
    else:
        certain, evidence = False, "conflict" if against else next(iter(backing), "none")
    return Direction(
        certain, evidence, z["scale"], z["likelihood"], z["timing"], z["heavy tails"], trusted
    )


def constrained(rules: Rules) -> Mask:
    """(P, P): the edges whose reverse the constraints rule out."""
    return ~rules.allowed.T | reachable(rules.required)


def z_score(differences: Floats) -> Floats:
    """The mean over the first axis in standard errors, shrunk from Student's t to a normal z."""
    count = len(differences)
    spread = differences.std(axis=0) / np.sqrt(count)
    ratio = differences.mean(axis=0) / np.where(spread > 1e-9, spread, np.inf)
    return np.sign(ratio) * np.sqrt(max(count - 1.5, 0) * np.log1p(ratio**2 / count))


def deviance_z(difference: float) -> float:
    return float(np.sign(difference) * np.sqrt(abs(difference)))
