"""Answers that need the surface at many places at once: zones, hotspots and the next sites."""
