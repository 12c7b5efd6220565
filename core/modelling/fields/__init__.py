"""The kinds of Gaussian field that a model is built from."""
