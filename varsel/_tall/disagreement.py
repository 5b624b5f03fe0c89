"""How far z-scores disagree with a matrix of correlations: all of them a little, or a few of them grossly."""

from typing import NamedTuple

import numpy as np

from varsel._tall.spectrum import LEAST_NOISE, Spectrum

# The values that are tried for the noise, and for the variance of each variant's effect.
_NOISES = np.geomspace(LEAST_NOISE, 1, 41)
_SIGNALS = np.append(0, np.geomspace(1e-3, 1e4, 15))
# Noise is supposed only if it lowers -2 log-likelihood by this much, which chance does once in a thousand.
_EVIDENCE = 10.0
# Less noise than this is from rounding, and so brings no inflation.
_ROUNDING = 1e-5
# An effect is strong from this chi-squared on, which is genome-wide significance. At most so many are taken off.
_STRONG, _MOST_STRONG = 30.0, 10
# Correlations from m other people inflate the variance by about the effects' chi-squared over m. The least m is this.
_SMALLEST_PANEL = 100
# The inflation is read from the eigenvalues above this. Smaller ones are distorted in a panel, which is noise.
_LARGE = 0.3
# A z-score contradicts its neighbours if it is this many standard errors from what they predict,
_OUTLYING = 5.0
# and by this share of the larger of the two, and by this much at least.
_FAR, _LEAST_GAP = 0.8, 2.5
# The neighbours must leave less than this share of its variance unexplained, or it may just have an effect of its own.
_MOST_UNEXPLAINED = 0.45
# In judging that, a matrix is allowed this noise, since a singular one explains everything.
_SOME_NOISE = 0.1
# The search for such z-scores ends after this many steps.
_MOST_STEPS = 30


class _Variances(NamedTuple):
    """The z-scores have a mean of zero and a covariance of signal R R + inflation R + noise I."""

    noise: float
    inflation: float
    signal: float

    def along(self, values: np.ndarray) -> np.ndarray:
        return self.noise + self.inflation * values + self.signal * values**2


def _variances(spectrum: Spectrum, z: np.ndarray, inflation: float = 1.0, most_signal: float = np.inf) -> _Variances:
    """By maximum likelihood."""
    values, squares = spectrum.values, (z @ spectrum.vectors) ** 2
    grid = np.array(np.meshgrid(_NOISES, inflation, _SIGNALS[most_signal >= _SIGNALS])).reshape(3, -1)
    variances = grid.T @ np.array([np.ones(len(values)), values, values**2])
    deviances = (np.log(variances) + squares / variances).sum(axis=1) + _EVIDENCE * (grid[0] > _NOISES[0])
    return _Variances(*grid[:, deviances.argmin()].tolist())


def _less_strong_effects(spectrum: Spectrum, z: np.ndarray, noise: float) -> np.ndarray:
    """What forward selection leaves of the z-scores, along the eigenvectors."""
    deviations = np.sqrt(spectrum.values + noise)
    columns, residuals = spectrum.vectors * (spectrum.values / deviations), z @ spectrum.vectors / deviations
    for _ in range(_MOST_STRONG):
        gains = (columns @ residuals) ** 2 / (np.sum(columns**2, axis=1) + noise)
        if gains.max() < _STRONG:
            break
        axis = columns[gains.argmax()] / np.linalg.norm(columns[gains.argmax()])
        residuals -= (axis @ residuals) * axis
        columns -= np.outer(columns @ axis, axis)
    return np.asarray(residuals * deviations)


def noise_and_inflation(spectrum: Spectrum, z: np.ndarray) -> tuple[float, float]:
    """As spectrum.py defines them. Without evidence of noise, the matrix is taken to be the study's own."""
    noise = _variances(spectrum, z).noise
    if noise < _ROUNDING:
        return noise, 1.0
    values, residuals = spectrum.values, _less_strong_effects(spectrum, z, noise)
    is_large = values > _LARGE
    explained = np.sum(((z @ spectrum.vectors) ** 2 - residuals**2) / (values + noise))
    seen = np.mean(residuals[is_large] ** 2 / (values[is_large] + noise))
    inflation = float(np.clip(seen, 1, 1 + max(explained, np.max(z**2)) / _SMALLEST_PANEL))
    return max(_variances(spectrum, spectrum.vectors @ residuals, inflation).noise, noise / inflation), inflation


def contradictions(spectrum: Spectrum, z: np.ndarray) -> dict[int, float]:
    """What the neighbours predict of each z-score that contradicts them.

    One such z-score makes its neighbours look wrong, and the matrix too. So the worst is set right before the next.
    """
    mended, found, squared = z.copy(), list[int](), spectrum.vectors**2
    is_predictable = 1 / (squared @ (1 / (spectrum.values + _SOME_NOISE))) < _MOST_UNEXPLAINED
    for _ in range(_MOST_STEPS):
        # Effects far larger than any z-score could account for anything.
        inverses = 1 / _variances(spectrum, mended, most_signal=np.max(z**2)).along(spectrum.values)
        precisions = squared @ inverses
        residuals = spectrum.vectors @ (inverses * (mended @ spectrum.vectors)) / precisions
        statistics, sizes = (
            np.abs(residuals) * np.sqrt(precisions),
            np.maximum(np.abs(mended), np.abs(mended - residuals)),
        )
        is_suspect = (
            is_predictable & (statistics > _OUTLYING) & (np.abs(residuals) > np.maximum(_FAR * sizes, _LEAST_GAP))
        )
        if not is_suspect.any():
            break
        found.append(worst := int(np.argmax(statistics * is_suspect)))
        mended[worst] -= residuals[worst]
    return {place: float(mended[place]) for place in found}
