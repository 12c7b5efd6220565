"""How closely a mesh reproduces the Matérn correlation that it stands for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ..mesh.mesh import Mesh
from .matern import correlation
from .spde import mesh_correlation


@dataclass(frozen=True, eq=False)
class Comparison:
    """For each node: its distance from the node `reference`, and their correlation on the mesh and in theory."""

    reference: int
    practical_range: float
    distance: Floats
    on_mesh: Floats
    exact: Floats

    @property
    def largest_error(self) -> float:
        return float(np.abs(self.on_mesh - self.exact).max())

    def describe(self, unit: str) -> str:
        return (
            f"At the estimated range of {float(f'{self.practical_range:.3g}'):,.10g} {unit}, the mesh's correlation "
            f"with a central sample differs from the Matérn correlation by at most {self.largest_error:.2f}."
        )


def compare_with_matern(mesh: Mesh, points: Floats, practical_range: float) -> Comparison:
    """Compare at the node nearest the most central of `points`, since the very middle may hold no samples."""
    central = points[np.argmin(np.hypot(*(points - np.median(points, axis=0)).T))]
    reference = int(np.argmin(np.hypot(*(mesh.nodes - central).T)))
    distance = np.hypot(*(mesh.nodes - mesh.nodes[reference]).T)
    on_mesh = mesh_correlation(mesh, practical_range, reference)
    return Comparison(reference, practical_range, distance, on_mesh, correlation(distance, practical_range))
