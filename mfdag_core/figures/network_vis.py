"""A drawing for vis-network, through pyvis: in the app, and as a page of its own."""

import json
from dataclasses import asdict, replace
from functools import cache
from importlib.resources import files
from typing import Any

from mfdag_core.data.truth import Truth
from mfdag_core.figures.layers import FONT_SIZE, PADDING
from mfdag_core.figures.network import (
    UNCERTAIN,
    Drawing,
    Highlight,
    Line,
    describe,
    drawn_layout,
    graph_lines,
    truth_verdicts,
)
from mfdag_core.figures.positions import AS_FITTED, DrawOptions
from mfdag_core.figures.style import GREY, faded
from mfdag_core.figures.wording import headline
from mfdag_core.interface.method import FittedGraph


def network_data(drawing: Drawing) -> dict[str, Any]:
    """What network.js draws: nodes, edges and legend, ready for JSON."""
    from pyvis.network import Network  # Slow to import, as it loads IPython.

    network = Network(directed=True)
    for position, node in enumerate(drawing.nodes()):
        network.add_node(position, **_node_options(drawing.layout.centres[position], *node))
    for line in drawing.lines:
        network.add_edge(line.source, line.target, **edge_options(line))
    nodes, edges, *_ = network.get_network_data()
    legend = [asdict(entry) for entry in drawing.legend]
    # What never changes goes above the graph, so that a longer legend cannot move it.
    fixed = drawing.legend.index(UNCERTAIN) + 1
    entries = {"key": legend[:fixed], "legend": legend[fixed:], "notes": drawing.notes}
    return {"nodes": nodes, "edges": edges, **entries}


def graph_html(
    result: FittedGraph, truth: Truth | None = None, options: DrawOptions = AS_FITTED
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


def _node_options(
    centre: complex, title: str, label: str, highlight: Highlight | None, hidden: bool
) -> dict[str, Any]:
    latent = {"shapeProperties": {"borderDashes": [4, 3], "borderRadius": 13}, "fixed": True}
    return {
        "label": label,
        "title": title,
        "shape": "box",
        "x": round(float(centre.real), 1),
        "y": round(float(centre.imag), 1),
        "margin": PADDING,
        "font": {"size": FONT_SIZE},
        "borderWidth": 3.5 if highlight and highlight.ring else 1.5 if hidden else 1,
        "color": {"border": highlight.colour if highlight else GREY},
        "tint": faded(highlight.colour, highlight.tint)
        if highlight
        else faded(GREY, 0.14 * (not hidden)),
        **(latent if hidden else {}),
    }


def edge_options(line: Line) -> dict[str, Any]:
    stroke = line.stroke
    # vis-network makes a head 15 times this factor, plus three times the line's width, long.
    size = round(max(0.15, (10 - 2.2 * stroke.width) / 15), 2)
    return {
        "id": f"{line.source}-{line.target}-{stroke.meaning}",
        "ends": line.edge,
        "title": line.tooltip,
        "label": line.label,
        "meaning": stroke.meaning,
        "font": {"color": stroke.colour, "size": 12 if line.resamples else 17},
        "width": stroke.width,
        "dashes": list(stroke.dashes) or False,
        "arrows": {
            "to": {
                "enabled": bool(stroke.head),
                "type": stroke.head or "arrow",
                "scaleFactor": size,
            }
        },
        "color": {"color": stroke.colour, "opacity": stroke.opacity, "inherit": False},
        "smooth": {
            "enabled": line.bend != 0,
            "type": "curvedCW" if line.bend > 0 else "curvedCCW",
            "roundness": abs(line.bend),
        },
    }


def lambda_label(lam: float) -> str:
    """As the slider shows it."""
    return f"{lam:.10g}"


def path_frames(result: FittedGraph, truth: Truth | None, options: DrawOptions) -> str:
    """JSON: `edges` has each look once, and `frames` by label its headline and its looks."""
    layout = drawn_layout(result, options)
    numbers: dict[object, int] = {}
    edges: list[dict[str, Any]] = []
    frames: dict[str, Any] = {}
    for stop in result.outcome.stops:
        there, looks = result.at(stop.lam), []
        for line in graph_lines(there, truth_verdicts(there, truth), options, layout):
            key = line.source, line.target, replace(line.stroke, width=0), bool(line.resamples)
            if key not in numbers:
                numbers[key] = len(edges)
                ends = {"from": line.source, "to": line.target, "title": None}
                edges.append(edge_options(line) | ends)
            looks.append([numbers[key], line.stroke.width, line.label])
        frames[lambda_label(stop.lam)] = {"headline": headline(there), "looks": looks}
    return json.dumps({"edges": edges, "frames": frames}, separators=(",", ":"))
