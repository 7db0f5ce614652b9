"""Save a project as one file and open it again.

docs/reference/project-format.md specifies the format.

The field names in this package are the format's own, and stay as they are when the engine's
records change. Files of every version must open for ever.
"""

import io
import os
from typing import IO

from mfdag_core.data.truth import Truth
from mfdag_core.errors import InputError
from mfdag_core.graph.stability import Stability
from mfdag_core.project import Project
from mfdag_core.result import Result
from mfdag_core.saving.project_file.archive import Packer, unpacked
from mfdag_core.saving.project_file.read import read_project
from mfdag_core.saving.project_file.write import describe_project
from mfdag_core.saving.writing import as_path, as_project, whole_file

SUFFIX = ".mfdag"


def save_project(
    path: str | os.PathLike[str],
    project: Project | Result,
    *,
    truth: Truth | None = None,
    stability: Stability | None = None,
) -> None:
    """Write a project, or a result with its data and settings, to one file.

    Parameters
    ----------
    path : str or path
        Such as "work.mfdag". A file there is replaced only once the new one is complete.
    project : Project or Result
        What to save.
    truth : Truth, optional
        A known graph, as `simulate` returns it.
    stability : Stability, optional
        What `bootstrap` returned.

    Returns
    -------
    None

    Examples
    --------
    >>> import tempfile, pathlib, mfdag_core as mf
    >>> data, truth = mf.simulate(n_samples=60, n_nodes=3, n_times=10)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "work.mfdag")
    ...     mf.save_project(path, mf.fit(data), truth=truth)
    ...     path.exists()
    True
    """
    target, project = as_path(path), as_project(project, truth, stability)
    with whole_file(target) as file:
        _write(file, project)


def load_project(path: str | os.PathLike[str]) -> Project:
    """Open a project that this or any earlier mfdag saved. Nothing is fitted again.

    Parameters
    ----------
    path : str or path
        A file written by `save_project`, `export` or the app.

    Returns
    -------
    Project
        With its `data`, and the `result`, `stability` and `truth` that were saved.

    Examples
    --------
    >>> import tempfile, pathlib, mfdag_core as mf
    >>> result = mf.fit(mf.simulate(n_samples=60, n_nodes=3, n_times=10)[0])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     mf.save_project(path := pathlib.Path(folder, "work.mfdag"), result)
    ...     project = mf.load_project(path)
    >>> project.result.edges.equals(result.edges)
    True
    """
    try:
        with as_path(path).open("rb") as file:
            return _read(file)
    except OSError as error:
        raise InputError(
            f"The project {str(path)!r} cannot be opened: {error.strerror}. Check its path."
        ) from error


def project_bytes(project: Project) -> bytes:
    buffer = io.BytesIO()
    _write(buffer, project)
    return buffer.getvalue()


def project_from_bytes(content: bytes) -> Project:
    return _read(io.BytesIO(content))


def _write(file: IO[bytes], project: Project) -> None:
    packer = Packer()
    packer.write(file, describe_project(project, packer.add))


def _read(file: IO[bytes]) -> Project:
    with unpacked(file) as root:
        return read_project(root)
