"""Names for the array and edge types used throughout."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]
Name = str | int
"""A node as users may give it. It stands for its text, never for a position."""
Pair = tuple[str, str]
"""An edge by name: (source, target)."""
