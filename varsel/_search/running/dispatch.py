"""Which search serves a method on a kind of problem."""

from varsel._problem.fitting import ModelFitter
from varsel._problem.problem import Problem
from varsel._search.running.run import Method, Run, SearchReport
from varsel._search.screening.iterative import screen_iteratively
from varsel._search.screening.safe import can_screen_safely, prove_exactly, try_to_prove
from varsel._search.subsets import likelihood
from varsel._search.subsets.auto import Auto
from varsel._search.subsets.exact import Exact
from varsel._search.subsets.stepwise import least_squares
from varsel._search.subsets.tabu import Tabu


def _screens(method: Method, problem: Problem) -> bool:
    return isinstance(method, Auto) and not problem.products.can_form(problem.n_predictors)


def needs_cross_products(method: Method, problem: Problem) -> bool:
    if isinstance(method, Exact) and can_screen_safely(problem):
        return False
    return not (method._reads_columns or _screens(method, problem) or problem.likelihood)


def search(method: Method, run: Run) -> SearchReport:
    problem = run.problem
    if not (len(problem.layout.free) or method._reads_columns):
        run.pool.put(*ModelFitter(problem, ())(()))
        return SearchReport("proof", run.pool.best_score)
    if isinstance(method, Exact) and can_screen_safely(problem):
        return prove_exactly(method, run)
    if isinstance(method, Auto) and can_screen_safely(problem) and run.is_whole:
        screens = _screens(method, problem)
        found = screen_iteratively(run, method, _directly) if screens else _directly(Tabu(method.effort), run)
        return try_to_prove(method, run, found)
    if isinstance(method, Auto) and _screens(method, problem):
        return screen_iteratively(run, method, _directly)
    return _directly(method, run)


def _directly(method: Method, run: Run) -> SearchReport:
    if method._reads_columns:
        return method._search(run)
    return least_squares(method, run) if run.problem.likelihood is None else likelihood.search(method, run)
