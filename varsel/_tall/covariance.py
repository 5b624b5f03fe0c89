"""Cross-products from a published covariance or correlation matrix, and whether that matrix can be trusted."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from varsel._data.table import as_frame
from varsel._files.numbers import NO_NUMBER, Number, number_in
from varsel._files.reading import is_path, read_table
from varsel._support.errors import DataError, Notes, VarselWarning, names_of, nearest
from varsel._tall.scatter import Scatter

# Entries with more digits than these are taken as exact.
_MOST_DIGITS = 7
# Rounding is too coarse if it typically moves a t statistic by this much.
_T_ERROR = 0.3
# What papers put behind a significant correlation.
_STARS = "*\u2217\u204e†‡ "


def _printed_number(cell: str) -> Number | None:
    """Unless it has a unit, or is in brackets, as reliabilities and standard deviations are."""
    number = number_in(cell.rstrip(_STARS))
    return number if number and not number.unit and not number.doubt else None


def _with_row_labels(frame: pd.DataFrame) -> pd.DataFrame:
    """A file may have them in a first column with a name of its own."""
    first = frame.iloc[:, 0] if frame.shape[1] > 1 else pd.Series()
    if pd.api.types.infer_dtype(first) != "string":
        return frame
    holds_entries = str(first.name) in frame.index or (
        len(frame) == frame.shape[1] and any(map(_printed_number, first.dropna()))
    )
    return frame if holds_entries else frame.iloc[:, 1:].set_axis(first)


def _with_numbered_columns_named(frame: pd.DataFrame) -> pd.DataFrame:
    """Papers label the rows 1. Age, 2. Income, and the columns 1, 2. They may leave out the last, which is empty."""
    rows = [re.fullmatch(r"\(?(\d+)[.)]?\s+(.+)", str(label)) for label in frame.index]
    names = {found[1]: found[2] for found in rows if found}
    numbers = [str(column).strip("().") for column in frame.columns]
    if len(names) < len(rows) or not names.keys() & numbers:
        return frame
    columns = [names.get(number, column) for number, column in zip(numbers, frame.columns, strict=True)]
    frame = frame.set_axis(list(names.values())).set_axis(columns, axis=1)
    return frame.reindex(columns=frame.index) if numbers == list(names)[:-1] and frame.columns.is_unique else frame


def _entries(frame: pd.DataFrame) -> np.ndarray:
    """Cells of text may be numbers with stars, or dashes for what is left out."""
    if all(dtype.kind in "fiu" for dtype in frame.dtypes):
        return _numbers(frame, "cov")
    cells = frame.to_numpy(dtype=object, copy=True)
    texts = {place: cell.strip() for place, cell in np.ndenumerate(cells) if isinstance(cell, str)}
    numbers = {place: _printed_number(text) for place, text in texts.items()}
    mark = "," if any(number and "." not in number.values for number in numbers.values()) else "."
    for (row, column), text in texts.items():
        if (number := numbers[row, column]) and mark in number.values:
            cells[row, column] = number.values[mark]
        elif not text or NO_NUMBER.fullmatch(text):
            cells[row, column] = np.nan
        elif row == column:
            raise DataError(
                f"cov has {text!r} on its diagonal, for {frame.index[row]!r}. That must hold the variances, or for "
                "correlations ones or nothing."
            )
        else:
            raise DataError(f"cov has {text!r} for {frame.index[row]!r} and {frame.columns[column]!r}: not a number.")
    return _numbers(pd.DataFrame(np.where(pd.isna(cells), np.nan, cells)), "cov")


def _numbers(values: Any, role: str) -> np.ndarray:
    try:
        return values.to_numpy(dtype=float, na_value=np.nan, copy=True)
    except (TypeError, ValueError) as error:
        raise DataError(f"{role} must hold only numbers: {error}.") from error


def labelled_matrix(cov: Any) -> pd.DataFrame:
    """Square, with its rows in the order of its columns."""
    frame = read_table(cov, keep_totals=True) if is_path(cov) else as_frame(cov)
    if frame is None:
        raise DataError(
            f"cov must have the variables' names as labels; got {type(cov).__name__}. Pass "
            "pandas.DataFrame(matrix, index=names, columns=names)."
        )
    frame = _with_numbered_columns_named(_with_row_labels(frame))
    names, rows = list(map(str, frame.columns)), list(map(str, frame.index))
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise DataError(f"Names are repeated in cov: {names_of(repeated)}.")
    if len(rows) != len(names) or len(names) < 2:
        extra = [name for name in names if name not in rows]
        hint = f" No row is labelled {names_of(extra)}." if 0 < len(extra) < len(names) else ""
        raise DataError(f"cov must be square, with two variables or more; it is {len(rows):,} by {len(names):,}.{hint}")
    if odd := sorted(set(rows) ^ set(names)):
        if not frame.index.equals(pd.RangeIndex(len(rows))):
            raise DataError(f"The rows and columns of cov must have the same labels; {names_of(odd)} label only one.")
        rows = names
    return frame.set_axis(rows).set_axis(names, axis=1).loc[names]


def _units(matrix: np.ndarray) -> np.ndarray:
    """The unit of each entry's last digit, if all are rounded to some decimals or significant digits; else zeros."""
    known = np.abs(matrix[~np.eye(len(matrix), dtype=bool) & (matrix != 0)])[:100_000]
    units = np.zeros_like(matrix)

    def magnitude(values: np.ndarray) -> np.ndarray:
        return 10 ** np.floor(np.log10(np.where(values == 0, known.min(), np.abs(values))))

    for scale in (np.ones_like, magnitude) if len(known) else ():
        for digits in range(_MOST_DIGITS + 1):
            scaled = known / scale(known) * 10.0**digits
            if (np.abs(scaled - np.round(scaled)) <= 1e-12 * scaled).all():
                units = np.maximum(units, scale(matrix) / 10.0**digits)
                break
    return units


