"""Kinship matrices: making one from a pedigree, and lining one up with the rows."""

from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
import pandas as pd

from varsel._data.alignment import counts_rows, require_same_rows
from varsel._data.table import ArrayTable, Table, as_table, dense
from varsel._files.reading import is_path, read_table
from varsel._support.errors import DataError, names_of
from varsel._support.machine import require_memory


def _aligned(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    """By label, if both the matrix and the data have labels; else by position, unless the labels speak against it."""
    if frame.index.is_unique and set(frame.index) == set(frame.columns):
        frame = frame.loc[:, frame.index]
    if frame.shape[0] != frame.shape[1] or frame.index.equals(table.index):
        return frame
    if counts_rows(table.index) or not frame.index.is_unique:
        if not isinstance(table, ArrayTable):
            require_same_rows(frame, "kinship", table.index, labelled=not counts_rows(table.index))
        return frame
    places = frame.index.get_indexer(table.index)
    if counts_rows(frame.index):
        return frame.iloc[places, places] if len(frame) == len(table) and (places >= 0).all() else frame
    if (places < 0).any():
        raise DataError(
            f"kinship lacks the rows labelled {names_of(table.index[places < 0])}. To match the rows by position, "
            "pass its .to_numpy()."
        )
    return frame.iloc[places, places]


def kinship_matrix(given: Any, table: Table, keep: np.ndarray) -> np.ndarray:
    """The part for the rows that are kept."""
    given = read_table(given, keep_totals=True) if is_path(given) else given
    try:
        matrix = np.asarray(dense(_aligned(given, table) if isinstance(given, pd.DataFrame) else given), dtype=float)
    except (TypeError, ValueError) as error:
        if isinstance(error, DataError):
            raise
        raise DataError(f"kinship must be a matrix of numbers: {error}") from error
    n = len(table)
    if matrix.shape != (n, n):
        raise DataError(
            f"kinship must be {n:,} by {n:,}, a row and a column for each row of the data; got shape {matrix.shape}. "
            "To match by label, index the data by the labels of a kinship data frame."
        )
    matrix, index = matrix[np.ix_(keep, keep)], table.index[keep]
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise DataError(f"kinship is {matrix[row, column]} for rows {index[row]} and {index[column]}.")
    row, column = np.unravel_index(np.abs(matrix - matrix.T).argmax(), matrix.shape)
    if abs(matrix[row, column] - matrix[column, row]) > 1e-6 * np.abs(matrix).max():
        raise DataError(
            f"kinship is not symmetric: for rows {index[row]} and {index[column]} it has {matrix[row, column]:g} one "
            f"way and {matrix[column, row]:g} the other."
        )
    return (matrix + matrix.T) / 2


def kinship_from_pedigree(
    pedigree: Any, id: str = "id", father: str = "father", mother: str = "mother"
) -> pd.DataFrame:
    """Make the additive relationship matrix of a pedigree, for the `kinship` of `select`.

    Its entries are twice the coefficients of kinship: 0.5 for a parent and a child, and 1 on the diagonal unless there
    is inbreeding.

    Parameters
    ----------
    pedigree : table or path
        A row for each individual, in any order. An unknown parent is a missing value, or is 0 or "" if nobody has that
        identifier. A parent without a row counts as an unrelated founder.
    id, father, mother : str, default "id", "father" and "mother"
        The names of the columns that identify the individual and its parents.

    Returns
    -------
    pandas.DataFrame
        A row and a column for each row of the pedigree, labelled by the identifiers. If the data are indexed by the
        same identifiers, `select` matches the two by label.

    Raises
    ------
    DataError
        If an identifier is missing or repeated, or someone is their own ancestor.

    Examples
    --------
    >>> varsel.kinship_from_pedigree({"id": [1, 2, 3], "father": [0, 0, 1], "mother": [0, 0, 2]})
    id    1    2    3
    id
    1   1.0  0.0  0.5
    2   0.0  1.0  0.5
    3   0.5  0.5  1.0
    """
    table = as_table(pedigree)
    ids, fathers, mothers = (table.series(name).tolist() for name in (id, father, mother))
    labels = pd.Index(ids, name=id)
    if labels.hasnans or not labels.is_unique:
        cause = "is missing in some rows" if labels.hasnans else f"repeats {names_of(labels[labels.duplicated()])}"
        raise DataError(f"The pedigree's {id!r} {cause}.")
    # 7, 7.0 and "7" are one individual: a column of parents with gaps seldom has the type of the ids.
    known = {_key(label): label for label in ids}
    parents = {
        _key(child): [k for k in map(_key, pair) if k is not None and (k in known or k not in ("0", ""))]
        for child, *pair in zip(ids, fathers, mothers, strict=True)
    }
    try:
        order = list(TopologicalSorter(parents).static_order())
    except CycleError as error:
        raise DataError(f"The pedigree makes someone their own ancestor: {names_of(error.args[1])}.") from None
    require_memory(16.0 * len(order) ** 2, f"A pedigree of {len(order):,} individuals", "Leave out distant relatives.")
    places, matrix = dict(zip(order, range(len(order)), strict=True)), np.eye(len(order))
    for at, individual in enumerate(order):
        own = [places[parent] for parent in parents.get(individual, ())]
        matrix[at, :at] = matrix[:at, at] = matrix[own, :at].sum(axis=0) / 2
        if len(own) == 2:
            matrix[at, at] += matrix[own[0], own[1]] / 2
    wanted = [places[_key(label)] for label in ids]
    return pd.DataFrame(matrix[np.ix_(wanted, wanted)], labels, labels)


def _key(label: Any) -> str | None:
    if pd.isna(label):
        return None
    return str(int(label)) if isinstance(label, float) and label.is_integer() else str(label).strip()
