"""How much of its curvature a loss keeps while the linear predictors stay within given ranges.

With that share of the Hessian, the quadratic expansion at a point lies below the loss throughout the ranges.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from varsel._core.ordinal import OrdinalLoss
from varsel._families.binomial import Binomial
from varsel._families.cox import Cox
from varsel._families.family import Family
from varsel._families.gamma import Gamma
from varsel._families.likelihood import Likelihood
from varsel._families.links import Logit
from varsel._families.multinomial import Multinomial
from varsel._families.ordinal import Ordinal
from varsel._families.poisson import Poisson

# A shorter step is lengthened to this, since its rise above the tangent would be mostly rounding.
_SHORTEST = 1e-3
# A row that can move further than this keeps only its tangent.
_LONGEST = 1e4


def is_sum_over_rows(family: Family) -> bool:
    """False where risk sets, thresholds or a dispersion tie the rows together."""
    return isinstance(family, Binomial | Poisson | Gamma | Multinomial) and family.loss_is_deviance


def keeps_curvature(family: Family) -> bool:
    """False for the negative binomial, whose loss is not convex once its dispersion is estimated."""
    return is_sum_over_rows(family) or isinstance(family, Cox | Ordinal)


def kept_curvature(rows: Likelihood, predictor: np.ndarray, shift: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """For each row, the share of its curvature at `predictor` that it keeps over its range.

    Row i's predictors range over the ellipsoid with the centre predictor + shift and the matrix spread[:, :, i]. With
    one predictor, that is the square of a radius.
    """
    if isinstance(rows.family, Multinomial):
        return _share_after(_widest_log_odds(rows, shift, spread))
    radius = np.sqrt(spread[0, 0])
    low, high = shift[0] - radius, shift[0] + radius
    if is_sum_over_rows(rows.family):
        return _share_by_ends(rows, predictor[0], np.minimum(low, -_SHORTEST), np.maximum(high, _SHORTEST))
    # A step changes no ratio of two risks, and no row's distance from a threshold, by more than its range.
    counts = rows.response.row_weights > 0
    change = high[counts].max() - low[counts].min()
    if isinstance(loss := rows.at(predictor), OrdinalLoss):
        # The logarithm of the curvature in a gap between thresholds falls at the rate coth(gap / 2).
        change /= np.tanh(np.diff(loss.thresholds()).min(initial=np.inf) / 2)
    return np.full(len(radius), _share_after(change))


def _share_after(change: np.ndarray) -> np.ndarray:
    """If the logarithm of the curvature falls steadily by at most this much along a step."""
    change = np.maximum(change, _SHORTEST)
    return 2 * (np.expm1(-change) + change) / change**2


def _widest_log_odds(rows: Likelihood, shift: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """The most that the log-odds of two classes can change. No class's probability falls by a larger factor."""
    widest = np.zeros(shift.shape[1])
    for first, second in combinations(np.pad(rows.coding, ((1, 0), (0, 0))), 2):
        contrast = first - second
        variance = np.einsum("k,l,kli->i", contrast, contrast, spread)
        widest = np.maximum(widest, np.abs(contrast @ shift) + np.sqrt(variance.clip(0)))
    return widest


def _share_by_ends(rows: Likelihood, predictor: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    response = rows.response
    parts, y = [rows], response.y
    if isinstance(rows.family, Binomial) and not isinstance(rows.family.link, Logit) and ((y > 0) & (y < 1)).any():
        # Under these links the curvatures of a success and of a failure each have one peak, but their sum need not.
        successes = replace(response, y=np.ones(len(y)), weights=response.row_weights * y)
        failures = replace(response, y=np.zeros(len(y)), weights=response.row_weights * (1 - y))
        parts = [replace(rows, response=successes), replace(rows, response=failures)]
    least, whole = np.sum([_least_curvature(part, predictor, low, high) for part in parts], axis=0)
    return np.divide(least, whole, out=np.zeros(len(y)), where=(least > 0) & (high - low < _LONGEST))


def _least_curvature(
    rows: Likelihood, predictor: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """That of a parabola which touches a row's loss and is below it between two steps; and the loss's own.

    The parabola has at most the loss's curvature, and is not above the loss at either end. If the loss's curvature has
    a single peak, or none, their difference is convex and then concave on each side, and so is nowhere negative. That
    is so for the logit and the log link. For the probit, the normal hazard is convex. For a success under the
    complementary log-log link, the slope of the curvature has the sign of 1 + e^h (h^2 + 3h - 2) + e^2h (h^2 - 3h + 1),
    whose power series in the cumulative hazard h changes sign once.
    """
    unit, score, curvature = rows.by_row(predictor)
    least = curvature
    for step in (low.clip(-_LONGEST), high.clip(max=_LONGEST)):
        with np.errstate(over="ignore", invalid="ignore"):
            rise = rows.response.row_weights * (rows.by_row(predictor + step)[0] - unit) + 2 * score * step
            least = np.minimum(least, rise / step**2)
    return np.where(least > 0, least, 0), curvature
