"""One self-contained HTML page about a result. It has no script and fetches nothing."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from importlib.resources import files

import numpy as np

from mfdag_core.analysis.checks import diagnose
from mfdag_core.analysis.data_checks import Fault, check_data
from mfdag_core.analysis.permutation import ALPHA
from mfdag_core.analysis.reconstruction import explained_shares
from mfdag_core.analysis.residual_products import is_stepwise
from mfdag_core.analysis.significance import Tests, are_ready, group_tests, link_tests
from mfdag_core.data.preparation import homes_of
from mfdag_core.data.truth import Truth, compare
from mfdag_core.errors import InputError, counted
from mfdag_core.figures.chart_svg import chart_svg
from mfdag_core.figures.data import contents, reading_notes
from mfdag_core.figures.edge import edge_views
from mfdag_core.figures.graph_svg import graph_svg
from mfdag_core.figures.labels import curve_name, extent_of, span
from mfdag_core.figures.markup import escaped, tag
from mfdag_core.figures.network import true_pairs
from mfdag_core.figures.significance import (
    BANDS,
    by_p,
    difference_view,
    differences_table,
    groups_headline,
    link_stretch,
    link_view,
    p_text,
)
from mfdag_core.figures.wording import (
    best_first,
    direction_summary,
    driver_summary,
    grades_note,
    headline,
    remarks_on,
)
from mfdag_core.graph.constraints import Constraints
from mfdag_core.graph.stability import Stability
from mfdag_core.interface.method import Diagnostic, View
from mfdag_core.methods.multifun.coefficients import align, coefficients_of
from mfdag_core.methods.multifun.heatmaps import heatmap_svg
from mfdag_core.progress import Monitor
from mfdag_core.project import Project, truth_for_result
from mfdag_core.result import Result
from mfdag_core.saving.methods_text import methods_paragraph, references
from mfdag_core.settings import Settings
from mfdag_core.version import __version__

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_MOST_NODES_IN_HEATMAP = 60
_MOST_FAULTS = 10
_MOST_PICTURES = 80

_ALWAYS = ("lam", "method", "noise")
_ADVICE = re.compile(r' Set "\w+"| To change this, use “')
"""On how to read the file otherwise, which is of no use to whoever reads the report."""


def report_html(project: Project, result: Result, project_file: str) -> str:
    """`result` is the project's. `project_file` is the name that the Python lines open."""
    result.fitted_by.prepare(result, Monitor())
    truth, stability = truth_for_result(project), project.stability
    title = project.result_label or "mfdag report"
    # The tests of a large graph can take minutes, which only a study is sure to be worth.
    is_study = bool(result.data.subjects or result.data.groups)
    links = link_tests(result) if is_study or are_ready(result, link_tests) else None
    groups, comparison = _groups(result)
    sections = {
        "Graph": graph_svg(result, truth, project.draw_options) + _against_truth(result, truth),
        "Edges": _edges(result, stability, links),
        "Groups": comparison,
        "Diagnostics": _diagnostics(result),
        "Effects": _effects(result, links),
        "Nodes": _nodes(result) + _left_out(project, result),
        "Coefficients": _coefficients(result, truth),
        "Settings": _table(("Setting", "Value"), _settings(result)),
        "Methods": _methods(result, links, groups),
        "Repeat this fit": _note(f"Save the project as {project_file}, then run in Python:")
        + tag("pre", escaped(python_lines(result, stability, project_file))),
    }
    body = [tag("h1", escaped(title)), tag("p", escaped(_summary(result)))]
    if project.out_of_date:
        warning = "The data or settings were changed after this fit. This report shows the fit."
        body.append(tag("p", warning, class_="warning"))
    body += [f"{tag('h2', name)}\n{content}" for name, content in sections.items() if content]
    body.append(_note(f"Made with mfdag {__version__}."))
    style = (files(__package__) / "report.css").read_text(encoding="utf-8")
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
    count, rest = headline(result)
    sentences = [
        f"{count}{rest}",
        grades_note(result),
        f"The edges join {counted(len(result.data.nodes), 'node')}, and were found at lambda "
        f"{result.lam:g} from {extent_of(result.data)}. An arrow runs from a node to one "
        "that it appears to drive, assuming that no common cause was left out. A supported "
        "direction says which way a link runs if it is real, and not that it is real.",
        driver_summary(result),
    ]
    return " ".join(filter(None, sentences))


def _against_truth(result: Result, truth: Truth | None) -> str:
    true = true_pairs(result, truth)
    if true is None:
        return ""
    found = compare(result.pairs, true)
    return _note(
        f"Against the known graph: {len(found.right)} right, {len(found.reversed)} reversed, "
        f"{len(found.extra)} extra, {len(found.missed)} missed. F1 is {found.f1:.2f}."
    )


