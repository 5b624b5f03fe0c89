"""What an estimator's y holds: amounts, or classes. Importing this needs scikit-learn."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_array, column_or_1d

from varsel._support.errors import Notes, VarselWarning

# Whole numbers may be the codes of classes if they have up to so many values, each in at least so many rows.
_MOST_CODES, _LEAST_ROWS = 30, 3


def is_categorical(y: Any) -> bool:
    y = y.iloc[:, 0] if isinstance(y, pd.DataFrame) else y
    return isinstance(getattr(y, "dtype", None), pd.CategoricalDtype)


def values_of(y: Any) -> np.ndarray:
    return check_array(column_or_1d(y, warn=True), ensure_2d=False, dtype=None, input_name="y")


def classes_of(y: Any, values: np.ndarray) -> Any:
    """The values of y, in the order of its categories if it has those."""
    return pd.Categorical(y.iloc[:, 0] if isinstance(y, pd.DataFrame) else y) if is_categorical(y) else values


def family_of_numbers(values: np.ndarray) -> str:
    """With more than two values."""
    counts = np.unique(values, return_counts=True)[1]
    if len(counts) > min(_MOST_CODES, len(values) / _LEAST_ROWS) or (values != np.round(values)).any():
        return "gaussian"
    family, taken = ("multinomial", "the codes of classes") if counts.min() >= _LEAST_ROWS else ("gaussian", "amounts")
    Notes().warn(
        VarselWarning,
        f"y has only {len(counts)} different whole numbers, which are taken as {taken}. Say what they are: "
        "family='multinomial' for classes, 'ordinal' for grades, 'poisson' for counts or 'gaussian' for amounts.",
    )
    return family
