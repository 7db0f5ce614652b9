"""The graph as a drawing: a plain description first, then the same for vis-network via pyvis."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cache
from importlib.resources import files
from typing import Any

from mfdag_core.analysis.compare import compare
from mfdag_core.arrays import Pair
from mfdag_core.data.truth import Truth
from mfdag_core.errors import counted
from mfdag_core.figures.layers import FONT_SIZE, PADDING, Layout
from mfdag_core.figures.options import DrawOptions
from mfdag_core.figures.positions import layout_with
from mfdag_core.figures.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, faded
from mfdag_core.figures.wording import direction_summary, link_summary
from mfdag_core.fitting.result import Result


@dataclass(frozen=True)
class Stroke:
    """One kind of line, and its entry in the legend."""

    meaning: str
    colour: str
    dashes: tuple[int, ...] = ()
    symbol: str = ""
    """Written on the middle of the line, so that colour is never the only sign."""
    head: str = "arrow"
    """arrow, vee, or nothing for a glow around another line."""


CERTAIN = Stroke("direction supported", BLUE)
UNCERTAIN = Stroke("direction uncertain", BLUE, dashes=(7, 6), head="vee")
AGAINST_TRUTH = {
    "right": Stroke("right", BLUE),
    "reversed": Stroke("reversed", ORANGE, symbol="⇄"),
    "extra": Stroke("extra", RED, symbol="×"),
    "missed": Stroke("missed", GREY, dashes=(1, 4), symbol="○", head="vee"),
}
CAME = Stroke("came", GREEN, symbol="+", head="")
TURNED = Stroke("turned round", PURPLE, symbol="⇄", head="")
WENT = Stroke("went", PURPLE, dashes=(1, 4), symbol="−", head="vee")
SELECTED = Stroke("selected", SKY, head="")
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


@dataclass(frozen=True)
class Line:
    """From node to node, by position. `layout.bend` gives its curve."""

    source: int
    target: int
    stroke: Stroke
    width: float
    tooltip: str
    present: float | None = None
    """The share of resamples that link the two nodes."""

    @property
    def label(self) -> str:
        share = (
            "" if self.present is None or self.present >= _NEARLY_ALWAYS else f"{self.present:.0%}"
        )
        return f"{self.stroke.symbol} {share}".strip()

    @property
    def steadiness(self) -> float:
        """A factor for the line's opacity."""
        return 1.0 if self.present is None else 0.2 + 0.8 * self.present**2


@dataclass(frozen=True, eq=False)
class Drawing:
    """Every string in it is plain text, never markup."""

    names: tuple[str, ...]
    layout: Layout
    lines: tuple[Line, ...]
    legend: tuple[Stroke, ...]
    highlights: Mapping[str, Highlight]
    notes: tuple[str, ...]
    """The rest of the legend."""


def describe(
    result: Result,
    truth: Truth | None = None,
    highlights: Mapping[str, Highlight] | None = None,
    before: Iterable[Pair] | None = None,
    selected: Pair | None = None,
    options: DrawOptions | None = None,
) -> Drawing:
    """The graph at the result's lambda. With `before`, it marks the edges that came and went."""
    names = result.data.names
    index = {name: j for j, name in enumerate(names)}
    options, verdicts = options or DrawOptions(), truth_verdicts(result, truth)
    lines = edge_lines(result, verdicts, options)

    def mark(pairs: Iterable[Pair], stroke: Stroke) -> None:
        for pair in sorted(pair for pair in pairs if {*pair} <= index.keys()):
            i, j = index[pair[0]], index[pair[1]]
            under = next((line for line in lines if (line.source, line.target) == (i, j)), None)
            if not stroke.head and under:
                lines.append(replace(under, stroke=stroke, width=under.width + 9, present=None))
            elif stroke.head and not under:
                lines.append(Line(i, j, stroke, 1.8, f"{pair[0]} → {pair[1]}\n{stroke.meaning}"))

    if before is not None:
        change = compare(result.pairs, before)
        mark(change.extra, CAME)
        mark(change.reversed, TURNED)
        mark(change.missed, WENT)
    mark((pair for pair in verdicts if verdicts[pair] == "missed"), AGAINST_TRUTH["missed"])
    mark([selected] if selected else [], SELECTED)

    legend = [*AGAINST_TRUTH.values(), UNCERTAIN] if verdicts else [CERTAIN, UNCERTAIN]
    legend += [kind for kind in (CAME, TURNED, WENT) if any(line.stroke == kind for line in lines)]
    layout, notes = layout_with(result, options.positions), _notes(result, options)
    return Drawing(names, layout, tuple(lines), tuple(legend), highlights or {}, notes)


def _notes(result: Result, options: DrawOptions) -> tuple[str, ...]:
    notes = ["wider = stronger"]
    if options.stability is not None and options.presence(result) is not None:
        resamples = counted(options.stability.n_resamples, "resample")
        notes.append(f"% = linked in this share of {resamples}, if under {_NEARLY_ALWAYS:.0%}")
    if hidden := options.hidden(result):
        notes.append(f"not drawn: {counted(len(hidden), 'edge')} under {options.min_present:.0%}")
    return tuple(notes)


def truth_verdicts(result: Result, truth: Truth | None) -> dict[Pair, str]:
    """right, reversed, extra or missed for each edge. Empty without a truth about these nodes."""
    true = true_pairs(result, truth)
    if true is None:
        return {}
    comparison = compare(result.pairs, true)
    return {pair: verdict for verdict in AGAINST_TRUTH for pair in getattr(comparison, verdict)}


