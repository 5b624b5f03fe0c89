"""Forward selection, backward elimination and stepwise search."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from varsel._core.deviance_search import greedy
from varsel._core.pool import Pool
from varsel._core.state import State
from varsel._core.stepwise import backward_path, forward_path, stepwise
from varsel._problem.objective import Trait
from varsel._search.method import Method
from varsel._search.running.run import Run, SearchReport
from varsel._search.subsets.subset_search import SubsetSearch, by_expansions, sizes_ahead
from varsel._support.checks import check_flag
from varsel._support.docstrings import parameters_from
from varsel._support.errors import OptionError


class GreedyByFits:
    """The greedy searches of a smooth objective, which fit every model that they consider."""

    def __init__(self, run: Run) -> None:
        self.run, self.new_fitter = run, run.problem.objective.fitters()

    def __call__(
        self,
        start: Iterable[int],
        *,
        adds: bool = True,
        drops: bool = True,
        stop_early: bool = True,
        budget: float = math.inf,
    ) -> None:
        run, state = self.run, State(self.run.core)
        state.load(start)
        run.status.stage, run.status.done = "greedy search", None
        greedy(state, self.new_fitter(), adds, drops, stop_early, run.pool, run.halt, budget)


class _Greedy(SubsetSearch):
    def _fit_each_step(self, search: GreedyByFits) -> None:
        raise NotImplementedError

    def _search_by_fits(self, run: Run) -> SearchReport:
        if not run.problem.has(Trait.SMOOTH):
            return by_expansions(self, run)
        self._fit_each_step(GreedyByFits(run))
        if not run.pool.best():  # it was stopped before it met a model within the limits on size
            by_expansions(Stepwise(), run)
        return SearchReport()

    def _up_to_size(self, run: Run, size: int) -> tuple[Method, int]:
        return self, sizes_ahead(run.problem, size)


@dataclass(frozen=True)
class Forward(_Greedy):
    """Forward selection: starts from the empty model, and adds the best term at each step.

    Parameters
    ----------
    stop_early : bool, default False
        Whether to end at the first step that does not improve the criterion, as R's ``step`` does. By default the
        search follows the whole path and returns its best model, as R's leaps does.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> varsel.select("y ~ .", data, method=varsel.Forward(stop_early=True)).selected
    ['x0', 'x4', 'x9']
    """

    name = "forward"
    stop_early: bool = False

    def __post_init__(self) -> None:
        check_flag("stop_early", self.stop_early)

    def _flip(self, run: Run) -> SearchReport:
        if self.stop_early:
            stepwise(State(run.core), False, run.pool, run.halt)
        else:
            forward_path(State(run.core), run.core.max_size, run.pool, run.halt)
        return SearchReport()

    def _fit_each_step(self, search: GreedyByFits) -> None:
        search((), drops=False, stop_early=self.stop_early)


@parameters_from(Forward)
@dataclass(frozen=True)
class Backward(_Greedy):
    """Backward elimination: starts from all the candidates, and drops the least useful term at each step.

    If the model with all the candidates leaves no residual, elimination starts from the end of the forward path
    instead.

    Parameters
    ----------

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> varsel.select("y ~ .", data, method=varsel.Backward()).selected
    ['x0', 'x4', 'x9']
    """

    name = "backward"
    stop_early: bool = False

    def __post_init__(self) -> None:
        check_flag("stop_early", self.stop_early)

    def _flip(self, run: Run) -> SearchReport:
        eliminate(run, self.stop_early, run.pool)
        note = "The full model leaves no residual, so elimination began at the end of the forward path."
        return SearchReport(notes=(note,) if run.can_saturate else ())

    def _fit_each_step(self, search: GreedyByFits) -> None:
        problem = search.run.problem
        if not problem.has_full_model:
            raise OptionError(
                f"Backward elimination with {problem.objective.name} needs fewer columns than rows, or a table of "
                "counts. Use method='stepwise' or 'auto'."
            )
        search(problem.core.free_terms(), adds=False, stop_early=self.stop_early)

    def _up_to_size(self, run: Run, size: int) -> tuple[Method, int]:
        return self, run.problem.max_size


@dataclass(frozen=True)
class Stepwise(_Greedy):
    """Stepwise selection: adds or drops the term that improves the criterion most, until none does.

    It starts from the empty model, and corresponds to R's ``step`` with ``direction="both"``. It has no settings.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> varsel.select("y ~ .", data, method=varsel.Stepwise()).selected
    ['x0', 'x4', 'x9']
    """

    name = "stepwise"

    def _flip(self, run: Run) -> SearchReport:
        stepwise(State(run.core), True, run.pool, run.halt)
        return SearchReport()

    def _fit_each_step(self, search: GreedyByFits) -> None:
        search(())


def eliminate(run: Run, stop_early: bool, pool: Pool | None) -> list[int]:
    """Backward elimination; returns the terms in the order that they left."""
    problem = run.core
    largest = max(problem.max_size, problem.capacity // 2)
    terms = forward_path(State(problem), largest, None, run.halt) if run.can_saturate else problem.free_terms()
    return backward_path(State(problem), terms, stop_early, pool, run.halt)
