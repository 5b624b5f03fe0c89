"""Which objective serves a call."""

from varsel._data.design import Design
from varsel._objectives.absorbed.problem import absorbed_problem
from varsel._objectives.generalised_mixed.problem import generalised_problem
from varsel._objectives.least_squares.problem import least_squares_problem
from varsel._objectives.maximum_likelihood.problem import likelihood_problem
from varsel._objectives.mixed.problem import groups_problem, kinship_problem
from varsel._options.options import Options
from varsel._problem.problem import Problem
from varsel._support.errors import Notes


def problem_for(design: Design, options: Options, notes: Notes) -> Problem:
    if design.sample.absorbed:
        return absorbed_problem(design, options, notes)
    if design.sample.kinship is not None:
        return kinship_problem(design, options, notes)
    if design.sample.random:
        problem_of = groups_problem if options.model_family.least_squares else generalised_problem
        return problem_of(design, options, notes)
    if options.model_family.least_squares:
        return least_squares_problem(design, options, notes)
    return likelihood_problem(design, options, notes)
