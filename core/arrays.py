"""Names for the array types in annotations."""

from __future__ import annotations

from typing import Any

from numpy.typing import NDArray

Floats = NDArray[Any]
Integers = NDArray[Any]
Booleans = NDArray[Any]
Labels = NDArray[Any]  # Of Python strings.
