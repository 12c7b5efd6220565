"""Learning the posterior's shape before any draw is kept."""
