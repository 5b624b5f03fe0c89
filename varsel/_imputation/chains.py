"""Chained equations with predictive mean matching. An imputed cell is known by its donor: the row that it copies."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse

from varsel._core.matching import match, nearest_values
from varsel._imputation.regression import Draw, draw_regression
from varsel._support.deadline import MATRIX_PRODUCT, checkpoint
from varsel._support.machine import in_order
from varsel._support.progress import counter

# One chain makes this many sweeps over the columns to forget its random start. Every imputation goes on from there.
_SHARED_SWEEPS = 10
# What a chain has in common with the others falls by about the fraction of missing information in each of its own.
_OWN_SWEEPS = 5
# Until the last sweep the donors are a sample of this many rows. Their noise hardly reaches the values that stay.
_DONORS_AT_FIRST = 10_000
# A donor is one of this many nearest rows. With fewer, the gaps beyond the range of the donors all get the same few.
_NEAR_IN_ONE_DIRECTION = 10
# The nearest are further away in several directions, and nothing makes up for the distance.
_NEAR_IN_SEVERAL = 5
# A value that this share of the observed rows have is a class of its own, as zero is among amounts spent.
_POINT_MASS = 0.05
# Beyond this skewness a column is far from linear in its predictors, so a donor's value is best left as it is.
_MOST_SKEWNESS = 1.5
# The bounds of the variance within groups over that between them, which keep the cross-products well conditioned.
_LEAST_RATIO, _MOST_RATIO = 1e-4, 1e3


def modifications(features: np.ndarray, response: np.ndarray) -> np.ndarray:
    """If y has a term in x * z, the regression of x on y and z has terms in y * z and z^2. The features are z's."""
    products = features * response[:, None]
    return np.hstack([products, features**2 - 1]) if features.shape[1] == 1 else products


@dataclass(frozen=True, eq=False)
class Target:
    """A column with gaps. Its features are a run of the predictors, and any `modifications` of them follow."""

    features: slice
    # The features and their modifications.
    span: slice
    missing: np.ndarray
    observed: np.ndarray

    @property
    def is_single(self) -> bool:
        return self.features.stop == self.features.start + 1


class _Measurement:
    """Of a target that has one feature: its value in every row, and the distinct observed ones with a row for each."""

    def __init__(self, values: np.ndarray, observed: np.ndarray) -> None:
        self.values, self.is_point_mass = np.ascontiguousarray(values), np.zeros(len(values), bool)
        self.distinct, first, places, counts = np.unique(
            values[observed], return_index=True, return_inverse=True, return_counts=True
        )
        self.rows, self.is_skewed = observed[first], abs(np.mean(values[observed] ** 3)) > _MOST_SKEWNESS
        self.is_point_mass[observed] = (counts >= max(2, _POINT_MASS * len(observed)))[places]


@dataclass(frozen=True, eq=False)
class Equations:
    """`predictors` has the rows first, a column of ones, and then columns of about unit variance. Gaps hold zeros."""

    predictors: np.ndarray
    targets: Sequence[Target]
    # That of the modifications.
    response: np.ndarray
    # For each row the number of its group, if every equation has a random intercept.
    groups: np.ndarray | None = None

    @cached_property
    def measurements(self) -> dict[Target, _Measurement]:
        return {
            target: _Measurement(self.predictors[:, target.features.start], target.observed)
            for target in self.targets
            if target.is_single
        }

    @cached_property
    def others(self) -> dict[Target, np.ndarray]:
        """The predictors of each target."""
        return {target: np.delete(np.arange(self.predictors.shape[1]), target.span) for target in self.targets}

    @cached_property
    def members(self) -> dict[Target, sparse.csc_array]:
        """Groups by gaps."""
        return {target: self.membership(target.missing) for target in self.targets}

    def membership(self, rows: np.ndarray) -> sparse.csc_array:
        assert self.groups is not None
        entries = np.ones(len(rows)), self.groups[rows], np.arange(len(rows) + 1)
        return sparse.csc_array(entries, shape=(self.groups.max() + 1, len(rows)))


