"""Cross-products from a published covariance or correlation matrix, and whether that matrix can be trusted."""

import math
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
from varsel._tall.spectrum import Spectrum

# Entries with more digits than these are taken as exact.
_MOST_DIGITS = 7
# But they may be off by this much, as those of single precision are.
_UNSEEN_ROUNDING = 6e-8
# A singular matrix is allowed noise of this many times the squared error that rounding can give a t statistic.
_NOISE_MARGIN = 10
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


def _entries(frame: pd.DataFrame, role: str) -> np.ndarray:
    """Cells of text may be numbers with stars, or dashes for what is left out."""
    if all(dtype.kind in "fiu" for dtype in frame.dtypes):
        return numbers_of(frame, role)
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
                f"{role} has {text!r} on its diagonal, for {frame.index[row]!r}. That must hold the variances, or "
                "for correlations ones or nothing."
            )
        else:
            raise DataError(
                f"{role} has {text!r} for {frame.index[row]!r} and {frame.columns[column]!r}: not a number."
            )
    return numbers_of(pd.DataFrame(np.where(pd.isna(cells), np.nan, cells)), role)


def numbers_of(values: Any, role: str) -> np.ndarray:
    try:
        return values.to_numpy(dtype=float, na_value=np.nan, copy=True)
    except (TypeError, ValueError) as error:
        raise DataError(f"{role} must hold only numbers: {error}.") from error


def labelled_matrix(cov: Any, role: str = "cov") -> pd.DataFrame:
    """Square, with its rows in the order of its columns."""
    frame = read_table(cov, keep_totals=True) if is_path(cov) else as_frame(cov)
    if frame is None:
        raise DataError(
            f"{role} must have the variables' names as labels; got {type(cov).__name__}. Pass "
            "pandas.DataFrame(matrix, index=names, columns=names)."
        )
    frame = _with_numbered_columns_named(_with_row_labels(frame))
    names, rows = list(map(str, frame.columns)), list(map(str, frame.index))
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise DataError(f"Names are repeated in {role}: {names_of(repeated)}.")
    if len(rows) != len(names) or len(names) < 2:
        extra = [name for name in names if name not in rows]
        hint = f" No row is labelled {names_of(extra)}." if 0 < len(extra) < len(names) else ""
        shape = f"{len(rows):,} by {len(names):,}"
        raise DataError(f"{role} must be square, with two variables or more; it is {shape}.{hint}")
    if odd := sorted(set(rows) ^ set(names)):
        if not frame.index.equals(pd.RangeIndex(len(rows))):
            raise DataError(
                f"The rows and columns of {role} must have the same labels; {names_of(odd)} label only one."
            )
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


def symmetric(frame: pd.DataFrame, role: str = "cov", tolerance: float = 1e-6) -> np.ndarray:
    """Papers print one triangle, and often leave out the diagonal of a correlation matrix."""
    matrix, names = _entries(frame, role), frame.columns
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    if (np.isnan(matrix.diagonal()) | (matrix.diagonal() == 1)).all() and not (np.abs(matrix) > 1).any():
        np.fill_diagonal(matrix, 1)
    for i, j in np.argwhere(~np.isfinite(matrix))[:1]:
        raise DataError(f"{role} has no finite value for {names[i]!r} and {names[j]!r}.")
    for (i,) in np.argwhere(matrix.diagonal() < 0)[:1]:
        raise DataError(f"The variance of {names[i]!r} is negative: {matrix[i, i]:g}.")
    spread = np.sqrt(matrix.diagonal())
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > tolerance * np.outer(spread, spread))[:1]:
        raise DataError(
            f"{role} is not symmetric: it has {matrix[i, j]:g} and {matrix[j, i]:g} for {names[i]!r} and "
            f"{names[j]!r}. To give only one triangle, leave the other empty."
        )
    return matrix / 2 + matrix.T / 2


def _error_of_partial_correlations(inverse: np.ndarray, errors: np.ndarray, response: int) -> float:
    """The largest among those with the response, to first order, for errors that are independent and uniform.

    Times the square root of n, that is the error of a t statistic in the full model.
    """
    variances = inverse**2 @ (errors**2 / 3) @ inverse[response] ** 2
    partial = variances / np.maximum(inverse.diagonal() * inverse[response, response], 1)
    return math.sqrt(np.delete(partial, response).max())


def _mended(correlations: np.ndarray, errors: np.ndarray, n: int, response: int) -> np.ndarray | None:
    """If the candidates are collinear, or as many as the rows, any rounding can give a negative eigenvalue."""
    order = np.append(np.delete(np.arange(len(correlations)), response), response)
    spectrum, with_response = (
        Spectrum.of(correlations[np.ix_(order[:-1], order[:-1])]),
        correlations[response, order[:-1]],
    )
    if len(order) < n and spectrum.least > errors.sum(axis=1).max():
        return None
    noise = spectrum.enough_noise(with_response, _NOISE_MARGIN * n * errors[response].max() ** 2)
    mended = np.empty_like(correlations)
    mended[np.ix_(order, order)] = spectrum.adjusted(with_response, noise)
    return mended * np.outer(correlations.diagonal() > 0, correlations.diagonal() > 0)


