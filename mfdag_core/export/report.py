"""One self-contained HTML page about a result. It has no script and fetches nothing."""

import re
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import PackageNotFoundError, version
from importlib.resources import files

import numpy as np

from mfdag_core.analysis.alignment import align
from mfdag_core.analysis.coefficients import coefficients_of
from mfdag_core.analysis.compare import compare
from mfdag_core.analysis.data_check import check_data
from mfdag_core.analysis.diagnostics import diagnose
from mfdag_core.analysis.reconstruction import explained_shares
from mfdag_core.analysis.stability import Stability
from mfdag_core.data.truth import Truth
from mfdag_core.export.graph_svg import graph_svg
from mfdag_core.export.heatmap_svg import heatmap_svg
from mfdag_core.export.markup import escaped, tag
from mfdag_core.export.response_svg import response_svg
from mfdag_core.export.script import python_lines
from mfdag_core.export.tables import edge_table
from mfdag_core.figures.network import true_pairs
from mfdag_core.figures.response import response_sentence
from mfdag_core.figures.wording import direction_summary
from mfdag_core.fitting.result import Result
from mfdag_core.project import Project, truth_for_result
from mfdag_core.structure.constraints import Constraints

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_MOST_NODES_IN_HEATMAP = 60
_MOST_FAULTS = 10


def report_html(project: Project, result: Result, project_file: str) -> str:
    """`result` is the project's. `project_file` is the name that the Python lines open."""
    result.solution()  # The diagnostics speak of convergence only once EM has run.
    truth, stability = truth_for_result(project), project.stability
    title = project.label if project.label and not project.out_of_date else "mfdag report"
    sections = {
        "Graph": graph_svg(result, truth, project.draw_options) + _against_truth(result, truth),
        "Diagnostics": _diagnostics(result),
        "Edges": _edges(result, stability),
        "Responses": _responses(result),
        "Nodes": _nodes(result),
        "Coefficients": _coefficients(result, truth),
        "Settings": _table(("Setting", "Value"), _settings(result)),
        "Repeat this fit": _note(f"Save the project as {project_file}, then run in Python:")
        + tag("pre", escaped(python_lines(result, stability, project_file))),
    }
    body = [tag("h1", escaped(title)), tag("p", escaped(_summary(result)))]
    if project.out_of_date:
        warning = "The data or settings were changed after this fit. This report shows the fit."
        body.append(tag("p", warning, class_="warning"))
    body += [f"{tag('h2', name)}\n{content}" for name, content in sections.items() if content]
    body.append(_note(f"Made with mfdag {_version()}".strip() + "."))
    style = (files("mfdag_core.export") / "report.css").read_text(encoding="utf-8")
    head = [
        '<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,">',
        tag("title", escaped(title)),
        tag("style", style),
    ]
    page = tag("head", "\n".join(head)) + tag("body", "\n".join(body))
    return f"<!DOCTYPE html>\n{tag('html', page, lang='en')}\n"


def _summary(result: Result) -> str:
    uncertain = sum(not edge.direction.certain for edge in result.links)
    return (
        f"Nodes: {len(result.data.nodes)}. Samples: {result.data.n_samples:,}. "
        f"Edges at lambda {result.lam:g}: {len(result.links)}, {uncertain or 'none'} with an "
        "uncertain direction. An arrow runs from a node to one that it appears to drive, "
        "assuming that no common cause was left out. A supported direction says which way a link "
        "runs if it is real, and not that it is real."
    )


def _against_truth(result: Result, truth: Truth | None) -> str:
    true = true_pairs(result, truth)
    if true is None:
        return ""
    found = compare(result.pairs, true)
    return _note(
        f"Against the known graph: {len(found.right)} right, {len(found.reversed)} reversed, "
        f"{len(found.extra)} extra, {len(found.missed)} missed. F1 is {found.f1:.2f}."
    )


def _diagnostics(result: Result) -> str:
    checks = [f"{escaped(d.finding)} {tag('em', escaped(d.remedy))}" for d in diagnose(result)]
    faults = [escaped(fault.finding) for fault in check_data(result.data)]
    checks += faults[:_MOST_FAULTS] + ["More functions have such faults."] * (
        len(faults) > _MOST_FAULTS
    )
    # How to read the file otherwise is of no use to whoever reads the report.
    read = [re.split(r' Set "\w+"', notice)[0] for notice in result.data.notices]
    notices = [escaped(notice) for notice in (*read, *result.notices)]
    text = _list(checks) if checks else tag("p", "None of the checks found cause for doubt.")
    return text + (tag("p", "Notes from reading and fitting:") + _list(notices) if notices else "")


