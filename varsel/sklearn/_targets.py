"""What an estimator's y holds: amounts, or classes. Importing this needs scikit-learn."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import stdtrit
from sklearn.utils.validation import check_array, column_or_1d

from varsel._data.foreign import pandas_column
from varsel._data.table import as_frame
from varsel._support.errors import Notes, VarselWarning
from varsel.sklearn._inputs import holds_labels

# Whole numbers may be the codes of classes if they have up to so many values, each in at least so many rows.
_MOST_CODES, _LEAST_ROWS = 30, 3
# So few classes are often in order along a feature by chance, and taking amounts for them costs little.
_FEW_CODES = 3
# A bound on the chance, over all features and pairs of values, that noise makes amounts look like classes.
_SIGNIFICANCE = 0.05
# A variance below this share of the mean square may be rounding error.
_ROUNDING = 1e-12


def values_of(y: Any) -> np.ndarray:
    return check_array(column_or_1d(y, warn=True), ensure_2d=False, dtype=None, input_name="y")


def categories_of(y: Any) -> pd.Categorical | None:
    """None unless y is categorical."""
    frame = as_frame(y) if hasattr(y, "columns") else None
    column = pandas_column(y if frame is None else frame.iloc[:, 0])
    return pd.Categorical(column) if isinstance(getattr(column, "dtype", None), pd.CategoricalDtype) else None


def classes_of(y: Any, values: np.ndarray) -> Any:
    """The values of y, in the order of its categories if it has those."""
    categories = categories_of(y)
    return values if categories is None else categories


def has_labels(y: Any, values: np.ndarray) -> bool:
    return categories_of(y) is not None or holds_labels(pd.Series(values))


def amounts_of(y: Any, values: np.ndarray) -> np.ndarray | None:
    """The values as numbers, even if they are stored as categories or text. None if they spell no numbers."""
    try:
        amounts = values.astype(float)
    except ValueError:
        return None
    if has_labels(y, values):
        Notes().warn(
            VarselWarning,
            "y holds labels that are numbers, and they are taken as amounts. If that is right, convert y to numbers. "
            "If they are classes, use SubsetClassifier.",
        )
    return amounts


def _class_moments(X: Any, shares: Any) -> tuple[np.ndarray, np.ndarray]:
    """The means and variances, by class and feature. `shares` has for each class the weights of its rows."""
    if isinstance(X, pd.DataFrame):
        X = pd.get_dummies(X).to_numpy(float)
    if sparse.issparse(X):
        X = X.astype(float)
        X.data[np.isnan(X.data)] = 0
        means, squares = (shares @ X).toarray(), (shares @ X.multiply(X)).toarray()
    else:
        X = np.ma.masked_invalid(np.asarray(X, dtype=float))
        X = (X - X.mean(axis=0)).filled(0)  # so that a large mean costs no digits, and a gap says nothing
        means = shares @ X
        squares = shares @ np.square(X, out=X)
    return means, np.maximum(squares - means**2, _ROUNDING * squares)


def _rises_and_falls(X: Any, values: np.ndarray, weights: np.ndarray) -> bool:
    """Whether the mean of some feature both rises and falls significantly as y grows. Least squares might miss it.

    A class has at least the pooled variance, so that a rare level of a factor cannot pass the test.
    """
    rows = np.flatnonzero(weights > 0)
    codes = np.unique(values[rows], return_inverse=True)[1]
    sizes = np.bincount(codes, weights[rows])
    shares = sparse.csr_array((weights[rows] / sizes[codes], (codes, rows)), shape=(len(sizes), len(values)))
    means, variances = _class_moments(X, shares)
    squared_errors = np.maximum(variances, np.average(variances, 0, sizes)) / sizes[:, None]
    pairs = list(combinations(range(len(sizes)), 2))
    degrees_of_freedom = max(1, sizes.sum() - len(sizes))
    critical = -stdtrit(degrees_of_freedom, _SIGNIFICANCE / max(1, len(pairs) * means.shape[1]))
    rises, falls = np.zeros((2, means.shape[1]), dtype=bool)
    for lower, higher in pairs:
        margin = critical * np.sqrt(squared_errors[lower] + squared_errors[higher])
        rises |= means[higher] - means[lower] > margin
        falls |= means[lower] - means[higher] > margin
    return bool((rises & falls).any())


def may_be_codes(values: np.ndarray) -> bool:
    """Whether the values are a few whole numbers."""
    is_whole = (values == np.round(values)).all()
    return bool(is_whole and len(np.unique(values)) <= min(_MOST_CODES, len(values) / _LEAST_ROWS))


def family_of_whole_numbers(X: Any, values: np.ndarray, weights: np.ndarray) -> str:
    """They are amounts, unless they are very few or the features show that their order means nothing."""
    counts = np.unique(values, return_counts=True)[1]
    are_classes = counts.min() >= _LEAST_ROWS and (len(counts) <= _FEW_CODES or _rises_and_falls(X, values, weights))
    family, taken = ("multinomial", "the codes of classes") if are_classes else ("gaussian", "amounts")
    Notes().warn(
        VarselWarning,
        f"y has only {len(counts)} different whole numbers, which are taken as {taken}. Say what they are: "
        "family='multinomial' for classes, 'ordinal' for grades, 'poisson' for counts or 'gaussian' for amounts.",
    )
    return family
