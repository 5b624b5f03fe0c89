"""Regression from correlations that no data could have exactly, because they are rounded or from other people.

Let z be the candidates' correlations with the response, times the root of n. If R is their own matrix, z has a mean of
R b and a covariance of R. Where R is inexact, let that covariance be V = inflation R + noise I. The likelihood of b is
then that of the cross-products R inv(V) R and R inv(V) z, in which a direction that R hardly has counts for nothing.
"""

from typing import NamedTuple

import numpy as np

# Noise is raised by this factor at a time until the candidates explain no more than all of the response.
_STEP = 1.25
# Eigenvalues have about this error, so there is never less noise.
LEAST_NOISE = 1e-10


class Spectrum(NamedTuple):
    """Of the candidates' correlations, with zeros for any negative eigenvalues."""

    values: np.ndarray
    vectors: np.ndarray
    # The least eigenvalue as it was.
    least: float

    @staticmethod
    def of(correlations: np.ndarray) -> "Spectrum":
        values, vectors = np.linalg.eigh(correlations)
        return Spectrum(values.clip(0), vectors, float(values[0]))

    def explained(self, with_response: np.ndarray, noise: float, inflation: float = 1.0) -> float:
        """The R-squared of all the candidates."""
        shares = (with_response @ self.vectors) ** 2 / (inflation * self.values + noise)
        return float(shares[self.values > 0].sum())

    def enough_noise(self, with_response: np.ndarray, noise: float, inflation: float = 1.0) -> float:
        noise = max(noise, LEAST_NOISE)
        while self.explained(with_response, noise, inflation) > 1:
            noise *= _STEP
        return noise

    def adjusted(self, with_response: np.ndarray, noise: float, inflation: float = 1.0) -> np.ndarray:
        """The covariances of the candidates and, last, of the response, whose variance is 1."""
        weighted = self.vectors * (self.values / (inflation * self.values + noise))
        own, xy = (weighted * self.values) @ self.vectors.T, weighted @ (with_response @ self.vectors)
        return np.block([[own / 2 + own.T / 2, xy[:, None]], [xy, 1.0]])
