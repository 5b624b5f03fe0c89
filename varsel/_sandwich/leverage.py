"""Corrects the scores of clusters, or of rows, for their pull on the fit."""

from collections.abc import Iterator

import numpy as np

# A cluster whose leverage in some direction is within this of 1 determines that direction alone.
_ALONE = 1e-8


def cluster_sums(values: np.ndarray, clusters: np.ndarray | None) -> np.ndarray:
    if clusters is None:
        return values
    from scipy import sparse

    return sparse.csr_array((np.ones(len(clusters)), (clusters, np.arange(len(clusters))))) @ values


class Leverage:
    """Works in coordinates in which the information is the identity. Without `clusters`, each row is one."""

    def __init__(self, roots: np.ndarray, clusters: np.ndarray | None) -> None:
        """`roots` is from `information_roots`."""
        n_rows, depth, self._width = roots.shape
        roots = roots.reshape(n_rows * depth, self._width)
        lengths = np.maximum(np.sqrt(np.einsum("ij,ij->j", roots, roots)), np.finfo(float).tiny)
        triangle = np.asarray(np.linalg.qr(roots, mode="r")) / lengths
        self._whitening, self._colouring = np.linalg.pinv(triangle) / lengths[:, None], triangle * lengths
        self._roots = (roots @ self._whitening).reshape(n_rows, depth, -1)
        self._clusters = np.arange(n_rows) if clusters is None else clusters
        self._order, self._sizes = np.argsort(self._clusters, kind="stable"), np.bincount(self._clusters)
        self._starts = np.cumsum(self._sizes) - self._sizes
        # No more clusters than parameters can have so much in all, so these are taken one by one.
        self._is_heavy = np.bincount(self._clusters, np.einsum("ijk,ijk->i", self._roots, self._roots)) > 1 - _ALONE
        self._heavy = {cluster: self._decomposed(cluster) for cluster in np.flatnonzero(self._is_heavy).tolist()}

    def _roots_of(self, clusters: np.ndarray) -> np.ndarray:
        """For each of these, which have one size, its rows' roots stacked."""
        rows = self._order[self._starts[clusters, None] + np.arange(self._sizes[clusters[0]])]
        return self._roots[rows].reshape(len(clusters), -1, self._roots.shape[2])

    def _decomposed(self, cluster: int) -> tuple[np.ndarray, np.ndarray]:
        """Its leverages, and their directions as rows."""
        roots = self._roots_of(np.array([cluster]))[0]
        if len(roots) > self._width:
            leverages, directions = np.linalg.eigh(roots.T @ roots)
            return leverages, directions.T
        _, values, directions = np.linalg.svd(roots, full_matrices=False)
        return values**2, directions

    def _light_by_size(self) -> Iterator[np.ndarray]:
        light = np.flatnonzero(~self._is_heavy)
        for size in np.unique(self._sizes[light]):
            yield light[self._sizes[light] == size]

    def lone_directions(self) -> np.ndarray:
        """As rows, the scores of unit information in the directions that one cluster alone determines."""
        found = [directions[leverages > 1 - _ALONE] for leverages, directions in self._heavy.values()]
        return np.vstack([np.empty((0, len(self._colouring))), *found]) @ self._colouring

    def corrected(self, sums: np.ndarray) -> np.ndarray:
        """The clusters' scores, enlarged so that the inverse information turns each into the jackknife's change.

        That is exact for least squares, and one step of Newton's method otherwise. The lone directions are left out.
        """
        scores = sums @ self._whitening
        for clusters in self._light_by_size():
            roots, own = self._roots_of(clusters), scores[clusters, :, None]
            transposed = roots.transpose(0, 2, 1)
            if roots.shape[1] < roots.shape[2]:  # Woodbury's identity makes the systems smaller
                own = own + transposed @ np.linalg.solve(np.eye(roots.shape[1]) - roots @ transposed, roots @ own)
            else:
                own = np.linalg.solve(np.eye(roots.shape[2]) - transposed @ roots, own)
            scores[clusters] = own[..., 0]
        for cluster, (leverages, directions) in self._heavy.items():
            factors = np.where(leverages > 1 - _ALONE, 0, 1 / np.maximum(1 - leverages, _ALONE))
            scores[cluster] += ((factors - 1) * (directions @ scores[cluster])) @ directions
        return scores @ self._colouring
