"""The graph for other programs: GraphML, Graphviz DOT, dagitty and Tetrad.

The first two hold every column of the edge table. In the last two a hidden driver is latent.
All follow the stability filter, as the picture does.
"""

import re
from collections.abc import Collection, Sequence
from typing import Any

from mfdag_core.figures.markup import escaped, tag, writable
from mfdag_core.figures.network import BY_GRADE, FEEDBACK, drawn_layout
from mfdag_core.figures.positions import AS_FITTED, DrawOptions, Positions, positions_of
from mfdag_core.figures.style import GREY
from mfdag_core.figures.wording import DRIVER, driven_nodes
from mfdag_core.graph.stability import Stability
from mfdag_core.result import Result

_XML_TYPES = {"b": "boolean", "f": "double"}

_DRIVER = DRIVER.replace(" ", "_")
_NOT_IN_DAGITTY = r"[\x00-\x1f\x7f]|\\$"
"""A backslash at the end would escape the closing quote."""
_KEPT_BY_DAGITTY = re.compile(
    r"node|graph|constructor|valueOf|to(Locale)?String|hasOwnProperty|isPrototypeOf"
    r"|propertyIsEnumerable|__(proto|(define|lookup)[GS]etter)__"
)
"""Its two keywords, and what every JavaScript object has. It refuses these even in quotes."""
_NOT_IN_TETRAD = r"[\s,;]|^[(\[](?=.*[)\]]$)"
"""Brackets around a whole name mark a latent or a selection variable."""


def graphml(
    result: Result, stability: Stability | None = None, options: DrawOptions = AS_FITTED
) -> str:
    table, places = result.edge_table(stability), _places(result, options)
    facts = table.columns.drop(["source", "target"])
    keys = [("lambda", "graph", "double"), ("label", "node", "string")]
    keys += [(axis, "node", "double") for axis in "xy" if places]
    driven = driven_nodes(result)
    keys += [("hidden_driver", "node", "boolean")] * bool(driven)
    keys += [(name, "edge", _XML_TYPES.get(table[name].dtype.kind, "string")) for name in facts]
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
        *(f'<key id="{k}" for="{on}" attr.name="{k}" attr.type="{kind}"/>' for k, on, kind in keys),
        '<graph id="mfdag" edgedefault="directed">',
        _data("lambda", float(result.lam)),
    ]
    for position, name in enumerate(result.data.names):
        place = "".join(map(_data, "xy", places.get(name, ())))
        moved = _data("hidden_driver", position in driven) if driven else ""
        lines.append(tag("node", _data("label", name) + place + moved, id=name))
    hidden = options.hidden(result)
    for row in table.to_dict("records"):
        if (row["source"], row["target"]) not in hidden:
            content = "".join(_data(name, row[name]) for name in facts)
            lines.append(tag("edge", content, source=row["source"], target=row["target"]))
    return "\n".join([*lines, "</graph>", "</graphml>", ""])


def dot(
    result: Result, stability: Stability | None = None, options: DrawOptions = AS_FITTED
) -> str:
    """As in the app, width gives the grade, and an uncertain direction is dashed with an open head.

    A return arrow is a second strand of its edge, so the file's graph stays acyclic.
    Edges that the stability filter leaves out are in the file, but invisible.
    """
    places, hidden = _places(result, options), options.hidden(result)
    engine = "layout=neato, inputscale=72, splines=true" if places else "rankdir=LR"
    lines = [
        "digraph mfdag {",
        f'  graph [{engine}, lambda="{result.lam}"];',
        '  node [shape=box, style=rounded, fontname="Helvetica"];',
    ]
    # Graphviz reads HTML entities in a label, though not in a name.
    for name in result.data.names:
        place = ', pos="{},{}!"'.format(*places[name]) if places else ""
        lines.append(f"  {_quoted(name)} [label={_quoted(name.replace('&', '&amp;'))}{place}];")
    for row in result.edge_table(stability).to_dict("records"):
        pair = row.pop("source"), row.pop("target")
        source, target = map(_quoted, pair)
        # `weight` is taken: it steers Graphviz's layout, and must be a whole number.
        facts = {"strength": row.pop("weight"), **row}
        facts |= _look(facts, stability)
        if pair in hidden:
            facts["style"] = "invis"
        listed = ", ".join(f"{key}={_quoted(_spelt(value))}" for key, value in facts.items())
        lines.append(f"  {source} -> {target} [{listed}];")
    if driven := driven_nodes(result):
        driver = _quoted(unused(DRIVER, result.data.names))
        lines.append(f'  {driver} [latent="true", shape=ellipse, style=dashed];')
        look = f'latent="true", color="{GREY}80", penwidth=0.6'
        lines += [f"  {driver} -> {_quoted(result.data.names[j])} [{look}];" for j in driven]
    return "\n".join([*lines, "}", ""])


