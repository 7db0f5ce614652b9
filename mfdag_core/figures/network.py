"""The graph as a plain description of a drawing, which the app and every export then render."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from mfdag_core.arrays import Pair
from mfdag_core.data.truth import Truth, compare
from mfdag_core.errors import counted
from mfdag_core.figures.layers import GraphLayout
from mfdag_core.figures.positions import AS_FITTED, DrawOptions, layout_with
from mfdag_core.figures.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY
from mfdag_core.figures.wording import (
    DRIVER,
    MEASURED_ON,
    driven_nodes,
    edge_facts,
    is_graded,
    resamples_summary,
    tally,
)
from mfdag_core.graph.path import GRADES, REQUIRED, Edge
from mfdag_core.interface.method import FittedGraph


@dataclass(frozen=True)
class Stroke:
    """One kind of line, and its entry in the legend."""

    meaning: str
    colour: str
    width: float = 1.8
    opacity: float = 1.0
    dashes: tuple[int, ...] = ()
    symbol: str = ""
    """Written on the middle of the line, so that colour is never the only sign."""
    head: str = "arrow"
    """arrow, vee, or nothing for a glow around another line."""


BY_GRADE = {
    REQUIRED: Stroke("required by you", PURPLE, 2.0, symbol="R"),
    "strong": Stroke("strong", BLUE, 3.6),
    "fair": Stroke("fair", BLUE, 2.0, 0.88),
    "weak": Stroke("weak", BLUE, 1.0, 0.72),
}
UNGRADED = Stroke("direction supported", BLUE)
UNCERTAIN = Stroke("direction uncertain", BLUE, dashes=(5, 5), head="vee")
FEEDBACK = Stroke("acts back later", GREEN, 1.2)
DRIVEN = Stroke("from the hidden driver", GREY, 0.8, 0.35)
MISTAKES = {
    "reversed": Stroke("reversed", ORANGE, symbol="⇄"),
    "extra": Stroke("extra", RED, symbol="×"),
    "missed": Stroke("missed", GREY, dashes=(1, 4), symbol="○", head="vee"),
}
CAME = Stroke("came", GREEN, 10, 0.3, symbol="+", head="")
TURNED = Stroke("turned round", PURPLE, 10, 0.3, symbol="⇄", head="")
WENT = Stroke("went", PURPLE, opacity=0.55, dashes=(1, 4), symbol="−", head="vee")
SELECTED = Stroke("selected", SKY, 12, 0.3, head="")
_NEARLY_ALWAYS = 0.95
"""Edges that are present this often carry no figure, which leaves the eye to the others."""


@dataclass(frozen=True)
class Highlight:
    """Marks one node."""

    share: float = 0.0
    """From 0 to 1: how strongly the box is filled."""
    note: str = ""
    """A few characters under the name, such as a percentage."""
    ring: bool = False
    """A heavy border."""
    colour: str = ORANGE

    @property
    def tint(self) -> float:
        """The fill's opacity."""
        return 0.8 * min(max(self.share, 0), 1)


@dataclass(frozen=True)
class Line:
    """From node to node, by position."""

    source: int
    target: int
    stroke: Stroke
    tooltip: str = ""
    bend: float = 0.0
    """See `placement.curve`."""
    resamples: str = ""
    """Such as "7/20", for a link that resamples often lack."""

    @property
    def label(self) -> str:
        return f"{self.stroke.symbol} {self.resamples}".strip()

    @property
    def edge(self) -> tuple[int, int] | None:
        """The edge that a click on it means."""
        if self.stroke == DRIVEN:
            return None
        return (self.target, self.source) if self.stroke == FEEDBACK else (self.source, self.target)


