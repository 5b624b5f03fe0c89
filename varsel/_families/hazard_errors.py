"""What the risk sets of a fitted Cox model say of its errors: those of its survival curves, and over time."""

import numpy as np

from varsel._families.response import Response
from varsel._families.risk_sets import RiskSets

# A monotone likelihood can leave a risk set with less than this, whose reciprocal could not be squared.
_LEAST_RISK = 1e-100


class RiskSetMeans:
    """For each event in the order of time, with Efron's treatment of ties. `predictor` includes the offset."""

    def __init__(self, response: Response, predictor: np.ndarray, columns: np.ndarray) -> None:
        self.sets = sets = RiskSets(response)
        self.centre = columns.mean(axis=0)
        # Each stratum is measured from its own highest risk, so that none is lost in the sums of the others.
        labels = np.zeros(len(predictor)) if response.strata is None else response.strata
        _, strata = np.unique(labels, return_inverse=True)
        highest = np.full(strata.max() + 1, -np.inf)
        np.maximum.at(highest, strata, predictor)
        risks = sets.weights * np.exp(predictor - highest[strata])
        terms = risks[:, None] * np.column_stack([np.ones(len(risks)), columns - self.centre])
        leaving, entering, failing = np.zeros((3, len(sets.times) + 1, terms.shape[1]))
        np.add.at(leaving, sets.leaves, terms)
        np.add.at(entering, sets.enters, terms)
        np.add.at(failing, sets.leaves[sets.events], terms[sets.events])
        at_risk = np.cumsum((leaving - entering)[::-1], axis=0)[::-1]
        numbers, fractions, self._weights = sets.ties
        sums = at_risk[numbers] - fractions[:, None] * failing[numbers]
        self._totals = np.maximum(sums[:, 0], _LEAST_RISK)
        self._means = sums[:, 1:] / self._totals[:, None] + self.centre
        self._numbers = numbers

    def hazard_variances(self, stratum: float, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At each time, the variance of the log cumulative hazard given the coefficients; and the values of the
        columns at which it is uncorrelated with them. Before the first event they are 0 and the centre.
        """
        own = self.sets.strata[self._numbers - 1] == stratum
        steps = self._weights[own] / self._totals[own]
        terms = np.column_stack([steps, steps / self._totals[own], steps[:, None] * (self._means[own] - self.centre)])
        sums = np.cumsum(np.pad(terms, ((1, 0), (0, 0))), axis=0)
        sums = sums[np.searchsorted(self.sets.times[self._numbers[own] - 1], times, "right")]
        hazards = np.where(sums[:, 0] > 0, sums[:, 0], 1)
        return sums[:, 1] / hazards**2, sums[:, 2:] / hazards[:, None] + self.centre

    def schoenfeld_residuals(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each event its time, and how far its columns are from the mean of those at risk."""
        sets, length = self.sets, len(self.sets.times) + 1
        means = np.zeros((length, columns.shape[1]))
        np.add.at(means, self._numbers, self._means / np.bincount(self._numbers)[self._numbers, None])
        numbers = sets.leaves[sets.events]
        return sets.times[numbers - 1], columns[sets.events] - means[numbers]