def _symmetric(frame: pd.DataFrame) -> np.ndarray:
    """Papers print one triangle, and often leave out the diagonal of a correlation matrix."""
    matrix, names = _entries(frame), frame.columns
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    if (np.isnan(matrix.diagonal()) | (matrix.diagonal() == 1)).all() and not (np.abs(matrix) > 1).any():
        np.fill_diagonal(matrix, 1)
    for i, j in np.argwhere(~np.isfinite(matrix))[:1]:
        raise DataError(f"cov has no finite value for {names[i]!r} and {names[j]!r}.")
    for (i,) in np.argwhere(matrix.diagonal() < 0)[:1]:
        raise DataError(f"The variance of {names[i]!r} is negative: {matrix[i, i]:g}.")
    spread = np.sqrt(matrix.diagonal())
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > 1e-6 * np.outer(spread, spread))[:1]:
        raise DataError(
            f"cov is not symmetric: it has {matrix[i, j]:g} and {matrix[j, i]:g} for {names[i]!r} and {names[j]!r}. "
            "To give only one triangle, leave the other empty."
        )
    return matrix / 2 + matrix.T / 2


def _check_definite(matrix: np.ndarray, names: list[str], n: int, response: int, epsilon: float, notes: Notes) -> None:
    spread = np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1))
    scale = np.outer(spread, spread)
    values, vectors = np.linalg.eigh(matrix / scale)
    errors = _units(matrix) / scale / 2  # the most that rounding can have changed each correlation
    if np.allclose(matrix.diagonal(), 1):
        np.fill_diagonal(errors, 0)
    weakest = np.abs(vectors[:, 0])
    involved = names_of(names[at] for at in np.argsort(-weakest) if weakest[at] > weakest.max() / 3)
    negligible = 100 * epsilon * values[-1]
    if values[0] < -negligible:
        cause = (
            "Rounding can explain that: give the matrix with more digits, or leave out one of these variables."
            if -values[0] <= weakest @ errors @ weakest
            else "Look for a mistyped entry, or for entries that were computed from different rows."
        )
        raise DataError(
            f"cov is not positive semidefinite, so no data could have it. As correlations it has the eigenvalue "
            f"{values[0]:.2g}, mostly from {involved}. {cause}"
        )
    if (rank := int((values > max(negligible, errors.sum(axis=1).max())).sum())) >= n:
        raise DataError(f"cov has rank {rank:,} or more, so it cannot come from only n={n:,} rows.")
    if not errors.any():
        return
    # To first order, for errors that are independent and uniform: the error of each partial correlation with the
    # response. Times the square root of n, that is the error of a t statistic in the full model.
    varies = matrix.diagonal() > 0
    inverse = (vectors / np.maximum(values, negligible)) @ vectors.T * np.outer(varies, varies)
    variances = inverse**2 @ (errors**2 / 3) @ inverse[response] ** 2
    partial = variances / np.maximum(inverse.diagonal() * inverse[response, response], 1)
    if (moved := np.sqrt(n * np.delete(partial, response).max())) > _T_ERROR:
        effect = f"move a t statistic by about {moved:.1f}" if moved < 10 else f"decide the fit of {involved}"
        notes.warn(
            VarselWarning,
            f"The matrix is rounded too coarsely to trust: with n={n:,}, rounding alone can {effect}. The model is "
            "chosen for the matrix as given, and may not be that of the data. Give the matrix with more digits.",
        )