@dataclass(frozen=True, eq=False)
class Drawing:
    """Every string in it is plain text, never markup."""

    names: tuple[str, ...]
    """The data's nodes. The layout has a hidden driver after them, if one is drawn."""
    layout: GraphLayout
    lines: tuple[Line, ...]
    legend: tuple[Stroke, ...]
    highlights: Mapping[str, Highlight]
    notes: tuple[str, ...]
    """The rest of the legend."""

    def nodes(self) -> Iterator[tuple[str, str, Highlight | None, bool]]:
        """Each box's name, label and highlight, and whether it stands for something hidden."""
        for position, label in enumerate(self.layout.labels):
            hidden = position >= len(self.names)
            name = DRIVER if hidden else self.names[position]
            highlight = None if hidden else self.highlights.get(name)
            note = f"\n{highlight.note}" if highlight and highlight.note else ""
            yield name + note, label + note, highlight, hidden


def describe(
    result: FittedGraph,
    truth: Truth | None = None,
    highlights: Mapping[str, Highlight] | None = None,
    before: Iterable[Pair] | None = None,
    selected: Pair | None = None,
    options: DrawOptions = AS_FITTED,
) -> Drawing:
    """The graph at the result's lambda. With `before`, it marks the edges that came and went."""
    names = result.data.names
    layout = drawn_layout(result, options)
    index = {name: j for j, name in enumerate(names)}
    lines = graph_lines(result, truth_verdicts(result, truth), options, layout)
    drawn = {line.edge: line for line in lines if line.stroke != FEEDBACK}

    def mark(pairs: Iterable[Pair], stroke: Stroke) -> None:
        for pair in sorted(pair for pair in pairs if {*pair} <= index.keys()):
            ends = index[pair[0]], index[pair[1]]
            if not stroke.head and ends in drawn:
                lines.append(replace(drawn[ends], stroke=stroke, resamples=""))
            elif stroke.head and ends not in drawn:  # A missed edge stays, whereas `went` fades.
                tooltip = f"{pair[0]} → {pair[1]}\n{stroke.meaning}"
                lines.append(Line(*ends, stroke, tooltip, layout.bend(*ends)))

    if before is not None:
        change = compare(result.pairs, before)
        mark(change.extra, CAME)
        mark(change.reversed, TURNED)
        mark(change.missed, WENT)
    mark([selected] if selected else [], SELECTED)
    legend, notes = _legend(result, lines), _notes(result, options)
    return Drawing(names, layout, tuple(lines), legend, highlights or {}, notes)


def with_loops(
    result: FittedGraph, loops: Sequence[Sequence[str]], options: DrawOptions
) -> Drawing:
    """With these loops' nodes marked, and a return arrow for the link that closes each."""
    marks = {name: Highlight(0.3, colour=FEEDBACK.colour) for loop in loops for name in loop}
    drawing = describe(result, highlights=marks, options=options)
    lines, legend = [*drawing.lines], [*drawing.legend, FEEDBACK]
    for loop in loops:
        first, last = drawing.names.index(loop[0]), drawing.names.index(loop[-1])
        tooltip = f"{loop[-1]} → {loop[0]} would close a loop"
        lines.append(Line(last, first, FEEDBACK, tooltip, drawing.layout.return_bend(first, last)))
    return replace(drawing, lines=tuple(lines), legend=tuple(dict.fromkeys(legend)))


def drawn_layout(result: FittedGraph, options: DrawOptions) -> GraphLayout:
    """With a box for any hidden driver."""
    layout = layout_with(result, options.positions)
    return layout.with_box_above(DRIVER) if driven_nodes(result) else layout


