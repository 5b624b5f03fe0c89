"""Tables whose gaps were filled elsewhere."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from varsel._data.foreign import completed_by_mice, is_mids
from varsel._data.table import Table, as_frame, as_table
from varsel._files.reading import is_path
from varsel._support.errors import DataError, count_of, names_of

# The kinds of column that hold labels. One table may have as text what another has as a factor.
_LABELS = ("text", "factor", "ordered")


class Imputed:
    """Completed copies of one table, as the `data` of `select`.

    One search serves all of them, and the estimates are pooled by Rubin's rules, as with ``missing="impute"``. The
    imputations should have been drawn with the response among their predictors.

    Parameters
    ----------
    tables : iterable of tables or paths, or mids
        At least two. They have the same columns and the same rows in the same order, and differ only in the cells that
        were imputed. A gap that is left must be in all of them, and its row is dropped. The ``mids`` object of R's
        mice can be given as rpy2 holds it.

    Raises
    ------
    DataError
        If the tables do not match. The message says where.

    See Also
    --------
    Impute : To let varsel make the imputations.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> rng = np.random.default_rng(0)
    >>> tables = [data.assign(x1=data["x1"].mask(data.index < 20, rng.normal(size=200))) for _ in range(5)]
    >>> varsel.select("y ~ .", varsel.Imputed(tables)).selected
    ['x0', 'x4', 'x9']
    """

    def __init__(self, tables: Iterable[Any]) -> None:
        if is_mids(tables):
            tables = completed_by_mice(tables)
        if isinstance(tables, Mapping) and all(is_path(each) or hasattr(each, "columns") for each in tables.values()):
            tables = tables.values()
        if is_path(tables) or hasattr(tables, "columns") or isinstance(tables, Mapping | np.ndarray):
            raise DataError("Imputed takes a list of tables, one for each imputation; got a single table.")
        if not isinstance(tables, Iterable):
            raise DataError(f"Imputed takes a list of tables, one for each imputation; got {type(tables).__name__}.")
        self._tables = [_table(number, data) for number, data in enumerate(tables, 1)]
        if len(self._tables) < 2:
            raise DataError(f"Imputed needs at least two tables to tell how they vary; got {len(self._tables)}.")
        first, *others = self._tables
        first.require_distinct_names()
        for number, table in enumerate(others, 2):
            _require_same_shape(first, table, number)
            _require_same_cells(first, table, number)

    def __len__(self) -> int:
        return len(self._tables)

    def __repr__(self) -> str:
        first = self._tables[0]
        return f"<varsel.Imputed: {len(self)} tables of {len(first):,} rows by {len(first.names):,} columns>"


def _table(number: int, data: Any) -> Table:
    if not is_path(data) and as_frame(data) is None:
        raise DataError(f"Imputed takes tables, and number {number} is of the type {type(data).__name__}.")
    return as_table(data)


def _require_same_shape(first: Table, table: Table, number: int) -> None:
    if lacking := [name for name in first.names if name not in table]:
        raise DataError(f"Table {number} lacks {names_of(lacking)}, which table 1 has.")
    if extra := [name for name in table.names if name not in first]:
        raise DataError(f"Table {number} has {names_of(extra)}, which table 1 lacks.")
    if len(table) != len(first):
        raise DataError(f"Table {number} has {count_of(len(table), 'row')}, and table 1 has {len(first):,}.")
    # The parts of one long table have labels of their own, which say nothing of the order.
    if not table.index.equals(first.index) and table.index.isin(first.index).any():
        row = next(row for row, (own, other) in enumerate(zip(table.index, first.index, strict=True)) if own != other)
        raise DataError(
            f"Table {number} has the row {table.index[row]} where table 1 has the row {first.index[row]}. The tables "
            "must have the same rows in the same order."
        )


def _require_same_cells(first: Table, table: Table, number: int) -> None:
    for name in first.names:
        kinds = ["labels" if kind in _LABELS else kind for kind in (first.kind(name), table.kind(name))]
        if kinds[0] != kinds[1] and set(kinds) != {"numbers", "logical"}:
            raise DataError(f"{name!r} holds {kinds[0]} in table 1, and {kinds[1]} in table {number}.")
        gaps, own = first.series(name).isna().to_numpy(), table.series(name).isna().to_numpy()
        if (gaps != own).any():
            row = int((gaps != own).argmax())
            lacks, has = (number, 1) if own[row] else (1, number)
            raise DataError(f"{name!r} is missing in row {first.index[row]} of table {lacks}, but not of table {has}.")
        if kinds[0] == "labels":
            levels = [pd.Index(each.factor(name).remove_unused_categories().categories) for each in (first, table)]
            for (has, own_levels), others in zip(((1, levels[0]), (number, levels[1])), levels[::-1], strict=True):
                if odd := own_levels.difference(others, sort=False).tolist():
                    lacks = number if has == 1 else 1
                    raise DataError(f"{name!r} has {names_of(odd)} in table {has}, and in no row of table {lacks}.")
