"""The best score of each size, proven as far as a little time allows."""

import time
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from varsel._inference.analysis import Analysis
from varsel._pipeline import Prepared, criterion_problem, solve
from varsel._result.record import Selection
from varsel._result.result import Result
from varsel._search.method import Method
from varsel._search.subsets.exact import EachSize
from varsel._search.subsets.stepwise import Backward, Forward
from varsel._support.errors import LimitError, Notes, OptionError
from varsel._support.machine import single_threaded_blas

# With up to so many columns, a third of the time goes to one proof of all the sizes.
_FEW_COLUMNS = 64
# Nothing can stop the forming of the cross-products, so they must be few: this many multiplications for each second.
_PRODUCTS_PER_SECOND = 5e9


def _searches(analysis: Analysis, seconds: float) -> Iterator[Selection]:
    """Greedy searches of all the sizes, and exact ones up to ever larger sizes, until the time is over."""
    design, deadline = analysis.design, time.monotonic() + seconds
    if len(design.sample.y) * design.start[-1] ** 2 > _PRODUCTS_PER_SECOND * seconds:
        return
    with single_threaded_blas():
        problem = criterion_problem(analysis.prepared())

    def up_to(size: int, method: Method, share: float) -> Selection:
        limit = share * max(0.0, deadline - time.monotonic())
        options = replace(analysis.options, n_best=1, time_limit=limit, progress=False, executor=None)
        prepared = Prepared(design, replace(problem, max_size=size), options, Notes(quiet=True), 0.0, analysis.imputed)
        found = solve(prepared, method).selection
        if found.stopped_by == "interrupt":
            raise KeyboardInterrupt
        return found

    most = problem.max_size
    attempts: list[tuple[int, Method, float]] = [(most, EachSize(), 1 / 3)] * (
        problem.columns.n_columns <= _FEW_COLUMNS
    )
    attempts += [(most, Forward(stop_early=False), 1 / 5)]
    attempts += [(most, Backward(stop_early=False), 1 / 5)] * problem.has_full_model
    attempts += [(size, EachSize(), 1.0) for size in range(max(problem.min_size, 1), most + 1)]
    for size, method, share in attempts:
        try:
            found = up_to(size, method, share)
        except OptionError:  # it met no model within the limits on size
            continue
        except LimitError:
            return
        yield found
        if time.monotonic() >= deadline or (found.sizes_proven and size == most):
            return


def _scores_agree(analysis: Analysis) -> bool:
    """A method that cross-validates is scored by the likelihood, even where other searches have a robust criterion."""
    return not (analysis.method._cross_validates and analysis.options.robust_option)


def best_by_size(fit: Result, seconds: float) -> pd.DataFrame:
    """By size, the least `score` that is known, and whether it is `proven`."""
    selection, analysis = fit._selection, fit._analysis
    selections = [selection]
    can_prove = seconds and fit.variance_ratio is None and not selection.sizes_proven
    if can_prove and isinstance(analysis, Analysis) and analysis.is_intact() and _scores_agree(analysis):
        selections += _searches(analysis, seconds)
    rows = [
        (model.size, model.score, found.sizes_proven or model.size == 0)
        for found in selections
        for model in found.by_size
    ]
    table = pd.DataFrame([*rows, (fit.df_model, fit.score, fit.proven)], columns=["size", "score", "proven"])
    return table.groupby("size").agg({"score": "min", "proven": "any"})
