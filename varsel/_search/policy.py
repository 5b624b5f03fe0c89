"""The default method's policy: how much work each of its searches and proofs gets.

Work is counted in multiply-adds of the inner loops, of which one core does about 4e9 a second. The budgets are those at
an effort of 1.
"""

import math
from typing import NamedTuple

from varsel._problem.objective import Trait
from varsel._problem.problem import Problem
from varsel._search.running.run import Run
from varsel._search.subsets.rounds import Proof, has_room_to_prove

# So few terms are always proven: even fitting all their models is quick.
FEW_TERMS = 12
# Up to this many columns, a quadratic objective is proven faster than a tabu search converges.
FEW_COLUMNS = 30

# Quadratic objectives

# What a proof gets however slowly its gap falls.
_FIRST_LOOK = 1e8
# What a first try at all n_best models gets, while its gap falls fast enough.
_FIRST_TRY = 2e8
# What the best model alone then gets: about two seconds.
_MOST_PROOF = 8e9
# The bounds take about this many times p**3 to reach their full strength.
_ROOT_WORK = 8
# The work of visiting one model, where a small max_size lets the tree visit them all.
_WORK_PER_MODEL = 20
# With more columns than this, even the bound at the root costs more than the search.
_MOST_COLUMNS = 2000
# Columns that can fit the rows exactly have weak bounds, and more than this many are not proven.
_MOST_SATURATING = 64
# Fewer get this many first looks, since their gap says nothing until the end.
_SATURATING_LOOKS = 4
# Factors, interactions and aliases weaken the bound at the root, and it gains fast as the tree decides the main terms.
# Such problems get this much before their gap is judged,
_STRUCTURED_LOOK = 1e9
# and this much in all: about three seconds.
_STRUCTURED_PROOF = 1.2e10
# Their proof goes on while its gap is under this many prices of a column,
_SMALL_GAP = 4
# plus this many for each e-fold of the work that is left. On real tables few that were under that failed to close.
_STRUCTURED_FALL = 7
# A gap that has stalled is worth a second look if it is under this many times the price of a column.
_MODERATE_GAP = 10
# That look is this many times as long as the first.
_SECOND_LOOK = 10

# Objectives that fit each model

# What each greedy search on the true scores gets.
GREEDY_BUDGET = 2e10
# What a proof gets: about ten seconds.
_PROOF_BUDGET = 4e10
# The share of that which a proof gets however slowly its gap falls.
_FIRST_SHARE = 0.05
# A proof is not begun unless the budget holds this many fits of the full model.
_LEAST_FULL_FITS = 10
# The work for each row of fitting one small model.
_WORK_PER_ROW = 300
# A proof usually takes up to this many times the work that is first guessed.
_GUESS_FACTOR = 200
# All n_best models are tried for if the proof is likely to take no more than this share of the budget.
_EASY_SHARE = 1 / 8
# What a series of least-squares proofs gets, once one of them has succeeded: about twenty seconds.
SERIES_BUDGET = 8e10
# The effort of the tabu searches while the quadratic is still moving.
EXPANSION_EFFORT = 0.05

# Likelihoods with many rows

# With fewer rows than this, fitting each model costs less than managing passes over the rows.
_MANY_ROWS = 5000
# With fewer for each coefficient, the deviance is too far from a quadratic for one to bound it.
_ROWS_PER_COEFFICIENT = 40
# What a proof by passes gets: about five seconds,
_PASSES_BUDGET = 2e10
# or the work of this many fits of the full model.
_PASSES_FITS = 3

# Likelihoods whose ridge bounds their models

# What a proof gets before the terms near its best model are searched.
RIDGE_FIRST_TRY = 2e8
# How many terms that search takes beside the model's own.
NEIGHBOURS = 20
# Its effort, which is enough for the few runners-up among so few terms.
NEIGHBOUR_EFFORT = 0.005
# What all n_best models get, and what the best alone gets however slowly its gap falls: about half a second.
_RIDGE_FIRST_LOOK = 2e9
# From this many columns the runners-up cost several times as much as the best model, and the default leaves them.
_MANY_COLUMNS = 300
# A proof is not begun unless its budget holds this many passes over the data.
_LEAST_PASSES = 400

# Too many columns for their cross-products

# How many terms a round of screening takes for what they would add, and again for all other reasons together.
INTAKE = 150
# The effort of the searches before the last round.
SCREENING_EFFORT = 0.03
# The effort for one size of one fold, where cross-validation has to screen the columns each time.
FOLD_EFFORT = 0.02
# What the splitting of a safe screening gets under a ridge.
SPLITTING_BUDGET = 3e9


class Budget(NamedTuple):
    # The work that a proof gets however slowly its gap falls, and the most that it gets.
    least: float
    most: float


def has_to_screen(problem: Problem) -> bool:
    return not problem.products.can_form(problem.n_predictors)


def is_quick_to_prove(problem: Problem) -> bool:
    has_few_columns = problem.has(Trait.QUADRATIC) and problem.columns.n_columns <= FEW_COLUMNS
    return has_few_columns or len(problem.layout.free) <= FEW_TERMS


