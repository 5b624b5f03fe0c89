"""The record of a search that averaged over models."""

import numpy as np

from varsel._data.design import Design
from varsel._problem.problem import Problem
from varsel._result.record import AverageRecord
from varsel._search.running.run import PosteriorMeans


def average_record(design: Design, problem: Problem, means: PosteriorMeans) -> AverageRecord:
    """It has the terms that have any coefficient, in the coding that the search used."""
    sample, layout = design.sample, problem.layout
    terms = np.flatnonzero(layout.lengths(np.sign(means.coefficients))).tolist()
    blocks, params = design.own_blocks(terms), means.coefficients[layout.columns(terms)]
    if design.intercept:
        intercept = means.centre - problem.columns.means @ means.coefficients
        if not sample.has_rows:
            intercept += sample.mean - sample.means_of(*blocks) @ params
        params = np.append(intercept, params)
    inclusion = np.zeros(len(design.candidates.names))
    inclusion[design.places] = means.inclusion
    predictor = means.predictor(problem.columns) if sample.has_rows else None
    details = {} if predictor is None else problem.objective.details(predictor)
    return AverageRecord(design.recipe(blocks), params, inclusion, means.std_error, details, predictor)
