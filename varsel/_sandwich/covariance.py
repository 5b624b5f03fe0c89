"""A robust covariance, as a function of a fit and of the way in which its rows depend on each other."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from varsel._data.dependence import Dependence
from varsel._data.sample import Sample
from varsel._families.estimates import Estimates, linear_predictor
from varsel._families.likelihood import Likelihood
from varsel._families.row_information import information_roots
from varsel._problem.objective import Objective
from varsel._sandwich.autocorrelation import (
    bandwidth_by_column,
    invariant_bandwidth,
    kernel_weights,
    long_run_products,
)
from varsel._sandwich.leverage import Leverage, cluster_sums

# A coefficient rests on one cluster if that gives it more than this share of the variance that the model implies.
_LONE_SHARE = 0.01


class Sandwich:
    """It works on the columns less their centre, which keeps the digits of those that are far from zero."""

    def __init__(
        self, likelihood: Likelihood, estimates: Estimates, columns: np.ndarray, rows: Dependence, enlargement: float
    ) -> None:
        """`columns` has all the model's. The jackknife's changes are multiplied by `enlargement`."""
        rows.require_several_clusters()
        self._likelihood, self._estimates, self._rows = likelihood, estimates, rows
        self._enlargement, design = enlargement, columns[:, estimates.kept]
        self._predictor = likelihood.recoded(linear_predictor(estimates.coefficients(), design, estimates.intercept))
        # The inverse information; and what turns the parameters for the centred columns into the `params`.
        self._bread, self._uncentring = estimates.unscaled_covariance.copy(), np.eye(len(estimates.params))
        self._is_centred = estimates.intercept and estimates.n_predictors == 1
        if self._is_centred:
            design, self._uncentring[0, 1:] = design - estimates.centre, -estimates.centre
            self._bread[0], self._bread[:, 0] = 0, 0
            self._bread[0, 0] = estimates.centre_variance
        self._design = np.column_stack([np.ones(len(design)), design]) if estimates.intercept else design
        self._scores = likelihood.family.row_scores(likelihood, self._design, self._predictor, estimates.details)

    @cached_property
    def _leverage(self) -> Leverage:
        roots = information_roots(self._likelihood, self._design, self._predictor, self._estimates.details)
        return Leverage(roots, self._rows.clusters)

    @cached_property
    def _sums(self) -> np.ndarray:
        return cluster_sums(self._scores, self._rows.clusters)

    def _jackknife(self) -> np.ndarray:
        """How the estimates change without each cluster."""
        return self._enlargement * self._leverage.corrected(self._sums) @ self._bread

    def _between_clusters(self, changes: np.ndarray) -> np.ndarray:
        """Of a survey, whose clusters without a usable row count as zeros."""
        strata, n_drawn = self._rows.strata, self._rows.n_drawn
        if strata is None or n_drawn is None:
            strata, n_drawn = np.zeros(len(changes), int), np.array([len(changes)])
        means, factors = cluster_sums(changes, strata) / n_drawn[:, None], n_drawn / (n_drawn - 1)
        deviations, n_empty = changes - means[strata], n_drawn - np.bincount(strata)
        return (deviations.T * factors[strata]) @ deviations + (means.T * (factors * n_empty)) @ means

    def _of_lone_directions(self) -> np.ndarray:
        """The data say nothing of their variance, so the model's own stands in."""
        changes = self._leverage.lone_directions() @ self._bread
        return self._estimates.scale * changes.T @ changes

    def _centred_covariance(self) -> np.ndarray:
        cov_type, (n_rows, width) = self._rows.cov_type, self._scores.shape
        df_resid = max(self._estimates.df_resid, 1)
        if cov_type == "HC3":
            changes = self._jackknife()
            return changes.T @ changes + self._of_lone_directions()
        changes = self._sums @ self._bread
        if cov_type == "survey":
            return self._between_clusters(changes)
        if cov_type == "HAC":
            scores = self._scores @ (2 * np.eye(width) - self._uncentring)  # those of the columns as they were given
            bandwidth = bandwidth_by_column(scores[:, 1:] if self._is_centred and width > 1 else scores)
            return long_run_products(changes, kernel_weights(bandwidth, n_rows)) * n_rows / df_resid
        if cov_type == "HC1":
            return changes.T @ changes * len(changes) / (len(changes) - 1) * (n_rows - 1) / df_resid
        return changes.T @ changes

    def estimates(self) -> Estimates:
        """With the covariance that was asked for in the place of the model's own."""
        estimates = replace(self._estimates, cov_type=self._rows.cov_type, df_clusters=self._rows.df)
        if not (len(estimates.params) and estimates.scale):
            return estimates
        covariance = self._centred_covariance() / estimates.scale
        estimates = replace(estimates, unscaled_covariance=self._uncentring @ covariance @ self._uncentring.T)
        if not self._is_centred:
            return estimates
        errors = np.maximum(np.sqrt(covariance.diagonal()[1:]), np.finfo(float).tiny ** 0.5)
        correlations = covariance[1:, 1:] / np.outer(errors, errors)
        shift = -np.linalg.lstsq(correlations, covariance[0, 1:] / errors, rcond=None)[0] / errors
        variance = max(float(covariance[0, 0] + shift @ covariance[0, 1:]), 0.0)
        return replace(estimates, centre=estimates.centre + shift, centre_variance=variance)

    def of_large_model(self) -> tuple[np.ndarray, float]:
        """A covariance that allows for leverage, as one with many parameters must; and its degrees of freedom."""
        if not len(self._estimates.params):
            return self._bread, 1.0
        changes = self._jackknife()
        covariance, df = changes.T @ changes, float(self._rows.df or len(changes))
        if self._rows.cov_type == "survey":
            covariance = self._between_clusters(changes)
        elif self._rows.cov_type == "HAC":
            weights = kernel_weights(invariant_bandwidth(changes), len(changes))
            covariance, df = long_run_products(changes, weights), df / float(weights @ weights)
        return self._uncentring @ (covariance + self._of_lone_directions()) @ self._uncentring.T, df

    def lone_columns(self) -> list[int]:
        """The places of the columns whose coefficients rest on one cluster, so that no cluster can check them."""
        estimates = self._estimates
        if self._rows.clusters is None or not estimates.kept:
            return []
        is_lone = self._of_lone_directions().diagonal() > _LONE_SHARE * estimates.scale * self._bread.diagonal()
        by_column = np.atleast_2d(estimates.coefficients(is_lone))[:, int(estimates.intercept) :].any(axis=0)
        return [estimates.kept[place] for place in np.flatnonzero(by_column)]


