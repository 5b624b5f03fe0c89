"""Cross-products from the z-scores of a genetic study and a matrix of the variants' correlations."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from varsel._data.table import as_frame
from varsel._files.reading import is_path
from varsel._support.errors import DataError, Notes, VarselWarning, count_of, names_of
from varsel._tall.covariance import labelled_matrix, numbers_of, one_column, symmetric
from varsel._tall.disagreement import contradictions, noise_and_inflation
from varsel._tall.scatter import Scatter
from varsel._tall.spectrum import LEAST_NOISE, Spectrum

# A correlation may be this far beyond 1, or from 1 on the diagonal, as in files of single or half precision.
_SLACK = 2e-3
# No rounding or pairwise deletion gives a negative eigenvalue of this share of the largest.
_IMPOSSIBLE = 0.2


def _labelled(z: Any) -> tuple[np.ndarray, list[str] | None]:
    z = one_column(z, "z-scores")
    z = pd.Series(z) if isinstance(z, Mapping) else z
    if np.ndim(z) != 1 or not len(z):
        raise DataError("z must have one z-score for each variant: a Series, a dict, a sequence or a file.")
    has_names = isinstance(z, pd.Series) and not z.index.equals(pd.RangeIndex(len(z)))
    return numbers_of(pd.Series(list(z)), "z"), list(map(str, z.index)) if has_names else None


def _matrix(correlation: Any, names: list[str] | None, count: int, notes: Notes) -> pd.DataFrame:
    """In the order of the z-scores. Where only one of the two has labels, it is taken to be in that order already."""
    if repeated := [name for name, times in Counter(names or ()).items() if times > 1]:
        raise DataError(f"Names are repeated in z: {names_of(repeated)}.")
    frame = None if is_path(correlation) else as_frame(correlation)
    if is_path(correlation) or not (frame is None or frame.columns.equals(pd.RangeIndex(frame.shape[1]))):
        frame = labelled_matrix(correlation, "correlation")
        if names is not None:
            if absent := [name for name in names if name not in frame.index]:
                raise DataError(
                    f"correlation lacks {names_of(absent)}. Give z-scores only for the variants that it has."
                )
            if len(frame) > count:
                notes.append(f"correlation has {count_of(len(frame) - count, 'variant')} without a z-score, left out.")
            return frame.loc[names, names]
        correlation, names = frame, list(frame.columns)
    if np.shape(correlation) != (count, count):
        raise DataError(
            f"correlation must be {count:,} by {count:,}, to match z; its shape is {np.shape(correlation)}."
        )
    names = names or [f"x{number}" for number in range(count)]
    return pd.DataFrame(np.asarray(correlation), names, names)


def _correlations(frame: pd.DataFrame) -> np.ndarray:
    matrix, names = symmetric(frame, "correlation", _SLACK), frame.columns
    for (i,) in np.argwhere(np.abs(matrix.diagonal() - 1) > _SLACK)[:1]:
        raise DataError(f"correlation must have ones on its diagonal, and has {matrix[i, i]:g} for {names[i]!r}.")
    for i, j in np.argwhere(np.abs(matrix) > 1 + _SLACK)[:1]:
        raise DataError(f"correlation has {matrix[i, j]:g} for {names[i]!r} and {names[j]!r}, which is beyond 1.")
    return matrix


def _remark(spectrum: Spectrum, noise: float, inflation: float, notes: Notes) -> None:
    cause = "The correlation matrix is singular, rounded, or from other people than the z-scores."
    changes = [f"each z-score was allowed an error with a standard deviation of {math.sqrt(noise):.2g}"]
    if spectrum.least < -LEAST_NOISE:
        changes.insert(0, f"negative eigenvalues down to {spectrum.least:.2g} were set to zero")
    if inflation > 1:
        changes.append(f"the standard errors were multiplied by a further {math.sqrt(inflation):.2f}")
    notes.append(f"{cause} So {', and '.join(changes)}.")


def scatter_from_z_scores(z: Any, correlation: Any, n: int, notes: Notes) -> tuple[Scatter, list[str]]:
    """With the variants' names. The response comes after them."""
    given, labels = _labelled(z)
    frame = _matrix(correlation, labels, len(given), notes)
    matrix, names = _correlations(frame), list(frame.columns)
    if not np.isfinite(given).all():
        raise DataError(f"The z-score of {names[int(np.isfinite(given).argmin())]!r} is not a finite number.")
    spectrum = Spectrum.of(matrix)
    if -spectrum.least > _IMPOSSIBLE * spectrum.values[-1]:
        raise DataError(
            f"correlation has the eigenvalue {spectrum.least:.2g}, so no data could have anything like it. It must "
            "hold signed correlations, and not their squares or absolute values."
        )
    # A z-score is the t statistic of a regression on one variant.
    with_response = given / np.hypot(given, math.sqrt(n - 2))
    scores = with_response * math.sqrt(n)
    if odd := contradictions(spectrum, scores):
        listed = [
            f"{names[at]!r} has {given[at]:.1f} where they predict {predicted:.1f}" for at, predicted in odd.items()
        ]
        notes.warn(
            VarselWarning,
            f"Some z-scores contradict those of correlated variants: {'; '.join(listed)}. A wrong sign suggests a "
            "flipped allele. They are used as given and may pass for effects, so correct them or leave them out.",
        )
    noise, inflation = noise_and_inflation(spectrum, scores)
    noise = spectrum.enough_noise(with_response, noise, inflation)
    if noise > LEAST_NOISE or spectrum.least < LEAST_NOISE:
        _remark(spectrum, noise, inflation, notes)
    notes.append("The coefficients are those of standardised variables. There is no intercept, and no prediction.")
    count, products = len(names) + 1, spectrum.adjusted(with_response, noise, inflation) * (n - 1)
    return Scatter(float(n), np.full(count, np.nan), np.zeros(count), products), names
