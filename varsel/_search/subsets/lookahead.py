"""The lookahead searches of Zhang, Lin, Liu and Chen (2007), with the paper's settings as defaults."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from varsel._core.lookahead import LookaheadChain, Memo
from varsel._core.pool import Pool
from varsel._core.problem import CoreProblem
from varsel._core.state import State
from varsel._core.stepwise import forward_path
from varsel._core.support import Halt
from varsel._search.running.run import Run, SearchReport, seed_for
from varsel._search.subsets.starts import FromStart, first_model
from varsel._search.subsets.stepwise import eliminate
from varsel._support.checks import check_choice, check_integer, check_number
from varsel._support.docstrings import parameters_from
from varsel._support.errors import OptionError

MOST_DELTA = 15
# With more columns than rows, the end of the forward path is costly and only orders noise.
_LONGEST_ORDER = 500


def ordering(run: Run, order: str) -> list[int]:
    """The free terms. Those that a path does not reach follow it in their own order."""
    terms = run.core.free_terms()
    if order == "random":
        return np.random.default_rng(run.seed_for()).permutation(terms).tolist()
    if order == "forward":
        largest = min(run.core.capacity, _LONGEST_ORDER) if run.can_saturate else run.core.capacity
        path = forward_path(State(run.core), largest, None, run.halt)
    else:
        path = eliminate(run, False, None)[::-1]
    return list(dict.fromkeys(path + terms))


def paper_temperatures(n_rows: int) -> list[float]:
    return [10 * math.log(n_rows) * 1000 ** (-step / 19) for step in range(20)]


def _check_window(delta: int, pilot: int, order: str) -> None:
    check_integer("delta", delta, 0, MOST_DELTA)
    check_integer("pilot", pilot, 0, MOST_DELTA)
    check_choice("order", order, ["forward", "backward", "random"])


def _check_sampling(method: "ICS | ICSP") -> None:
    check_integer("patience", method.patience, 1, 10**9)
    check_integer("chains", method.chains, 1)
    if method.temperatures is not None:
        if np.ndim(method.temperatures) != 1 or not len(method.temperatures):
            raise OptionError(f"temperatures must be a list of positive numbers; got {method.temperatures!r}.")
        for temperature in method.temperatures:
            check_number("each of temperatures", temperature)
        object.__setattr__(method, "temperatures", tuple(map(float, method.temperatures)))


def _minimise(run: Run, method: "ICM | ICMP", pilot: int | None) -> SearchReport:
    start, order = first_model(method.start, run).terms(), ordering(run, method.order)
    chain = LookaheadChain(run.core, order, method.delta, pilot, 0.0, 0, None, run.pool, run.halt, start)
    # The paper stops when an iteration changes nothing. With pilots, iterations can also go round in a circle.
    seen = set()
    while (model := chain.state.terms()) not in seen and not run.halt.is_set():
        seen.add(model)
        chain.iterate()
    return SearchReport()


def _chain(
    method: "ICS | ICSP",
    pilot: int | None,
    start: Sequence[int],
    order: list[int],
    temperatures: list[float],
    seed: int,
    memo: Memo | None,
    problem: CoreProblem,
    task: int,
    pool: Pool,
    halt: Halt,
) -> float:
    if halt.is_set():
        return math.inf
    memo = memo or Memo(len(order), method.delta)
    chain = LookaheadChain(
        problem, order, method.delta, pilot, temperatures[task], seed_for(seed, task), memo, pool, halt, start
    )
    chain.run(method.patience)
    return chain.best


def _sample(run: Run, method: "ICS | ICSP", pilot: int | None, default: Sequence[float]) -> SearchReport:
    start, order = first_model(method.start, run).terms(), ordering(run, method.order)
    # The change in score that stands for a change of 1 in BIC.
    unit = 1 / run.problem.n_rows if run.problem.scoring.name == "adj_r2" else 1.0
    temperatures = [t for t in method.temperatures or [unit * t for t in default] for _ in range(method.chains)]
    sample = partial(_chain, method, pilot, start, order, temperatures, run.seed, Memo(len(order), method.delta))
    scores = []
    for score in run.chains(sample, range(len(temperatures))):
        scores.append(score)
        run.status.done = len(scores) / len(temperatures)
    return SearchReport(restarts=run.agreement(scores))


@dataclass(frozen=True, repr=False)
class ICM(FromStart):
    """Iterative conditional minimisation, a search that looks ahead.

    It goes through the terms in order, and decides for each whether it is in the model. To decide, it scores every way
    of including or excluding that term and the next `delta`, with all other terms held as they are. The term is set as
    in the best of those models. The search ends when a pass through the terms changes nothing, and returns the best
    model that it visited.

    Parameters
    ----------
    delta : int, default 3
        The number of terms to look ahead, from 0 to 15. Each further term doubles the work of a decision.
    order : {"forward", "backward", "random"}, default "forward"
        The order of the terms: that in which forward selection adds them, the reverse of that in which backward
        elimination drops them, or a random one.
    start : {"empty", "full"} or list of str, default "empty"
        The first model, as for `Stepwise`.

    References
    ----------
    Zhang, J. L., Lin, M. T., Liu, J. S. and Chen, R. (2007). Lookahead and piloting strategies for variable selection.
    Statistica Sinica 17, 985-1003.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> varsel.select("y ~ .", data, method=varsel.ICM(delta=4, order="backward")).selected
    ['x0', 'x4', 'x9']
    """

    name = "icm"
    delta: int = 3
    order: str = "forward"

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_window(self.delta, 0, self.order)

    def _flip(self, run: Run) -> SearchReport:
        return _minimise(run, self, None)


@parameters_from(ICM)
@dataclass(frozen=True, repr=False)
class ICMP(FromStart):
    """Iterative conditional minimisation with a pilot search.

    This is `ICM`, except that each way of including the next terms is judged by where it leads: a pilot search makes
    one pass of ICM over all the other terms, and the score at its end counts. That is much more work than ICM, and
    escapes more local minima.

    Parameters
    ----------
    delta : int, default 2
        The number of terms to look ahead, from 0 to 15. Each further term doubles the work of a decision.
    pilot : int, default 1
        The number of terms that the pilot search looks ahead, from 0 to 15.

    References
    ----------
    Zhang, J. L., Lin, M. T., Liu, J. S. and Chen, R. (2007). Lookahead and piloting strategies for variable selection.
    Statistica Sinica 17, 985-1003.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> varsel.select("y ~ .", data, method=varsel.ICMP(delta=3)).selected
    ['x0', 'x4', 'x9']
    """

    name = "icmp"
    delta: int = 2
    pilot: int = 1
    order: str = "forward"

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_window(self.delta, self.pilot, self.order)

    def _flip(self, run: Run) -> SearchReport:
        return _minimise(run, self, self.pilot)


@parameters_from(ICM)
@dataclass(frozen=True, repr=False)
class ICS(FromStart):
    """Iterative conditional sampling, a random search that looks ahead.

    This is `ICM`, except that each decision is drawn at random, with each model weighted by exp(-score / temperature).
    Independent chains are run at several temperatures, and the best model that any of them visited is returned.

    Parameters
    ----------
    patience : int, default 10
        A chain ends after this many passes through the terms without a better model.
    temperatures : sequence of float, optional
        The temperatures, in the units of the criterion. A hot chain roams widely, and a cold one behaves like ICM. By
        default there are twenty, in geometric steps from 10 log n down to 0.01 log n, for n rows.
    chains : int, default 5
        The number of chains at each temperature.

    References
    ----------
    Zhang, J. L., Lin, M. T., Liu, J. S. and Chen, R. (2007). Lookahead and piloting strategies for variable selection.
    Statistica Sinica 17, 985-1003.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> varsel.select("y ~ .", data, method=varsel.ICS(temperatures=[1, 2, 4], chains=10)).selected
    ['x0', 'x4', 'x9']
    """

    name = "ics"
    delta: int = 3
    order: str = "forward"
    patience: int = 10
    temperatures: Sequence[float] | None = None
    chains: int = 5

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_window(self.delta, 0, self.order)
        _check_sampling(self)

    def _flip(self, run: Run) -> SearchReport:
        return _sample(run, self, None, paper_temperatures(run.problem.n_rows))


@parameters_from(ICMP)
@dataclass(frozen=True, repr=False)
class ICSP(FromStart):
    """Iterative conditional sampling with a pilot search.

    This joins the random decisions of `ICS` with the pilot searches of `ICMP`.

    Parameters
    ----------
    patience : int, default 3
        A chain ends after this many passes through the terms without a better model.
    temperatures : sequence of float, optional
        The temperatures, in the units of the criterion. By default they are the ten lowest of the twenty that `ICS`
        uses.
    chains : int, default 1
        The number of chains at each temperature.

    References
    ----------
    Zhang, J. L., Lin, M. T., Liu, J. S. and Chen, R. (2007). Lookahead and piloting strategies for variable selection.
    Statistica Sinica 17, 985-1003.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> varsel.select("y ~ .", data, method=varsel.ICSP(patience=5)).selected
    ['x0', 'x4', 'x9']
    """

    name = "icsp"
    delta: int = 2
    pilot: int = 1
    order: str = "forward"
    patience: int = 3
    temperatures: Sequence[float] | None = None
    chains: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_window(self.delta, self.pilot, self.order)
        _check_sampling(self)

    def _flip(self, run: Run) -> SearchReport:
        return _sample(run, self, self.pilot, paper_temperatures(run.problem.n_rows)[10:])
