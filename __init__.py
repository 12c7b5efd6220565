"""Nondetect: maps from measurements with non-detects."""
