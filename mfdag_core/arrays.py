"""Names for the array and edge types used throughout, and one way to index blocks."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Ints = NDArray[np.intp]
Moments = NDArray[np.complexfloating]
"""Each is a record's number plus i times a time in it, so that NumPy sorts by record, then time."""
Mask = NDArray[np.bool_]
Name = str | int
"""A node as users may give it. It stands for its text, never for a position."""
Pair = tuple[str, str]
"""An edge by name: (source, target)."""
Link = tuple[int, int]
"""An edge by position: (source, target)."""


def padded(starts: Ints, sizes: Ints) -> tuple[Ints, Floats | None]:
    """Indices of blocks as rows of one array, and 1 for real entries if any had to be padded."""
    offsets = np.arange(sizes.max())
    if sizes.min() == len(offsets):
        return starts[:, None] + offsets, None
    real = offsets < sizes[:, None]
    return starts[:, None] + offsets * real, real.astype(float)
