"""`select` for data that stay in their partitions."""

import time
from dataclasses import replace
from functools import partial
from typing import Any

from varsel._inference.analysis import analyse
from varsel._objectives.partitioned.problem import partitioned_problem
from varsel._options.options import Options
from varsel._pipeline import Prepared, design_of, prepare, solve
from varsel._problem.criteria import check_criterion
from varsel._result.result import Result
from varsel._search.method import Method
from varsel._search.policy import has_many_rows
from varsel._support.errors import Notes, OptionError
from varsel._support.machine import single_threaded_blas
from varsel._tall.partitioned_response import reader_for, without_response
from varsel._tall.partitions import Partitions
from varsel._tall.scanning import plan_of_partitions, scan, sums_of_partitions

_FAMILIES = ("gaussian", "binomial", "poisson")


def _refuse_what_needs_rows(method: Method, options: Options) -> None:
    is_asked_for = {
        f"family={options.family!r}": options.family not in _FAMILIES,
        "kinship": options.kinship is not None,
        str(options.robust_option): bool(options.robust_option),
        "missing='impute'": options.imputation is not None,
        "criterion='cv'": options.cross_validation is not None,
        "weights, unless it names a column,": not isinstance(options.weights, str | None),
        "offset, unless it names a column,": not isinstance(options.offset, str | None),
        f"method {method.name!r} with family={options.family!r}": not (
            options.model_family.least_squares or method._searches_by_passes
        ),
    }
    for name, is_asked in is_asked_for.items():
        if is_asked:
            raise OptionError(
                f"{name} needs the rows in memory. Data in partitions can have the families 'gaussian', 'binomial' and "
                "'poisson', the last two with the methods 'auto' and 'exact'."
            )


def select_in_partitions(formula: str, data: Any, method: Method, options: Options) -> Result:
    """The time that it takes to scan the rows counts against a time limit, but the scan is always finished."""
    started = time.monotonic()
    _refuse_what_needs_rows(method, options)
    check_criterion(options.criterion)
    if options.model_family.least_squares:
        scanned = {name: getattr(options, name) for name in ("weights", "offset", "missing", "progress")}
        prepared = prepare(options, scan(formula, data, **scanned)._sums)
        return analyse(replace(prepared, seconds=time.monotonic() - started), method)

    partitions, notes = Partitions(data), Notes()
    plan = plan_of_partitions(formula, partitions, options)
    read = reader_for(plan, partitions, options, notes)
    sums = sums_of_partitions(plan, partitions, partial(without_response, read))
    with single_threaded_blas():
        design = design_of(options, sums, None, None, notes)
        problem = partitioned_problem(design, partitions, read, options, notes)
    if not has_many_rows(problem):  # too few for the bound that passes give, and then they take little room
        return analyse(prepare(options, partitions.whole(), formula=formula), method)
    return Result(solve(Prepared(design, problem, options, notes, time.monotonic() - started), method), None)
