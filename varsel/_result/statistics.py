"""The statistics of a fit, named and valued as in statsmodels."""

from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from varsel._families.estimates import linear_predictor
from varsel._families.gaussian import f_test, r_squared
from varsel._result import random_effects
from varsel._result.record import Record, Rows
from varsel._support.checks import check_number
from varsel._support.errors import DataError

# A value for each parameter; or for each row. With several classes, a table with a column for each.
Values: TypeAlias = pd.Series | pd.DataFrame


class Statistics:
    def __init__(self, record: Record) -> None:
        self._record, self._estimates, self._family = record, record.estimates, record.family

    @cached_property
    def _column_names(self) -> list[str]:
        """Those that have a coefficient."""
        names = self._record.recipe.column_names()
        return ["Intercept"] * self._estimates.intercept + [names[at] for at in self._estimates.kept]

    @cached_property
    def _names(self) -> pd.Index:
        return self._family.parameter_names(self._column_names, self._estimates.details)

    @property
    def _rows(self) -> Rows:
        if self._record.rows is None:
            raise DataError(
                "This needs the rows of the data, and the model came from moments or was saved with rows=False."
            )
        return self._record.rows

    def _by_parameter(self, values: np.ndarray) -> Values:
        return self._family.arranged(pd.Series(values, index=self._names[: len(values)], copy=True))

    def _require_least_squares(self, name: str) -> None:
        if self._estimates.random:
            raise AttributeError(f"A mixed model has no {name}; see llf and variance_components.")
        if not self._family.least_squares:
            raise AttributeError(f"A {self.family} model has no {name}; see deviance and null_deviance.")

    @property
    def family(self) -> str:
        """The name of the family, such as "gaussian"."""
        return self._family.name

    @property
    def link(self) -> str:
        """The name of the link, such as "logit"."""
        return self._family.link.name

    @property
    def variance_ratio(self) -> float | None:
        """The variance of the random effect of `kinship` over that of the errors, or None without kinship."""
        return self._record.variance_ratio

    @property
    def variance_components(self) -> pd.DataFrame:
        """The `variance` and `std_dev` of each random effect of a mixed model, by group and effect, and of its errors.

        A column such as ``corr[Intercept]`` has the correlations with an earlier effect of the same random term.
        """
        return random_effects.variance_components(self._record)

    @property
    def random_effects(self) -> dict[str, pd.DataFrame]:
        """For each grouping of a mixed model, the predicted effects, with a row for each group, as lme4's ``ranef``."""
        return random_effects.random_effects(self._record)

    @property
    def ridge(self) -> float:
        """The ridge penalty of the search and of the coefficients, or 0 if there is none."""
        return self._record.ridge

    def _detail(self, name: str) -> Any:
        if name not in self._estimates.details:
            raise AttributeError(f"A {self.family} model has no {name}.")
        return self._estimates.details[name]

    @property
    def theta(self) -> float:
        """The θ of a negative binomial model, whose variance is μ + μ² / θ at a mean of μ.

        It is infinite if the counts vary no more than Poisson counts.
        """
        return self._detail("theta")

    @property
    def shape(self) -> float:
        """The shape of a gamma model: the sum of the weights over the deviance, as in the log-likelihood of R's glm."""
        return self._detail("shape")

    @property
    def dispersion(self) -> float:
        """The dispersion with which a quasi family compared all models. The standard errors use `scale`."""
        return self._detail("dispersion")

    @property
    def classes(self) -> list[Any]:
        """The classes of a multinomial or ordinal model, in their order."""
        return list(self._detail("levels"))

    @property
    def thresholds(self) -> pd.Series:
        """The thresholds of an ordinal model, between each class and the next. They are also the last of `params`."""
        return pd.Series(self._detail("thresholds"), self._names[len(self._column_names) :])

    @property
    def concordance(self) -> float:
        """The concordance of a Cox model.

        Among the pairs of rows of which one is known to fail first, it is the share in which that row has the higher
        risk.
        """
        return self._detail("concordance")

    @property
    def baseline_hazard(self) -> pd.DataFrame:
        """The baseline hazard of a Cox model, which is that of a row with a predicted risk of 1.

        The table has the `cumulative_hazard` at each `time` of an event, and the `stratum` if the model has strata.
        """
        table, recipe = pd.DataFrame(self._detail("baseline")), self._record.recipe
        table["cumulative_hazard"] = np.exp(table.pop("log_cumulative_hazard"))
        if not recipe.strata:
            return table.drop(columns="stratum")
        return table.assign(stratum=list(map(recipe.stratum_label, table["stratum"])))

    @property
    def sample_size(self) -> float:
        """The n in the penalty of `bic`. Unless it was given, it counts the rows, or for a Cox model the events."""
        return self._estimates.sample_size

    @cached_property
    def _errors(self) -> np.ndarray:
        return np.sqrt(self.scale * self._estimates.unscaled_covariance.diagonal())

    @cached_property
    def _statistics(self) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self._estimates.params / self._errors

    @cached_property
    def _pvalues(self) -> np.ndarray:
        from scipy.special import ndtr, stdtr

        tails = -np.abs(self._statistics)
        return 2 * (stdtr(self._estimates.df_by_parameter, tails) if self._estimates.has_t_tests else ndtr(tails))

    def _critical_value(self, alpha: float, df: Any) -> Any:
        from scipy.special import ndtri, stdtrit

        check_number("alpha", alpha, most=1)
        return -(stdtrit(df, alpha / 2) if self._estimates.has_t_tests else ndtri(alpha / 2))

    @property
    def params(self) -> Values:
        """The coefficients of the chosen model, by name.

        They are a Series, or for a multinomial model a table with a column for each class but the first. A column that
        is a combination of others in the model has no coefficient.
        """
        return self._by_parameter(self._estimates.params)

    @property
    def bse(self) -> Values:
        """The standard errors of `params`, as if the model had been fixed in advance.

        With a `ridge` they are posterior standard deviations, under the normal prior that the ridge stands for.
        """
        return self._by_parameter(self._errors)

    @property
    def tvalues(self) -> Values:
        """The coefficients over their standard errors: t statistics if `scale` is estimated, and else z statistics."""
        return self._by_parameter(self._statistics)

    @property
    def pvalues(self) -> Values:
        """The two-sided p-values of `params`, as if the model had been fixed in advance.

        They ignore the search, and so overstate the evidence. `split_inference` gives p-values that allow for it. A
        linear mixed model's t-tests have Satterthwaite's degrees of freedom, as in lmerTest.
        """
        return self._by_parameter(self._pvalues)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give confidence intervals for the coefficients, as if the model had been fixed in advance.

        They are Wald intervals, from the t distribution if `scale` is estimated and otherwise from the normal. They
        ignore the search; `split_inference` gives intervals that allow for it.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have a level of 1 - alpha.

        Returns
        -------
        pandas.DataFrame
            A row for each coefficient, with the lower end in column 0 and the upper end in column 1, as in statsmodels.

        Examples
        --------
        >>> fit = varsel.select("y ~ .", varsel.simulate.sparse(200, 10, n_effects=3).data)
        >>> fit.conf_int(alpha=0.1).round(2)
                      0     1
        Intercept -0.25  0.16
        x0         0.76  1.18
        x4         0.78  1.24
        x9         0.69  1.09
        """
        params = self._estimates.params
        margin = self._critical_value(alpha, self._estimates.df_by_parameter) * self._errors
        return pd.DataFrame({0: params - margin, 1: params + margin}, self._names)

    def cov_params(self) -> pd.DataFrame:
        """Give the covariance matrix of the coefficients, as if the model had been fixed in advance.

        Returns
        -------
        pandas.DataFrame
            A row and a column for each coefficient.

        Examples
        --------
        >>> fit = varsel.select("y ~ .", varsel.simulate.sparse(200, 10, n_effects=3).data)
        >>> np.allclose(np.diag(fit.cov_params()), fit.bse**2)
        True
        """
        return pd.DataFrame(self.scale * self._estimates.unscaled_covariance, self._names, self._names)

    @property
    def nobs(self) -> int:
        """The number of rows that were used: those that are complete or imputed, and have a positive weight."""
        return self._estimates.nobs

    @property
    def df_model(self) -> int:
        """The size of the model: the number of its linearly independent columns beside the intercept."""
        return len(self._estimates.kept)

    @property
    def df_resid(self) -> int:
        """The residual degrees of freedom: `nobs` less the coefficients, and less a mixed model's variances."""
        return self._estimates.df_resid

    @property
    def ssr(self) -> float:
        """The residual sum of squares of a Gaussian model, weighted if there are weights."""
        self._require_least_squares("ssr")
        return self._estimates.deviance

    @property
    def deviance(self) -> float:
        """The deviance of the chosen model. For a Gaussian model it is `ssr`."""
        return self._estimates.deviance

    @property
    def null_deviance(self) -> float:
        """The deviance of the model with no terms."""
        return self._estimates.null_deviance

    @property
    def pearson_chi2(self) -> float:
        """Pearson's chi-squared statistic. For a Poisson model, a value far above `df_resid` shows overdispersion."""
        if self._estimates.pearson_chi2 is None:
            raise AttributeError(f"A {self.family} model has no pearson_chi2.")
        return self._estimates.pearson_chi2

    @property
    def scale(self) -> float:
        """The error variance or the dispersion that the standard errors use."""
        return self._estimates.scale

    @property
    def rsquared(self) -> float:
        """The R² of a Gaussian model. Without an intercept it is measured about zero, and not about the mean."""
        self._require_least_squares("R-squared")
        return r_squared(self._estimates)[0]

    @property
    def rsquared_adj(self) -> float:
        """The R² of a Gaussian model, adjusted for its degrees of freedom."""
        self._require_least_squares("R-squared")
        return r_squared(self._estimates)[1]

    @property
    def fvalue(self) -> float:
        """The F statistic of a Gaussian model, for the hypothesis that all coefficients but the intercept are zero."""
        self._require_least_squares("F-statistic")
        return f_test(self._estimates)[0]

    @property
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`, as if the model had been fixed in advance."""
        self._require_least_squares("F-statistic")
        return f_test(self._estimates)[1]

    @property
    def llf(self) -> float:
        """The log-likelihood of the chosen model.

        For a Cox model it is the partial log-likelihood. For a quasi family it is that of the Poisson or binomial
        model, divided by the `dispersion`.
        """
        return self._estimates.llf

    @property
    def aic(self) -> float:
        """Akaike's information criterion: -2 `llf` plus 2 for each parameter.

        The θ of a negative binomial model, the shape of a gamma model and the dispersion of a quasi family count as
        parameters. As in statsmodels, the error variance of a Gaussian model does not. R's ``AIC`` counts it, and so is
        higher by 2. With random terms every variance counts, as in lme4.
        """
        return self._estimates.aic

    @property
    def bic(self) -> float:
        """The Bayesian information criterion: -2 `llf` plus the logarithm of `sample_size` for each parameter.

        The parameters are counted as for `aic`.
        """
        return self._estimates.bic

    @property
    def resid(self) -> Values:
        """The residuals: the response less the fitted values, without weights, labelled as the rows that were used.

        For a Cox model they are the martingale residuals. A model of classes has a column for each class.
        """
        return self._family.labelled(self._rows.residuals, self._rows.index, self._estimates.details)

    @property
    def fittedvalues(self) -> Values:
        """The predictions for the rows that were used, on the scale of the response. They include the offset and any
        random effects.
        """
        rows, estimates = self._rows, self._estimates
        if self._family.least_squares:
            return pd.Series(rows.response.y - rows.residuals + rows.response.row_offsets, index=rows.index)
        predictor = linear_predictor(estimates.coefficients(), rows.columns[:, estimates.kept], estimates.intercept)
        if estimates.random:
            predictor = predictor + random_effects.random_part(estimates.random, rows.random)
        means = self._family.mean(predictor + rows.response.row_offsets, estimates.details)
        return self._family.labelled(means, rows.index, estimates.details)
