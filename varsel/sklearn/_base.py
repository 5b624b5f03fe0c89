"""What the estimators share: their parameters, the search, and the coefficients by feature."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from varsel._data.coding import block_names
from varsel._data.recipe import Recipe
from varsel._data.variables import Variable
from varsel._formula.syntax import Name
from varsel._interface.keywords import MethodOptions
from varsel._interface.selecting import select_arrays
from varsel._options.options import EstimatorOptions
from varsel._support.checks import check_flag
from varsel._support.errors import DataError, OptionError
from varsel.sklearn._inputs import checked_weights, factors_of, features, require_no_gaps, weighted

# The methods whose purpose is their shrunken coefficients.
_SHRINKING = ("predictive", "relaxed_lasso")


@dataclass(kw_only=True, eq=False, repr=False)
class SubsetEstimator(EstimatorOptions, MethodOptions, BaseEstimator):
    family: str = "auto"
    shrunken: bool | str = "auto"
    random_state: int | None = 0

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle may be older than factors."""
        fitted = {"_factors": {}, "_is_shrunken": False} if "result_" in state else {}
        super().__setstate__(fitted | state)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.allow_nan = tags.target_tags.required = True
        return tags

    def _require_y(self, y: Any) -> None:
        if y is None:
            raise DataError(f"{type(self).__name__} requires y to be passed, but the target y is None.")

    def _checked(self, given: Any, n_rows: int, sample_weight: Any) -> tuple[Any, np.ndarray]:
        """The features and the weights. This learns the names of the features, and which are factors."""
        self._factors = factors_of(given)
        X = features(self, given, list(self._factors), fitting=True)
        if n_rows != X.shape[0]:
            raise DataError(f"X has {X.shape[0]:,} rows, and y has {n_rows:,}.")
        return X, np.ones(n_rows) if sample_weight is None else checked_weights(sample_weight, given, n_rows)

    def _select(self, given: Any, y: Any, sample_weight: Any, family: str) -> Self:
        options = self.get_params(deep=False)
        seed, shrunken = options.pop("random_state"), options.pop("shrunken")
        if shrunken != "auto":
            check_flag("shrunken, unless it is 'auto',", shrunken)
        if not isinstance(self.cluster, str | None):
            raise OptionError(
                "cluster must be the name of a column of X, so that the labels follow their rows through any splitting."
            )
        options["seed"] = int(seed.randint(2**31)) if isinstance(seed, np.random.RandomState) else seed or 0
        X, weights = self._checked(given, len(y), sample_weight)
        if hasattr(self, "feature_names_in_") and isinstance(X, np.ndarray):
            X = pd.DataFrame(X, columns=self.feature_names_in_, copy=False)
        X, y, weighting = weighted(X, y, weights, family, options)
        options |= weighting
        missing = "raise" if pd.DataFrame(y).isna().any(axis=None) else "impute"
        result = select_arrays(X, y, progress=False, missing=missing, **options | {"family": family})
        result._analysis = None  # so that the estimator does not keep the training data alive
        self._is_shrunken = result.method in _SHRINKING if shrunken == "auto" else bool(shrunken)
        if self._is_shrunken and result.shrunken_params is None:
            raise OptionError(f"shrunken=True needs a method that shrinks, such as 'lasso'; got {result.method!r}.")
        self.result_, self.support_ = result, result.support
        return self

    def _column_names(self, recipe: Recipe) -> list[list[str]]:
        """For each feature, those of its coefficients."""
        fitted = {variable.label: variable for variable in recipe.variables}
        names = [[name] for name in self.result_.candidates]
        for at, levels in self._factors.items():
            variable = fitted.get(names[at][0], Variable(Name(names[at][0]), levels))
            names[at] = block_names(((0, False),), [variable].__getitem__)
        return names

    def _coefficients_by_predictor(self) -> tuple[np.ndarray, np.ndarray]:
        """The intercepts, and a row of slopes for each. This sets `coef_names_`."""
        record = self.result_._record
        recipe = record.average.recipe if self._is_shrunken and record.average else record.recipe
        params = pd.DataFrame(self.result_.shrunken_params if self._is_shrunken else self.result_.params)
        names = self._column_names(recipe)
        starts = dict(zip(self.result_.candidates, np.cumsum([0, *map(len, names)]), strict=False))
        by_feature = dict(zip(self.result_.candidates, names, strict=True))
        labels = [variable.label for variable in recipe.variables]
        places = [starts[label] + at for label in labels for at in range(len(by_feature[label]))]
        self.coef_names_ = np.array([name for own in names for name in own], dtype=object)
        slopes = np.zeros((params.shape[1], len(self.coef_names_)))
        slopes[:, places] = params.reindex(recipe.column_names(), fill_value=0.0).to_numpy().T
        return params.iloc[0].to_numpy(copy=True) if record.estimates.intercept else np.zeros(1), slopes

    def _predicted(self, X: Any, linear: bool = False) -> np.ndarray:
        check_is_fitted(self)
        X = features(self, X, list(self._factors), fitting=False)
        record = self.result_._record
        if record.recipe.variables and record.recipe.filler is None:
            require_no_gaps(X)
        return np.array(self.result_.predict(X, linear=linear, shrunken=self._is_shrunken, unseen="average"))
