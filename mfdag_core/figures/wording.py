"""What an edge's direction rests on, in words for people who have not read the paper."""

from dataclasses import dataclass, replace

from mfdag_core.fitting.result import Result
from mfdag_core.orientation.verdict import CLEAR, Direction

_GROUNDS = {
    "constraint": "your constraints",
    "scale": "comparable scale",
    "likelihood": "the likelihood",
    "timing": "timing",
    "heavy tails": "heavy tails",
}
_SCALE = "In comparable units, a cause varies less than its effect."
_TIMING = "Surprises in a cause come before those in its effect."
_TAILS = "A cause's rare, large values show again in its effect."
_UNEQUAL = "The nodes' noise differs in size, so a noisy cause can pass for an effect."
_UNDECLARED = "You have not said that all nodes share their units, and the model misfits."
_MISFIT = "The model leaves shapes or dependence unexplained, and this sign then often misleads."
_UNTESTED = "Same units do not show that the nodes' noise is equal, and the model misfits."
_SIDE_EFFECT = (
    "The link is faint, or other parents explain the lead, so a common driver may fake it."
)


def link_summary(weight: float, present: float | None) -> str:
    """Whether there is a link, which is another question than which way it runs."""
    resampled = "" if present is None else f", in {present:.0%} of resamples"
    return f"Link of strength {weight:.2f}{resampled}"


def direction_summary(direction: Direction) -> str:
    """A few words for a tooltip or a table's cell."""
    grounds = _GROUNDS.get(direction.evidence, direction.evidence)
    if direction.certain:
        return (
            f"Direction {'set' if direction.evidence == 'constraint' else 'supported'} by {grounds}"
        )
    if direction.evidence == "conflict":
        return "Direction uncertain: a sign points the other way"
    if direction.evidence == "none":
        return "Direction uncertain: no sign either way"
    return f"Direction uncertain: only a hint from {grounds}"


@dataclass(frozen=True)
class Sign:
    """One sign of an edge's direction."""

    name: str
    z: float
    """Positive for the direction drawn, and 0 where the sign does not apply."""
    idea: str
    doubt: str
    """Why it cannot settle a direction in this fit. Empty if it can."""
    decisive: bool = False
    """Whether it settled the direction, which a collider can do at a lower z."""

    @property
    def clear(self) -> bool:
        return self.decisive or abs(self.z) > CLEAR

    @property
    def reading(self) -> str:
        if not self.clear:
            return "says nothing clear"
        return "supports this direction" if self.z > 0 else "points the other way"


def signs_of(result: Result, direction: Direction) -> list[Sign]:
    """The four signs, clearest first."""
    fits, declared = "likelihood" in direction.trusted, result.settings.same_units
    misfit = _SIDE_EFFECT if result.method == "lagged" else _MISFIT
    signs = [
        Sign(
            "scale",
            direction.scale,
            _SCALE,
            _UNEQUAL if fits else _UNTESTED if declared else _UNDECLARED,
        ),
        Sign("likelihood", direction.likelihood, "The model fits better one way round.", _MISFIT),
        Sign("timing", direction.timing, _TIMING, _SIDE_EFFECT),
        Sign("heavy tails", direction.heavy_tails, _TAILS, misfit),
    ]
    signs = [replace(sign, doubt="") if sign.name in direction.trusted else sign for sign in signs]
    decisive = direction.evidence if direction.certain else None
    signs = [replace(s, doubt="", decisive=True) if s.name == decisive else s for s in signs]
    return sorted(signs, key=lambda sign: (not sign.decisive, -abs(sign.z)))
