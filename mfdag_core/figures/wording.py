"""What an edge's direction rests on, in words for people who have not read the paper."""

from mfdag_core.structure.directions import Direction

_GROUNDS = {
    "constraint": "your constraints",
    "scale": "comparable scale",
    "likelihood": "the likelihood",
    "timing": "timing",
    "heavy tails": "heavy tails",
}


def direction_summary(direction: Direction) -> str:
    """A few words for a tooltip or a table's cell."""
    grounds = _GROUNDS.get(direction.evidence, direction.evidence)
    if direction.certain:
        return f"Direction set by {grounds}"
    if direction.evidence == "conflict":
        return "Uncertain: a sign points the other way"
    if direction.evidence == "none":
        return "Uncertain: no sign either way"
    return f"Uncertain: only a hint from {grounds}"
