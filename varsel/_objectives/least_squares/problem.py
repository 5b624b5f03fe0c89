"""The least-squares problem of a design."""

from varsel._data.design import Design
from varsel._objectives.least_squares.objective import LeastSquares
from varsel._options.options import Options
from varsel._problem.build import build_problem, columns_of
from varsel._problem.crossproducts import CrossProducts
from varsel._problem.problem import Problem
from varsel._problem.whitening import Whitening
from varsel._support.errors import Notes
from varsel._tall.pseudo_sample import PseudoSample


def least_squares_problem(
    design: Design, options: Options, notes: Notes, whitening: Whitening | None = None
) -> Problem:
    """By default the rows count by their weights."""
    sample = design.sample
    if whitening is None:
        whitening = sample.whitening() if isinstance(sample, PseudoSample) else Whitening(len(sample.y), sample.weights)
    products = CrossProducts(columns_of(design, options, whitening), sample.y, sample.response)
    objective = LeastSquares(family=options.model_family, products=products, label=sample.response)
    return build_problem(design, options, objective, notes)
