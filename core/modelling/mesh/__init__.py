"""Triangles around the sites, and finite elements on them."""
