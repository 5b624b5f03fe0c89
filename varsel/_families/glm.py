"""What the generalised linear models share."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from varsel._families.estimates import Details, Estimates
from varsel._families.family import Family
from varsel._families.response import Response
from varsel._support.errors import DispersionWarning, Notes


class LogLink(Family):
    def first_intercept(self, response: Response) -> np.ndarray:
        w, offset = response.row_weights, response.row_offsets
        top = offset[w > 0].max()
        return np.array([math.log((w @ response.y) / (w @ np.exp(np.minimum(offset - top, 0)))) - top])

    def mean(self, predictor: np.ndarray, details: Details) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.exp(predictor)


def with_pearson_scale(estimates: Estimates) -> Estimates:
    """With the dispersion that R's summary.glm estimates."""
    scale = (estimates.pearson_chi2 or 0) / max(estimates.df_resid, 1)
    return replace(estimates, scale=scale, scale_is_estimated=True)


def remark_on_dispersion(dispersion: float, df: int, model: str, remedy: str, notes: Notes) -> None:
    """Warn if a dispersion is well above 1, and by more than four of its standard errors."""
    if df > 0 and dispersion > max(1.5, 1 + 4 * math.sqrt(2 / df)):
        notes.warn(
            DispersionWarning,
            f"The counts vary {dispersion:.1f} times as much as a {model} model allows: they are overdispersed, so the "
            f"criterion favours too many terms and the standard errors are too small. Use {remedy}.",
        )


def glm_fit(models: Any, family: Any, response: Response, y: pd.Series, x: Any, estimates: Estimates) -> Any:
    """The fit by statsmodels, with its `family`."""
    model = models.GLM(y, x, family, offset=response.offset, var_weights=response.weights, hasconst=estimates.intercept)
    return model.fit(estimates.params, scale=float(estimates.scale), use_t=estimates.scale_is_estimated)
