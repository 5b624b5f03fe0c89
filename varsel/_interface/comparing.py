"""Several methods on one problem."""

import time
from collections.abc import Iterable
from typing import Any

import pandas as pd

from varsel._inference.analysis import Analysis, analyse
from varsel._interface.selecting import select
from varsel._options.options import Options
from varsel._pipeline import Prepared, criterion_problem, prepare
from varsel._problem.fitting import ModelFitter
from varsel._problem.problem import Problem
from varsel._result.result import Result
from varsel._search.method import Method
from varsel._search.running.registry import method_for
from varsel._support.docstrings import parameters_from
from varsel._support.errors import OptionError
from varsel._support.machine import single_threaded_blas

_USUAL = ("auto", "forward", "backward", "stepwise", "icmp")


def _robust_problem(prepared: Prepared, searches: list[Method]) -> Problem | None:
    """That of a robust criterion, if only some of the methods use it. The others score by the likelihood."""
    if prepared.options.cross_validation or len({search._cross_validates for search in searches}) == 1:
        return None
    with single_threaded_blas():
        problem = criterion_problem(prepared)
    return None if problem is prepared.problem else problem


def _score_in(problem: Problem, fit: Result) -> float:
    assert isinstance(fit._analysis, Analysis)
    with single_threaded_blas():
        model = ModelFitter(problem, fit._analysis.chosen())(fit._analysis.chosen())
    return problem.scoring.score(fit.df_model, model.share)


@parameters_from(select, without=("method", "effort"))
def compare(formula: str, data: Any, *, methods: Iterable[str | Method] = _USUAL, **options: Any) -> pd.DataFrame:
    """Run several methods on the same problem, and tabulate the models that they choose.

    The other options are those of `select`, and are the same for every method. Each method gets the whole `time_limit`.
    Ctrl-C returns the rows so far.

    Parameters
    ----------
    methods : list of str or method objects, default ("auto", "forward", "backward", "stepwise", "icmp")
        The methods, each as the `method` of `select`.

    Returns
    -------
    pandas.DataFrame
        A row for each method, with these columns:

        - `score` is the value of the criterion, and `excess` is that less the lowest score in the table.
        - `size` is the number of the model's linearly independent columns beside the intercept.
        - `time` is in seconds, without the preparation of the data that the methods share.
        - `agreement` is the number of terms that the model shares with the best one, over the number in either.
        - `proven` and `stopped_by` are as in a `Result`.
        - `terms` holds the chosen terms.

    Examples
    --------
    >>> data = varsel.simulate.lookahead(3).data
    >>> table = varsel.compare("y ~ .", data, methods=["stepwise", "icmp", "gbk"])
    >>> table[["excess", "size"]].round(1)
              excess  size
    method
    stepwise     6.9    15
    icmp         0.0    18
    gbk          2.5    19
    """
    given = [methods] if isinstance(methods, str) or not isinstance(methods, Iterable) else list(methods)
    if not given:
        raise OptionError("methods must name at least one method.")
    searches = [method_for(method) for method in given]
    prepared = prepare(Options.of(options), data, formula=formula)
    robust, rows = _robust_problem(prepared, searches), []
    for method, search in zip(given, searches, strict=True):
        started = time.perf_counter()
        fit = analyse(prepared, search)
        seconds, label = time.perf_counter() - started, method if isinstance(method, str) else repr(search)
        score = _score_in(robust, fit) if robust and search._cross_validates else fit.score
        rows.append((label, score, fit.df_model, seconds, fit.proven, fit.stopped_by, tuple(fit.selected)))
        if fit.stopped_by == "interrupt":
            break

    table = pd.DataFrame(rows, columns=["method", "score", "size", "time", "proven", "stopped_by", "terms"])
    best = set(table["terms"][table["score"].idxmin()])
    table.insert(2, "excess", table["score"] - table["score"].min())
    shared = [len(best & set(terms)) / len(best | set(terms)) if best or terms else 1.0 for terms in table["terms"]]
    table.insert(5, "agreement", shared)
    return table.set_index("method")
