"""Write a result to a file, in the format that the file's extension names."""

import os
from pathlib import Path

from mfdag_core.data.truth import Truth
from mfdag_core.errors import InputError, check_choice, listed
from mfdag_core.graph.stability import Stability
from mfdag_core.project import Project
from mfdag_core.result import Result
from mfdag_core.saving.project_file import SUFFIX, load_project, save_project
from mfdag_core.saving.writing import as_path, whole_file, with_result

CONTENTS = {
    SUFFIX: ("project",),
    ".graphml": ("graph",),
    ".dot": ("graph",),
    ".dagitty": ("graph",),
    ".txt": ("tetrad",),
    ".svg": ("graph", "coefficients"),
    ".csv": ("edges", "adjacency", "curves", "tests", "groups"),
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
    """Write a result to a file, in the format that the file's extension names.

    Edges run from `source` to `target`, and matrices have sources in their rows. The app's Save
    and export page offers the same files.

    Parameters
    ----------
    result : Result or Project
        What `fit` or `load_project` returned. It is written at its own lambda. A project's
        drawings follow its positions, stability and filter.
    path : str or path-like
        The file to write. One that exists is replaced, once the new one is complete.

        - `.mfdag`: the project, with its data, as `save_project` writes it.
        - `.html`: a report, or the interactive graph. Neither needs a network.
        - `.svg`: the graph, or the heatmap of the paper's matrix C.
        - `.csv`: the edges, the adjacency matrix, the observed and reconstructed curves, or the
          tables of `edge_tests` and `compare_groups`.
        - `.graphml`, `.dot`: the graph with the columns of `Result.edges`, for Gephi, Cytoscape,
          NetworkX or Graphviz.
        - `.dagitty`: the graph as dagitty's model code.
        - `.txt`: the graph as Tetrad's graph text.
    what : str, optional
        Chooses where a format can hold several things, by default the first: "edges",
        "adjacency", "curves", "tests" or "groups" for `.csv`; "graph" or "coefficients" for `.svg`;
        "report" or "graph" for `.html`.
    truth : Truth, optional
        A known graph to compare with, as `simulate` returns it.
    stability : Stability, optional
        What `bootstrap` returned. It adds the columns `present`, `this_direction` and
        `resampled_at` to the edges.

    Returns
    -------
    None

    Raises
    ------
    InputError
        If the extension or `what` is unknown, or the file cannot be written.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import mfdag_core as mf
    >>> data, truth = mf.simulate("generic", n_samples=60, n_nodes=3, n_times=8, seed=0)
    >>> result = mf.fit(data)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "graph.txt")
    ...     mf.export(result, path)
    ...     print(*path.read_text().splitlines()[:2])
    Graph Nodes: X1;X2;X3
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
    from mfdag_core.saving.downloads import downloads  # It loads the drawing libraries.

    suffix = format_of(path)
    what = CONTENTS[suffix][0] if what is None else what
    check_choice(f"For {suffix}, what", what, CONTENTS[suffix])
    if suffix == SUFFIX:
        save_project(path, project)
    else:
        with whole_file(path) as file:
            file.write(downloads(project, saved_as)[what + suffix].content())


# Released programs reach these through the function, as in `mf.export.save_project`.
vars(export).update(load_project=load_project, save_project=save_project)
