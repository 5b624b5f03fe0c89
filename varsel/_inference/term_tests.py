"""The test of each term of a model against the model without it."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from varsel._data.table import dense
from varsel._families.estimates import Estimates
from varsel._inference.resampling import Resampler
from varsel._problem.layout import Layout
from varsel._problem.objective import Trait

# What one toss of a coin adds to the deviance of the empty model.
_DEVIANCE_OF_A_TOSS = 2 * math.log(2)
# The jackknife merges groups down to this many, since each costs a fit and more would gain little power.
_MOST_JACKKNIFE_GROUPS = 30


class TermTest(NamedTuple):
    """Only a term of one column has an estimate. That is infinite, as is its error, if the term separates."""

    pvalue: float
    estimate: float = math.nan
    error: float = math.nan
    df: float = 1.0


def f_tail(statistic: np.ndarray | float, width: int, df: np.ndarray | float) -> np.ndarray:
    from scipy.special import fdtrc

    return fdtrc(width, df, statistic)


def places_of(fit: Estimates, n_columns: int) -> np.ndarray:
    """By linear predictor and column, the place of the coefficient among the parameters, or -1 if it is aliased."""
    places = np.full((fit.n_predictors, n_columns), -1)
    places[:, fit.kept] = fit.coefficients(np.arange(len(fit.params)))[..., int(fit.intercept) :]
    return places


class _Model:
    """Some columns, fitted to some of their rows. `own` flags the columns of the term that is tested."""

    def __init__(self, resampler: Resampler, columns: np.ndarray, rows: np.ndarray, seed: int) -> None:
        self.resampler, self.columns, self.rows, self.seed = resampler, columns, rows, seed
        self.objective = resampler.objective(rows)
        refit = self.objective.fit(columns[rows], columns.shape[1])
        self.fit, self.unbounded = refit.estimates, refit.unbounded
        self.places = places_of(self.fit, columns.shape[1])
        self.scale = max(self.fit.scale, 1e-300)  # an exact fit has none
        self.units = resampler.design.sample.units.on_rows(rows)

    def test(self, own: np.ndarray) -> TermTest:
        fit, is_estimated = self.fit, own & (self.places >= 0)
        places = self.places[is_estimated]
        df = fit.df_resid if fit.scale_is_estimated else self._effective_size - fit.n_parameters
        if not len(places) or df < 1 or self._is_entangled(own):
            return TermTest(1.0)
        b, covariance = fit.params[places], self.scale * fit.unscaled_covariance[np.ix_(places, places)]
        errors, separates = np.sqrt(covariance.diagonal()), own[self.unbounded].any()
        precision = np.linalg.pinv(covariance / np.outer(errors, errors), hermitian=True)
        # Where the log-likelihood is quadratic, Wald's statistic is the likelihood ratio's and needs no second fit.
        is_quadratic = Trait.SUMS_OF_SQUARES in self.objective.traits
        statistic = (b / errors) @ precision @ (b / errors) if is_quadratic else self._ratio(own)

        if fit.random and fit.random.df is not None:
            # The model allows for the groups, and its variances rest on few of them.
            df = min(df, fit.random.df[places].min())
            if self._is_between_groups[own].all():
                # Maximum likelihood divides the variation between groups by their number, and not by what is left.
                n_left = len(self.units) - fit.intercept - self._is_between_groups[fit.kept].sum()
                if n_left < 1:
                    return TermTest(1.0)
                shortfall, df = len(self.units) / n_left, min(df, n_left)
                statistic, errors = statistic / shortfall, errors * math.sqrt(shortfall)
        elif (self.units.are_groups or self.resampler.design.sample.dependence) and len(self.units) > 1:
            if separates:  # the jackknife would see nothing, so each group counts as one row
                design_effect = len(self.rows) / len(self.units)
            else:
                deviations = (self._jackknife[:, is_estimated] - b) / errors
                if np.isnan(deviations).any():  # a coefficient rests on one group alone
                    return TermTest(1.0)
                design_effect = max(self._jackknife_df * np.mean(deviations @ precision * deviations), 1.0)
            statistic, errors = statistic / design_effect, errors * math.sqrt(design_effect)
            # Satterthwaite's, for the model's own variance plus the excess that the groups show.
            df = design_effect**2 / (1 / df + (design_effect - 1) ** 2 / self._jackknife_df)
            if self.resampler.design.sample.dependence:  # a small excess is then more likely to be chance than truth
                df = min(df, self._jackknife_df)

        pvalue = float(f_tail(max(statistic, 0.0) / len(b), len(b), df))
        if own.sum() > 1 or len(b) > 1:
            return TermTest(pvalue)
        if separates:
            return TermTest(pvalue, math.copysign(math.inf, b[0]), math.inf, df)
        return TermTest(pvalue, b[0], errors[0], df)

    def _without(self, own: np.ndarray) -> Estimates:
        others = self.columns[np.ix_(self.rows, ~own)]
        return self.objective.fit(others, others.shape[1]).estimates

    def _is_entangled(self, own: np.ndarray) -> bool:
        """Whether these rows cannot tell the term from the others, so that its coefficients stand for those too."""
        kept = self.fit.kept
        return len(kept) < len(own) and len(self._without(own).kept) + own[kept].sum() > len(kept)

    def _ratio(self, own: np.ndarray) -> float:
        """Twice the log of the likelihood ratio. Unlike Wald's statistic, it does not vanish under separation."""
        smaller = self._without(own)
        if self.fit.scale_is_estimated:
            return (smaller.deviance - self.fit.deviance) / self.scale
        # Without this factor, which is that of a normal linear model,
        # a model with many parameters for its cases finds effects in noise.
        return 2 * (self.fit.llf - smaller.llf) * (1 - self.fit.n_parameters / self._effective_size)

    @cached_property
    def _is_between_groups(self) -> np.ndarray:
        """For each column, whether it is constant within every group."""
        values, numbers = self.columns[self.rows], self.units.numbers
        return np.asarray((values == values[np.unique(numbers, return_index=True)[1]][numbers]).all(axis=0))

    @cached_property
    def _effective_size(self) -> float:
        """The number of cases or events, or fewer if the response varies as little as a rare outcome does."""
        cases = self.objective.counts.n_cases or self.objective.counts.sample_size
        return min(cases, self.fit.null_deviance / self.scale / _DEVIANCE_OF_A_TOSS)

    @property
    def _jackknife_df(self) -> int:
        return min(len(self.units), _MOST_JACKKNIFE_GROUPS) - 1

    @cached_property
    def _jackknife(self) -> np.ndarray:
        """Without each group in turn, the coefficients by linear predictor and column; NaN where aliased."""
        groups, estimates = self.units.folds(self._jackknife_df + 1, self.seed), []
        for group in np.unique(groups):
            rows = self.rows[groups != group]
            fit = self.resampler.objective(rows).fit(self.columns[rows], self.columns.shape[1]).estimates
            estimates.append(np.append(fit.params, np.nan)[places_of(fit, self.columns.shape[1])])
        return np.array(estimates)


def tests_of_terms(
    resampler: Resampler, terms: Sequence[int], rows: np.ndarray, seed: int, tested: Sequence[int] | None = None
) -> dict[int, TermTest]:
    """Likelihood-ratio tests on these rows, referred to the F distribution: of all the terms, or of those `tested`.

    Where the rows come in groups, a statistic is divided by its design effect, as in Rao and Scott's correction.
    """
    design = resampler.design
    layout = Layout(np.array(design.start), {}, [])
    columns = np.asarray(dense(design.matrix[:, layout.columns(terms)]), dtype=float)
    model, term_of_column = _Model(resampler, columns, rows, seed), np.repeat(terms, layout.widths[list(terms)])
    return {term: model.test(term_of_column == term) for term in tested or terms}
