"""The mesh, its quality, and the correlation that it carries beside the Matérn formula."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Floats
from ...modelling.fields.comparison import Comparison
from ...modelling.fields.matern import correlation
from ...modelling.mesh.mesh import Mesh
from ...modelling.mesh.quality import angles, longest_edges
from ...reading.coordinates.frame import Frame
from ...reading.samples.samples import Samples
from ...support.files import PathLike
from .figures import COLOURS, GREY, label, new_figure
from .page import Page, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def write_mesh_report(
    path: PathLike, samples: Samples, frame: Frame, mesh: Mesh, comparison: Comparison, command: str | None = None
) -> None:
    page = Page(f"Mesh for {samples.name}", f"{len(samples):,} samples")
    page.paragraph(comparison.describe(frame.unit))
    page.table(
        [
            ("Nodes", f"{len(mesh.nodes):,}"),
            ("Triangles", f"{len(mesh.triangles):,}"),
            ("Edge near the samples", f"{number(mesh.edge)} {frame.unit}"),
            ("Longest edge", f"{number(longest_edges(mesh).max())} {frame.unit}"),
            ("Smallest angle", f"{angles(mesh).min():.1f}°"),
        ]
    )
    page.figure(
        _draw_mesh(mesh, frame.project(samples.x, samples.y, samples.crs), comparison, frame.unit),
        "The mesh and the samples. The star is the node whose correlation is shown below.",
    )
    page.figure(
        _draw_quality(mesh, comparison, frame.unit),
        "Correlation and shape. Dots far from the curve mean that the mesh is too coarse for the range: lower "
        "MAX_EDGE or raise MAX_NODES. The mesh's covariance is divided by the field's variance, so it can exceed 1.",
    )
    if command:
        page.heading("To repeat this run")
        page.code(command)
    page.write(path)


def _draw_mesh(mesh: Mesh, points: Floats, comparison: Comparison, unit: str) -> Figure:
    figure, (axes,) = new_figure(height=7.0)
    axes.triplot(*mesh.nodes.T, mesh.triangles, color=GREY, linewidth=0.3)
    axes.plot(*points.T, ".", color=COLOURS[0], markersize=2)
    axes.plot(*mesh.nodes[comparison.reference], "*", color=COLOURS[1], markersize=12)
    axes.set_aspect("equal")
    label(axes, "", f"East, {unit}", f"North, {unit}")
    return figure


def _draw_quality(mesh: Mesh, comparison: Comparison, unit: str) -> Figure:
    figure, (curve, shapes) = new_figure(columns=2)
    distances = np.linspace(0, 2 * comparison.practical_range, 200)
    near = comparison.distance <= distances[-1]
    curve.plot(comparison.distance[near], comparison.on_mesh[near], ".", color=COLOURS[0], markersize=3, label="Mesh")
    curve.plot(distances, correlation(distances, comparison.practical_range), color=COLOURS[1], label="Matérn")
    curve.legend(frameon=False)
    label(curve, "Correlation with the starred node", f"Distance, {unit}")
    shapes.hist(angles(mesh).min(axis=1), bins=np.linspace(0, 60.001, 31), color=COLOURS[0])
    label(shapes, "Smallest angle of each triangle", "Degrees", "Triangles")
    return figure
