"""Save a project as one file and open it again. docs/project-format.md specifies the format.

The field names in this package are the format's own, and stay as they are when the engine's
records change. Files of every version must open for ever.
"""

import io
import os
from typing import IO

from mfdag_core.analysis.stability import Stability
from mfdag_core.data.truth import Truth
from mfdag_core.errors import InputError
from mfdag_core.export.project_file.archive import Packer, unpacked
from mfdag_core.export.project_file.read import read_project
from mfdag_core.export.project_file.write import describe_project
from mfdag_core.export.writing import as_path, as_project, whole_file
from mfdag_core.fitting.result import Result
from mfdag_core.project import Project

SUFFIX = ".mfdag"


def save_project(
    path: str | os.PathLike[str],
    project: Project | Result,
    *,
    truth: Truth | None = None,
    stability: Stability | None = None,
) -> None:
    """Write a project, or a result with its data and settings, to a file such as "work.mfdag".

    `truth` and `stability` are saved with it. A file at `path` is replaced only once the new one
    is complete.
    """
    target, project = as_path(path), as_project(project, truth, stability)
    with whole_file(target) as file:
        _write(file, project)


def load_project(path: str | os.PathLike[str]) -> Project:
    """Open a file written by `save_project` or by the app. Nothing is fitted again."""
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