def _edges(result: Result, stability: Stability | None) -> str:
    table = edge_table(result, stability)
    if table.empty:
        return tag("p", "There is no edge at this lambda.")
    directions = dict(zip(result.pairs, (edge.direction for edge in result.links), strict=True))
    pairs = list(zip(table.source, table.target, strict=True))
    link = {"Strength": [f"{weight:.2f}" for weight in table.weight]}
    way = {"Evidence": [direction_summary(directions[pair]) for pair in pairs]}
    note = (
        "Strength runs from 0 to 1: how closely the target follows the source, beyond its other "
        "causes."
    )
    if stability is not None and "present" in table:
        link["Present"] = [f"{share:.0%}" for share in table.present]
        way["This direction"] = [f"{share:.0%}" for share in table.this_direction]
        note += (
            f" Percentages are shares of {stability.n_resamples} resamples, fitted at "
            f"lambda {stability.at(result.lam).lam:g}."
        )
    else:
        note += " Stability was not checked, so any link may be an accident of this sample."
    columns = {"Source": table.source, "Target": table.target, **link, **way}
    groups = {"Edge": 2, "Is there a link?": len(link), "Which way?": len(way)}
    return _note(note) + _table(list(columns), zip(*columns.values(), strict=True), groups)


def _responses(result: Result) -> str:
    """For each edge, that of its strongest pair of functions."""
    responses = result.responses_into(range(len(result.data.nodes)))
    strongest = {(r.source, r.target): r for r in sorted(responses, key=lambda r: r.strength)}
    edges = result.edges
    shown = [
        strongest[pair]
        for pair in zip(edges.source, edges.target, strict=True)
        if pair in strongest
    ]
    rows = [
        tag("tr", tag("td", response_svg(one)) + tag("td", escaped(response_sentence(result, one))))
        for one in shown
    ]
    note = (
        "What one more unit of a source, for one step, does to its target over the time that "
        "follows, in the data's own units and with the target's other causes held."
    )
    return _note(note) + tag("table", "\n".join(rows), class_="responses") if rows else ""


def _nodes(result: Result) -> str:
    rows, children = [], {target for _, target in result.pairs}
    for node in result.data.nodes:
        shares = explained_shares(result, node.name)
        rows.append(
            [
                node.name + " (log scale)" * (node.name in result.settings.log),
                ", ".join(node.functions),
                len(node.times),
                result.k[node.name],
                f"{np.isnan(node.values).mean():.1%}",
                f"{shares.reconstructed.mean():.0%}",
                f"{shares.from_parents.mean():.0%}" if node.name in children else "no parents",
            ]
        )
    heads = ("Node", "Functions", "Times", "K", "Gaps", "Reconstructed", "From parents")
    note = "The last two columns are shares of the variation between samples."
    return _note(note) + _table(heads, rows)


def _coefficients(result: Result, truth: Truth | None) -> str:
    if not result.links or len(result.data.nodes) > _MOST_NODES_IN_HEATMAP:
        return ""
    return heatmap_svg(coefficients_of(result, align(result, truth), result.noise == "free"))


def _settings(result: Result) -> list[tuple[str, str]]:
    settings = result.settings
    suggested = [name for name, lam in result.suggestions.items() if lam == result.lam]
    why = {"bic": " (the BIC choice)", "sparser": " (the sparser suggestion)"}
    rows = [
        ("Method", result.reason),
        ("Lambda", f"{result.lam:g}{why.get(suggested[0], '') if suggested else ''}"),
        ("Noise", result.noise + " (chosen by auto)" * (settings.noise == "auto")),
        ("Same units", "yes" if settings.same_units else "no"),
        ("K", "chosen from the data" if settings.k is None else "given, for some or all nodes"),
    ]
    if settings.method == "paper":
        rows.append(("Threshold", f"{settings.threshold:g}"))
    outcome = "converged" if result.converged else "had not converged"
    rows.append(("EM", f"{outcome} at iteration {len(result.history)} of {settings.max_iter}"))
    return rows + (_constraints(settings.constraints) or [("Constraints", "none")])


def _constraints(constraints: Constraints) -> list[tuple[str, str]]:
    closed = constraints.no_edges_within
    rows = [
        (
            f"Tier {position + 1}",
            ", ".join(tier) + " (no edges within)" * (closed is True or position in (closed or ())),
        )
        for position, tier in enumerate(constraints.tiers)
    ]
    for name, pairs in (("Forbidden", constraints.forbidden), ("Required", constraints.required)):
        if pairs:
            rows.append((name, "; ".join(f"{source} → {target}" for source, target in pairs)))
    return rows


def _table(
    heads: Sequence[str], rows: Iterable[Sequence[object]], groups: Mapping[str, int] | None = None
) -> str:
    """`groups` are headings above the heads, each with the number of columns under it."""

    def line(cell: str, values: Sequence[object]) -> str:
        return tag("tr", "".join(tag(cell, escaped(value)) for value in values))

    body = "\n".join(line("td", row) for row in rows)
    above = "".join(tag("th", text, colspan=span) for text, span in (groups or {}).items())
    return tag(
        "table", tag("thead", (above and tag("tr", above)) + line("th", heads)) + tag("tbody", body)
    )


def _list(items: Iterable[str]) -> str:
    return tag("ul", "".join(tag("li", item) for item in items))


def _note(text: str) -> str:
    return tag("p", escaped(text), class_="note")


def _version() -> str:
    try:
        return version("mfdag")
    except PackageNotFoundError:
        return ""
