"""Write a result to a file, in the format that the file's extension names."""

import os
from pathlib import Path

from mfdag_core.analysis.stability import Stability
from mfdag_core.data.truth import Truth
from mfdag_core.errors import InputError, check_choice, listed
from mfdag_core.export.project_file import SUFFIX, save_project
from mfdag_core.export.writing import as_path, whole_file, with_result
from mfdag_core.fitting.result import Result
from mfdag_core.project import Project

CONTENTS = {
    SUFFIX: ("project",),
    ".graphml": ("graph",),
    ".dot": ("graph",),
    ".svg": ("graph", "coefficients"),
    ".csv": ("edges", "adjacency", "curves"),
    ".html": ("report", "graph"),
}
"""What each format can hold. The first is the default."""


def export(
    result: Result | Project,
    path: str | os.PathLike[str],
    *,
    what: str | None = None,
    truth: Truth | None = None,
    stability: Stability | None = None,
) -> None:
    """Write a result, or a project's, as .mfdag, .graphml, .dot, .svg, .csv or .html.

    what        for .csv "edges", "adjacency" or "curves"; for .svg "graph" or "coefficients";
                for .html "report" or "graph". The first is the default.
    truth       a known graph to compare with, as `simulate` returns it.
    stability   what `bootstrap` returned.

    A file at `path` is replaced, once the new one is complete.
    """
    target = as_path(path)
    write(with_result(result, truth, stability)[0], target, what)


def format_of(path: Path) -> str:
    if (suffix := path.suffix.lower()) not in CONTENTS:
        raise InputError(f"{str(path)!r} names no known format. End it with {listed(CONTENTS)}.")
    return suffix


def write(
    project: Project, path: Path, what: str | None = None, saved_as: str | None = None
) -> None:
    """`saved_as` is the project file that a report's Python lines should open."""
    from mfdag_core.export.downloads import downloads  # It loads the drawing libraries.

    suffix = format_of(path)
    what = CONTENTS[suffix][0] if what is None else what
    check_choice(f"For {suffix}, what", what, CONTENTS[suffix])
    if suffix == SUFFIX:
        save_project(path, project)
    else:
        with whole_file(path) as file:
            file.write(downloads(project, saved_as)[what + suffix].content())
