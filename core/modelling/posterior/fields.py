"""Posterior draws of each component, with the field that carries them."""

from __future__ import annotations

from dataclasses import dataclass

from ...arrays import Floats
from ..fields.field import SURFACE, Field


@dataclass(frozen=True, eq=False)
class FittedComponent:
    """`shape` and `sd` name its parameters. `draws` is float32, (elements, draws), on the model's scale."""

    field: Field
    shape: tuple[str, ...]
    sd: str
    draws: Floats
    role: str = SURFACE
