"""Rasters that help to explain the measurements."""
