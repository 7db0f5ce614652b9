"""One array, whose axes of samples and times are known, as a matrix for each function."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from mfdag_core.arrays import Floats
from mfdag_core.data.limits import check_size
from mfdag_core.data.reading.cells.times import heading_times
from mfdag_core.data.reading.cells.words import clean, role_of
from mfdag_core.data.reading.formats.stores.contents import Array
from mfdag_core.data.reading.guess.axes import Axes, axis_names, given_axis
from mfdag_core.data.reading.layouts.arrays.labels import Lists, by_length, plain, texts
from mfdag_core.data.reading.layouts.matrices import Matrix, matrix_name
from mfdag_core.data.reading.report import Report
from mfdag_core.errors import InputError


def node_matrices(
    name: str, array: Array, axes: Axes, lists: Lists, alone: bool, report: Report
) -> Iterator[Matrix]:
    """An array that is `alone` in its file is split into nodes, or there could be no graph."""
    shape = array.values.shape

    def labels(axis: int, role: str) -> np.ndarray | None:
        node, size = matrix_name(clean(name))[0], shape[axis] if axis >= 0 else 1
        own = array.labels.get(axis, lists.get((node, role), lists.get(("", role))))
        if own is None or len(own) == size:
            return by_length(lists, size) if own is None and role != "time" else own
        if role == "sample" or (node, role) in lists:
            raise InputError(
                f"Array {name!r} has {size} along its {role} axis, but {len(own)} labels for "
                "it. Give arrays of samples x functions x times."
            )
        if size > 1:
            report.note(f"The array of {role}s does not fit {name!r}, whose {role}s were numbered.")
        return None

    rest = [axis for axis in range(len(shape)) if axis not in (axes.sample, axes.time)]
    split = _node_axis(array, rest, alone, report)
    rest = [axis for axis in rest if axis not in split]
    n_nodes, n_functions = (math.prod(shape[axis] for axis in own) for own in (split, rest))
    n_samples, n_times = shape[axes.sample], shape[axes.time] if axes.time >= 0 else 1
    names = [name]
    if split:
        report.note(f"Array {name!r} was split into nodes along {axis_names(array)[split[0]]!r}.")
        names = [f"{name}{number + 1}" for number in range(n_nodes)]
        if (own := labels(split[0], "node" if rest else "function")) is not None:
            names = [label if alone else f"{name} {label}" for label in texts(own)]
    check_size(n_samples, dict.fromkeys(names, (n_functions, n_times)))
    order = [*split, axes.sample, *rest, *[axes.time] * (axes.time >= 0)]
    blocks = array.values.transpose(order).reshape(n_nodes, n_samples, n_functions, n_times)
    samples, stated = labels(axes.sample, "sample"), labels(axes.time, "time")
    times = np.arange(n_times, dtype=float) if stated is None else _times(name, stated, report)
    each = [labels(axis, "function") for axis in rest or [-1] * (not split)]
    named = [texts(own) for own in each if own is not None]
    for key, block in zip(names, blocks, strict=True):
        node, function = matrix_name(clean(key))
        stem = "" if function == node else function
        functions = (
            [function] if n_functions == 1 else [f"{stem}{n + 1}" for n in range(n_functions)]
        )
        if named and len(named) == len(each):
            functions = [" ".join(parts) for parts in product(*named)]
        for number, label in enumerate(functions):
            rows = None if samples is None else texts(samples)
            yield Matrix(f"Array {key!r}", node, label, rows, times, block[:, number].astype(float))


def _node_axis(array: Array, rest: list[int], alone: bool, report: Report) -> list[int]:
    """The axis that runs over nodes, if any does."""
    given, dims = given_axis(array, "node", report), axis_names(array)
    if given in rest or report.mapping.node == ():
        return [axis for axis in rest if axis == given]
    named = [axis for axis in rest if role_of(dims[axis]) == "node"]
    if len(rest) > 1 and not array.dims:
        return rest[:1]
    return (named or [axis for axis in rest if alone and array.values.shape[axis] > 1])[:1]


def _times(name: str, labels: np.ndarray, report: Report) -> Floats:
    if labels.dtype.kind in "mM":
        report.note(f"In {name!r}, t counts hours.")
        labels = plain(labels if labels.dtype.kind == "m" else labels - labels.min())
    if labels.dtype.kind not in "fiu":
        found = heading_times(texts(labels))
        if found is None or len(set(found[0])) > 1:
            report.note(f"The times of {name!r} are no numbers, so t counts them from 0.")
            return np.arange(len(labels), dtype=float)
        labels = found[1]
    if not np.isfinite(labels).all():
        raise InputError(f"The times of array {name!r} are not all numbers. Give finite numbers.")
    return labels.astype(float)
