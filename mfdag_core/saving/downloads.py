"""Every file that a project can be exported as. Nothing is built until it is asked for."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from mfdag_core.analysis.significance import group_tests, link_tests, table_of
from mfdag_core.figures.graph_svg import graph_svg
from mfdag_core.figures.network_vis import graph_html
from mfdag_core.linalg import one_blas_thread
from mfdag_core.methods.multifun.coefficients import align, coefficients_of
from mfdag_core.methods.multifun.heatmaps import heatmap_svg
from mfdag_core.project import Project, truth_for_result
from mfdag_core.saving.graph_formats import dagitty, dot, graphml, tetrad
from mfdag_core.saving.project_file import SUFFIX, project_bytes
from mfdag_core.saving.report import report_html
from mfdag_core.saving.tables import adjacency_csv, csv_bytes, curves_csv, edges_csv

MOST_CURVE_ROWS = 5_000_000
"""About 600 MB of CSV. Past it, curves are exported a node at a time."""
_TYPES = {
    "csv": "text/csv",
    "dagitty": "text/plain",
    "dot": "text/vnd.graphviz",
    "graphml": "application/graphml+xml",
    "html": "text/html",
    "svg": "image/svg+xml",
    "txt": "text/plain",
}
_DATA_SUFFIX = re.compile(r"(\.(csv|tsv|txt|xlsx?|parquet|npz|zip|gz|mfdag))+$", re.IGNORECASE)


@dataclass(frozen=True)
class Download:
    file_name: str
    make: Callable[[], str | bytes]

    @property
    def mime(self) -> str:
        return _TYPES.get(self.file_name.rpartition(".")[2], "application/octet-stream")

    def content(self) -> bytes:
        with one_blas_thread():
            made = self.make()
        return made if isinstance(made, bytes) else made.encode(errors="backslashreplace")


def file_stem(label: str) -> str:
    """The label as the start of a file name that every system accepts."""
    return "_".join(re.findall(r"[^\W_]+", _DATA_SUFFIX.sub("", label)))[:50] or "project"


def downloads(project: Project, saved_as: str | None = None) -> dict[str, Download]:
    """The project file and, if there is a result, its exports at the result's lambda.

    `saved_as` names the project file in the report, in place of the name that it gets here.
    """
    result, stability, own = project.result, project.stability, file_stem(project.label) + SUFFIX
    files = {"project": Download(own, partial(project_bytes, project))}
    if result is None:
        return files
    truth, unit_free = truth_for_result(project), result.noise == "free"
    options, stem = project.draw_options, file_stem(project.result_label)
    makers: dict[str, Callable[[], str | bytes]] = {
        "report.html": partial(report_html, project, result, saved_as or own),
        "graph.html": partial(graph_html, result, truth, options),
        "graph.svg": partial(graph_svg, result, truth, options),
        "graph.graphml": partial(graphml, result, stability, options),
        "graph.dot": partial(dot, result, stability, options),
        "graph.dagitty": partial(dagitty, result, options),
        "tetrad.txt": partial(tetrad, result, options),
        "edges.csv": partial(edges_csv, result, stability),
        "tests.csv": lambda: csv_bytes([table_of(result, link_tests(result))]),
        "groups.csv": lambda: csv_bytes([table_of(result, group_tests(result))]),
        "adjacency.csv": partial(adjacency_csv, result, options),
        "curves.csv": partial(curves_csv, result),
        "coefficients.svg": lambda: heatmap_svg(
            coefficients_of(result, align(result, truth), unit_free)
        ),
    }
    return files | {name: Download(f"{stem}_{name}", make) for name, make in makers.items()}
