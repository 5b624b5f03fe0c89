"""The covariance that Wald statistics are taken with.

An honest covariance of many coefficients is too noisy to invert. So the model's own is kept, and each term's block is
multiplied by the term's design effect: the mean eigenvalue of its honest block relative to its own, as in Rao and
Scott's first-order correction. Its correlations change only where the honest ones plainly contradict them.
"""

import math

import numpy as np

from varsel._problem.layout import Layout

# A weight of one standardised column in another that is under this is rounding.
_NO_WEIGHT = 1e-6
# No design gives a coefficient this much more information than independent rows; a variance that small has collapsed.
_LEAST_DESIGN_EFFECT = 1e-4


def apart_from_margins(layout: Layout, kept: np.ndarray, gram: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The matrix that turns the kept columns' coefficients into ones that no reference level or origin bears on.

    They are those of each term's residuals from its margins, and from the earlier terms that span a part of it. `gram`
    is that of the kept columns, and `weights` has the regression of every column on those.
    """
    term_of = np.repeat(np.arange(len(layout)), layout.widths)
    earlier = {term: set(margins) for term, margins in layout.margins.items()}
    for column in np.setdiff1d(np.arange(len(term_of)), kept):
        spanning = term_of[kept[np.abs(weights[:, column]) > _NO_WEIGHT]]
        earlier.setdefault(int(term_of[column]), set()).update(spanning.tolist())
    residuals, kept_terms = np.eye(len(kept)), term_of[kept]
    for term, others in earlier.items():
        own = np.flatnonzero(kept_terms == term)
        before = np.flatnonzero(np.isin(kept_terms, list(others)) & (kept_terms < term))
        residuals[np.ix_(before, own)] = -np.linalg.solve(gram[np.ix_(before, before)], gram[np.ix_(before, own)])
    return np.linalg.inv(residuals)


def _scaled(covariance: np.ndarray, honest: np.ndarray, term_of: np.ndarray) -> np.ndarray:
    factors = np.empty(len(term_of))
    for term in np.unique(term_of):
        own = np.flatnonzero(term_of == term)
        block = np.ix_(own, own)
        design_effect = np.linalg.solve(covariance[block], honest[block]).trace() / len(own)
        factors[own] = math.sqrt(max(design_effect, _LEAST_DESIGN_EFFECT))
    return covariance * np.outer(factors, factors)


def _with_plain_excess(covariance: np.ndarray, honest: np.ndarray, df: float) -> np.ndarray:
    """Raised in the directions in which the honest variance exceeds it by more than noise could.

    The sum of the coefficients of two columns that share their clusters' means is such a direction. Noise alone puts
    the relative eigenvalues under the upper edge of Marchenko and Pastur's law. One that lies above it is the image
    t + ratio * t / (t - 1) of a true eigenvalue t.
    """
    root, ratio = np.linalg.cholesky(covariance), len(covariance) / df
    values, vectors = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, honest).T))
    is_plain = values > (1 + math.sqrt(ratio)) ** 2
    middle, directions = (values[is_plain] + 1 - ratio) / 2, root @ vectors[:, is_plain]
    true_values = middle + np.sqrt(np.maximum(middle**2 - values[is_plain], 0))
    return covariance + (directions * (true_values - 1)) @ directions.T


def scaled_covariance(own: np.ndarray, honest: np.ndarray, term_of: np.ndarray, df: float) -> np.ndarray:
    """`term_of` gives each coefficient's term, and `df` is the degrees of freedom of the honest covariance."""
    return _scaled(_with_plain_excess(_scaled(own, honest, term_of), honest, df), honest, term_of)
