"""Sparse Cholesky factors and what follows from them."""
