"""Names for the array types in annotations, and one operation on them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]
Integers = NDArray[Any]
Booleans = NDArray[Any]
Labels = NDArray[Any]  # Of Python strings.


def clamp(values: Floats, least: Floats | float, most: Floats | float) -> Floats:
    """`np.clip` for inner loops. Before NumPy 1.25 that takes 30 µs even for one value."""
    return np.minimum(np.maximum(values, least), most)
