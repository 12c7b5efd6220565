"""The latent Gaussian model, its priors and its censored likelihood."""
