"""What the estimators share: scikit-learn's conventions, without needing scikit-learn, and the reading of data."""

import inspect
import math
from typing import Any, Self

import numpy as np
import pandas as pd

from varsel._data.table import ArrayTable, Table, dense, matrix_table
from varsel._data.variables import require_finite
from varsel._result.summary import Summary, summary_of
from varsel._support.checks import check_choice, check_integer, check_number
from varsel._support.errors import DataError, MissingDataWarning, Notes, OptionError, count_of, names_of, nearest
from varsel._support.machine import single_threaded_blas


def numbers_of(table: Table, names: list[str]) -> np.ndarray:
    """These columns as floats, with NaN where values are missing."""
    places = [table.place(name) for name in names]
    if all(table.plain[place] for place in places):
        values = np.array(dense(table.block(places)), dtype=float)
    else:
        columns = [table.values(name) for name in names]
        if others := [
            n for n, c in zip(names, columns, strict=True) if isinstance(c, pd.Categorical) or n in table.dates
        ]:
            raise DataError(f"Only numbers can be modelled, so drop {names_of(others)}, or move them to the index.")
        values = np.column_stack(columns)
    for column in np.flatnonzero(np.isinf(values).any(axis=0)):
        require_finite(names[column], values[:, column], table.index)
    return values


def require_variation(values: np.ndarray, names: list[str]) -> None:
    if not names:
        raise DataError("The data have no columns.")
    if constant := [name for name, spread in zip(names, np.ptp(values, axis=0), strict=True) if not spread]:
        raise DataError(f"A constant column has no density, so drop {names_of(constant)}.")


def penalty_per_parameter(criterion: str | float, n: int) -> float:
    """On the scale of -2 log-likelihood."""
    if not isinstance(criterion, str):
        check_number("criterion", criterion)
        return float(criterion)
    check_choice("criterion", criterion, ["bic", "aic", "hq"], ", or the penalty for each parameter")
    return {"bic": math.log(n), "aic": 2.0, "hq": 2 * math.log(math.log(n))}[criterion]


