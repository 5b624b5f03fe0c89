"""The random effects of a model as the core takes them, and the parameters of their spread."""

import math

import numpy as np

from varsel._data.random_terms import RandomDesign
from varsel._families.likelihood import Likelihood
from varsel._objectives.generalised_mixed.pattern import Pattern
from varsel._objectives.mixed.parameters import Parameters, standardising

# No effect's standard deviation passes this on the scale of the link, where ten is already huge.
_LARGEST_DEVIATION = 1e4
# No row counts for less than this share of the mean in the standardising, so that wide offsets hide no column.
_LEAST_INFORMATION = 1e-3


def _places(design: RandomDesign) -> tuple[list[np.ndarray], int]:
    """For each term, the place of each group's effects among them all; and their number.

    Groupings with more groups come first, and a group's effects are side by side, which keeps the factor sparse.
    """
    groupings = [
        next(at for at, other in enumerate(design) if np.array_equal(other.groups, own.groups)) for own in design
    ]
    places, first = [np.zeros(0)] * len(design), 0
    for grouping in sorted(set(groupings), key=lambda at: -design[at].n_groups):
        terms = [at for at, own in enumerate(groupings) if own == grouping]
        ends = np.cumsum([design[at].values.shape[1] for at in terms])
        n_groups = max(design[at].n_groups for at in terms)
        block = first + np.arange(n_groups * ends[-1]).reshape(n_groups, -1)
        for at, own in zip(terms, np.split(block, ends[:-1], axis=1), strict=True):
            places[at] = own[: design[at].n_groups]
        first += block.size
    return places, first


class Effects:
    """A model's *variances* are a point of the `parameters`, and then one more number if the family has a dispersion.

    That is the negative binomial's alpha. Its root is a standard deviation on the scale of the link too, and is put on
    the same scale as the others, so that the Poisson model is an ordinary point.
    """

    def __init__(self, design: RandomDesign, likelihood: Likelihood) -> None:
        self.design, response = design, likelihood.response
        information = likelihood.by_row(likelihood.constant(likelihood.null_intercept))[2]
        least = _LEAST_INFORMATION * information.sum() / response.row_weights.sum() * response.row_weights
        information = np.maximum(information, least)
        # What turns each term's standardised effects into those of its own columns.
        self.units = [standardising(term.values, information, term.n_groups) for term in design]
        widths = [term.values.shape[1] for term in design]
        scales = np.sqrt([information.sum() / term.n_groups for term in design])
        self.parameters = Parameters(widths, (_LARGEST_DEVIATION * max(scales.max(), 1.0)) ** 2)
        # For each of the variances, the standardised value of a standard deviation of 1; zero for a covariance.
        self._scales = np.repeat(scales, [span.stop - span.start for span in self.parameters.spans])
        self._scales *= self.parameters.on_diagonal
        self.has_dispersion = likelihood.family.n_nuisance(response) > 0
        if self.has_dispersion:
            self._scales = np.append(self._scales, math.sqrt(np.average(response.y, weights=response.row_weights)))
        self.on_diagonal = self._scales > 0

        # The rest is for `Laplace`, which has a row for each column of each term.
        self.group_places, size = _places(design)
        by_row = [own[term.groups] for own, term in zip(self.group_places, design, strict=True)]
        self.places = np.ascontiguousarray(np.hstack(by_row).T, np.intc)
        standardised = [term.values @ units for term, units in zip(design, self.units, strict=True)]
        self.values = np.ascontiguousarray(np.hstack(standardised).T)
        first, second = (self.places[own] for own in np.tril_indices(len(self.places)))
        rows, columns = np.maximum(first, second), np.minimum(first, second)
        self.pattern = Pattern(rows, columns, size)
        self.cells = self.pattern.cells(rows, columns)
        term_of = np.repeat(np.arange(len(widths)), widths)
        self.entry_rows, self.entry_columns = np.array(
            np.nonzero(np.tril(term_of[:, None] == term_of)), np.intc, order="C"
        )

    def __len__(self) -> int:
        return len(self._scales)

    def with_deviation(self, deviation: float) -> np.ndarray:
        """The variances at which all effects are independent, and have this spread on the scale of the link."""
        return np.asarray(np.arcsinh(deviation * self._scales))

    def dispersion(self, variances: np.ndarray) -> float:
        return float(math.sinh(variances[-1]) / self._scales[-1]) ** 2 if self.has_dispersion else 0.0

    def roots(self, variances: np.ndarray) -> list[np.ndarray]:
        """Of each term's covariance, in the units of its own columns."""
        roots = self.parameters.roots(variances[: len(self.parameters)])
        return [units @ root for units, root in zip(self.units, roots, strict=True)]

    def largest_deviation(self, variances: np.ndarray) -> float:
        """The standard deviation that the most variable term gives the rows' predictors."""
        terms = zip(self.design, self.roots(variances), strict=True)
        return max(float(np.linalg.norm(term.values @ root)) / math.sqrt(len(term.values)) for term, root in terms)

    def predicted(self, variances: np.ndarray, mode: np.ndarray) -> list[np.ndarray]:
        """Each term's effects, with a row for each group."""
        return [mode[places] @ root.T for places, root in zip(self.group_places, self.roots(variances), strict=True)]
