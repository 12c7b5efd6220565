"""The mesh that a fit would use, as a layer."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY, QgsProcessingOutputNumber

from ..bridge import groups
from ..bridge.choices import fit_settings, sample_counts
from ..bridge.job import Job, qgis_crs
from ..bridge.layers import read_boundary, read_layer_samples
from ..bridge.outputs import make_fields
from ..bridge.parameters import layer_output
from ..bridge.sample_parameters import sample_parameters
from ..core.arrays import Floats
from ..core.progress import Stage
from ..provider import styling
from ..provider.compatibility import POLYGON, POLYGON_LAYER
from ..provider.translation import tr
from .base import Algorithm

if TYPE_CHECKING:
    from ..core.modelling.mesh.mesh import Mesh
    from ..core.reading.coordinates.frame import Frame


class BuildMesh(Algorithm):
    section = "prepare"

    def displayName(self) -> str:
        return tr("Build mesh")

    def definitions(self) -> list[Any]:
        output = tr("The triangles, with their size, their smallest angle and the correlation that they carry.")
        return [
            *sample_parameters(),
            groups.transform_parameter(),
            *groups.mesh_parameters(advanced=False),
            groups.workers_parameter(),
            layer_output("OUTPUT", tr("Mesh"), output, POLYGON_LAYER),
            groups.report_output(),
            *groups.count_outputs(),
            QgsProcessingOutputNumber("MESH_NODES", tr("Mesh nodes")),
            QgsProcessingOutputNumber("RANGE", tr("Estimated range")),
            QgsProcessingOutputNumber("CORRELATION_ERROR", tr("Largest error of the mesh's correlation")),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        from ..core.modelling.fields.comparison import compare_with_matern
        from ..core.modelling.fitting import choose_mesh
        from ..core.reading.coordinates.frame import choose_frame
        from ..core.reading.samples.coverage import check_against_boundary
        from ..core.support.workers.runner import open_runner

        settings = fit_settings(job)
        samples, boundary = read_layer_samples(job), read_boundary(job)
        if boundary is not None:
            check_against_boundary(samples, boundary, choose_frame(samples.x, samples.y, samples.crs), job.progress)
        with open_runner(job.integer("WORKERS"), progress=job.progress) as runner:
            frame, mesh, practical_range = choose_mesh(samples, settings, runner, Stage(job.progress, 0.02, 0.8))
        points = frame.project(samples.x, samples.y, samples.crs)
        comparison = compare_with_matern(mesh, points, practical_range)
        job.progress.info(comparison.describe(frame.unit))

        at_nodes = {"distance": comparison.distance, "corr_mesh": comparison.on_mesh, "corr_true": comparison.exact}
        _write_triangles(job, frame, mesh, samples.crs, at_nodes)
        job.outputs.style("OUTPUT", tr("{0}: mesh").format(samples.name), styling.outline())
        if path := job.outputs.path("REPORT"):
            from ..core.products.reports.mesh import write_mesh_report

            write_mesh_report(path, samples, frame, mesh, comparison, job.command())
        return {
            **sample_counts(samples),
            "MESH_NODES": len(mesh.nodes),
            "RANGE": float(practical_range),
            "CORRELATION_ERROR": comparison.largest_error,
        }


def _write_triangles(job: Job, frame: Frame, mesh: Mesh, sample_crs: str | None, at_nodes: dict[str, Floats]) -> None:
    from ..core.modelling.mesh.quality import angles, areas, longest_edges

    columns = {"area": areas(mesh), "max_edge": longest_edges(mesh), "min_angle": angles(mesh).min(axis=1)}
    columns.update({name: values[mesh.triangles].mean(axis=1) for name, values in at_nodes.items()})
    # In degrees the triangles would look distorted, and be torn at the antimeridian.
    crs = frame.crs if qgis_crs(sample_crs).isGeographic() else sample_crs
    drawn = replace(mesh, nodes=np.column_stack(frame.unproject(mesh.nodes, crs)))
    shapes = (QgsGeometry.fromPolygonXY([[QgsPointXY(*xy) for xy in corners.tolist()]]) for corners in drawn.corners)
    rows = zip(shapes, np.column_stack(list(columns.values())).tolist())
    job.outputs.write_features("OUTPUT", make_fields(dict.fromkeys(columns, float)), POLYGON, qgis_crs(crs), rows)