def true_pairs(result: Result, truth: Truth | None) -> tuple[Pair, ...] | None:
    """The true edges among the fitted nodes, or None if the truth is about other nodes."""
    if truth is None:
        return None
    names = set(result.data.names)
    pairs = tuple(pair for pair in truth.pairs if {*pair} <= names)
    return pairs if pairs or not truth.pairs else None


def network_data(drawing: Drawing) -> dict[str, Any]:
    """What network.js draws: nodes, edges and legend, ready for JSON."""
    from pyvis.network import Network  # Slow to import, as it loads IPython.

    network = Network(directed=True)
    for position, name in enumerate(drawing.names):
        network.add_node(position, **_node_options(drawing, position, name))
    for line in drawing.lines:
        network.add_edge(line.source, line.target, **edge_options(line, drawing.layout))
    nodes, edges, *_ = network.get_network_data()
    legend = [asdict(entry) for entry in drawing.legend]
    return {"nodes": nodes, "edges": edges, "legend": legend, "notes": drawing.notes}


def graph_html(
    result: Result, truth: Truth | None = None, options: DrawOptions | None = None
) -> str:
    """The interactive graph and its legend as one page that needs no network."""
    drawing = describe(result, truth, options=options)
    data = json.dumps(network_data(drawing)).replace("<", "\\u003c")
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>mfdag graph at lambda {result.lam:g}</title><link rel="icon" href="data:,">
<style>{asset("network.css")}
body {{ margin: 0; padding: 12px; height: 100vh; box-sizing: border-box; }}</style>
<script>{vis_script()}</script></head>
<body><div id="graph"></div>
<script>{asset("network.js")}
new GraphView(document.getElementById("graph")).draw({data});</script>
</body></html>
"""


@cache
def asset(name: str) -> str:
    """network.js or network.css."""
    return (files("mfdag_core.figures") / name).read_text(encoding="utf-8")


@cache
def vis_script() -> str:
    """The copy of vis-network that pyvis bundles. It defines the global `vis`."""
    script = (files("pyvis") / "lib/vis-9.1.2/vis-network.min.js").read_text(encoding="utf-8")
    return script.partition("//# sourceMappingURL")[0]


def edge_lines(result: Result, verdicts: Mapping[Pair, str], options: DrawOptions) -> list[Line]:
    """Widths are on one scale for the whole path, so that lines thin as lambda grows."""
    strongest = max((e.weight for e in result.outcome.stops[0].edges), default=1.0)
    full = min(max(strongest, 1e-9), 1.0)
    widest = 3.8 if len(result.data.names) <= 20 else 2.8
    lines, presence, hidden = [], options.presence(result), options.hidden(result)
    for edge, pair in zip(result.links, result.pairs, strict=True):
        if pair in hidden:
            continue
        present = None if presence is None else float(presence[edge.source, edge.target])
        stroke = AGAINST_TRUTH[verdicts[pair]] if verdicts else CERTAIN
        if not edge.direction.certain:
            stroke = replace(stroke, dashes=UNCERTAIN.dashes, head=UNCERTAIN.head)
        facts = [
            f"{pair[0]} → {pair[1]}" + (f" ({verdicts[pair]})" if verdicts else ""),
            link_summary(edge.weight, present),
            direction_summary(edge.direction),
        ]
        width = round(1 + widest * min(edge.weight / full, 1.0), 1)
        lines.append(Line(edge.source, edge.target, stroke, width, "\n".join(facts), present))
    return lines


def _node_options(drawing: Drawing, position: int, name: str) -> dict[str, Any]:
    layout, highlight = drawing.layout, drawing.highlights.get(name)
    note = f"\n{highlight.note}" if highlight and highlight.note else ""
    return {
        "label": layout.labels[position] + note,
        "title": name + note,
        "shape": "box",
        "x": round(float(layout.centres[position].real), 1),
        "y": round(float(layout.centres[position].imag), 1),
        "margin": PADDING,
        "font": {"size": FONT_SIZE},
        "borderWidth": 3.5 if highlight and highlight.ring else 1,
        "color": {"border": highlight.colour if highlight else GREY},
        "tint": faded(highlight.colour, 0.8 * min(max(highlight.share, 0), 1))
        if highlight
        else faded(GREY, 0.14),
    }


def edge_options(line: Line, layout: Layout) -> dict[str, Any]:
    stroke, bend = line.stroke, layout.bend(line.source, line.target)
    head = {"enabled": bool(stroke.head), "type": stroke.head or "arrow", "scaleFactor": 0.55}
    solidity = 0.3 if not stroke.head else 0.55 if stroke == WENT else min(0.5 + line.width / 5, 1)
    return {
        "id": f"{line.source}-{line.target}" + ("" if stroke.head else f"-{stroke.meaning}"),
        "title": line.tooltip,
        "label": line.label,
        "meaning": stroke.meaning,
        "font": {"color": stroke.colour, "size": 19 if line.label == stroke.symbol else 13},
        "width": line.width,
        "dashes": list(stroke.dashes) or False,
        "arrows": {"to": head},
        "color": {
            "color": stroke.colour,
            "opacity": round(solidity * line.steadiness, 2),
            "inherit": False,
        },
        "smooth": {
            "enabled": bend != 0,
            "type": "curvedCW" if bend > 0 else "curvedCCW",
            "roundness": abs(bend),
        },
    }
