"""NumPy arrays from npy and npz files: one array a node, or one a column."""

import io
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.lib import format as npy

from mfdag_core.data.limits import check_size
from mfdag_core.data.reading.cells.words import clean, role_of
from mfdag_core.data.reading.layouts.matrices import Matrix, matrix_name
from mfdag_core.data.reading.report import Report
from mfdag_core.data.reading.sources import File, damage_refused
from mfdag_core.data.reading.table import cell_text
from mfdag_core.errors import InputError

Arrays = dict[str, np.ndarray]


def load_arrays(files: Sequence[File], report: Report) -> Arrays:
    arrays = {file.name.removesuffix(".npy"): _load(file) for file in files}
    if len(arrays) < len(files):
        raise InputError("Two of the arrays have the same name. Rename one.")
    for name in [name for name, array in arrays.items() if not array.ndim or not array.size]:
        report.note(f"Left out array {name!r}, which holds one value or none.")
        del arrays[name]
    return arrays


def as_frame(arrays: Arrays) -> pd.DataFrame | None:
    """The arrays as a table, if they are its columns or one array of records."""
    first: np.ndarray = next(iter(arrays.values()), np.empty((0, 0)))
    if len(arrays) == 1 and first.ndim == 1 and first.dtype.names:
        arrays = {name: first[name] for name in first.dtype.names}
    if first.ndim != 1 or any(a.shape != first.shape or a.dtype.names for a in arrays.values()):
        return None
    return pd.DataFrame({name: a.astype(a.dtype.newbyteorder("=")) for name, a in arrays.items()})


def as_matrices(arrays: Arrays, report: Report) -> list[Matrix]:
    """Arrays are (N, L, T), (N, T) or (N,). Others may name their samples, functions and times."""
    about: dict[tuple[str, str], np.ndarray] = {}
    curves: Arrays = {}
    for name, array in arrays.items():
        if array.ndim == 1 and (key := _described(name, arrays)):
            about[key] = array
        elif array.dtype.kind not in "fiub" or array.ndim > 4:
            report.note(f"Left out array {name!r}, which is not an array of curves.")
        elif array.ndim == 4:
            report.note(f"Array {name!r} was read as samples x nodes x functions x times.")
            check_size(len(array), dict.fromkeys(map(str, range(array.shape[1])), array.shape[2:]))
            curves.update({f"{name}{j + 1}": array[:, j] for j in range(array.shape[1])})
        else:
            curves[name] = np.expand_dims(array, tuple(range(1, 4 - array.ndim)))
    if not curves:
        raise InputError("The file holds no array of numbers. Save one N x L x T array a node.")
    for name, array in curves.items():
        check_size(len(array), {name: (array.shape[1], array.shape[2])})
    return [
        matrix for name, array in curves.items() for matrix in _split(name, array, about, report)
    ]


def _load(file: File) -> np.ndarray:
    with damage_refused(file.name, SyntaxError, TypeError, OverflowError):
        stream = io.BytesIO(file.content)
        old = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
        if dtype.hasobject:
            raise InputError(
                f"{file.name} holds pickled Python objects, which are never loaded because they "
                "can run code. Save numbers as floats and names with dtype=str."
            )
        if math.prod(shape) * max(dtype.itemsize, 1) > len(file.content):
            raise ValueError("the array is shorter than its header says")
        return npy.read_array(io.BytesIO(file.content), allow_pickle=False)


def _described(name: str, arrays: Arrays) -> tuple[str, str] | None:
    """The node ("" for all) and the axis that an array such as "t" or "speed__t" labels."""
    node, _, word = name.rpartition("_")
    node = node.rstrip("_")
    if role_of(name) in ("sample", "time", "function"):
        return "", str(role_of(name))
    if role_of(word) in ("time", "function") and any(
        matrix_name(n)[0] == node for n in arrays if n != name
    ):
        return node, str(role_of(word))
    return None


def _split(
    name: str, array: np.ndarray, about: dict[tuple[str, str], np.ndarray], report: Report
) -> list[Matrix]:
    node, function = matrix_name(clean(name))

    def axis(role: str, size: int) -> np.ndarray | None:
        labels = about.get((node, role), about.get(("", role)))
        if labels is None or len(labels) == size:
            return labels
        if role == "sample" or (node, role) in about:
            raise InputError(
                f"Array {name!r} has {size} along its {role} axis, but {len(labels)} labels for "
                "it. Give arrays of samples x functions x times."
            )
        if size > 1:
            report.note(f"The array of {role}s does not fit {name!r}, whose {role}s were numbered.")
        return None

    def texts(labels: np.ndarray | None) -> list[str] | None:
        return None if labels is None else [clean(cell_text(label)) for label in labels]

    n_samples, n_functions, n_times = array.shape
    samples, times = texts(axis("sample", n_samples)), axis("time", n_times)
    functions = texts(axis("function", n_functions))
    if functions is None:
        stem = "" if function == node else function
        functions = (
            [function] if n_functions == 1 else [f"{stem}{n + 1}" for n in range(n_functions)]
        )
    if times is not None and (times.dtype.kind not in "fiu" or not np.isfinite(times).all()):
        raise InputError(f"The times of array {name!r} are not all numbers. Give finite numbers.")
    times = np.arange(n_times, dtype=float) if times is None else times.astype(float)
    return [
        Matrix(f"Array {name!r}", node, label, samples, times, array[:, number].astype(float))
        for number, label in enumerate(functions)
    ]
