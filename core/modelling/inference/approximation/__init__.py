"""The Gaussian approximation at one θ, and the θ that it favours."""