def _check(found: Diagnostic | Fault) -> str:
    return f"{escaped(found.finding)} {tag('em', escaped(found.remedy))}"


def _diagnostics(result: Result) -> str:
    checks = [_check(doubt) for doubt in diagnose(result)]
    faults = [_check(fault) for fault in check_data(result.data)]
    checks += faults[:_MOST_FAULTS] + ["More functions have such faults."] * (
        len(faults) > _MOST_FAULTS
    )
    read = [_ADVICE.split(notice)[0] for notice in reading_notes(result.data)]
    notices = [escaped(notice) for notice in (*read, *result.notices)]
    text = _list(checks) if checks else tag("p", "None of the checks found cause for doubt.")
    return text + (tag("p", "Notes from reading and fitting:") + _list(notices) if notices else "")


def _edges(result: Result, stability: Stability | None, links: Tests | None) -> str:
    if not result.links:
        return tag("p", "There is no edge at this lambda.")
    pairs, edges = zip(*best_first(result), strict=True)
    columns = {
        "Grade": [edge.grade for edge in edges],
        "Source": [source for source, _ in pairs],
        "Target": [target for _, target in pairs],
        "Which way": [direction_summary(edge.direction) for edge in edges],
        "Strength": [f"{edge.weight:.2f}" for edge in edges],
        "Also": [remarks_on(edge) for edge in edges],
    }
    note = (
        f"{grades_note(result)} Strength runs from 0 to 1: how closely the target follows the "
        "source, beyond its other causes."
    )
    if any(edge.feedback for edge in edges):
        note += " Feedback: the target also acts back on the source, later."
    if stability is not None and stability.names == result.data.names:
        lam, total = stability.at(result.lam).lam, stability.n_resamples
        counts = stability.counts[stability.lams.index(lam)]
        for name, table in (("Present", counts + counts.T), ("This direction", counts)):
            columns[name] = [f"{table[edge.source, edge.target]} of {total}" for edge in edges]
        note += f" Present and This direction count resamples, fitted at lambda {lam:g}."
    else:
        note += " Stability was not checked."
    if links is not None:
        found = [(edge.target, links.findings[edge.source, edge.target]) for edge in edges]
        columns["Corrected p"] = [p_text(one.p_corrected) for _, one in found]
        columns["Shows at t"] = [link_stretch(result, target, one) for target, one in found]
        note += f" The p-values are corrected over all pairs of nodes. {' '.join(links.notices)}"
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    return _note(note.strip()) + _table(list(columns), zip(*columns.values(), strict=True))


def _groups(result: Result) -> tuple[Tests | None, str]:
    """The comparison if it can be made, and its section."""
    if not result.data.groups:
        return None, ""
    try:
        tests = group_tests(result)
    except InputError as error:
        return None, tag("p", escaped(f"The groups were not compared. {error}"))
    table = differences_table(result, tests)
    shown = [row for row in by_p(tests) if row[1].p_corrected <= ALPHA] or by_p(tests)[:1]
    views = [difference_view(result, *row) for row in shown[:_MOST_PICTURES]]
    notices = [notice for notice in tests.notices if notice != tests.too_few]
    parts = [
        tag("p", tag("strong", escaped(groups_headline(result, tests)))),
        _note(" ".join(["The corrected p holds for all rows together.", *notices])),
        _table(list(table.columns), table.itertuples(index=False)),
        *(_picture(view, _note(view.caption)) for view in views if view.figure),
    ]
    return tests, "\n".join(parts)


def _effects(result: Result, links: Tests | None) -> str:
    """What a click on each edge shows in the app."""
    rows: list[str] = []
    for pair, edge in best_first(result):
        heading = tag("strong", escaped(" → ".join(pair))) + f" ({edge.grade})" * bool(edge.grade)
        views, key = [*edge_views(result, *pair).values()], (edge.source, edge.target)
        if links is not None and len(rows) < _MOST_PICTURES:
            views.insert(0, link_view(result, key, links.findings[key]))
        for view in (view for view in views if view.in_report and view.figure is not None):
            rows.append(_picture(view, before=tag("p", heading), drawn=len(rows) < _MOST_PICTURES))
    note = "In the data's own units, if the arrow is right. A response holds other causes fixed."
    if links is not None and not is_stepwise(result):
        note += f" Along the trial, the stretch in which a link shows is shaded. {BANDS}"
    return _note(note) + "\n".join(rows) if rows else ""


def _picture(view: View, after: str = "", before: str = "", drawn: bool = True) -> str:
    """Beside its sentence, which has this markup around it."""
    sentence = view.sentence()
    picture = chart_svg(view.figure(), sentence) if drawn and view.figure else ""
    words = before + tag("p", escaped(sentence)) + after
    return tag("div", picture + tag("div", words), class_="effect")


