"""How to make a chosen model's columns from new data."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from varsel._data.absorbed import AbsorbedFactor, absorbed_part
from varsel._data.coding import Block, block_names, block_values
from varsel._data.filling import Doubt, Filler, Reader
from varsel._data.random_terms import RandomTerm
from varsel._data.table import ArrayTable, Table, as_table, as_vector, matrix_table
from varsel._data.variables import UNSEEN, Variable
from varsel._files.reading import is_path, read_new_rows
from varsel._support.errors import DataError, FormulaError, OptionError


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
    # Those of the recipe's variables; and how far off the ones that were filled in may be.
    values: Sequence[np.ndarray] = ()
    doubts: Sequence[Doubt] = ()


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
    # After imputation, what fills the gaps of new rows.
    filler: Filler | None = None
    # Their effects count as a part of the offset.
    absorbed: tuple[AbsorbedFactor, ...] = ()

    @property
    def all_variables(self) -> list[Variable]:
        """Those that are read from new data."""
        of_random_terms = [variable for term in self.random for variable in (*term.grouping, *term.variables)]
        of_absorbed = [variable for factor in self.absorbed for variable in factor.term.grouping]
        of_filler = self.filler.variables if self.filler else ()
        return [*self.variables, *self.offsets, *self.strata, *of_random_terms, *of_absorbed, *of_filler]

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

    def strata_of(self, table: Table, unseen: str = "error") -> np.ndarray:
        """No stratum is an average of others, so only "nan" lets a new one pass."""
        codes = [variable.read(table, unseen == "nan") for variable in self.strata]
        return np.zeros(len(table)) + stratum_numbers(self.strata, codes)

    def stratum_label(self, number: int) -> Any:
        """Its level, or with several factors a tuple of them."""
        levels = [variable.levels or () for variable in self.strata]
        labels = [own[code] for own, code in zip(levels, np.unravel_index(number, list(map(len, levels))), strict=True)]
        return labels[0] if len(labels) == 1 else tuple(labels)

    def columns(self, values: Sequence[np.ndarray], n_rows: int) -> np.ndarray:
        """From the values of the `variables`."""
        blocks = [block_values(block, self.variables.__getitem__, values.__getitem__).T for block in self.blocks]
        return np.concatenate([np.empty((0, n_rows)), *blocks]).T

    def filled(self, values: list[np.ndarray], read: Reader) -> tuple[list[np.ndarray], list[Doubt]]:
        """As `Filler.fill` gives them, if there is a filler."""
        return self.filler.fill(self.variables, values, read) if self.filler and values else (values, [])

    def variance_of_filling(self, rows: NewRows, coefficients: np.ndarray) -> np.ndarray:
        """What the doubt about filled values adds to the variance of each row's linear predictor, to first order."""
        variances, slopes = np.zeros(len(rows.columns)), {}
        for at, part in {column for doubt in rows.doubts for column in doubt.columns}:
            moved = list(rows.values)
            moved[at] = moved[at] + np.eye(self.variables[at].width)[part]
            slopes[at, part] = (self.columns(moved, len(variances)) - rows.columns) @ coefficients
        for own, columns, covariance in rows.doubts:
            gradients = np.array([slopes[column][own] for column in columns]).reshape(len(columns), len(own))
            variances[own] = np.sum(covariance @ gradients * gradients, axis=0)
        return variances

    def read(self, data: Any, candidates: list[str], offset: Any, unseen: str = "error") -> NewRows:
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
        if self.absorbed:
            total += absorbed_part(self.absorbed, table, unseen)
        given = [variable.read(table, unseen != "error") for variable in self.variables]
        values, doubts = self.filled(given, partial(_if_readable, table))
        for at, variable in enumerate(self.variables):
            if variable.levels is not None and (is_new := given[at] == UNSEEN).any():
                values[at] = variable.as_columns(values[at])
                values[at][is_new] = _shares(variable) if unseen == "average" else np.nan
        labels = None if isinstance(table, ArrayTable) else table.index
        return NewRows(self.columns(values, len(table)), total, labels, table, values, doubts)


def _if_readable(table: Table, variable: Variable) -> np.ndarray | None:
    """For a variable that only helps to fill gaps, and that new rows need not have."""
    try:
        return variable.read(table, allows_unseen=True)
    except (DataError, FormulaError):
        return None


def _shares(variable: Variable) -> tuple[float, ...]:
    if variable.shares is None:
        raise OptionError(
            f"{variable.label!r} has a level that the model has not seen, and unseen='average' needs the shares of the "
            "others. This model lacks them: it came from moments, or was saved by an earlier release."
        )
    return variable.shares
