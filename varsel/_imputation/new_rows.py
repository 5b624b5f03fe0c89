"""What a model learns of its data, to fill the gaps of the rows that it is later to predict."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from varsel._data.design import Design
from varsel._data.filling import Filler, are_rare
from varsel._data.recipe import Recipe
from varsel._data.sample import Sample
from varsel._data.variables import Variable
from varsel._imputation.fitting import RepeatedFit
from varsel._options.options import Options

# The covariances of at most this many columns are stored. The gaps of any others get their means.
_MOST_COLUMNS = 300
# With fewer rows than this for each column, a regression on them would fill gaps with more noise than knowledge.
_ROWS_PER_COLUMN = 4
# More rows than this, over all the imputations, would make the covariances no more useful.
_ENOUGH_ROWS = 20_000


def _columns(sample: Sample, variables: list[Variable], step: int) -> np.ndarray:
    parts = [variable.as_columns(sample.values_of(variable)[::step]) for variable in variables]
    return np.hstack(parts)


def _helpers(sample: Sample, own: list[Variable], room: int, step: int) -> list[Variable]:
    """The other candidates, if there is room for them all. Knots and rare levels would tell of single rows."""
    if len(sample.in_block) + len(sample.learnt) - len(own) > room:
        return []
    taken = {variable.node for variable in own}
    others = [
        variable
        for variable in map(sample.variable, sorted([*sample.in_block, *sample.learnt]))
        if variable.node not in taken and not any(variable.states.values())
    ]
    if sum(variable.width for variable in others) > room:
        return []
    return [variable for variable in others if not are_rare(_columns(sample, [variable], step)).any()]


def _with_filler(recipe: Recipe, samples: Iterable[Sample]) -> Recipe:
    """The samples are complete. Only as many are read as it takes."""
    if not recipe.variables:
        return recipe
    remaining = iter(samples)
    first, variables = next(remaining), list(recipe.variables)
    n = len(first.y)
    most, step = min(_MOST_COLUMNS, n // _ROWS_PER_COLUMN), max(n // _ENOUGH_ROWS, 1)
    variables += _helpers(first, variables, most - sum(variable.width for variable in variables), step)
    tables = [_columns(first, variables, step)]
    while len(tables) * n < _ENOUGH_ROWS and (sample := next(remaining, None)) is not None:
        tables.append(_columns(sample, variables, step))
    return replace(recipe, filler=Filler.learn(variables, tables, most))


def for_new_rows(recipe: Recipe, design: Design, options: Options, imputed: RepeatedFit | None) -> Recipe:
    """A call that asks for imputation gets a model that fills gaps, even if its own rows have none."""
    if imputed:
        return _with_filler(recipe, imputed.imputations.samples())
    return _with_filler(recipe, [design.sample]) if options.imputation and design.sample.has_rows else recipe
