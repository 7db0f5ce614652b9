"""Save a project as one file and open it again. docs/project-format.md specifies the format.

The field names in this package are the format's own, and stay as they are when the engine's
records change. Files of version 1 must open for ever.
"""

import io
import os
import secrets
from dataclasses import replace
from pathlib import Path
from typing import IO

from mfdag_core.analysis.stability import Stability
from mfdag_core.data.truth import Truth
from mfdag_core.errors import InputError
from mfdag_core.export.project_file.archive import Packer, unpacked
from mfdag_core.export.project_file.read import read_project
from mfdag_core.export.project_file.write import describe_project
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
    target = Path(os.path.realpath(_as_path(path)))
    project = _as_project(project, truth, stability)
    draft = target.parent / f".mfdag-{secrets.token_hex(8)}.tmp"
    try:
        with draft.open("xb") as file:
            try:
                _write(file, project)
                file.flush()
                os.fsync(file.fileno())
                file.close()
                if target.is_file():
                    draft.chmod(target.stat().st_mode)
                draft.replace(target)
            finally:
                file.close()
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"The project cannot be saved as {str(path)!r}: {error.strerror}. "
            "Choose a file name in a folder that you can write to."
        ) from error


def load_project(path: str | os.PathLike[str]) -> Project:
    """Open a file written by `save_project` or by the app. Nothing is fitted again."""
    try:
        with _as_path(path).open("rb") as file:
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


def _as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"path is a {type(path).__name__}. Give the file's path first, such as 'work.mfdag'."
        )
    return Path(path).expanduser()


def _as_project(work: object, truth: Truth | None, stability: Stability | None) -> Project:
    if isinstance(work, Result):
        work = Project(source=work.data, settings=work.settings, result=work)
    if not isinstance(work, Project):
        raise InputError(f"project is a {type(work).__name__}. Give a Project, or a fit's Result.")
    for name, given, kind, maker in (
        ("truth", truth, Truth, "simulate"),
        ("stability", stability, Stability, "bootstrap"),
    ):
        if given is not None and not isinstance(given, kind):
            raise InputError(f"{name} is a {type(given).__name__}. Give what {maker} returns.")
    return replace(work, truth=truth or work.truth, stability=stability or work.stability)