def _methods(result: Result, links: Tests | None, groups: Tests | None) -> str:
    paragraph = methods_paragraph(result, links, groups)
    return tag("p", escaped(paragraph)) + _list(map(escaped, references(paragraph)))


def _nodes(result: Result) -> str:
    rows, children = [], {target for _, target in result.pairs}
    more = result.fitted_by.node_columns(result)
    for j, node in enumerate(result.data.nodes):
        shares = explained_shares(result, node.name)
        rows.append(
            [
                node.name + " (log scale)" * (node.name in result.settings.log),
                contents(node),
                len(node.times),
                result.k[node.name],
                f"{np.isnan(node.values).mean():.1%}",
                f"{shares.reconstructed.mean():.0%}",
                f"{shares.from_parents.mean():.0%}" if node.name in children else "no parents",
                *(column[j] for column in more.values()),
            ]
        )
    heads = ("Node", "Functions", "Times", "K", "Gaps", "Reconstructed", "From parents")
    note = "Reconstructed and From parents are shares of the variation around what is usual."
    return _note(f"{note} {result.wording.nodes}".strip()) + _table([*heads, *more], rows)


def _left_out(project: Project, result: Result) -> str:
    """What was read and not fitted. A cause among these would be a hidden one."""
    names = [node.name for node in result.data.spare]
    if not project.data_changed:
        homes = homes_of(project.ungrouped, project.groups)
        for node in project.ungrouped.nodes:
            out = [f for f in node.functions if homes[node.name, f] is None]
            whole = len(out) == len(node.functions)
            names += [node.name] if whole else [curve_name(node, function) for function in out]
    return tag("p", escaped(f"Left out of the fit: {', '.join(names)}.")) if names else ""


def _coefficients(result: Result, truth: Truth | None) -> str:
    if not result.links or len(result.data.nodes) > _MOST_NODES_IN_HEATMAP:
        return ""
    view = coefficients_of(result, align(result, truth), result.noise == "free")
    note = "The matrix C of the paper's model, fitted on this graph. No figure above rests on it."
    return ("" if result.answers_from_paper else _note(note)) + heatmap_svg(view)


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
    lag = settings.max_lag
    options = {
        "max_lag": (
            "Longest delay",
            "chosen from the data" if lag is None else span(result.data, lag),
        ),
        "background": ("Background", "taken out" if settings.background else "left in"),
        "threshold": ("Threshold", f"{settings.threshold:g}"),
    }
    rows += [row for name, row in options.items() if name in result.fitted_by.options]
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


def _table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(cell: str, values: Sequence[object]) -> str:
        return tag("tr", "".join(tag(cell, escaped(value)) for value in values))

    body = "\n".join(line("td", row) for row in rows)
    return tag("table", tag("thead", line("th", heads)) + tag("tbody", body))


def _list(items: Iterable[str]) -> str:
    return tag("ul", "".join(tag("li", item) for item in items))


def _note(text: str) -> str:
    return tag("p", escaped(text), class_="note")


def python_lines(result: Result, stability: Stability | None, project_file: str) -> str:
    """The data comes from the saved project, as that holds it exactly as it was fitted."""
    settings, default = replace(result.settings, lam=result.lam), Settings()
    arguments = [
        f"    {field.name}={_source(value)},"
        for field in fields(Settings)
        if (value := getattr(settings, field.name)) != getattr(default, field.name)
        or field.name in _ALWAYS
    ]
    lines = [
        "import mfdag_core as mf",
        "",
        "# The data as fitted. For other data: mf.read_data(path)",
        f"data = mf.load_project({project_file!r}).result.data",
        "result = mf.fit(",
        "    data,",
        *arguments,
        ")",
        "print(result.edges)",
    ]
    lines += ["print(mf.edge_tests(result))"] * bool(result.data.subjects)
    lines += ["print(mf.compare_groups(result))"] * (len({*result.data.groups}) > 1)
    if stability is not None:
        there = "result" if stability.lam == result.lam else f"result.at({float(stability.lam)!r})"
        count = stability.n_resamples + stability.n_failed
        options = f"block={stability.block}, seed={stability.seed}"
        lines.append(f"stability = mf.bootstrap({there}, {count}, {options})")
    return "\n".join([*lines, ""])


def _source(value: object) -> str:
    if isinstance(value, Constraints):
        given = [
            f"        {field.name}={_source(part)},\n"
            for field in fields(Constraints)
            if (part := getattr(value, field.name))
        ]
        return f"mf.Constraints(\n{''.join(given)}    )"
    if isinstance(value, Mapping):
        return repr(dict(value))
    if isinstance(value, tuple):
        return f"[{', '.join(map(_source, value))}]"
    return repr(value)