def _look(facts: dict[str, Any], stability: Stability | None) -> dict[str, Any]:
    graded = BY_GRADE.get(facts["grade"])
    look: dict[str, Any] = {
        "penwidth": graded.width if graded else round(0.7 + 3 * min(facts["strength"], 1), 2)
    }
    if not facts["certain"]:
        look |= {"style": "dashed", "arrowhead": "empty"}
    if facts["feedback"]:
        look |= {"dir": "both", "color": f"black:invis:{FEEDBACK.colour}"}
    if stability is not None and "present" in facts:
        look["label"] = f"{facts['present'] * stability.n_resamples:.0f}/{stability.n_resamples}"
    return look


def _places(result: Result, options: DrawOptions) -> Positions:
    """With y upwards. Unless the user placed nodes, that is left to the other program."""
    if not options.positions.keys() & {*result.data.names}:
        return {}
    return {name: (x, 0 - y) for name, (x, y) in positions_of(result, options.positions).items()}


def _spelt(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _data(key: str, value: Any) -> str:
    return tag("data", escaped(_spelt(value)), key=key)


def _quoted(text: str) -> str:
    text = writable(text).replace("\\", "\\\\").replace('"', '\\"')
    return '"' + text.replace("\n", "\\n").replace("\r", "\\r") + '"'


def dagitty(result: Result, options: DrawOptions = AS_FITTED) -> str:
    """Every edge is an arrow, as adjustment sets need. Its attributes say how far to trust it."""
    names = _renamed(result.data.names, _NOT_IN_DAGITTY, " ")
    names = [unused(n + "_", names) if _KEPT_BY_DAGITTY.fullmatch(n) else n for n in names]
    quoted = ['"' + name.replace('"', '\\"') + '"' for name in names]
    centres = drawn_layout(result, options).centres
    lines = [f"{name} [{_position(at)}]" for name, at in zip(quoted, centres, strict=False)]
    if driven := driven_nodes(result):
        driver = unused(_DRIVER, names)
        lines.append(f"{driver} [latent,{_position(centres[-1])}]")
        lines += [f"{driver} -> {quoted[node]}" for node in driven]
    for edge in options.shown(result):
        facts = {
            "grade": edge.grade,
            "direction": "supported" if edge.direction.certain else "uncertain",
            "feedback": "true" * edge.feedback,
        }
        listed = ",".join(f'{key}="{value}"' for key, value in facts.items() if value)
        lines.append(f"{quoted[edge.source]} -> {quoted[edge.target]} [{listed}]")
    return "\n".join(["dag {", *lines, "}", ""])


def tetrad(result: Result, options: DrawOptions = AS_FITTED) -> str:
    """An uncertain direction is Tetrad's undirected edge, with the likelier cause first."""
    nodes = names = tetrad_names(result.data.names)
    edges = [
        f"{names[edge.source]} {'-->' if edge.direction.certain else '---'} {names[edge.target]}"
        for edge in options.shown(result)
    ]
    if driven := driven_nodes(result):
        driver = unused(_DRIVER, names)
        nodes = [*names, f"({driver})"]
        edges += [f"{driver} --> {names[node]}" for node in driven]
    numbered = [f"{number}. {edge}" for number, edge in enumerate(edges, start=1)]
    return "\n".join(["Graph Nodes:", ";".join(nodes), "", "Graph Edges:", *numbered, "", ""])


def tetrad_names(names: Sequence[str]) -> list[str]:
    """With full stops for spaces, as Tetrad itself writes them."""
    return _renamed(names, _NOT_IN_TETRAD, ".")


def unused(name: str, taken: Collection[str]) -> str:
    """The name, with as many underscores after it as keep it apart from the others."""
    while name in taken:
        name += "_"
    return name


def _renamed(names: Sequence[str], pattern: str, filler: str) -> list[str]:
    """With `filler` for what the format cannot hold. No two nodes become one."""
    spelt: list[str] = []
    for name in names:
        new = writable(re.sub(pattern, filler, name, flags=re.DOTALL))
        spelt.append(new if new == name else unused(new, {*names, *spelt}))
    return spelt


def _position(point: complex) -> str:
    return f'pos="{point.real:z.1f},{point.imag:z.1f}"'
