"""The outcome of a cross-validation, as plain data that can describe itself."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

from ...arrays import Floats, Integers
from ...modelling.model.transforms import Transform
from ...reading.coordinates.frame import Frame
from ...reading.samples.samples import Samples
from ...settings import FitSettings
from .scores import HeldOut, Scores, covered, log_scores

MODEL_LABEL = "Non-detects as censored values"


@dataclass(frozen=True)
class Fold:
    """The model that was chosen without one fold's samples."""

    n_held_out: int
    transform: Transform
    structure: str
    has_site_effect: bool
    mesh_nodes: int
    warnings: tuple[str, ...]

    def __str__(self) -> str:
        return (
            f"{self.n_held_out:,} samples held out; transform {self.transform.label}, {self.structure} field, "
            f"{'a' if self.has_site_effect else 'no'} site effect, {self.mesh_nodes:,} mesh nodes"
        )


@dataclass(frozen=True, eq=False)
class Variant:
    """One treatment of the non-detects: its predictions and scores, or the `failure` that prevented them."""

    name: str
    label: str
    held_out: HeldOut | None = None
    scores: Scores | None = None
    failure: str | None = None


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """The first of `variants` is the model itself, which always has scores. Log scores are on `scale`.

    `samples` are those that were held out and scored. `n_unpredictable` counts those that were held out in vain.
    """

    samples: Samples
    frame: Frame
    points: Floats
    settings: FitSettings
    threshold: float | None
    level: float
    block_size: float | None
    fold_of_row: Integers
    folds: tuple[Fold, ...]
    scale: Transform
    variants: tuple[Variant, ...]
    forecast: bool = False
    n_unpredictable: int = 0

    @property
    def held_out(self) -> HeldOut:
        return cast(HeldOut, self.variants[0].held_out)

    @property
    def scores(self) -> Scores:
        return cast(Scores, self.variants[0].scores)

    def columns(self) -> dict[str, Floats]:
        """What is known of each sample, under the names of the output's fields."""
        held_out = self.held_out
        return {
            "fold": self.fold_of_row + 1,
            "pred": held_out.prediction,
            "pred_lo": held_out.lower,
            "pred_hi": held_out.upper,
            "p_exceed": held_out.exceedance,
            "log_score": log_scores(held_out, self.samples, self.scale),
            "covered": covered(held_out, self.level),
            "pit_lo": held_out.pit_lower,
            "pit_hi": held_out.pit_upper,
        }

    def summary(self) -> list[str]:
        """The scores, in lines for a log."""
        lines = [f"Log scores are on the scale {self.scale.formula}. Lower is better, as it is for Brier scores."]
        for variant in self.variants:
            if variant.scores is not None:
                brier = "" if variant.scores.brier is None else f", Brier score {variant.scores.brier:.4f}"
                lines.append(
                    f"{variant.label}: log score {variant.scores.log_score:.3f}{brier}, "
                    f"coverage of the {100 * self.level:g}% interval {variant.scores.coverage:.1%}."
                )
        return lines

    def warnings(self) -> list[str]:
        """What to know before trusting the scores."""
        lines = [f"{item.label}: could not be fitted. {item.failure}" for item in self.variants if item.failure]
        total = len(self.samples)
        if self.n_unpredictable:
            lines.append(
                f"{self.n_unpredictable:,} held-out samples are not scored: they lie in a covariate class that no "
                "sample of the other folds lies in."
            )
        if self.scores.n_straddling:
            lines.append(
                f"The Brier score leaves out {self.scores.n_straddling:,} of {total:,} samples: they are censored "
                f"and could lie on either side of the threshold, {self.threshold:g}."
            )
        if self.scores.n_unscored:
            lines.append(
                f"The log score leaves out {self.scores.n_unscored:,} of {total:,} samples: a chosen transform "
                "gives no density at their values, which are 0 or less. Set TRANSFORM to one that suits them all."
            )
        folds_of: dict[str, list[str]] = {}
        for number, fold in enumerate(self.folds, 1):
            for line in fold.warnings:
                folds_of.setdefault(line, []).append(str(number))
        lines += [f"Fold{'s' * (len(found) > 1)} {', '.join(found)}: {line}" for line, found in folds_of.items()]
        return lines
