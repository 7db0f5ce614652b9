"""One NumPy array. An npz file is a zip of these."""

import io
import math

import numpy as np
from numpy.lib import format as npy

from mfdag_core.errors import InputError
from mfdag_core.reading.report import Report
from mfdag_core.reading.sources import File


def load(file: File, report: Report) -> np.ndarray:
    """A view of the file's bytes, so that nothing is allocated before the limits are checked."""
    stream = io.BytesIO(file.content)
    old = npy.read_magic(stream) == (1, 0)
    shape, fortran, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(
        stream
    )
    if dtype.hasobject:
        raise InputError(
            f"{file.name} holds pickled Python objects, which are never loaded because they "
            "can run code. Save numbers as floats and names with dtype=str."
        )
    if math.prod(shape) * max(dtype.itemsize, 1) > len(file.content) - stream.tell():
        raise ValueError("the array is shorter than its header says")
    return np.ndarray(shape, dtype, file.content, stream.tell(), order="F" if fortran else "C")
