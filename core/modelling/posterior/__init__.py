"""A finished fit, in memory and on disk."""
