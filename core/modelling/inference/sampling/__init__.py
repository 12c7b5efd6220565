"""The three methods of drawing from the posterior."""
