"""Generalised mixed models, each at the variances that are best for it. Their loss is Laplace's deviance."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from varsel._core.laplace import Laplace
from varsel._core.largest_model_bound import LargestModelBound
from varsel._core.state import State
from varsel._core.submodels import independent_columns
from varsel._core.tree import Tree
from varsel._families.estimates import Details
from varsel._objectives.generalised_mixed.effects import Effects
from varsel._objectives.generalised_mixed.fit import fit_generalised
from varsel._objectives.generalised_mixed.model import work_of_evaluation
from varsel._objectives.generalised_mixed.scorer import MARGIN, Scorer
from varsel._objectives.generalised_mixed.submodels import Submodels
from varsel._objectives.maximum_likelihood.expansions import expansion_on, raised_curvature
from varsel._objectives.maximum_likelihood.objective import MaximumLikelihood
from varsel._objectives.maximum_likelihood.proof import LikelihoodProof
from varsel._objectives.mixed.grouped import Grouped
from varsel._problem.objective import Counts, Fit, Objective, Scale, Trait, traits_of
from varsel._search.running.run import Run
from varsel._search.subsets.rounds import Proof
from varsel._support.errors import ConvergenceWarning, Notes

# A fit takes about this many evaluations, and two more for each variance.
_EVALUATIONS = 6
# Past this standard deviation of the effects, typical groups differ in their odds or rates by a factor of thousands.
_HUGE_DEVIATION = 8


def _largest_model_bound(new_scorer: Callable[[], Scorer], tree: Tree) -> LargestModelBound:
    return LargestModelBound(tree, new_scorer())


@dataclass(frozen=True, eq=False, kw_only=True)
class GeneralisedMixedModel(MaximumLikelihood):
    """Its `likelihood` is that given the random effects, and its predictor that of a new group, without them.

    A point of expansion has the variances, and then that predictor.
    """

    # The objectives on some of the columns share these, and know the `places` of their own columns among them.
    submodels: Submodels
    places: np.ndarray

    @property
    def name(self) -> str:
        return f"{super().name} with random effects"

    @cached_property
    def traits(self) -> frozenset[Trait]:
        return traits_of(self.family) | {Trait.OWN_VARIANCES}

    @cached_property
    def counts(self) -> Counts:
        counts = super().counts
        return counts._replace(n_other_parameters=self.has_intercept + len(self.submodels.effects))

    @property
    def total(self) -> float:
        return self.submodels.empty.minimum.value

    @property
    def scale(self) -> Scale:
        return super().scale._replace(least_share=MARGIN / self.total)

    def share_of(self, loss: float) -> float:
        return loss / self.total

    def loss_of(self, share: float) -> float:
        return share * self.total

    def scorer(self) -> Callable[[State], float]:
        return Scorer(self.submodels, self.places, self.total)

    @property
    def work_of_full_fit(self) -> float:
        effects, count = self.submodels.effects, min(self.columns.n_columns, self.columns.n_rows)
        n_evaluations = _EVALUATIONS + 2 * len(effects)
        return n_evaluations * work_of_evaluation(effects, count) + self.columns.n_rows * count**2

    def proof(self, run: Run, each_size: bool = False, tolerance: float = 0.0) -> Proof:
        new_scorer = partial(Scorer, self.submodels, self.places, self.total, strict=True)
        return LikelihoodProof(run, partial(_largest_model_bound, new_scorer), each_size, tolerance)

    def _fitted(self, model: State) -> tuple[np.ndarray, np.ndarray]:
        """Its variances and its predictor."""
        columns = tuple(self.places[list(independent_columns(model))].tolist())
        own, point = self.submodels.model(columns), self.submodels.fit(columns).minimum.point
        return point[own.size :], point[: own.size] @ own.basis

    def predictor(self, model: State) -> np.ndarray:
        return self._fitted(model)[1]

    def expansion_point(self, model: State) -> np.ndarray:
        return np.concatenate(self._fitted(model))

    def other_expansion_points(self) -> list[np.ndarray]:
        """A large variance hides the terms that are constant within groups, and none at all shows them best."""
        variances, fixed, _ = self.submodels.start
        none = variances.copy()
        none[: len(self.submodels.effects.parameters)] = 0
        return [np.append(none, fixed), np.append(variances, fixed)]

    def row_quadratics(self, at: np.ndarray) -> list[Objective]:
        """The linear mixed model of the working response, moved so that it has the log-determinant's gradient too."""
        effects, likelihood = self.submodels.effects, self.likelihood
        variances, fixed = np.split(at, [len(effects)])
        laplace = Laplace(likelihood.new_loss(), effects)
        laplace.restart(fixed, effects.dispersion(variances))
        laplace.evaluate(fixed, np.sinh(variances[: len(effects.parameters)]), effects.dispersion(variances))
        curvature = raised_curvature(laplace.curvatures, likelihood.response.row_weights)
        pull = laplace.scores - laplace.determinant_slopes / 2
        covariance = Grouped(effects.design, curvature)
        whitening = covariance.whitening(covariance.point_of([root @ root.T for root in effects.roots(variances)]))
        return [expansion_on(self, whitening, laplace.predictor + pull / np.maximum(curvature, 1e-300), 1.0)]

    def quadratic(self, at: np.ndarray) -> Objective:
        return self.row_quadratics(at)[0]

    def on_columns(self, columns: np.ndarray) -> Self:
        return replace(super().on_columns(columns), places=self.places[columns])

    def _renewed(self, effects: Effects) -> Self:
        submodels = Submodels(self.likelihood, effects, self.columns)
        return replace(self, submodels=submodels, places=np.arange(self.columns.n_columns))

    def on_matrix(self, matrix: Any) -> Self:
        return super().on_matrix(matrix)._renewed(self.submodels.effects)

    def on_rows(self, rows: np.ndarray) -> Self:
        part = super().on_rows(rows)
        return part._renewed(Effects(self.submodels.effects.design, part.likelihood))

    def fit(self, columns: np.ndarray, rank: int) -> Fit:
        return fit_generalised(self.submodels, columns, rank)

    def remark(self, fit: Fit, notes: Notes) -> None:
        super().remark(fit, notes)
        assert fit.variances is not None
        deviation = self.submodels.effects.largest_deviation(fit.variances)
        if deviation > _HUGE_DEVIATION:
            notes.warn(
                ConvergenceWarning,
                f"Random effects have a standard deviation of {deviation:.3g} on the scale of the link: they all but "
                "decide the response. Laplace's approximation is poor there, so the estimates and the choice may "
                "mislead. If the response is nearly constant within groups, take one row for each group.",
            )

    def details(self, predictor: np.ndarray) -> Details:
        """Those that are best for a fixed part that is a multiple of this one."""
        if not self.submodels.effects.has_dispersion:
            return {}
        return self.fit(predictor[:, None], 1).estimates.details
