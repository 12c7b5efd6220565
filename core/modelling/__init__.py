"""From samples to a fit."""
