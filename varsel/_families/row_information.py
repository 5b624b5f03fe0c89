"""Each row's part of the information, from which its leverage follows."""

from dataclasses import replace

import numpy as np

from varsel._families.estimates import Details
from varsel._families.likelihood import Likelihood


def _of_classes(likelihood: Likelihood, design: np.ndarray, predictor: np.ndarray, details: Details) -> np.ndarray:
    """The expected information is the mean square of the scores that the classes would give."""
    family, response = likelihood.family, likelihood.response
    probabilities = family.mean(likelihood.reported(predictor) + response.row_offsets, details)
    roots = []
    for place, probability in enumerate(probabilities.T):
        as_if = replace(likelihood, response=replace(response, y=np.full(len(design), float(place))))
        scores = family.row_scores(as_if, design, predictor, details)
        roots.append(scores * np.sqrt(probability / response.row_weights)[:, None])
    return np.stack(roots, axis=1)


def _within_groups(design: np.ndarray, weights: np.ndarray, groups: np.ndarray | None) -> np.ndarray:
    numbers = np.zeros(len(design), int) if groups is None else groups + 1
    sums = np.zeros((numbers.max() + 1, design.shape[1]))
    np.add.at(sums, numbers, design * weights[:, None])
    return design - (sums / np.maximum(np.bincount(numbers, weights), np.finfo(float).tiny)[:, None])[numbers]


def information_roots(
    likelihood: Likelihood, design: np.ndarray, predictor: np.ndarray, details: Details
) -> np.ndarray:
    """For each row a matrix R, with a column for each parameter, such that R'R is its part of the information.

    The arguments are those of `Family.row_scores`. A partial likelihood has no such parts, and gets those of the
    Poisson model of its expected events, which come close.
    """
    family, response = likelihood.family, likelihood.response
    if response.levels is not None:
        return _of_classes(likelihood, design, predictor, details)
    if family.least_squares:
        weights = response.row_weights
    elif not family.has_intercept:
        weights = np.maximum(response.row_weights * response.y - likelihood.by_row(predictor)[1], 0)
        design = _within_groups(design, weights, family.groups(response))
    elif (expected := family.expected_information(likelihood, predictor)) is not None:
        weights = response.row_weights * expected
    else:
        weights = likelihood.by_row(predictor)[2]
    return (np.sqrt(weights)[:, None] * design)[:, None, :]
