"""What `save_project` and `export` share: their arguments, and a file that appears only whole."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO

from mfdag_core.data.truth import Truth
from mfdag_core.errors import InputError
from mfdag_core.graph.stability import Stability
from mfdag_core.project import Project
from mfdag_core.result import Result, check_stability


@contextmanager
def whole_file(path: Path) -> Iterator[IO[bytes]]:
    """A file to write. It takes the place of any at `path` only once it is complete."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".mfdag-{secrets.token_hex(8)}.tmp"
    try:
        try:
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.is_file():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"The file cannot be saved as {str(path)!r}: {error.strerror}. "
            "Choose a file name in a folder that you can write to."
        ) from error


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"path is a {type(path).__name__}. Give a file name, such as 'work.mfdag'. "
            "save_project takes the path first, and export takes it second."
        )
    return Path(path).expanduser()


def as_project(work: object, truth: Truth | None, stability: Stability | None) -> Project:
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


def with_result(
    work: object, truth: Truth | None, stability: Stability | None
) -> tuple[Project, Result]:
    project = as_project(work, truth, stability)
    if project.result is None:
        raise InputError("The project has no result. Fit its data first: fit(project.data).")
    check_stability(project.result, stability)
    return project, project.result
