"""The sites that can be dropped with the least loss."""

from __future__ import annotations

from typing import Any

from ..bridge import groups
from ..bridge.choices import read_saved_fit
from ..bridge.job import Job
from ..bridge.parameters import layer_output, text
from ..bridge.tables import write_sites
from ..core.products.maps.classes import Classes, shades
from ..core.progress import Stage
from ..provider import styling
from ..provider.compatibility import POINT_LAYER
from ..provider.translation import tr
from .base import Algorithm


class PruneSites(Algorithm):
    section = "decide"

    def displayName(self) -> str:
        return tr("Rank sites to drop")

    def definitions(self) -> list[Any]:
        keep = tr("The number of sites to be left, or the names of those that must stay, such as MW-1; MW-7.")
        return [
            groups.saved_fit_parameter(),
            groups.threshold_parameter(),
            text("KEEP", tr("Sites to keep"), keep),
            *groups.occasion_parameters(),
            layer_output("OUTPUT", tr("Sites to drop"), tr("Ranked, with the least missed first."), POINT_LAYER),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        from ..core.products.decisions.pruning import prune_sites

        fit, names = read_saved_fit(job), job.texts("KEEP")
        keep = names[0] if len(names) == 1 and ";" not in str(job.parameters["KEEP"]) else names
        pruning = prune_sites(fit, job.number("THRESHOLD"), keep, Stage(job.progress, 0.02, 0.98))
        write_sites(job, fit, pruning.sites, pruning.columns, whole=("rank",))
        labels = (tr("Up to 1% lost"), tr("1 – 5% lost"), tr("5 – 20% lost"), tr("Over 20% lost"), tr("Kept"))
        classes = Classes((0.01, 0.05, 0.2, 1e6), labels, (*shades("YlOrRd", 4, 0.05, 0.85), (0.1, 0.1, 0.1, 1.0)))
        style = styling.with_labels(styling.classified('coalesce("total_loss", 1e9)', classes), "rank")
        job.outputs.style("OUTPUT", tr("Sites to drop, by the map of {0}").format(pruning.title), style)
        return {}
