"""Every graph on the path in a compact form, so that the browser can follow a dragged slider."""

import json
from typing import Any

from mfdag_core.data.truth import Truth
from mfdag_core.figures.network import edge_lines, edge_options, truth_verdicts
from mfdag_core.figures.options import DrawOptions
from mfdag_core.figures.positions import layout_with
from mfdag_core.fitting.result import Result


def lambda_label(lam: float) -> str:
    """As the slider shows it."""
    return f"{lam:.10g}"


def path_frames(result: Result, truth: Truth | None, options: DrawOptions) -> str:
    """JSON: `edges` has each look once, and `frames` by label [edge, width, opacity, label]."""
    layout = layout_with(result, options.positions)
    numbers: dict[object, int] = {}
    edges: list[dict[str, Any]] = []
    frames: dict[str, list[Any]] = {}
    for stop in result.outcome.stops:
        there, rows = result.at(stop.lam), frames.setdefault(lambda_label(stop.lam), [])
        for line in edge_lines(there, truth_verdicts(there, truth), options):
            look, key = edge_options(line, layout), (line.source, line.target, line.stroke)
            if key not in numbers:
                numbers[key] = len(edges)
                edges.append(look | {"from": line.source, "to": line.target, "title": None})
            rows.append([numbers[key], line.width, look["color"]["opacity"], line.label])
    return json.dumps({"edges": edges, "frames": frames}, separators=(",", ":"))
