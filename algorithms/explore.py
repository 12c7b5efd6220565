"""A report on the samples, before any map is made."""

from __future__ import annotations

from typing import Any

from ..bridge.choices import sample_counts
from ..bridge.groups import count_outputs, report_output, transform_parameter, workers_parameter
from ..bridge.job import Job
from ..bridge.layers import read_boundary, read_layer_samples
from ..bridge.sample_parameters import sample_parameters
from ..core.progress import Stage
from ..provider.translation import tr
from .base import Algorithm


class Explore(Algorithm):
    section = "prepare"

    def displayName(self) -> str:
        return tr("Explore samples")

    def definitions(self) -> list[Any]:
        return [*sample_parameters(), transform_parameter(), workers_parameter(), report_output(True), *count_outputs()]

    def execute(self, job: Job) -> dict[str, Any]:
        from ..core.products.reports.explore import write_explore_report
        from ..core.support.workers.runner import open_runner

        samples, boundary = read_layer_samples(job, Stage(job.progress, 0, 0.1)), read_boundary(job)
        path, transform = job.outputs.path("REPORT"), job.text("TRANSFORM") or "auto"
        if path is not None:
            with open_runner(job.integer("WORKERS"), progress=job.progress) as runner:
                progress = Stage(job.progress, 0.1, 1)
                write_explore_report(samples.of_analyte(0), path, transform, boundary, job.command(), runner, progress)
        return sample_counts(samples)
