"""A laboratory's file as a point layer."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from qgis.core import (
    QgsExpression,
    QgsExpressionContext,
    QgsFeature,
    QgsProcessingParameterExpression,
    QgsProcessingParameterFile,
)

from ..bridge.choices import sample_counts
from ..bridge.groups import count_outputs
from ..bridge.job import Job, qgis_crs
from ..bridge.layers import point_geometry, read_settings
from ..bridge.outputs import make_fields
from ..bridge.parameters import boolean, crs, explained, layer_output, text
from ..bridge.sample_parameters import date_order_parameter, reading_parameters
from ..core.errors import InputError
from ..core.progress import Progress, Stage, checkpoint
from ..provider import styling
from ..provider.compatibility import POINT, POINT_LAYER, plain
from ..provider.translation import tr
from .base import Algorithm

if TYPE_CHECKING:
    from ..core.reading.tables.table import Table


class ImportTable(Algorithm):
    section = "prepare"

    def displayName(self) -> str:
        return tr("Import table")

    def definitions(self) -> list[Any]:
        formats = tr("Tables") + " (*.csv *.tsv *.txt *.xlsx *.xls *.ods *.ags *.zip);;" + tr("All files") + " (*.*)"
        guessed = tr("A column's name. Guessed from the names when empty.")
        optional = tr("A column's name. Guessed from the names when empty; write none to use no column.")
        return [
            explained(
                QgsProcessingParameterFile("INPUT", tr("File"), fileFilter=formats),
                tr("CSV, TSV, text, xlsx, xls, ods, AGS 4 or a ZIP of one, as the laboratory sent it."),
            ),
            text(
                "ANALYTE",
                tr("Analyte"),
                tr("The substance to keep, where a column names several. Separate several with ; or write * for all."),
            ),
            text("VALUE_FIELD", tr("Result column"), guessed),
            text("CENSOR_FIELD", tr("Non-detect flag column"), optional),
            text("LIMIT_FIELD", tr("Detection limit column"), optional),
            text("X_FIELD", tr("X or longitude column"), guessed),
            text("Y_FIELD", tr("Y or latitude column"), guessed),
            crs(
                "SOURCE_CRS",
                tr("CRS of X and Y"),
                tr("When empty, columns named longitude and latitude are EPSG:4326, and others local coordinates."),
            ),
            explained(
                QgsProcessingParameterExpression("FILTER", tr("Keep only rows where"), optional=True),
                tr("An expression over the file's columns, such as \"CHEMICAL\" = 'PFOS'."),
            ),
            boolean("WEST_POSITIVE", tr("West longitudes are written as positive"), tr("Changes their sign.")),
            text("SHEET", tr("Sheet"), tr("A workbook's sheet, by name or number from 1."), advanced=True),
            explained(
                QgsProcessingParameterFile("SITES", tr("File of sites"), fileFilter=formats, optional=True),
                tr("The sites' coordinates, if the results have none. They are joined by the site's name."),
                advanced=True,
            ),
            text("SITES_SHEET", tr("Sheet of sites"), tr("In the file of sites, or else in the file."), advanced=True),
            text("ENCODING", tr("Encoding"), tr("For text that is not Unicode, such as windows-1250."), advanced=True),
            *reading_parameters(),
            text("LOWER_FIELD", tr("Lower bound column"), optional, advanced=True),
            text("UPPER_FIELD", tr("Upper bound column"), optional, advanced=True),
            text("UNITS_FIELD", tr("Units column"), optional, advanced=True),
            text("ANALYTE_FIELD", tr("Analyte column"), optional, advanced=True),
            text("SITE_FIELD", tr("Site name column"), optional, advanced=True),
            text("DATE_FIELD", tr("Date column"), optional, advanced=True),
            date_order_parameter(),
            text("DEPTH_FIELD", tr("Depth column"), optional, advanced=True),
            text("DEPTH_TO_FIELD", tr("Bottom depth column"), optional, advanced=True),
            layer_output(
                "OUTPUT",
                tr("Samples"),
                tr("The file's columns, then those that the other algorithms read."),
                POINT_LAYER,
            ),
            *count_outputs(),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        from ..core.reading.tables.importing import import_table

        settings, source_crs = read_settings(job), job.crs("SOURCE_CRS")
        table, fields = _open(job, source_crs, Stage(job.progress, 0, 0.3))
        originals = {}
        for name in table.columns:
            checkpoint(job.progress)
            originals[name] = table.typed(name, settings.decimal_mark)
        kept, condition = table, (job.text("FILTER") or "").strip()
        if condition:
            kept = _apply_filter(condition, table, originals, job, Stage(job.progress, 0.3, 0.45))
        found = import_table(
            kept, fields, source_crs, settings, job.boolean("WEST_POSITIVE"), Stage(job.progress, 0.45, 0.55)
        )

        results, points = found.columns, np.vstack([samples.places.points for samples in found.parts])
        positions = table.positions(np.concatenate([samples.rows for samples in found.parts])).tolist()

        def rows() -> Any:
            for index, position in enumerate(positions):
                if not index % 1000:
                    job.progress.update(0.55 + 0.45 * index / len(positions))
                attributes = [cells[position] for _, cells in originals.values()]
                attributes += [cells[index] for _, cells in results.values()]
                yield point_geometry(*points[index]), attributes

        # A GeoPackage would take a column called fid for its key and number it anew.
        reserved = {name: f"{name}_original" for name in originals if name.lower() in ("fid", "geom")}
        schema = make_fields({reserved.get(name, name): kind for name, (kind, _) in originals.items()})
        schema = make_fields({name: kind for name, (kind, _) in results.items()}, schema)
        job.outputs.write_features("OUTPUT", schema, POINT, qgis_crs(found.parts[0].crs), rows())
        classes = {
            "=": (tr("Detect"), "#d95f02"),
            "<": (tr("Non-detect"), "#92c5de"),
            ">": (tr("Above a limit"), "#67001f"),
            "between": (tr("Interval"), "#7570b3"),
        }
        present = {sign: style for sign, style in classes.items() if sign in results["censor"][1]}
        name = ", ".join(samples.name for samples in found.parts[:4]) + "…" * (len(found.parts) > 4)
        job.outputs.style("OUTPUT", tr("Samples of {0}").format(name), styling.categories("censor", present))
        counts = [sample_counts(samples) for samples in found.parts]
        return {key: sum(each[key] for each in counts) for key in counts[0]}


def _open(job: Job, crs: str | None, progress: Progress) -> tuple[Table, dict[str, str]]:
    """The results, with their sites' columns if those are elsewhere, and the columns that have been chosen."""
    from ..core.reading.tables.files import read_results_and_sites, read_table
    from ..core.reading.tables.guessing import PARAMETERS
    from ..core.reading.tables.joining import join_sites

    path, sheet, encoding = job.text("INPUT"), job.text("SHEET") or "", job.text("ENCODING") or ""
    if path is None:
        raise InputError("INPUT is not set. Choose a file.")
    fields = {role: job.text(parameter) or "" for role, parameter in PARAMETERS.items()}
    apart = "" if job.text("SITES") else job.text("SITES_SHEET") or ""
    table, sites = read_results_and_sites(path, sheet, encoding, list(fields.values()), progress, apart)
    if job.text("SITES") or job.text("SITES_SHEET"):
        wanted = [fields[role] for role in ("x", "y", "site")]
        sites = read_table(job.text("SITES") or path, job.text("SITES_SHEET") or "", encoding, wanted, progress)
    return (table, fields) if sites is None else join_sites(table, sites, fields, crs, progress)


