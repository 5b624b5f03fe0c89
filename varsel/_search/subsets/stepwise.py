"""Forward selection, backward elimination and stepwise search."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass

from varsel._core.deviance_search import greedy
from varsel._core.pool import Pool
from varsel._core.state import State
from varsel._core.stepwise import backward_path, forward_path, stepwise
from varsel._problem.objective import Trait
from varsel._search.method import Method
from varsel._search.running.run import Run, SearchReport
from varsel._search.subsets.by_tests import ByTests
from varsel._search.subsets.starts import FromStart, first_model, first_terms
from varsel._search.subsets.subset_search import SubsetSearch, by_expansions, sizes_ahead
from varsel._support.checks import check_flag, check_number
from varsel._support.docstrings import parameters_from
from varsel._support.errors import OptionError

# The levels that SPSS has by default.
_USUAL_ENTER, _USUAL_REMOVE = 0.05, 0.1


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


@dataclass(frozen=True, repr=False)
class Stepwise(_Greedy, FromStart):
    """Stepwise selection: adds or drops one term at a time, by the criterion or by tests.

    By default it makes the step that improves the criterion most, until none does, as R's ``step`` does with
    ``direction="both"``.

    With `enter` or `remove` it is Efroymson's search, as in SPSS and SAS. While a term's p-value is above `remove`, the
    term with the greatest leaves. Then the term with the least p-value enters, if that is below `enter`. Least squares
    has F tests, and the other families have likelihood-ratio tests. The result is the model at which the tests stop,
    even if one on the way had a better score. It takes neither a `ridge` nor ``criterion="cv"``.

    Parameters
    ----------
    enter : float, optional
        The p-value below which a term enters. With 0, terms only leave. If only `remove` is given, it is 0.05, or
        `remove` if that is less.
    remove : float, optional
        The p-value above which a term leaves, which is at least `enter`. With 1, terms only enter. If only `enter` is
        given, it is 0.1, or `enter` if that is more.
    start : {"empty", "full"} or list of str, default "empty"
        The first model: that of no terms but those in `include`, that of all terms, or that of the listed terms and all
        that they need. Unlike those in `include`, they may leave. A start that breaks a constraint loses terms first.

    References
    ----------
    Efroymson, M. A. (1960). Multiple regression analysis. In Ralston, A. and Wilf, H. S., editors, Mathematical Methods
    for Digital Computers. Wiley.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> varsel.select("y ~ .", data, method=varsel.Stepwise(start="full")).selected
    ['x0', 'x4', 'x9']
    >>> varsel.select("y ~ .", data, method=varsel.Stepwise(enter=0.15, remove=0.15)).selected
    ['x0', 'x4', 'x8', 'x9']
    """

    name = "stepwise"
    _: KW_ONLY
    enter: float | None = None
    remove: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.enter is not None:
            check_number("enter", self.enter, zero=True, most=1)
        if self.remove is not None:
            check_number("remove", self.remove, most=1)
        if self.enter is not None and self.remove is not None and self.enter > self.remove:
            raise OptionError(
                f"enter={self.enter:g} is above remove={self.remove:g}, so a term could enter only to leave at once."
            )

    @property
    def _inner_methods(self) -> Sequence[Method]:
        """The search by tests, if that is asked for."""
        if self.enter is None and self.remove is None:
            return ()
        enter = min(_USUAL_ENTER, self.remove or 1) if self.enter is None else self.enter
        return (ByTests(enter, self.remove or max(_USUAL_REMOVE, enter), self.start),)

    def _search_free_terms(self, run: Run) -> SearchReport:
        if not self._inner_methods:
            return super()._search_free_terms(run)
        (by_tests,) = self._inner_methods
        report = by_tests._search(run)
        if run.halt.is_set() and not run.pool.best():  # it was stopped before it met a model within the constraints
            return Stepwise()._search_free_terms(run)
        return report

    def _flip(self, run: Run) -> SearchReport:
        stepwise(first_model(self.start, run), True, run.pool, run.halt)
        return SearchReport()

    def _fit_each_step(self, search: GreedyByFits) -> None:
        search(first_terms(self.start, search.run))

    def _up_to_size(self, run: Run, size: int) -> tuple[Method, int]:
        """Only a search from the empty model passes through the smaller sizes on its way."""
        return super()._up_to_size(run, size) if self.start == "empty" else (self, size)


def eliminate(run: Run, stop_early: bool, pool: Pool | None) -> list[int]:
    """Backward elimination; returns the terms in the order that they left."""
    problem = run.core
    largest = max(problem.max_size, problem.capacity // 2)
    terms = forward_path(State(problem), largest, None, run.halt) if run.can_saturate else problem.free_terms()
    return backward_path(State(problem), terms, stop_early, pool, run.halt)