def has_many_rows(problem: Problem) -> bool:
    n_coefficients = problem.columns.n_columns * problem.n_predictors
    return problem.n_rows >= max(_MANY_ROWS, _ROWS_PER_COEFFICIENT * n_coefficients) and not has_to_screen(problem)


def budget_for_passes(problem: Problem, effort: float) -> float:
    return effort * max(_PASSES_BUDGET, _PASSES_FITS * problem.objective.work_of_full_fit)


def root_work(run: Run) -> float:
    return _ROOT_WORK * run.pool.problem.n_columns**3


def _most_models_of_a_size(run: Run) -> int:
    core = run.pool.problem
    return math.comb(core.n_columns, min(core.max_size, core.n_columns // 2, FEW_COLUMNS))


def _is_structured(run: Run) -> bool:
    return bool(run.problem.aliases) or not run.pool.problem.plain


def quadratic_budget(run: Run, effort: float) -> Budget | None:
    """None if no bound can be had."""
    problem, p, most = run.problem, run.problem.columns.n_columns, effort * _MOST_PROOF
    if has_room_to_prove(run):
        if len(problem.layout.free) <= FEW_TERMS:
            return Budget(math.inf, math.inf)
        if _WORK_PER_MODEL * _most_models_of_a_size(run) <= most:
            return Budget(most, most)
    if problem.can_saturate and not problem.objective.ridge:
        if p <= _MOST_SATURATING:
            look = _SATURATING_LOOKS * effort * _FIRST_LOOK
            return Budget(look, look)
        if p >= problem.n_rows:
            return None
    if p > _MOST_COLUMNS or not has_room_to_prove(run, root_only=True):
        return None
    if not has_room_to_prove(run):
        return Budget(1.0, 1.0)  # just the root, for a gap
    if _is_structured(run):
        return Budget(effort * _STRUCTURED_LOOK, effort * max(_STRUCTURED_PROOF, root_work(run)))
    return Budget(effort * _FIRST_LOOK, max(most, effort * root_work(run)))


def first_try(budget: Budget, effort: float, least_work_of_tabu: float) -> Budget:
    """For all n_best models. A proof that costs less than the tabu search makes that needless."""
    if budget.most == math.inf:
        return budget
    return budget._replace(most=min(budget.most, max(effort * _FIRST_TRY, least_work_of_tabu)))


def is_promising(proof: Proof, budget: Budget) -> bool:
    """Among collinear columns the relaxation is weak, and the gap stands still until the proof is nearly done."""
    least = budget.least
    if proof.work and _is_structured(proof.run):
        closing = _SMALL_GAP + _STRUCTURED_FALL * math.log(budget.most / proof.work)
        if proof.goal - proof.lower_bound <= closing * proof.price:
            return True
    has_stalled = proof.work >= least >= root_work(proof.run) and proof.had_stalled(least)
    if has_stalled and proof.goal - proof.lower_bound < _MODERATE_GAP * proof.price:
        least *= _SECOND_LOOK
    return proof.is_promising(least, budget.most)


def can_start_from_full_model(run: Run, effort: float) -> bool:
    """Whether a greedy search can afford to: it fits about a third of the full model for each pair of terms."""
    work = len(run.problem.layout.free) ** 2 * run.problem.objective.work_of_full_fit / 3
    return run.problem.has_full_model and work < effort * GREEDY_BUDGET


def can_bound_by_fits(run: Run, effort: float) -> bool:
    is_affordable = _LEAST_FULL_FITS * run.problem.objective.work_of_full_fit <= effort * _PROOF_BUDGET
    return has_room_to_prove(run) and run.problem.has_full_model and is_affordable


def budget_for_fits(proof: Proof, effort: float) -> tuple[Budget, bool] | None:
    """For a proof that has bounded its root, and whether to try for all n_best models. None if it is hopeless."""
    run, most = proof.run, effort * _PROOF_BUDGET
    all_small_models = _most_models_of_a_size(run) * _WORK_PER_ROW * run.problem.n_rows
    all_models = 2 ** min(len(run.problem.layout.free), 100) * run.problem.objective.work_of_full_fit
    if min(all_small_models, all_models) <= most:
        return Budget(most, most), True
    if proof.expected_work() > most:
        return None
    # The gap stays wide until near the end, so a proof that should fit the budget is not judged by how it falls.
    likely, least = _GUESS_FACTOR * proof.expected_work(), _FIRST_SHARE * most
    if 2 * likely <= most:
        least = max(least, 2 * likely)
    return Budget(least, most), likely <= _EASY_SHARE * most


def has_many_columns(problem: Problem) -> bool:
    return problem.columns.n_columns >= _MANY_COLUMNS


def can_bound_by_ridge(run: Run, effort: float) -> bool:
    problem = run.problem
    one_pass = problem.n_rows * problem.columns.n_columns * problem.n_predictors
    is_affordable = _LEAST_PASSES * one_pass <= effort * _PROOF_BUDGET
    return problem.has(Trait.RIDGE_BOUND) and is_affordable and has_room_to_prove(run)


def ridge_budget(effort: float) -> Budget:
    return Budget(effort * _RIDGE_FIRST_LOOK, effort * _PROOF_BUDGET)
