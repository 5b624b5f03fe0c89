"""What the generalised linear models share."""

import math
from dataclasses import replace

import numpy as np

from varsel._families.estimates import Estimates
from varsel._families.family import Family
from varsel._families.links import Log
from varsel._families.response import Response
from varsel._support.errors import DispersionWarning, Notes

# Past this count, two terms of Stirling's series are exact to rounding, and log y! less y log y is not.
_LARGE_COUNT = 1e3


class LogLink(Family):
    links = (Log(),)

    def first_intercept(self, response: Response) -> np.ndarray:
        w, offset = response.row_weights, response.row_offsets
        top = offset[w > 0].max()
        return np.array([math.log((w @ response.y) / (w @ np.exp(np.minimum(offset - top, 0)))) - top])


def log_factorial_excess(y: np.ndarray) -> np.ndarray:
    """log y! - (y log y - y), which is what a perfect Poisson fit loses of the log-likelihood."""
    from scipy.special import gammaln, xlogy

    large = np.maximum(y, _LARGE_COUNT)
    series = np.log(2 * np.pi * large) / 2 + (1 / 12 - large**-2 / 360) / large
    return np.where(y > _LARGE_COUNT, series, gammaln(y + 1) - (xlogy(y, y) - y))


def with_pearson_scale(estimates: Estimates) -> Estimates:
    """With the dispersion that R's summary.glm estimates."""
    scale = (estimates.pearson_chi2 or 0) / max(estimates.df_resid, 1)
    return replace(estimates, scale=scale, scale_is_estimated=True)


def remark_on_dispersion(dispersion: float, estimates: Estimates, model: str, remedy: str, notes: Notes) -> None:
    """Warn if a dispersion is well above 1, and by more than four of its standard errors, unless errors are robust."""
    df = estimates.df_resid
    if not estimates.cov_type and df > 0 and dispersion > max(1.5, 1 + 4 * math.sqrt(2 / df)):
        notes.warn(
            DispersionWarning,
            f"The counts vary {dispersion:.1f} times as much as a {model} model allows: they are overdispersed, so the "
            f"criterion favours too many terms and the standard errors are too small. Use {remedy}.",
        )
