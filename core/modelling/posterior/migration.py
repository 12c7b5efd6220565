"""The documents of earlier formats, rewritten as the current one. Their arrays need no change."""

from __future__ import annotations

from typing import Any

from ...support.archive import Record, require

_DECLARED_IN_1 = {
    "range": {"label": "Practical range", "unit": "length"},
    "field_sd": {"label": "SD of the regional field", "unit": "value"},
    "local_range": {"label": "Practical range of the local field", "unit": "length"},
    "local_sd": {"label": "SD of the local field", "unit": "value"},
    "site_sd": {"label": "SD of the site effect", "unit": "value"},
    "nugget_sd": {"label": "SD of the noise", "unit": "value"},
}
_SETTINGS_IN_1 = {"anisotropy": "off", "smoothness": 1.0, "boundary_is_barrier": False, "select_covariates": False}
_ANY_FIELD_IN_1 = {"role": "surface", "geometry": {"azimuth": 0.0, "ratio": 1.0}}
_FIELDS_IN_1: dict[str, dict[str, Any]] = {
    "mesh": {"shape": ["range"], "sd": "field_sd"},
    "knots": {"shape": ["local_range"], "sd": "local_sd", "smoothness": 1.0, "exact": False, "cell": 0.0, "earlier": 8},
}


def from_format_1(document: Record) -> Record:
    """There each kind of field implied its parameters, and the site effect was always independent."""
    fields = document.records("fields")
    kinds = [field.get("kind", str) for field in fields]
    require(kinds in (["mesh"], ["mesh", "knots"]), f"its fields are {kinds}")
    return document.changed(
        fields=[{**field.content, **_FIELDS_IN_1[kind], **_ANY_FIELD_IN_1} for field, kind in zip(fields, kinds)],
        samples={**document.record("samples").content, "columns": []},
        settings={**document.record("settings").content, **_SETTINGS_IN_1},
        design={**document.record("design").content, "effects": []},
        estimates={},
        others=[],
        declared=_DECLARED_IN_1,
        offset_sd="site_sd" if "site_sd" in document.sequence("parameters", str) else None,
    )