def _definite(matrix: np.ndarray, names: list[str], n: int, response: int, epsilon: float, notes: Notes) -> np.ndarray:
    """The matrix, or where rounding has made a singular one impossible, one near it."""
    spread = np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1))
    scale = np.outer(spread, spread)
    values, vectors = np.linalg.eigh(matrix / scale)
    errors = _units(matrix) / scale / 2  # the most that rounding can have changed each correlation
    if np.allclose(matrix.diagonal(), 1):
        np.fill_diagonal(errors, 0)
    weakest = np.abs(vectors[:, 0])
    involved = names_of(names[at] for at in np.argsort(-weakest) if weakest[at] > weakest.max() / 3)
    negligible = 100 * epsilon * values[-1]
    bounds, mended = np.maximum(errors, _UNSEEN_ROUNDING), None
    is_rounding = -values[0] <= weakest @ bounds @ weakest
    if values[0] < -negligible and is_rounding:
        mended = _mended(matrix / scale, bounds, n, response)
    if values[0] < -negligible and mended is None:
        cause = (
            "Rounding can explain that: give the matrix with more digits, or leave out one of these variables."
            if is_rounding
            else "Look for a mistyped entry, or for entries that were computed from different rows."
        )
        raise DataError(
            f"cov is not positive semidefinite, so no data could have it. As correlations it has the eigenvalue "
            f"{values[0]:.2g}, mostly from {involved}. {cause}"
        )
    if (rank := int((values > max(negligible, errors.sum(axis=1).max(), -2 * values[0])).sum())) >= n:
        raise DataError(f"cov has rank {rank:,} or more, so it cannot come from only n={n:,} rows.")
    if mended is not None:
        notes.append(
            f"The matrix is singular, and rounding gave it the eigenvalue {values[0]:.2g}. To make it positive "
            f"semidefinite, its correlations were moved by up to {np.abs(mended - matrix / scale).max():.2g}."
        )
    if mended is not None and len(names) >= n:  # there is no full model
        moved = math.sqrt(n) * np.abs(mended - matrix / scale).max()
    elif errors.any():
        # Once the matrix is mended, the directions that rounding has swamped count for nothing.
        varies, counts = matrix.diagonal() > 0, (values > errors.sum(axis=1).max()) | (mended is None)
        inverse = (vectors * counts / np.maximum(values, negligible)) @ vectors.T * np.outer(varies, varies)
        moved = math.sqrt(n) * _error_of_partial_correlations(inverse, errors, response)
    else:
        moved = 0.0
    if moved > _T_ERROR:
        effect = f"move a t statistic by about {moved:.1f}" if moved < 10 else f"decide the fit of {involved}"
        notes.warn(
            VarselWarning,
            f"The matrix is rounded too coarsely to trust: with n={n:,}, rounding alone can {effect}. The model is "
            "chosen for the matrix as given, and may not be that of the data. Give the matrix with more digits.",
        )
    return matrix if mended is None else mended * scale


def one_column(values: Any, role: str) -> Any:
    """A table or a file as a Series, and anything else as it is."""
    if not (is_path(values) or isinstance(values, pd.DataFrame)):
        return values
    table = _with_row_labels(read_table(values, keep_totals=True) if is_path(values) else values)
    if 1 not in table.shape:
        raise DataError(f"A table of {role} must have one row, or one column with labels.")
    return table.iloc[:, 0] if table.shape[1] == 1 else table.iloc[0]


def _means(means: Any, names: list[str]) -> np.ndarray:
    means = one_column(means, "means")
    if isinstance(means, pd.Series | Mapping):
        given = {str(name): mean for name, mean in means.items()}
        if absent := [name for name in names if name not in given]:
            raise DataError(f"means has no value for {names_of(absent)}.{nearest(absent[0], set(given) - set(names))}")
        means = [given[name] for name in names]
    if np.ndim(means) != 1 or len(means) != len(names):
        raise DataError(f"means must have a value for each of the {len(names):,} variables, the response included.")
    values = numbers_of(pd.Series(list(means)), "means")
    if not np.isfinite(values).all():
        raise DataError(f"The mean of {names[int(np.isfinite(values).argmin())]!r} is not a finite number.")
    return values


def scatter_of(frame: pd.DataFrame, n: int, response: str, means: Any, notes: Notes) -> Scatter:
    """Of a `labelled_matrix`. Means that are unknown are NaN."""
    names, matrix = list(frame.columns), symmetric(frame)
    if response not in names:
        raise DataError(f"cov has no variable {response!r}.{nearest(response, names)}")
    with np.errstate(over="ignore"):
        if not np.isfinite(matrix * (n - 1)).all():
            raise DataError("The entries of cov are too large. Rescale the variables.")
    epsilon = 1e-8 if (frame.dtypes == np.float32).any() else 1e-12
    products = _definite(matrix, names, n, names.index(response), epsilon, notes) * (n - 1)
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
