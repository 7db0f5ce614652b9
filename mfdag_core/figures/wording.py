"""A graph and its edges in words, for people who have not read the paper."""

from collections import Counter
from dataclasses import dataclass, replace

from mfdag_core.analysis.cautions import leads_to
from mfdag_core.arrays import Pair
from mfdag_core.errors import counted
from mfdag_core.graph.directions import CLEAR, SIDE_EFFECT, Direction
from mfdag_core.graph.path import GRADES, REQUIRED, Edge
from mfdag_core.interface.method import FittedGraph

MEASURED_ON = "outside data with a known graph"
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

DOUBTFUL = ("weak", "uncertain")
_WORST_FIRST = (*DOUBTFUL, "fair", "supported", REQUIRED, "strong")
_BEST_FIRST = (REQUIRED, *GRADES, "")

DRIVER = "hidden driver"


def is_graded(result: FittedGraph) -> bool:
    """A project that was saved without grades has none."""
    return any(edge.grade for stop in result.outcome.stops for edge in stop.edges)


def tally(result: FittedGraph, grade: str) -> str:
    """How often the method's arrows of this grade were right."""
    return f"{round(10 * result.wording.grade_record[grade])} in 10"


def headline(result: FittedGraph) -> tuple[str, str]:
    """Such as "30 edges" and ": 21 strong, 9 weak. 8 have an uncertain direction."."""
    grades = Counter(edge.grade for edge in result.links)
    graded = ", ".join(f"{grades[grade]} {grade}" for grade in _BEST_FIRST[:-1] if grades[grade])
    uncertain = sum(not edge.direction.certain for edge in result.links)
    doubt = f" {uncertain} of uncertain direction." if uncertain else ""
    return counted(len(result.links), "edge"), (f": {graded}." if graded else ".") + doubt


def best_first(result: FittedGraph) -> list[tuple[Pair, Edge]]:
    """By grade, and within a grade by strength."""
    edges = zip(result.pairs, result.links, strict=True)
    return sorted(edges, key=lambda one: (_BEST_FIRST.index(one[1].grade), -one[1].weight))


def grades_note(result: FittedGraph) -> str:
    """The measured record of all three grades, or nothing for a result without grades."""
    if not is_graded(result):
        return ""
    strong, fair, weak = (tally(result, grade) for grade in GRADES)
    return (
        f"On {MEASURED_ON}, {strong} strong arrows were real and pointed the right way, "
        f"{fair} fair ones, and {weak} weak ones."
    )


def driver_summary(result: FittedGraph) -> str:
    """Nothing if the fit found no hidden driver."""
    if (driver := result.outcome.driver) is None:
        return ""
    moves = (
        f"Something unmeasured moves {len(driver.nodes)} of the {len(driver.shares)} nodes at once"
    )
    if driver.adjusted:
        return f"{moves}, and the graph is adjusted for it."
    return f"{moves}. The graph is not adjusted for it, so many edges may only reflect it."


def remarks_on(edge: Edge) -> str:
    """For a table's cell."""
    return ", ".join(["feedback"] * edge.feedback + ["curved"] * edge.curved)


def _grade_summary(result: FittedGraph, edge: Edge) -> str:
    if edge.grade == REQUIRED:
        return "Required: it is drawn on your word, whatever the data shows"
    record = f"on {MEASURED_ON}, {tally(result, edge.grade)} such arrows were right"
    return f"{edge.grade.capitalize()}: {record}"


def edge_facts(result: FittedGraph, edge: Edge) -> list[str]:
    """Sentences without their full stops, the grade first."""
    facts = [direction_summary(edge.direction), f"Strength {edge.weight:.2f}"]
    return [_grade_summary(result, edge), *facts] if edge.grade else facts


def resamples_summary(linked: int, total: int) -> str:
    """A count, as "100%" would hide that there may have been only two."""
    return f"Linked in {linked} of {counted(total, 'resample')}"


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
class SignReading:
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


def signs_of(result: FittedGraph, direction: Direction) -> list[SignReading]:
    """The four signs, clearest first."""
    fits, declared = "likelihood" in direction.trusted, result.settings.same_units
    misfit = result.wording.tails_doubt or _MISFIT
    signs = [
        SignReading(
            "scale",
            direction.scale,
            _SCALE,
            _UNEQUAL if fits else _UNTESTED if declared else _UNDECLARED,
        ),
        SignReading(
            "likelihood", direction.likelihood, "The model fits better one way round.", _MISFIT
        ),
        SignReading("timing", direction.timing, _TIMING, SIDE_EFFECT),
        SignReading("heavy tails", direction.heavy_tails, _TAILS, misfit),
    ]
    signs = [replace(sign, doubt="") if sign.name in direction.trusted else sign for sign in signs]
    decisive = direction.evidence if direction.certain else None
    signs = [replace(s, doubt="", decisive=True) if s.name == decisive else s for s in signs]
    return sorted(signs, key=lambda sign: (not sign.decisive, -abs(sign.z)))


def standing(edge: Edge) -> str:
    """The worst that is known of it."""
    if edge.grade == "weak" or edge.direction.certain:
        return edge.grade or "supported"
    return "uncertain"


def weakest_on_the_way(result: FittedGraph, pairs: list[tuple[str, str]]) -> list[str]:
    """For each ancestor and descendant, the standing of the weakest arrow between them."""
    paths, index = leads_to(result), result.data.names.index
    return [
        min(
            (standing(e) for e in result.links if paths[i, e.source] and paths[e.target, j]),
            key=_WORST_FIRST.index,
            default="",
        )
        for i, j in ((index(source), index(target)) for source, target in pairs)
    ]


def driven_nodes(result: FittedGraph) -> tuple[int, ...]:
    """The positions of the nodes that it moves. None, unless the graph was adjusted for one."""
    driver = result.outcome.driver
    return driver.nodes if driver is not None and driver.adjusted else ()
