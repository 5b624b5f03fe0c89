"""The default search where there are too many columns for their cross-products.

It searches among a few hundred terms, and then looks through all the columns for those that could improve on what it
found. That goes on until a round finds no better model.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from varsel._core.state import State
from varsel._core.stepwise import forward_path, stepwise
from varsel._data.products import Products
from varsel._problem.fitting import ModelFitter, expansion_at, expansion_point, row_expansions
from varsel._problem.objective import Trait
from varsel._problem.problem import Problem
from varsel._search.policy import INTAKE, SCREENING_EFFORT
from varsel._search.running.run import Run, SearchReport
from varsel._search.subsets.tabu import Tabu
from varsel._support.deadline import stoppable

# A round that finds nothing better ends the light ones only after this many, since the first look at few terms.
_LEAST_ROUNDS = 3
# Rounds that go on finding better models end here.
_MOST_ROUNDS = 60


def _centring_products(problem: Problem) -> Problem:
    """A product of columns far from zero is mostly its margins, which would hide what it adds to them."""
    matrix, margins = problem.columns.matrix, problem.layout.margins
    if not (isinstance(matrix, Products) and problem.columns.intercept):
        return problem
    columns = problem.layout.columns([term for term, needed in margins.items() if len(needed) == 2])
    return replace(problem, objective=problem.objective.on_matrix(matrix.centred(columns)))


def _leaders(problem: Problem, gains: np.ndarray, count: int) -> list[int]:
    gains = problem.layout.lengths(np.sqrt(gains))
    if len(problem.layout) < problem.columns.n_columns:
        gains /= problem.layout.widths**0.25  # several columns gain more by chance, and cost more
    return np.argpartition(-gains, min(count, len(gains) - 1))[:count].tolist()


def _promising(problem: Problem, model: Sequence[int], next_terms: Sequence[int], intake: int) -> set[int]:
    """The terms that would do most if added to the model, if swapped into it, or if added after some next_terms."""
    k = len(problem.layout.columns(model))
    columns = problem.layout.columns([*model, *next_terms])
    basis, triangle = stoppable(np.linalg.qr, problem.columns.standardised(columns))
    response = problem.products.response
    along, products = response @ basis, problem.columns.products(basis)
    # As in the swept matrix, adding column j lowers the RSS by r[j]**2 / d[j].
    r = problem.products.xy - along[:k] @ products[:k]
    d = 1 - np.einsum("ij,ij->j", products[:k], products[:k])

    signs, given = np.zeros(len(r)), problem.layout.constraints.signs
    signs[problem.layout.start[list(given)]] = list(given.values())

    def leaders(r: np.ndarray, d: np.ndarray, count: int) -> list[int]:
        return _leaders(problem, np.where((d > 1e-9) & (signs * r >= 0), r * r / np.maximum(d, 1e-9), 0), count)

    found, each = set(leaders(r, d, intake if len(along) else 2 * intake)), 2 + intake // max(len(along), 1)
    # Row i of the inverse is the direction that only the model's column i supplies.
    for direction in np.linalg.pinv(triangle[:k, :k], 1e-7) if k else ():
        direction = direction / max(np.linalg.norm(direction), 1e-300)
        freed = direction @ products[: len(direction)]
        found.update(leaders(r + (direction @ along[: len(direction)]) * freed, d + freed**2, each))
    for step in range(k, len(along)):
        r, d = r - along[step] * products[step], d - products[step] ** 2
        found.update(leaders(r, d, each))
    return found


def _descend(run: Run, survivors: list[int]) -> list[int]:
    """Descend from the best model, and return the terms that forward selection would go on to add.

    Effects that no criterion accepts one at a time show once several of them are in the model.
    """
    numbers = dict(zip(survivors, range(len(survivors)), strict=True))
    part, start = run.problem.restricted(survivors), [numbers[term] for term in run.best_terms]
    inner = run.on(expansion_at(part, start))
    state = State(inner.core)
    state.load(start)
    stepwise(state, True, inner.pool, run.halt)
    run.pool.put(*ModelFitter(run.problem, terms := [survivors[number] for number in inner.best_terms])(terms))
    state.load([numbers[term] for term in run.best_terms])
    each = inner.core.n_columns // max(part.columns.n_columns, 1)  # the coefficients that a column has
    largest = min(state.size + max(10 * each, state.size // 2), max(run.problem.n_rows // 3, state.size))
    return [survivors[number] for number in forward_path(state, largest, None, run.halt)]


def screen_iteratively(run: Run, effort: float, search: Callable[[Run], SearchReport]) -> SearchReport:
    """`search` is the thorough one, for the survivors of the last round."""
    problem, view, next_terms = run.problem, _centring_products(run.problem), list[int]()
    intake, thorough, report = max(20, round(INTAKE * effort**0.5)), False, SearchReport()
    for done in range(1, _MOST_ROUNDS + 1):
        run.status.stage, run.status.done = "screening", None
        before, model = run.pool.best_score, run.best_terms
        near = [view] if problem.has(Trait.QUADRATIC) else row_expansions(view, expansion_point(problem, model))
        held = {term for terms, *_ in run.pool.best()[:20] for term in terms}
        promising = (_promising(part, model, next_terms, -(-intake // len(near)) + problem.min_size) for part in near)
        survivors = problem.layout.closure(held.union(next_terms, *promising))
        _descend(run, survivors)
        report = run.within(survivors, search if thorough else Tabu(SCREENING_EFFORT * effort)._search)
        if not thorough or not run.pool.matches(before):
            next_terms = _descend(run, survivors)
        settled = run.pool.matches(before) or not run.pool.best()
        if run.halt.is_set() or (thorough and settled):
            break
        thorough = settled and done >= _LEAST_ROUNDS
    else:
        report = replace(report, stopped_by="budget")
    note = (
        f"The {problem.columns.n_columns:,} candidate columns were screened in {done} rounds, each against the best "
        f"model so far; the last search was among {len(survivors):,} terms."
    )
    return replace(report, notes=(note, *report.notes))
