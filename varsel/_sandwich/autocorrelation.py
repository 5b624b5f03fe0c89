"""The long-run covariance of scores in the order of time.

It is that of Andrews (1991), Econometrica 59, 817-858: the quadratic spectral kernel, with the bandwidth that would be
best if each series were autoregressive of order 1.
"""

import numpy as np

# Andrews's constant for that kernel.
_BANDWIDTH_FACTOR = 1.3221
# The kernel is 3 (sin(z) / z - cos(z)) / z**2, where z is this times the lag over the bandwidth.
_FREQUENCY = 6 * np.pi / 5
# A series whose variance is under this share of the largest has nothing but rounding.
_NO_VARIANCE = 1e-20


def _bandwidth(correlations: np.ndarray, innovation_variances: np.ndarray, n_rows: int) -> float:
    spectra = innovation_variances**2 / (1 - correlations) ** 4
    if not spectra.any():
        return 0.0
    curvature = np.average(4 * correlations**2 / (1 - correlations) ** 4, weights=spectra)
    return float(_BANDWIDTH_FACTOR * (curvature * n_rows) ** 0.2)


def bandwidth_by_column(scores: np.ndarray) -> float:
    """Each column counts by its own variance, as in R's sandwich."""
    before, after = scores[:-1] - scores[:-1].mean(axis=0), scores[1:] - scores[1:].mean(axis=0)
    correlations = (before * after).sum(axis=0) / np.maximum((before**2).sum(axis=0), np.finfo(float).tiny)
    variances = ((after - correlations * before) ** 2).mean(axis=0)
    return _bandwidth(correlations, variances / max(variances.max(initial=0), np.finfo(float).tiny), len(scores))


def invariant_bandwidth(scores: np.ndarray) -> float:
    """That of the uncorrelated combinations with the most and least autocorrelation, which no recoding changes."""
    basis, lengths, _ = np.linalg.svd(scores / np.maximum(np.linalg.norm(scores, axis=0), np.finfo(float).tiny), False)
    basis = basis[:, lengths**2 > _NO_VARIANCE * lengths.max() ** 2]
    lagged = basis[1:].T @ basis[:-1]
    correlations = np.linalg.eigvalsh((lagged + lagged.T) / 2)
    return _bandwidth(correlations, 1 - correlations**2, len(scores))


def kernel_weights(bandwidth: float, n_rows: int) -> np.ndarray:
    """For the lags from 1 - n_rows to n_rows - 1."""
    from scipy.special import spherical_jn

    weights = np.zeros(n_rows - 1)
    if bandwidth:
        z = _FREQUENCY * np.arange(1, n_rows) / bandwidth
        weights = 3 * spherical_jn(1, z) / z
    return np.concatenate([weights[::-1], [1.0], weights])


def long_run_products(scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    from scipy import fft

    n_rows, length = len(scores), fft.next_fast_len(len(weights), real=True)
    spectrum = fft.rfft(scores, length, axis=0) * fft.rfft(weights, length)[:, None]
    products = scores.T @ fft.irfft(spectrum, length, axis=0)[n_rows - 1 : 2 * n_rows - 1]
    return (products + products.T) / 2
