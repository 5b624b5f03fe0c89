"""Forward selection, backward elimination and stepwise search."""

from dataclasses import dataclass

from varsel._core.pool import Pool
from varsel._core.state import State
from varsel._core.stepwise import backward_path, forward_path, stepwise
from varsel._search.running.run import Method, Run, SearchReport
from varsel._support.checks import check_flag
from varsel._support.docstrings import parameters_from


@dataclass(frozen=True)
class Forward(Method):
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

    def _search(self, run: Run) -> SearchReport:
        if self.stop_early:
            stepwise(State(run.core), False, run.pool, run.halt)
        else:
            forward_path(State(run.core), run.core.max_size, run.pool, run.halt)
        return SearchReport()


@parameters_from(Forward)
@dataclass(frozen=True)
class Backward(Method):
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

    def _search(self, run: Run) -> SearchReport:
        eliminate(run, self.stop_early, run.pool)
        note = "The full model leaves no residual, so elimination began at the end of the forward path."
        return SearchReport(notes=(note,) if run.can_saturate else ())


@dataclass(frozen=True)
class Stepwise(Method):
    """Stepwise selection: adds or drops the term that improves the criterion most, until none does.

    It starts from the empty model, and corresponds to R's ``step`` with ``direction="both"``. It has no settings.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> varsel.select("y ~ .", data, method=varsel.Stepwise()).selected
    ['x0', 'x4', 'x9']
    """

    name = "stepwise"

    def _search(self, run: Run) -> SearchReport:
        stepwise(State(run.core), True, run.pool, run.halt)
        return SearchReport()


def eliminate(run: Run, stop_early: bool, pool: Pool | None) -> list[int]:
    """Backward elimination; returns the terms in the order that they left."""
    problem = run.core
    largest = max(problem.max_size, problem.capacity // 2)
    terms = forward_path(State(problem), largest, None, run.halt) if run.can_saturate else problem.free_terms()
    return backward_path(State(problem), terms, stop_early, pool, run.halt)


def least_squares(method: Method, run: Run) -> SearchReport:
    """Run a search of the core. If it is stopped before it meets a model within the limits on size, find one."""
    report = method._search(run)
    if not run.pool.best():
        stepwise(State(run.core), True, run.pool, run.halt)
    return report
