"""One model, fitted to every imputation."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from varsel._data.sample import Sample
from varsel._families.estimates import Estimates
from varsel._imputation.imputations import Imputations, threads_for
from varsel._objectives.registry import problem_for
from varsel._options.options import Options
from varsel._problem.objective import Fit, Objective
from varsel._sandwich.covariance import sandwich_of
from varsel._support.deadline import call_ends_at
from varsel._support.errors import Notes
from varsel._support.machine import in_order


class _HasEstimates(Protocol):
    @property
    def estimates(self) -> Estimates: ...


Fitted = TypeVar("Fitted", bound=_HasEstimates)


def final_fit(objective: Objective, columns: np.ndarray, sample: Sample) -> Fit:
    """With the covariance that the call asks for."""
    fit = objective.fit(columns, 0)
    if sample.dependence is None:
        return fit
    return fit._replace(estimates=sandwich_of(objective, fit.estimates, columns, sample).estimates())


@dataclass(frozen=True, eq=False)
class RepeatedFit:
    imputations: Imputations
    # That of the first imputation. It can fit the columns of any other with the same response.
    objective: Objective
    options: Options

    def _objective_of(self, sample: Sample) -> Objective:
        design = self.imputations.design
        if sample.observed is design.sample.observed:
            return self.objective
        with call_ends_at(math.inf):  # the final fit needs it too
            return problem_for(design.with_sample(sample), self.options, Notes(quiet=True)).objective

    def each(
        self, columns_of: Callable[[Sample], np.ndarray], fit: Callable[[Objective, np.ndarray, Sample], Fitted]
    ) -> list[Fitted]:
        """A column that is aliased in one imputation, as that of a rare cell may be, gets a coefficient in none."""
        common: list[int] | None = None

        def one(number: int) -> Fitted:
            columns = columns_of(sample := self.imputations.sample(number))
            if common is not None:
                columns = columns * np.isin(np.arange(columns.shape[1]), common)
            return fit(self._objective_of(sample), columns, sample)

        threads = threads_for(self.imputations.design, self.options)
        while True:
            fits = list(in_order(one, range(self.imputations.m), threads))
            kept = [own.estimates.kept for own in fits]
            if all(own == kept[0] for own in kept):
                return fits
            common = sorted(set(kept[0]).intersection(*kept))
