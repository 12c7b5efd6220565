"""What the latent model needs from each of its spatial fields."""

from __future__ import annotations

from typing import Protocol

from ...arrays import Floats, Integers


class Component(Protocol):
    """A zero-mean Gaussian vector of unit scale with a sparse precision that depends on a range.

    `rows` and `columns` place the precision's entries: one triangle only, and repeated places add up. The field at
    site i is the sum of `site_weights[i]` times the elements `site_nodes[i]`.
    """

    size: int
    rows: Integers
    columns: Integers
    site_nodes: Integers
    site_weights: Floats
    range_name: str
    sd_name: str

    def precision(self, log_range: float) -> Floats:
        """The entries at `rows` and `columns`."""

    def log_determinant(self, log_range: float) -> float:
        """Of that precision."""