def graph_lines(
    result: FittedGraph, verdicts: Mapping[Pair, str], options: DrawOptions, layout: GraphLayout
) -> list[Line]:
    """The hidden driver's lines, the edges with their return arrows, and the missed edges."""
    names = result.data.names
    lines = [
        Line(len(names), node, DRIVEN, f"{DRIVER} → {names[node]}") for node in driven_nodes(result)
    ]
    counts, hidden = options.counts(result), options.hidden(result)
    total = options.stability.n_resamples if options.stability else 0
    for edge, pair in zip(result.links, result.pairs, strict=True):
        if pair in hidden:
            continue
        ends = edge.source, edge.target
        linked = None if counts is None else int(counts[ends] + counts[ends[::-1]])
        verdict = f" ({verdicts[pair]})" if verdicts else ""
        facts = [f"{pair[0]} → {pair[1]}{verdict}", *edge_facts(result, edge)]
        facts += [] if linked is None else [resamples_summary(linked, total)]
        rare = f"{linked}/{total}" if linked is not None and linked < _NEARLY_ALWAYS * total else ""
        stroke = _stroke(edge, verdicts.get(pair))
        lines.append(Line(*ends, stroke, "\n".join(facts), layout.bend(*ends), rare))
        if edge.feedback:
            tooltip = f"{pair[1]} acts back on {pair[0]}, later"
            lines.append(Line(*ends[::-1], FEEDBACK, tooltip, layout.return_bend(*ends)))
    for pair in sorted(pair for pair in verdicts if verdicts[pair] == "missed"):
        ends = names.index(pair[0]), names.index(pair[1])
        tooltip = f"{pair[0]} → {pair[1]}\nmissed"
        lines.append(Line(*ends, MISTAKES["missed"], tooltip, layout.bend(*ends)))
    return lines


def _stroke(edge: Edge, verdict: str | None) -> Stroke:
    """Width and shade give the grade. An edge that was saved without one shows its strength."""
    stroke = BY_GRADE.get(edge.grade) or replace(UNGRADED, width=round(1 + 2.5 * edge.weight, 1))
    if mistake := MISTAKES.get(verdict or ""):
        stroke = replace(mistake, width=stroke.width, opacity=max(stroke.opacity, 0.7))
    if not edge.direction.certain:
        stroke = replace(stroke, dashes=UNCERTAIN.dashes, head=UNCERTAIN.head)
    return stroke


def _legend(result: FittedGraph, lines: Iterable[Line]) -> tuple[Stroke, ...]:
    """The grades with their record, and of the other marks those that are drawn."""
    first = [UNGRADED]
    if is_graded(result):
        first = [
            replace(BY_GRADE[grade], meaning=f"{grade}: {tally(result, grade)} right")
            for grade in GRADES
        ]
    used = {line.stroke.meaning for line in lines}
    others = (BY_GRADE[REQUIRED], FEEDBACK, DRIVEN, *MISTAKES.values(), CAME, TURNED, WENT)
    return (*first, UNCERTAIN, *(stroke for stroke in others if stroke.meaning in used))


def _notes(result: FittedGraph, options: DrawOptions) -> tuple[str, ...]:
    notes = ["wider = stronger"]
    if is_graded(result):
        notes = [f"grades as measured on {MEASURED_ON}"]
    if options.stability is not None and options.counts(result) is not None:
        total = options.stability.n_resamples
        notes.append(f"n/{total}: linked in only n of {counted(total, 'resample')}")
    if hidden := options.hidden(result):
        notes.append(f"not drawn: {counted(len(hidden), 'edge')} under {options.min_present:.0%}")
    return tuple(notes)


def truth_verdicts(result: FittedGraph, truth: Truth | None) -> dict[Pair, str]:
    """right, reversed, extra or missed for each edge. Empty without a truth about these nodes."""
    true = true_pairs(result, truth)
    if true is None:
        return {}
    comparison = compare(result.pairs, true)
    return {pair: kind for kind in ("right", *MISTAKES) for pair in getattr(comparison, kind)}


def true_pairs(result: FittedGraph, truth: Truth | None) -> tuple[Pair, ...] | None:
    """The true edges among the fitted nodes, or None if the truth is about other nodes."""
    if truth is None:
        return None
    names = set(result.data.names)
    pairs = tuple(pair for pair in truth.pairs if {*pair} <= names)
    return pairs if pairs or not truth.pairs else None