def _means(means: Any, names: list[str]) -> np.ndarray:
    if is_path(means) or isinstance(means, pd.DataFrame):
        table = _with_row_labels(read_table(means, keep_totals=True) if is_path(means) else means)
        if 1 not in table.shape:
            raise DataError("A table of means must have one row, or one column with labels.")
        means = table.iloc[:, 0] if table.shape[1] == 1 else table.iloc[0]
    if isinstance(means, pd.Series | Mapping):
        given = {str(name): mean for name, mean in means.items()}
        if absent := [name for name in names if name not in given]:
            raise DataError(f"means has no value for {names_of(absent)}.{nearest(absent[0], set(given) - set(names))}")
        means = [given[name] for name in names]
    if np.ndim(means) != 1 or len(means) != len(names):
        raise DataError(f"means must have a value for each of the {len(names):,} variables, the response included.")
    values = _numbers(pd.Series(list(means)), "means")
    if not np.isfinite(values).all():
        raise DataError(f"The mean of {names[int(np.isfinite(values).argmin())]!r} is not a finite number.")
    return values


def scatter_of(frame: pd.DataFrame, n: int, response: str, means: Any, notes: Notes) -> Scatter:
    """Of a `labelled_matrix`. Means that are unknown are NaN."""
    names, matrix = list(frame.columns), _symmetric(frame)
    if response not in names:
        raise DataError(f"cov has no variable {response!r}.{nearest(response, names)}")
    with np.errstate(over="ignore"):
        if not np.isfinite(products := matrix * (n - 1)).all():
            raise DataError("The entries of cov are too large. Rescale the variables.")
    epsilon = 1e-8 if (frame.dtypes == np.float32).any() else 1e-12
    _check_definite(matrix, names, n, names.index(response), epsilon, notes)
    centre = np.full(len(names), np.nan) if means is None else _means(means, names)
    if np.allclose(matrix.diagonal(), 1):
        notes.append("The data are a correlation matrix, so the coefficients are those of standardised variables.")
        if means is not None and np.abs(centre).max() > 1e-6:
            notes.warn(
                VarselWarning,
                "The means are used as if every variable had a standard deviation of 1. For an intercept and "
                "predictions in the data's units, multiply each correlation by its two standard deviations.",
            )
    if means is None:
        notes.append("The means are unknown, so there is no estimate of the intercept, and no prediction.")
    return Scatter(float(n), centre, np.zeros(len(names)), products)
