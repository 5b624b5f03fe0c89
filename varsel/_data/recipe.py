"""How to make a chosen model's columns from new data."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from varsel._data.coding import Block, block_names, block_values
from varsel._data.random_terms import RandomTerm
from varsel._data.table import ArrayTable, Table, as_table, as_vector, matrix_table
from varsel._data.variables import Variable
from varsel._files.reading import is_path, read_new_rows
from varsel._support.errors import DataError


def stratum_numbers(variables: tuple[Variable, ...], codes: list[np.ndarray]) -> np.ndarray:
    """One number for each combination of these factors' levels; NaN where one is missing."""
    numbers = np.zeros(1)
    for variable, own in zip(variables, codes, strict=True):
        numbers = numbers * len(variable.levels or ()) + np.where(own < 0, np.nan, own)
    return numbers


class NewRows(NamedTuple):
    # Without the intercept's.
    columns: np.ndarray
    offset: np.ndarray
    # A matrix has no labels for its rows.
    labels: pd.Index | None
    # None for the rows that the model was fitted to.
    table: Table | None


@dataclass(frozen=True)
class Recipe:
    variables: tuple[Variable, ...]
    blocks: tuple[Block, ...]
    intercept: bool
    offsets: tuple[Variable, ...]
    # Whether an offset was given as an array, which new data cannot supply.
    array_offset: bool
    # Whether the candidates are the columns of a matrix, so that new data may be a matrix too.
    positional: bool
    strata: tuple[Variable, ...] = ()
    random: tuple[RandomTerm, ...] = ()

    @property
    def all_variables(self) -> list[Variable]:
        """Those that new data must supply."""
        of_random_terms = [variable for term in self.random for variable in (*term.grouping, *term.variables)]
        return [*self.variables, *self.offsets, *self.strata, *of_random_terms]

    def column_names(self) -> list[str]:
        """Without the intercept. A name that is taken already is put in backticks."""
        taken = {"Intercept"} if self.intercept else set()
        names = []
        for block in self.blocks:
            for name in block_names(block, self.variables.__getitem__):
                while name in taken:
                    name = f"`{name}`"
                taken.add(name)
                names.append(name)
        return names

    def strata_of(self, table: Table) -> np.ndarray:
        return np.zeros(len(table)) + stratum_numbers(self.strata, [variable.read(table) for variable in self.strata])

    def stratum_label(self, number: int) -> Any:
        """Its level, or with several factors a tuple of them."""
        levels = [variable.levels or () for variable in self.strata]
        labels = [own[code] for own, code in zip(levels, np.unravel_index(number, list(map(len, levels))), strict=True)]
        return labels[0] if len(labels) == 1 else tuple(labels)

    def read(self, data: Any, candidates: list[str], offset: Any) -> NewRows:
        if is_path(data):
            data = read_new_rows(data, self)
        if self.array_offset != (offset is not None):
            raise DataError(
                "The model's offset was given as an array, so predict needs offset= too."
                if self.array_offset
                else "offset= is only for a model whose offset was given as an array."
            )
        if isinstance(data, pd.Series) and [data.name] != candidates:
            data = data.to_frame().T.infer_objects()
        table = matrix_table(data, candidates) if self.positional else as_table(data)
        total = sum((variable.read(table) for variable in self.offsets), np.zeros(len(table)))
        if offset is not None:
            total += as_vector(np.full(len(table), offset) if np.ndim(offset) == 0 else offset, "offset", table)
        values = [variable.read(table) for variable in self.variables]
        blocks = [block_values(block, self.variables.__getitem__, values.__getitem__).T for block in self.blocks]
        columns = np.concatenate([np.empty((0, len(table))), *blocks]).T
        return NewRows(columns, total, None if isinstance(table, ArrayTable) else table.index, table)
