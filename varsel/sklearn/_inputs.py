"""What scikit-learn passes to an estimator, as `select_arrays` takes it. Importing this needs scikit-learn."""

from collections.abc import Iterable
from hashlib import blake2b
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_array, validate_data

from varsel._data.alignment import require_same_rows
from varsel._data.table import Table, as_frame, is_sparse
from varsel._options.options import Options
from varsel._problem.criteria import WIDE
from varsel._search.running.registry import method_for
from varsel._support.errors import DataError, Notes, OverfitWarning, count_of
from varsel._support.machine import require_memory

# Text that spells more different numbers than this is a measurement.
_FEW_LEVELS = 10


def _frame_of(X: Any) -> pd.DataFrame | None:
    """A table, or a matrix that may hold text."""
    if hasattr(X, "columns"):
        return as_frame(X)
    if isinstance(X, list | np.ndarray):
        matrix = np.array(X, dtype=object) if isinstance(X, list) else X
        if matrix.ndim == 2 and matrix.dtype.kind in "OU":
            return pd.DataFrame(matrix)
    return None


def holds_labels(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    if column.dtype.kind not in "OU" or pd.api.types.infer_dtype(column.astype(object), skipna=True) != "string":
        return False
    values = column.dropna().unique()
    return len(values) <= _FEW_LEVELS or bool(pd.to_numeric(pd.Series(values), errors="coerce").isna().any())


def factors_of(X: Any) -> dict[int, tuple[Any, ...]]:
    """By position, the levels of the categorical and text columns."""
    if (frame := _frame_of(X)) is None:
        return {}
    places = [at for at, dtype in enumerate(frame.dtypes) if dtype.kind in "OU" and holds_labels(frame.iloc[:, at])]
    tables = {at: Table(frame.iloc[:, [at]].set_axis(["x"], axis=1)) for at in places}
    return {at: tuple(table.factor("x").remove_unused_categories().categories) for at, table in tables.items()}


def features(estimator: Any, X: Any, factors: list[int], fitting: bool) -> Any:
    """A matrix, or with factors a frame. The estimator learns or checks the features' number and names."""
    checks: dict[str, Any] = {"accept_sparse": ["csr", "csc"], "ensure_min_samples": 3 if fitting else 1}
    checks |= {"ensure_all_finite": "allow-nan"}
    if isinstance(X, pd.DataFrame) and (dates := [name for name, dtype in X.dtypes.items() if dtype.kind in "mM"]):
        raise DataError(f"X has dates or durations in {dates[0]!r}. Convert them to numbers, such as days.")
    if not factors:
        return validate_data(estimator, X, reset=fitting, **checks)
    validate_data(estimator, X, reset=fitting, skip_check_array=True)
    frame = _frame_of(X)
    frame = pd.DataFrame(check_array(X, ensure_all_finite="allow-nan") if frame is None else frame).reset_index(
        drop=True
    )
    names = getattr(estimator, "feature_names_in_", [f"x{at}" for at in range(frame.shape[1])])
    frame = frame.set_axis(names, axis=1)
    labels = frame.iloc[:, factors]
    numbers = frame.drop(columns=labels.columns)
    if len(numbers.columns):
        numbers = pd.DataFrame(check_array(numbers, dtype=float, input_name="X", **checks), columns=numbers.columns)
    return pd.concat([numbers, labels], axis=1)[frame.columns]


def require_no_gaps(X: Any) -> None:
    """For an estimator that an earlier release pickled."""
    if np.asarray(pd.isna(X.data if is_sparse(X) else X)).any():
        raise DataError("X has missing values (NaN), and this estimator has not learnt to fill them. Fit it again.")


def checked_weights(sample_weight: Any, X: Any, n_rows: int) -> np.ndarray:
    """`X` is as it was given. Weights that are not counts get a mean of 1, since boosting makes them sum to 1."""
    if isinstance(X, pd.DataFrame):
        require_same_rows(sample_weight, "sample_weight", X.index)
    given = np.full(n_rows, sample_weight) if np.isscalar(sample_weight) else sample_weight
    weights = check_array(given, ensure_2d=False, dtype=float, ensure_non_negative=True, input_name="sample_weight")
    if weights.shape != (n_rows,):
        raise DataError(
            f"sample_weight must have one value for each of the {n_rows:,} rows; got shape {weights.shape}."
        )
    if not weights.any():
        raise DataError("Every sample_weight is zero. At least one weight must be above zero.")
    return weights if (weights == np.round(weights)).all() else weights / weights[weights > 0].mean()


def _rows(values: Any, rows: np.ndarray) -> Any:
    return values.iloc[rows].reset_index(drop=True) if isinstance(values, pd.DataFrame) else values[rows]


def _first_copies(X: Any, y: np.ndarray) -> np.ndarray:
    """For each row, the first that has the same features and response."""
    if isinstance(X, pd.DataFrame):
        keys: Iterable[Any] = pd.util.hash_pandas_object(X, index=False)
    elif is_sparse(X):
        rows = X.tocsr().sorted_indices()
        keys = ((rows.indices[a:b].tobytes(), rows.data[a:b].tobytes()) for a, b in pairwise(rows.indptr))
    else:
        keys = (blake2b(row.tobytes()).digest() for row in X)
    first: dict[Any, int] = {}
    return np.array([first.setdefault(key, row) for row, key in enumerate(zip(keys, y.tolist(), strict=True))])


def _without_copies(X: Any, y: np.ndarray, weights: np.ndarray) -> tuple[Any, Any, dict[str, Any]]:
    """With about as many features as rows, counting the copies of a row would let pure noise fit all the rows."""
    first = np.arange(len(y)) if len(np.unique(y)) == len(y) else _first_copies(X, y)
    if (n_copies := len(y) - len(np.unique(first))) > 0:
        Notes().warn(
            OverfitWarning,
            f"{count_of(n_copies, 'row')} of X and y repeat others. With so many features that would make noise look "
            "like signal, so they count as weights and not as further rows.",
        )
    merged = np.bincount(first, weights, len(y))
    return X, y, {} if (merged == 1).all() else {"weights": merged}


def weighted(
    X: Any, y: Any, weights: np.ndarray, family: str, options: dict[str, Any]
) -> tuple[Any, Any, dict[str, Any]]:
    """The data and the options under which weights that are whole numbers act as repeated rows.

    A cross-validation counts no rows, and must keep the copies of a row in one fold, so it takes them as they are.
    """
    method, settings = method_for(options["method"]), Options(criterion=options["criterion"], family=family)
    model, total = settings.model_family, float(weights.sum())
    are_counts = (weights == np.round(weights)).all()
    are_counts &= not (settings.cross_validation or method._cross_validates)
    if are_counts and model.least_squares and X.shape[1] >= WIDE * total and np.ndim(y) == 1:
        return _without_copies(X, y, weights)
    if not are_counts or weights.max() == 1:
        return X, y, {} if (weights == 1).all() else {"weights": weights}
    # Most likelihoods take a weight as a count already. Estimates of a dispersion, ties in time and sandwiches do not.
    is_robust = options["cluster"] is not None or options["cov_type"] is not None
    if not (model.least_squares or model.takes_dispersion or model.takes_strata or is_robust):
        return X, y, {"weights": weights, "sample_size": options["sample_size"] or total}
    advice = "If the weights are not counts of rows, divide them by their mean."
    require_memory(32 * total * X.shape[1], f"Repeating the rows as sample_weight says, {total:,.0f} in all,", advice)
    rows = np.repeat(np.arange(len(weights)), weights.astype(int))
    return _rows(X.tocsr() if is_sparse(X) else X, rows), _rows(y, rows), {}