def _apply_filter(
    condition: str, table: Table, originals: dict[str, tuple[type, list[Any]]], job: Job, progress: Progress
) -> Table:
    expression = QgsExpression(condition)
    if expression.hasParserError():
        raise InputError(
            f"FILTER is not a valid expression: {' '.join(expression.parserErrorString().split())}. Put column names "
            "in double quotes and text in single quotes."
        )
    # The fields are named as the expression spells them, so that case and stray spaces do not matter here either.
    spellings = sorted(expression.referencedColumns())
    if expression.referencedColumns() & {"#!allattributes!#"}:
        spellings = list(originals)
    columns = [originals[table.find(name, "A column of FILTER")] for name in spellings]
    fields = make_fields({name: kind for name, (kind, _) in zip(spellings, columns)})
    context = QgsExpressionContext(job.context.expressionContext())
    context.setFields(fields)
    expression.prepare(context)
    feature = QgsFeature(fields)
    keep, undecided = np.zeros(len(table), dtype=bool), 0
    for index in range(len(table)):
        if not index % 5000:
            checkpoint(progress, index / len(table))
        feature.setAttributes([cells[index] for _, cells in columns])
        context.setFeature(feature)
        answer = plain(expression.evaluate(context))
        if expression.hasEvalError():
            raise InputError(f"FILTER fails in row {table.rows[index]}: {expression.evalErrorString()}. Correct it.")
        if not isinstance(answer, (bool, int, float, type(None))):
            raise InputError(
                f'FILTER gives "{answer}", not true or false. Write a test, such as "CHEMICAL" = \'PFOS\'.'
            )
        keep[index] = bool(answer)
        undecided += answer is None
    if not keep.any():
        raise InputError(
            f"There are no usable rows: FILTER keeps none of the {len(table):,}. Check its spelling and case."
        )
    progress.info(f"FILTER keeps {keep.sum():,} of the {len(table):,} rows.")
    if undecided:
        progress.warn(
            f"Rows left out because a cell that FILTER tests is blank: {undecided:,}. To keep them, add a test such "
            'as OR "column" IS NULL.'
        )
    return table.take(keep)
