"""What each edge's direction rests on, and whether that is enough to call it certain.

Each sign compares i -> j with j -> i, both nodes keeping the parents of either, as a z score that
is positive for the direction drawn. An edge is certain when a trusted sign is clear, and neither
a trusted sign nor timing is clearly against it. The likelihood and heavy tails are trusted only
where the model fits: on measured data that misfits, they are often confidently wrong.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mfdag_core.arrays import Floats, Mask
from mfdag_core.data.dataset import Dataset
from mfdag_core.model.parameters import edge_mask
from mfdag_core.model.start import WarmStart
from mfdag_core.structure.graph import reachable, topological_order
from mfdag_core.structure.search.misfit import model_fits
from mfdag_core.structure.search.order import Graph, rival
from mfdag_core.structure.search.scores import Scorer, with_parent, without_parent
from mfdag_core.structure.signals import CLEAR, Tails, timing

_STRONG = 5.0
"""Only an edge that gains this many times its cost is oriented by colliders: a weak edge can
hide the further edge that would shield the collider."""
_MARGIN, _MARGIN_FEW, _MANY_SAMPLES = 0.85, 1.25, 500
"""And the best graph with the edge reversed must lose by this multiple of an edge's cost. With
few samples, two paths often cancel by chance and mimic a collider, so the bar is higher.
"""


@dataclass(frozen=True)
class Direction:
    certain: bool
    evidence: str
    """constraint, scale, likelihood, timing, heavy tails, conflict or none."""
    scale: float = 0.0
    """Under comparable units, causes vary less than their effects."""
    likelihood: float = 0.0
    """The Kronecker form fits one way only, or the edge is part of a collider."""
    timing: float = 0.0
    heavy_tails: float = 0.0


Directions = dict[tuple[int, int], Direction]


def trusted_signs(
    model_fits: bool, equal_noise_fits: bool, vouched: bool, by_timing: bool
) -> dict[str, bool]:
    """Scale needs equal noise. Truncated curves cannot test that, so the user may vouch for it."""
    return {
        "scale": vouched or (model_fits and equal_noise_fits),
        "timing": by_timing,
        "likelihood": model_fits,
        "heavy tails": model_fits,
    }


class Judge:
    """Weighs the signs for the graphs of one data set. A sign that does not apply is 0."""

    def __init__(self, data: Dataset, start: WarmStart, scorer: Scorer, same_units: bool) -> None:
        self._data, self._start, self._same_units = data, start, same_units
        self._rules, self._monitor = scorer.rules, scorer.monitor
        other = Scorer(scorer.moments, scorer.rules, scorer.monitor, 1.0 if scorer.free else None)
        self._free, self._equal = (scorer, other) if scorer.free else (other, scorer)
        self._assumed_equal = not scorer.free
        self._tails = Tails(start, scorer.monitor)

    @cached_property
    def _leads(self) -> Floats:
        return timing(self._data, self._monitor)

    def model_fits(self, graph: Graph) -> bool:
        return model_fits(self._start, self._free, graph)

    def equal_noise_fits(self, graph: Graph) -> bool:
        return self._equal.bic(graph) < self._free.bic(graph)

    def directions(self, graph: Graph, edges: Mask, by_timing: bool = False) -> Directions:
        """Judge `edges`, each as a member of `graph`."""
        fits = self.model_fits(graph)
        equal_fits = self.equal_noise_fits(graph)
        comparable = self._same_units or (self._assumed_equal and equal_fits)
        vouched = self._same_units and self._start.truncated
        trusted = trusted_signs(fits, equal_fits, vouched, by_timing)
        settled = ~self._rules.allowed.T | reachable(self._rules.required)
        found = {}
        for i, j in np.argwhere(edges).tolist():
            self._monitor.tick()
            given = without_parent(with_parent(graph[i], *graph[j]), i)
            given = without_parent(given, j)
            signs = {
                "scale": self._scale(i, j, given) if comparable else 0.0,
                "timing": 0.0 if fits else float(self._leads[i, j]),
                "likelihood": self._likelihood(i, j, given),
                "heavy tails": self._tails.ratio(i, j, given)
                if fits
                else self._tails.pair_ratio(i, j),
            }
            certain, evidence = (True, "constraint") if settled[i, j] else _verdict(signs, trusted)
            found[i, j] = Direction(
                certain,
                evidence,
                signs["scale"],
                signs["likelihood"],
                signs["timing"],
                signs["heavy tails"],
            )
        # An order that was held to scale, against unequal noise, makes false colliders.
        searched = equal_fits or not self._same_units
        return self._with_colliders(found, graph) if fits and searched else found

    def _scale(self, i: int, j: int, given: tuple[int, ...]) -> float:
        forward, backward = (
            self._equal.fit(a, given).loss + self._equal.fit(b, with_parent(given, a)).loss
            for a, b in ((i, j), (j, i))
        )
        moments = self._equal.moments
        size = moments.layout.sizes[[i, j]].sum()
        return _as_z(moments.n_samples * size * np.log(backward / forward))

    def _likelihood(self, i: int, j: int, given: tuple[int, ...]) -> float:
        deviance = self._free.deviance
        forward, backward = (
            deviance(a, given) + deviance(b, with_parent(given, a)) for a, b in ((i, j), (j, i))
        )
        # Tied models differ by chance too, by about the number of the edge's parameters.
        difference = backward - forward
        return _as_z(np.sign(difference) * max(abs(difference) - self._free.freedom[i, j], 0))

    def _with_colliders(self, found: Directions, graph: Graph) -> Directions:
        """Add edges whose reversal would make or break a collider, and would clearly fit worse."""
        edges = edge_mask(graph)
        known, open_edges = np.zeros_like(edges), np.zeros_like(edges)
        for edge, direction in found.items():
            known[edge] = direction.certain and edges[edge]
            open_edges[edge] = (
                direction.evidence == "none" and edges[edge] and self._is_strong(*edge, graph)
            )
        order, bic = topological_order(edges), self._free.bic(graph)
        margins = np.zeros(edges.shape)
        for i, j in np.argwhere(compelled(edges, known, open_edges) & ~known).tolist():
            margins[i, j] = self._free.bic(rival(self._free, graph, order, i, j)) - bic
        many = self._free.moments.n_samples >= _MANY_SAMPLES
        firm = margins > (_MARGIN if many else _MARGIN_FEW) * self._free.cost
        found = dict(found)
        for i, j in np.argwhere(compelled(edges, known, firm) & ~known).tolist():
            found[i, j] = replace(
                found[i, j], certain=True, evidence="likelihood", likelihood=_as_z(margins[i, j])
            )
        return found

    def _is_strong(self, i: int, j: int, graph: Graph) -> bool:
        deviance = self._free.deviance
        gain = deviance(j, without_parent(graph[j], i)) - deviance(j, graph[j])
        return bool(gain > _STRONG * self._free.cost[i, j])


def compelled(edges: Mask, known: Mask, firm: Mask) -> Mask:
    """`known`, plus the `firm` edges that colliders and Meek's first two rules then force."""
    apart = ~(edges | edges.T | np.eye(len(edges), dtype=bool))
    sound = (firm | known).astype(float)
    known = known | (firm & (apart @ sound > 0))
    while True:
        fixed = known.astype(float)
        forced = firm & ~known & ((fixed.T @ apart > 0) | (fixed @ fixed > 0))
        if not forced.any():
            return known
        known = known | forced


def _verdict(signs: dict[str, float], trusted: dict[str, bool]) -> tuple[bool, str]:
    backing = [name for name, z in signs.items() if z > CLEAR]
    against = [name for name, z in signs.items() if z < -CLEAR]
    reliable = [name for name in backing if trusted[name]]
    if reliable and not any(trusted[name] or name == "timing" for name in against):
        return True, reliable[0]
    if against:
        return False, "conflict"
    return False, backing[0] if backing else "none"


def _as_z(deviance_difference: float) -> float:
    return float(np.sign(deviance_difference) * np.sqrt(abs(deviance_difference)))
