"""Grids, and the maps written on them."""
