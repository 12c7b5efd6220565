"""Everything that a fit knows, as plain data."""

from __future__ import annotations

from dataclasses import dataclass

from ...arrays import Floats
from ...reading.coordinates.boundary import Boundary
from ...reading.coordinates.frame import Frame
from ...reading.samples.places import Places
from ...reading.samples.samples import Samples
from ...settings import FitSettings
from ..inference.diagnostics import Diagnostics
from ..mesh.mesh import Mesh
from ..model.design import Design
from ..model.transforms import Transform
from .fields import FieldDraws, MeshDraws


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model.

    `points` holds each sample's place in the working frame. `parameters`, `coefficients` (draws, design columns)
    and each field's draws share one axis of equally weighted joint draws. Ranges are in the frame's unit; standard
    deviations and coefficients are on the model's scale. `traces` holds every kept step of each chain, as
    (chains, steps), with the paper's φ, τ and γ and with the coefficients in the user's units.

    `noise_kurtosis` is the excess kurtosis of a new measurement around the surface.
    `notes` explain the automatic choices. `warnings` includes those of the samples. `timings` is in seconds.
    """

    samples: Samples
    frame: Frame
    points: Floats
    boundary: Boundary
    settings: FitSettings
    transform: Transform
    design: Design
    fields: tuple[FieldDraws, ...]
    coefficients: Floats
    parameters: dict[str, Floats]
    traces: dict[str, Floats]
    diagnostics: Diagnostics
    range_resolved: bool
    noise_kurtosis: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    engines: dict[str, str]
    timings: dict[str, float]

    @property
    def places(self) -> Places:
        """The samples' places in the working frame."""
        return self.samples.places.moved(self.points)

    @property
    def mesh(self) -> Mesh:
        return next(field.mesh for field in self.fields if isinstance(field, MeshDraws))

    @property
    def structure(self) -> str:
        return "two-scale" if "local_sd" in self.parameters else "single"

    @property
    def has_site_effect(self) -> bool:
        return "site_sd" in self.parameters
