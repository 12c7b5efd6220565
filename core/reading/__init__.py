"""From users' files and columns to samples, boundaries and covariates."""
