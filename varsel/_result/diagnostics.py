"""How each row sits with the chosen model."""

from functools import cached_property

import numpy as np

from varsel._families import residuals
from varsel._families.estimates import linear_predictor
from varsel._families.likelihood import Likelihood
from varsel._objectives.least_squares.fit import centred_design
from varsel._result.random_effects import random_part
from varsel._result.record import Record, Rows


class Diagnostics:
    """Residuals are from the fitted values, with any random or absorbed effects. Leverages are those of the terms."""

    def __init__(self, record: Record, rows: Rows) -> None:
        self.estimates, self.rows, self._is_centred = record.estimates, rows, record.recipe.intercept
        self.likelihood = Likelihood(record.family, rows.response, record.estimates.intercept)

    @cached_property
    def predictor(self) -> np.ndarray:
        """Without the offset."""
        estimates, rows = self.estimates, self.rows
        if self.likelihood.family.least_squares:
            return np.asarray(rows.response.y - rows.residuals)
        predictor = linear_predictor(estimates.coefficients(), rows.columns[:, estimates.kept], estimates.intercept)
        return predictor + random_part(estimates.random, rows.random) if estimates.random else predictor

    def deviance_residuals(self) -> np.ndarray:
        if self.likelihood.family.least_squares:
            weights = self.rows.response.weights
            return self.rows.residuals if weights is None else self.rows.residuals * np.sqrt(weights)
        return residuals.deviance_residuals(self.likelihood, self.estimates, self.predictor, self.rows.residuals)

    def pearson_residuals(self) -> np.ndarray:
        return residuals.pearson_residuals(self.likelihood, self.estimates, self.predictor, self.rows.residuals)

    def leverages(self) -> np.ndarray:
        design = centred_design(self.rows.columns[:, self.estimates.kept], self._is_centred)[0]
        if self._is_centred and not self.estimates.intercept:
            design = design[:, 1:]
        return residuals.leverages(self.likelihood, self.estimates, self.predictor, design)
