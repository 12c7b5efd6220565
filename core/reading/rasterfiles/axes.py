"""What a raster's CRS says about its axes. None stands for local coordinates."""

from __future__ import annotations

import math

from ..coordinates.crs import is_geographic, parse_crs


def full_circle(crs: str | None) -> float:
    """The turn after which longitudes repeat, 360 in degrees, or 0 if the CRS is not geographic."""
    if crs is None or not is_geographic(crs):
        return 0.0
    return round(2 * math.pi / parse_crs(crs).axis_info[0].unit_conversion_factor, 6)


def unit_name(crs: str | None) -> str:
    """The axes' unit, in the plural."""
    if crs is None:
        return "map units"
    name = parse_crs(crs).axis_info[0].unit_name.lower().replace("us survey", "US survey")
    return name.replace("foot", "feet") if "foot" in name else name + "s"


def metres_per_unit(crs: str) -> float:
    """The length of the axes' unit. An angle is measured along the equator."""
    circle = full_circle(crs)
    return 40_075_017 / circle if circle else parse_crs(crs).axis_info[0].unit_conversion_factor
