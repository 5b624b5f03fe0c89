"""Least-squares problems that bound every model's loss throughout a box of variances.

The covariance V is linear in the variances. Its inverse is convex in them, and so lies above its tangent T at the
centre of a box. With T in its place, a model's RSS is a minimum of linear functions, which is concave, and so is
log det V. Then n log(RSS) + log det V is concave, and least at a corner. There it is a least-squares problem, because T
is positive definite at every corner. The bound falls short by the square of the box's width.

A multiple of V has the same likelihood, so each corner may first be scaled. It is given the determinant of the centre.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from varsel._objectives.mixed.covariance import Covariance, Sums
from varsel._objectives.mixed.profile import residual_of

# T is positive definite while a scaled corner's V is less than twice the centre's. This keeps clear of that.
_MOST_OF_CENTRE = 1.9


def point_of(variances: np.ndarray) -> np.ndarray:
    return np.asarray(np.arcsinh(np.sqrt(variances)))


class Corner(NamedTuple):
    """A model's value there is n log(RSS) + log_determinant."""

    products: np.ndarray
    log_determinant: float


class Corners:
    """Variances are standardised, and relative to that of the errors."""

    def __init__(self, covariance: Covariance) -> None:
        self.covariance, self._log_determinants = covariance, dict[bytes, float]()
        self.n_factors = 0

    def _log_determinant(self, variances: np.ndarray) -> float:
        """Neighbouring boxes share their corners."""
        if (key := variances.tobytes()) not in self._log_determinants:
            self._log_determinants[key] = self.covariance.factor(point_of(variances)).log_determinant
            self.n_factors += 1
        return self._log_determinants[key]

    def crude(self, sums: Sums, low: np.ndarray, high: np.ndarray) -> Corner:
        """One bound for a box of any width: the RSS falls as the variances rise, and the determinant rises."""
        factor = self.covariance.factor(point_of(high))
        self._log_determinants[high.tobytes()] = factor.log_determinant
        self.n_factors += 1
        return Corner(factor.cross_products(sums), self._log_determinant(low))

    def of_box(self, sums: Sums, low: np.ndarray, high: np.ndarray) -> tuple[Corner, list[Corner]]:
        """The truth at the centre, and the bounds at the corners."""
        centre, n = (low + high) / 2, self.covariance.n_rows
        factor = self.covariance.factor(point_of(centre))
        self.n_factors += 1
        products, corners = factor.cross_products(sums), []
        # Minus the derivatives of the cross-products.
        scores = [effects[:, 0] / variance for effects, variance in zip(factor.effects(sums), centre, strict=True)]
        slopes = [score.T @ score for score in scores]
        for ends in product(*zip(low, high, strict=True)):
            corner = np.array(ends)
            log_determinant = self._log_determinant(corner)
            scale = math.exp((factor.log_determinant - log_determinant) / n)
            scale = min(scale, _MOST_OF_CENTRE / max(1.0, *(corner / centre)))
            tangent = (2 - scale) * products
            for slope, change in zip(slopes, corner - centre, strict=True):
                tangent -= scale * change * slope
            corners.append(Corner(tangent, log_determinant + n * math.log(scale)))
        return Corner(products, factor.log_determinant), corners

    def least_value(self, corners: Sequence[Corner], places: np.ndarray) -> float:
        """Of the profile of the model that has these places among the sums."""
        n = self.covariance.n_rows
        return min(n * math.log(residual_of(products, places)) + constant for products, constant in corners)

    def shortfalls(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Roughly, how far each variance's range puts the bound below the truth, in -2 log-likelihood."""
        return np.asarray(np.array(self.covariance.n_groups) * ((high - low) / (2 + high + low)) ** 2)


def with_signs(centre: Corner, corners: list[Corner], places: np.ndarray, signs: np.ndarray) -> list[Corner]:
    """Corners that still bound the models that have the right signs, and are not misled by effects of the wrong one.

    For coefficients b with the signs s, and any multipliers m >= 0, RSS(b) >= RSS(b) - 2 sum(m s b), which is the RSS
    of another response. The multipliers are those of the sign-constrained fit, at the centre, of the independent
    columns in `places`. `signs` has one for each of those, or 0.
    """
    from scipy.optimize import nnls

    free, signed = places[:-1][signs == 0], places[:-1][signs != 0]
    order, own = np.concatenate([free, signed, places[-1:]]), signs[signs != 0]
    try:
        upper = np.linalg.cholesky(centre.products[np.ix_(order, order)]).T[len(free) :, len(free) :]
        columns, response = upper[:, :-1] * own, upper[:, -1]
        multipliers = np.maximum(columns.T @ (columns @ nnls(columns, response)[0] - response), 0)
        tilt = np.zeros_like(centre.products)
        tilt[signed, -1] = tilt[-1, signed] = multipliers * own
        for corner in corners:
            np.linalg.cholesky((corner.products + tilt)[np.ix_(order, order)])
    except (np.linalg.LinAlgError, RuntimeError):  # no response has such products, or the fit failed
        return corners
    return [Corner(products + tilt, constant) for products, constant in corners]
