"""Quasi-likelihoods: the binomial and Poisson models with their variance multiplied by a dispersion."""

from dataclasses import replace

import numpy as np
import pandas as pd

from varsel._families.binomial import Binomial
from varsel._families.estimates import Estimates
from varsel._families.family import Family
from varsel._families.glm import with_pearson_scale
from varsel._families.poisson import Poisson
from varsel._families.response import Response
from varsel._families.row_loss import RowLoss
from varsel._support.errors import Notes


class _Quasi(Family):
    """Criteria divide every model's log-likelihood by one dispersion, which counts as a parameter.

    Unless that was given, standard errors use the chosen model's own dispersion, as R's glm does.
    """

    takes_dispersion = True
    takes_random_terms = False

    def total_count(self, response: Response) -> None:
        return None

    def n_nuisance(self, response: Response) -> int:
        return 1

    def complete(self, estimates: Estimates, rows: RowLoss, columns: np.ndarray, predictor: np.ndarray) -> Estimates:
        estimates = replace(estimates, details={"dispersion": estimates.scale})
        return with_pearson_scale(estimates) if estimates.scale_is_estimated else estimates

    def remark(self, estimates: Estimates, response: Response, notes: Notes) -> None:
        if estimates.cov_type:
            notes.append(f"The log-likelihood, AIC and BIC use a dispersion of {estimates.details['dispersion']:.4g}.")
            return
        source = "as given."
        if estimates.scale_is_estimated:
            source = "that of the model with all the candidates. The standard errors use the chosen model's own."
        notes.append(
            f"The criterion, the log-likelihood, AIC and BIC use a dispersion of {estimates.details['dispersion']:.4g} "
            f"for all models, {source}"
        )


class QuasiPoisson(_Quasi, Poisson):
    name = "quasipoisson"

    def validate(self, response: Response, index: pd.Index, notes: Notes) -> Response:
        response.require(response.y >= 0, index, self.name, "at least zero")
        return response


class QuasiBinomial(_Quasi, Binomial):
    name = "quasibinomial"

    def validate(self, response: Response, index: pd.Index, notes: Notes) -> Response:
        response.require((response.y >= 0) & (response.y <= 1), index, self.name, "a share from 0 to 1")
        return response
