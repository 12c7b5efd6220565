"""Random fields and example data whose truth is known."""