class _Chain:
    """One completed copy of the predictors. Its cross-products are updated on the rows that change."""

    def __init__(self, equations: Equations, random: np.random.Generator) -> None:
        self._equations, self._random, self._values = equations, random, equations.predictors.copy()
        self.donors = {target: random.choice(target.observed, len(target.missing)) for target in equations.targets}
        for target in equations.targets:
            self._values[target.missing, target.span] = self._copied(target)
        self._products = self._values.T @ self._values
        self._ratios = dict.fromkeys(equations.targets, 1.0)
        if equations.groups is not None:
            self._group_sums = equations.membership(np.arange(len(self._values))) @ self._values

    def branch(self, random: np.random.Generator) -> "_Chain":
        chain = copy.copy(self)
        chain._random, chain.donors, chain._ratios = random, dict(self.donors), dict(self._ratios)
        chain._values, chain._products = self._values.copy(), self._products.copy()
        if self._equations.groups is not None:
            chain._group_sums = self._group_sums.copy()
        return chain

    def sweep(self, count: int, most_donors: float) -> None:
        for _, target in product(range(count), self._equations.targets):
            checkpoint(MATRIX_PRODUCT * (len(target.missing) + len(self._products)) * self._products.size)
            self._impute(target, most_donors)

    def _copied(self, target: Target) -> np.ndarray:
        features = self._values[self.donors[target], target.features]
        if target.span == target.features:
            return features
        return np.hstack([features, modifications(features, self._equations.response[target.missing])])

    def _impute(self, target: Target, most_donors: float) -> None:
        equations, others, span = self._equations, self._equations.others[target], target.span
        gaps = self._values.take(target.missing, axis=0)
        products = within = self._products - gaps.T @ gaps
        if equations.groups is not None:
            sums = self._group_sums - equations.members[target] @ gaps
            within = products - sums.T @ (sums / (sums[:, :1] + self._ratios[target]))
        of_others = within.take(others, axis=0)
        draw = draw_regression(
            of_others.take(others, axis=1),
            of_others[:, target.features],
            within[target.features, target.features],
            len(target.observed),
            self._random,
        )
        coefficients = np.zeros((2, len(products), draw.drawn.shape[1]))
        coefficients[:, others] = draw.estimated, draw.drawn
        donors, of_gaps = target.observed, gaps @ coefficients[1]
        if len(donors) > most_donors:
            donors = np.sort(self._random.choice(donors, int(most_donors)))
            of_donors = self._values.take(donors, axis=0) @ coefficients[0]
        else:
            of_donors = (self._values @ coefficients[0]).take(donors, axis=0)
        if equations.groups is not None:
            intercepts = self._random_intercepts(target, sums, draw)
            of_donors += intercepts[equations.groups[donors]]
            of_gaps += intercepts[equations.groups[target.missing]]
        self.donors[target] = self._match(target, donors, of_donors, of_gaps, draw)

        gaps[:, span] = self._values[target.missing, span] = copied = self._copied(target)
        self._products[span] = products[span] + copied.T @ gaps
        self._products[:, span] = self._products[span].T
        if equations.groups is not None:
            self._group_sums[:, span] = sums[:, span] + equations.members[target] @ copied

    def _random_intercepts(self, target: Target, sums: np.ndarray, draw: Draw) -> np.ndarray:
        """A draw of them, and then of their variance. `sums` are those of each group's observed rows."""
        precisions = sums[:, :1] + self._ratios[target]
        residuals = sums[:, target.features] @ draw.directions - sums[:, self._equations.others[target]] @ draw.drawn
        noise = draw.sigma * self._random.standard_normal(residuals.shape)
        intercepts = residuals / precisions + noise / np.sqrt(precisions)
        known = intercepts[sums[:, 0] > 0] / draw.sigma
        ratio = self._random.chisquare(known.size) / np.sum(known**2)
        self._ratios[target] = min(max(ratio, _LEAST_RATIO), _MOST_RATIO)
        return intercepts

    def _match(
        self, target: Target, donors: np.ndarray, of_donors: np.ndarray, of_gaps: np.ndarray, draw: Draw
    ) -> np.ndarray:
        """The row that each gap copies, from the predictions for the possible donors and for the gaps."""
        order, places = np.argsort(of_donors[:, 0]), np.empty(len(of_gaps), np.intp)
        ranked = of_donors.take(order, axis=0)
        n_near = _NEAR_IN_ONE_DIRECTION if target.is_single else _NEAR_IN_SEVERAL
        seed = self._random.bit_generator.random_raw()
        match(np.ascontiguousarray(ranked[:, 0]), ranked, of_gaps, n_near, seed, places)
        matched = order[places]
        if not target.is_single or self._equations.measurements[target].is_skewed:
            return donors[matched]
        # Where gaps lie beyond the donors, plain matching pulls them inwards. So a gap gets its own prediction plus the
        # donor's residual, and then the observed value that is nearest to that.
        measurement, unit = self._equations.measurements[target], draw.directions[0, 0]
        residuals = measurement.values[donors] * unit - of_donors[:, 0]
        spread = np.sqrt(residuals @ residuals / len(residuals))
        wanted = (of_gaps[:, 0] + residuals[matched] * (draw.sigma / max(spread, np.finfo(float).eps))) / unit
        nearest_values(measurement.distinct, wanted, places)
        return np.where(measurement.is_point_mass[donors[matched]], donors[matched], measurement.rows[places])


def draw_donors(equations: Equations, m: int, seed: int, threads: int, progress: bool | None) -> list[list[np.ndarray]]:
    """For each of m imputations and each target, the donors of its gaps."""
    streams = [np.random.default_rng(child) for child in np.random.SeedSequence(seed).spawn(m + 1)]
    start = _Chain(equations, streams[0])

    def impute(random: np.random.Generator) -> list[np.ndarray]:
        chain = start.branch(random)
        chain.sweep(_OWN_SWEEPS - 1, _DONORS_AT_FIRST)
        chain.sweep(1, math.inf)
        return [donors.astype(np.min_scalar_type(len(equations.predictors))) for donors in chain.donors.values()]

    with counter("imputing", "imputations", m, progress) as count:
        start.sweep(_SHARED_SWEEPS, _DONORS_AT_FIRST)
        return list(map(count, in_order(impute, streams[1:], threads)))
