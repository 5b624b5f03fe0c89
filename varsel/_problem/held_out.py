"""A problem without some of its rows, and the loss on those."""

from collections.abc import Sequence

import numpy as np

from varsel._problem.fitting import ModelFitter
from varsel._problem.problem import Problem
from varsel._support.errors import DataError


def held_out_losses(training: Problem, whole: Problem, held: np.ndarray, predictor: np.ndarray) -> np.ndarray:
    """Those of the held rows. The predictor is of those rows, or with a likelihood of all."""
    if training.likelihood is None or whole.likelihood is None:
        return (whole.products.y[held] - predictor) ** 2
    offset = whole.likelihood.response.row_offsets
    predictor = whole.family.bounded(predictor + offset) - offset
    return whole.family.held_out_deviances(training.likelihood, whole.likelihood, predictor)[held]


def training_problem(problem: Problem, held: np.ndarray, advice: str) -> Problem:
    y = problem.products.y if problem.likelihood is None else None
    if y is not None and np.ptp(y[~held]) == 0:
        raise DataError(f"Without one of the folds the response is constant. {advice}")
    try:
        training = problem.reweighted(1.0 - held)
    except DataError as error:
        raise DataError(f"Without one of the folds: {error} {advice}") from error
    if problem.products.formed and problem.likelihood is None:
        training.products.form()
    return training


def predictor_of(training: Problem, terms: Sequence[int]) -> np.ndarray:
    """A model's linear predictor for all the rows, those without weight too."""
    if training.likelihood is not None:
        return ModelFitter(training, terms).predictor(terms)
    part = training.restricted(training.layout.closure(terms))
    products, every = part.products, np.arange(part.columns.n_columns)
    gram = products.between(every, every) + part.ridge_ratio * np.eye(len(every))
    coefficients = np.linalg.lstsq(gram, products.xy, rcond=1e-13)[0] * part.columns.scales * np.sqrt(products.total)
    return products.mean + part.columns.centred(slice(None)) @ coefficients