def _for_leverage_of_effects(sample: Sample, estimates: Estimates) -> float:
    """Each row is given their mean leverage. Effects within a cluster leave with it, and so have none."""
    assert sample.dependence is not None
    clusters, n_effects = sample.dependence.clusters, estimates.n_parameters - len(estimates.kept)
    if clusters is not None:
        n_crossing = 0
        for groups, _, n_groups in sample.absorbed:
            n_levels, n_cells = len(np.unique(groups)), len(np.unique(clusters * n_groups + groups))
            if n_cells > n_levels:
                n_crossing += n_levels
        n_effects = min(n_effects, n_crossing)
    return estimates.nobs / (estimates.nobs - n_effects)


def sandwich_of(objective: Objective, estimates: Estimates, columns: np.ndarray, sample: Sample) -> Sandwich:
    """Of the objective's fit to these columns of the sample."""
    assert sample.dependence is not None
    family, observed, enlargement = objective.family, sample.observed, 1.0
    if sample.absorbed and (effects := objective.effects(predictor := columns[:, estimates.kept] @ estimates.params)):
        columns = effects.within(columns)
        offset = effects.by_row + predictor - columns[:, estimates.kept] @ estimates.params
        observed, enlargement = family.with_more_offset(observed, offset), _for_leverage_of_effects(sample, estimates)
    return Sandwich(
        Likelihood(family, observed, estimates.intercept), estimates, columns, sample.dependence, enlargement
    )
