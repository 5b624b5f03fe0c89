"""The parameters of the random effects' covariances, on a scale that suits an optimiser.

Each term's columns are standardised, so that a group's mean cross-products are the identity. The covariance of its
effects, relative to the errors' variance, is then L L' for a lower triangle L. A parameter is the inverse hyperbolic
sine of an entry of L. It may have either sign, so a variance of zero is an ordinary point of a smooth function, and a
large variance is on a logarithmic scale.
"""

import math
from collections.abc import Sequence

import numpy as np


class Parameters:
    """`widths` has the number of effects of each term. No standardised variance passes `largest_variance`."""

    def __init__(self, widths: Sequence[int], largest_variance: float) -> None:
        self.widths, self.largest_variance = list(widths), largest_variance
        self.limit = math.asinh(math.sqrt(largest_variance))
        self._entries = [np.tril_indices(width) for width in widths]
        self.on_diagonal = np.concatenate([rows == columns for rows, columns in self._entries])
        ends = np.cumsum([len(rows) for rows, _ in self._entries]).tolist()
        self.spans = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]

    def __len__(self) -> int:
        return len(self.on_diagonal)

    @property
    def are_variances(self) -> bool:
        """Whether there are no covariances."""
        return len(self) == len(self.widths)

    def roots(self, point: np.ndarray) -> list[np.ndarray]:
        """Each term's L."""
        values, roots = np.sinh(point), [np.zeros((width, width)) for width in self.widths]
        for root, entries, span in zip(roots, self._entries, self.spans, strict=True):
            root[entries] = values[span]
        return roots

    def point_of(self, covariances: Sequence[np.ndarray]) -> np.ndarray:
        """From each term's standardised covariance, which may be singular."""
        parts = []
        for covariance, entries in zip(covariances, self._entries, strict=True):
            values, vectors = np.linalg.eigh(covariance)
            upper = np.asarray(np.linalg.qr((vectors * np.sqrt(np.maximum(values, 0))).T, mode="r"))
            parts.append(upper.T[entries])
        return np.asarray(np.clip(np.arcsinh(np.concatenate(parts)), -self.limit, self.limit))

    def is_at_limit(self, point: np.ndarray) -> bool:
        return bool(np.abs(point).max() >= self.limit)


def standardising(values: np.ndarray, weights: np.ndarray | None, n_groups: int) -> np.ndarray:
    """The matrix by which a term's columns are multiplied to standardise them."""
    weighted = values if weights is None else values * np.sqrt(weights)[:, None]
    return np.asarray(np.linalg.inv(np.linalg.qr(weighted, mode="r")) * math.sqrt(n_groups))
