"""The terms that predict a treatment. Leaving one out biases the treatment's effect, however weak its own may be."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from operator import mul

import numpy as np

from varsel._core.pool import Pool
from varsel._data.design import Design
from varsel._families.registry import family_named
from varsel._formula.syntax import names_in
from varsel._objectives.least_squares.objective import LeastSquares
from varsel._options.options import Options
from varsel._problem.criteria import Penalty, scoring_for
from varsel._problem.crossproducts import CrossProducts
from varsel._problem.fitting import ModelFitter, row_expansions_at
from varsel._problem.layout import Layout
from varsel._problem.objective import Trait
from varsel._problem.problem import Problem
from varsel._search.method import Method
from varsel._search.policy import has_to_screen
from varsel._search.running.run import Run
from varsel._search.running.supervisor import supervise
from varsel._search.subsets.auto import Auto
from varsel._search.subsets.stepwise import Stepwise
from varsel._search.subsets.tabu import Tabu

# Any model will do that no single term improves, so the searches are brief.
_EFFORT = 0.02
# A needless control costs only precision, and little of that while the columns are few. So a column that does not
# predict the treatment is admitted with this chance times the square of the number of rows for each column,
_CHANCE = 0.004
# but often enough that this many enter in all,
_LEAST_BY_CHANCE = 0.25
# and no more often than this.
_MOST_CHANCE = 0.3
# Needless controls bias a likelihood's estimates, so its rows count for this much.
_WORTH_IN_LIKELIHOOD = 0.5


def quick_search(problem: Problem, running: Options) -> list[int]:
    method: Method = Stepwise() if problem.has(Trait.QUADRATIC) else Tabu(_EFFORT)
    if has_to_screen(problem):
        method = Auto(_EFFORT)
    pool = Pool(problem.core if method._needs_cross_products(problem) else problem.scores_only, 1)
    run = Run(problem, pool, int(running.seed), lambda option, given: [], None, threads=running.threads)
    if supervise(method, run, math.inf, running.progress, lambda score: "controls").stopped_by == "interrupt":
        raise KeyboardInterrupt
    return list(run.best_terms)


def possible_controls(design: Design, treatment: int) -> list[int]:
    """Terms that are made of the treatment, such as its square or its interactions, would change what its effect means.

    So they are left out, unless they are included.
    """
    variables, terms = design.candidates.expansion.variables, design.candidates.terms

    def columns_in(term: int) -> set[str]:
        return {name for at in terms[design.places[term]] for name in names_in(variables[at])}

    own, kept = columns_in(treatment), {*design.forced, *design.margins.get(treatment, ())}
    return [
        term
        for term in range(len(design.places))
        if term != treatment and (term in kept or not (own and own <= columns_in(term)))
    ]


def effective_size(problem: Problem) -> float:
    """The number of rows, as it limits the number of controls. Of two outcomes, the rarer one counts twice."""
    size, objective = problem.setting.sample_size, problem.objective
    if problem.has(Trait.SUMS_OF_SQUARES):
        return size
    if objective.has_classes and problem.has(Trait.MEAN):
        mean = problem.columns.whitening.share @ objective.y
        size *= 2 * min(mean, 1 - mean)
    return float(_WORTH_IN_LIKELIHOOD * size)


def _price(problem: Problem) -> float:
    from scipy.special import chdtri

    p = problem.columns.n_columns
    return float(chdtri(1, min(max(_CHANCE * (effective_size(problem) / p) ** 2, _LEAST_BY_CHANCE / p), _MOST_CHANCE)))


def predictors_of(
    problem: Problem, treatment: int, controls: Sequence[int], model: Sequence[int], room: int, running: Options
) -> list[int]:
    """Those of the `controls` that predict a column of the treatment, with at most `room` columns beside the included.

    The rows are weighted as they are in the fit of the `model`, since that decides what biases its coefficients.
    """
    margins, found = problem.layout.margins, set[int]()
    controls = [term for term in controls if treatment not in margins.get(term, ())]
    given = sorted({*problem.layout.forced, *margins.get(treatment, ())}.intersection(controls))
    layout = Layout(problem.layout.start, margins, given).restricted(controls)
    if not len(layout.free):
        return given
    weighted = row_expansions_at(problem, model)[0].columns
    columns = weighted.like(weighted.matrix[:, problem.layout.columns(controls)])
    own = [column for column in problem.layout.columns([treatment]).tolist() if weighted.scales[column]]
    for column in own:
        products = CrossProducts(columns, weighted.centred(np.array([column]))[:, 0])
        objective = LeastSquares(family=family_named("gaussian"), products=products)
        setting = replace(problem.setting, objective=objective, allowed=range(columns.n_columns + 1))
        scoring = scoring_for(Penalty(partial(mul, _price(problem))), setting)
        equation = Problem(objective, layout, setting, scoring, 0, len(setting.sizes) - 1)
        most = ModelFitter(equation, ()).size(()) + max(room // len(own), 1)
        equation = replace(equation, max_size=min(most, equation.max_size))
        found.update(controls[number] for number in quick_search(equation, running))
    return sorted(found.union(given))
