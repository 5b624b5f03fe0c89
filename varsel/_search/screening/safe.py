"""Proofs under a ridge with more columns than rows: rule out most terms by a bound, and prove among the rest."""

import math
from collections.abc import Callable
from dataclasses import replace

from varsel._problem.objective import Trait
from varsel._problem.problem import Problem
from varsel._search.policy import SPLITTING_BUDGET
from varsel._search.running.run import Run, SearchReport
from varsel._search.screening.ridge_tree import RidgeTree
from varsel._search.subsets.rounds import ONLY_THE_BEST
from varsel._search.subsets.tabu import Chains

# With fewer columns than this a proof starts on all of them.
_LEAST_COLUMNS = 300
# A smaller ridge than this bounds nothing.
_LEAST_RIDGE = 1e-6
# The work that splitting gets in an exact search that has another way to end.
_EXACT_WORK = 2e10
# Splitting on single terms is slow to rule out models that have this many more columns than the best.
_MANY_EXTRA = 10
# With this many more it is hopeless.
_MOST_EXTRA = 30
# The relaxations after the first search and after the second.
_ROOT_STEPS = (2, 16)
# The most surviving columns that are worth a proof.
_MOST_PROVEN = 5000

# It searches the terms that the screening left, or returns None if they are too many.
Prove = Callable[[Run], SearchReport | None]


def can_screen_safely(problem: Problem) -> bool:
    wide = problem.can_saturate and problem.columns.n_columns >= _LEAST_COLUMNS
    return wide and problem.has(Trait.QUADRATIC) and problem.objective.ridge_ratio >= _LEAST_RIDGE


def _with_best_models(run: Run, n_best: int, terms: list[int]) -> list[int]:
    """A closure that has these terms and those of the best models, and is not empty."""
    held = [term for model, *_ in run.pool.best()[:n_best] for term in model]
    return run.problem.layout.closure(terms + held) or run.problem.layout.closure([0])


def _are_few(run: Run, terms: list[int]) -> bool:
    return len(run.problem.layout.columns(terms)) <= _MOST_PROVEN


def _warm_up(run: Run) -> SearchReport:
    Chains(run, 1.0).warm_up()
    return SearchReport()


def _screen(run: Run, n_best: int, tolerance: float, budget: float, insists: bool = False) -> RidgeTree:
    """If it `insists`, it goes past the budget while the terms in doubt are too many for a proof."""
    tree = RidgeTree(run, n_best, tolerance)
    # A better model tightens the screening, and the relaxation points to better models.
    for steps in _ROOT_STEPS:
        run.within(_with_best_models(run, n_best, tree.root.working), _warm_up)
        run.status.stage, run.status.done = "safe screening", None
        tree.tighten_root(steps)
    if not tree.branch(0):
        run.within(_with_best_models(run, n_best, tree.root.working), _warm_up)
        run.status.stage, run.status.done = "safe screening", None
        extra = _MOST_EXTRA if insists else _MANY_EXTRA
        if (best := run.best) and max(tree.open_sizes(), default=0) <= best.size + extra:
            tree.branch(math.inf if insists and not _are_few(run, tree.survivors()) else budget)
    return tree


def _prove(run: Run, tree: RidgeTree, prove: Prove) -> SearchReport:
    survivors, report = _with_best_models(run, tree.n_best, tree.survivors()), None
    if not run.halt.is_set() and _are_few(run, survivors):
        numbers, part = dict(zip(survivors, range(len(survivors)), strict=True)), run.problem.restricted(survivors)
        inner = replace(run.on(part, tree.n_best), is_whole=run.is_whole)
        for terms, size, share, _ in run.pool.best()[: tree.n_best]:
            inner.pool.put([numbers[term] for term in terms], size, share)
        report = prove(inner)
        run.absorb(inner, survivors)
    report, bound = report or SearchReport("budget"), tree.lower_bound
    bounds = (*tree.bounds, *((when, max(value, bound)) for when, value in report.bounds))
    bound = bound if report.lower_bound is None else max(bound, report.lower_bound)
    notes = list[str]()
    if bound >= run.pool.best_score:
        if report.stopped_by != "proof" or tree.n_best < run.pool.n_best:
            notes.append(ONLY_THE_BEST)
    elif report.stopped_by != "proof" and not report.bounds and not run.halt.is_set():
        notes.append(
            f"The ridge's bound leaves {len(survivors):,} terms in doubt, too many for a proof. A larger ridge or a "
            "smaller max_size would leave fewer."
        )
    return SearchReport(report.stopped_by, bound, notes=tuple(notes), bounds=bounds)


def prove_exactly(run: Run, tolerance: float, prove: Prove) -> SearchReport:
    """The best model comes first, because the runners-up can need a much larger ridge."""
    best = _prove(run, _screen(run, 1, tolerance, _EXACT_WORK, insists=True), prove)
    if run.pool.n_best == 1 or best.stopped_by != "proof" or run.halt.is_set():
        return best
    rest = _prove(run, _screen(run, run.pool.n_best, tolerance, SPLITTING_BUDGET), prove)
    return replace(best, notes=()) if rest.stopped_by == "proof" else best


def try_to_prove(run: Run, budget: float, found: SearchReport, prove: Prove) -> SearchReport:
    """Follow the default's search, whose report is `found`, with a proof of its best model."""
    if run.halt.is_set():
        return found
    before = run.pool.best_score
    report = _prove(run, _screen(run, 1, 0.0, budget), prove)
    report = replace(report, restarts=found.restarts if run.pool.matches(before) else None)
    if report.stopped_by == "proof":
        return report
    return replace(report, stopped_by=found.stopped_by, notes=found.notes + report.notes)
