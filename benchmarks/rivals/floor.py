"""Kriging of uncensored data with the true parameters: on average, no method predicts better."""

from __future__ import annotations

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, cg

from ...core.arrays import Booleans, Floats
from .covariance import matern


def krige_grid(
    values: Floats, known: Booleans, spacing: float, *, mean: float, variance: float, phi: float, gamma: float
) -> Floats:
    """The surface's conditional mean on the whole grid, given `values` where `known`.

    A grid's covariance is a convolution, so conjugate gradients need only FFTs and never the matrix.
    """
    rows, columns = values.shape
    padded = (2 * rows, 2 * columns)
    down, across = (np.minimum(np.arange(size), size - np.arange(size)) for size in padded)
    spectrum = fft.rfft2(variance * gamma * matern(spacing * np.hypot(down[:, None], across), phi))

    def spread(weights: Floats) -> Floats:
        image = np.zeros(values.shape)
        image[known] = weights
        return fft.irfft2(fft.rfft2(image, padded) * spectrum, padded)[:rows, :columns]

    count = int(known.sum())
    covariance = LinearOperator(
        (count, count), lambda weights: spread(weights)[known] + variance * (1 - gamma) * weights, dtype=float
    )
    weights, failed = cg(covariance, values[known] - mean, atol=0.0)
    if failed:
        raise RuntimeError("Conjugate gradients did not converge.")
    return mean + spread(weights)