class Density:
    """A model of the rows' distribution. It is fitted to standardised columns, so their units do not matter."""

    max_iter: int
    tol: float
    random_state: Any

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Give the estimator's settings, as scikit-learn expects.

        Parameters
        ----------
        deep : bool, default True
            Ignored. It is there for scikit-learn.

        Returns
        -------
        dict
            The arguments of the constructor, by name.
        """
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: Any) -> Self:
        """Change the estimator's settings, which take effect at the next `fit`.

        Parameters
        ----------
        **params
            Arguments of the constructor, by name.

        Returns
        -------
        self
        """
        for name, value in params.items():
            if name not in (known := self.get_params()):
                raise OptionError(f"{type(self).__name__} has no parameter {name!r}.{nearest(name, known)}")
            setattr(self, name, value)
        return self

    def __repr__(self) -> str:
        defaults = inspect.signature(type(self)).parameters
        changed = [f"{name}={value!r}" for name, value in self.get_params().items() if value != defaults[name].default]
        return f"{type(self).__name__}({', '.join(changed)})"

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, Tags, TargetTags, TransformerTags

        transformer = TransformerTags() if hasattr(self, "transform") else None
        return Tags("density_estimator", TargetTags(False), transformer, input_tags=InputTags(allow_nan=True))

    def _random(self) -> np.random.Generator:
        if isinstance(self.random_state, np.random.RandomState):
            return np.random.default_rng(self.random_state.randint(2**31))
        if not isinstance(self.random_state, np.random.Generator | None):
            check_integer("random_state", self.random_state, 0)
        return np.random.default_rng(self.random_state)

    def _fit(self, data: np.ndarray, centre: np.ndarray, spread: np.ndarray, names: list[str], notes: Notes) -> None:
        """Set the fitted attributes, in the data's units, from the standardised data."""
        raise NotImplementedError

    def fit(self, X: Any, y: None = None) -> Self:
        """Choose the size of the model, and fit it.

        Parameters
        ----------
        X : table or matrix
            The data, all numbers. Rows with missing values are dropped, with a warning.
        y : None
            Ignored. It is there for scikit-learn.

        Returns
        -------
        self
        """
        check_integer("max_iter", self.max_iter, 1)
        check_number("tol", self.tol)
        table, notes = matrix_table(X), Notes()
        table.require_distinct_names()
        values = numbers_of(table, table.names)
        gaps = np.isnan(values)
        values = values[~gaps.any(axis=1)]
        if len(values) < len(table):
            where = names_of(name for name, gap in zip(table.names, gaps.any(axis=0), strict=True) if gap)
            dropped = f"Dropped {len(table) - len(values):,} of {len(table):,} rows for missing values in {where}."
            notes.warn(MissingDataWarning, dropped)
        if len(values) < 3:
            raise DataError(f"The data have {count_of(len(values), 'complete row')}, and at least 3 are needed.")
        require_variation(values, table.names)
        centre, spread = values.mean(axis=0), values.std(axis=0)
        with single_threaded_blas():
            self._fit((values - centre) / spread, centre, spread, table.names, notes)
        self.n_features_in_, self.n_samples_, self.notes_ = len(centre), len(values), list(notes)
        self.__dict__.pop("feature_names_in_", None)
        if not isinstance(table, ArrayTable):
            self.feature_names_in_ = np.array(table.names, dtype=object)
        return self

    @property
    def _names(self) -> list[str]:
        if not hasattr(self, "n_features_in_"):
            raise DataError(f"This {type(self).__name__} is not fitted yet: call fit first.")
        return list(getattr(self, "feature_names_in_", [f"x{j}" for j in range(self.n_features_in_)]))

    def _read(self, X: Any) -> np.ndarray:
        """New rows: by name if both they and the fitted data have names, and otherwise by position."""
        table = matrix_table(X, self._names)
        by_name = hasattr(self, "feature_names_in_")
        if not by_name and len(table.names) != self.n_features_in_:
            raise DataError(f"X has {len(table.names):,} columns, and the model has {self.n_features_in_:,}.")
        return numbers_of(table, self._names if by_name else table.names)

    def score_samples(self, X: Any) -> np.ndarray:
        """Give the logarithm of the fitted density at each row.

        Parameters
        ----------
        X : table or matrix
            The rows, with the columns that the model was fitted to.

        Returns
        -------
        numpy.ndarray
            A value for each row, which is NaN if the row has a missing value.
        """
        raise NotImplementedError

    def score(self, X: Any, y: None = None) -> float:
        """Give the mean log-likelihood of the complete rows, for which higher is better.

        Parameters
        ----------
        X : table or matrix
            The rows, with the columns that the model was fitted to.
        y : None
            Ignored. It is there for scikit-learn.

        Returns
        -------
        float
            The mean of `score_samples`.
        """
        values = self.score_samples(X)
        if n_missing := int(np.isnan(values).sum()):
            Notes().warn(MissingDataWarning, f"The score leaves out {count_of(n_missing, 'row')} with missing values.")
        return float(np.nanmean(values))

    def _summary(self, title: str, facts: dict[str, str], table: list[list[str]]) -> Summary:
        facts = {"No. Observations:": str(self.n_samples_), "No. Variables:": str(self.n_features_in_), **facts}
        return summary_of(title, facts, table, self.notes_)


def log_densities(values: np.ndarray, mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    spread = np.sqrt(covariance.diagonal())
    root = np.linalg.cholesky(covariance / np.outer(spread, spread))
    squares = (((values - mean) / spread @ np.linalg.inv(root).T) ** 2).sum(axis=1)
    return -0.5 * (squares + len(mean) * math.log(2 * math.pi)) - np.log(root.diagonal() * spread).sum()
