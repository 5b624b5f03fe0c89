"""The problem of a design whose rows are in partitions."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from varsel._data.design import Design
from varsel._data.sample import Reading
from varsel._objectives.partitioned.objective import PartitionedLikelihood
from varsel._objectives.partitioned.passes import PartitionedRows
from varsel._objectives.partitioned.totals import ResponseTotals
from varsel._options.options import Options
from varsel._problem.build import build_problem, columns_of
from varsel._problem.crossproducts import CrossProducts
from varsel._problem.problem import Problem
from varsel._support.errors import DataError, Notes, OptionError
from varsel._tall.partitions import Partitions


def partitioned_problem(
    design: Design, partitions: Partitions, read: Callable[[pd.DataFrame], Reading], options: Options, notes: Notes
) -> Problem:
    family, label = options.model_family, design.sample.response
    if set(design.forced) & set(design.constraints.signs):
        raise OptionError("With data in partitions, a term in include cannot have a sign too.")
    totals = partitions.total(partial(ResponseTotals.of, read, family), ResponseTotals.plus)
    if not totals.varies:
        raise DataError(f"The response {label!r} is constant, so there is nothing to explain.")
    columns = columns_of(design, options, design.sample.whitening())
    start = PartitionedLikelihood(
        family=family,
        products=CrossProducts(columns),
        rows=PartitionedRows(partitions, read, family, design, columns.to_unit_variance),
        places=np.arange(columns.n_columns),
        totals=totals,
        intercept=float(family.first_intercept(totals.typical_row(label))[0]) if design.intercept else 0.0,
        null_deviance=math.inf,
    )
    intercept, deviance = start.null_fit()
    if not deviance < math.inf:
        raise DataError(f"The likelihood of {label!r} overflows. Is the offset on the scale of the link, a log?")
    return build_problem(design, options, replace(start, intercept=intercept, null_deviance=deviance), notes)
