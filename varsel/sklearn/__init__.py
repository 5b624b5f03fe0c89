"""Subset selection as scikit-learn estimators. Their parameters are the options of `varsel.select_arrays`."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from varsel._data.coding import block_names
from varsel._data.recipe import Recipe
from varsel._data.variables import Variable
from varsel._families.classes import Classes
from varsel._families.registry import FAMILIES
from varsel._formula.syntax import Name
from varsel._interface.keywords import MethodOptions
from varsel._interface.selecting import select, select_arrays
from varsel._options.options import EstimatorOptions
from varsel._support.checks import check_choice, check_flag
from varsel._support.docstrings import parameters_from
from varsel._support.errors import DataError, Notes, OptionError, VarselWarning, count_of, optional_module

optional_module("sklearn", "varsel.sklearn")

from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin  # noqa: E402
from sklearn.feature_selection import SelectorMixin  # noqa: E402
from sklearn.utils.multiclass import check_classification_targets  # noqa: E402
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d  # noqa: E402

from varsel.sklearn._inputs import checked_weights, factors_of, features, holds_labels, weighted  # noqa: E402

__all__ = ["SubsetClassifier", "SubsetRegressor", "SubsetSelector"]

# The methods whose purpose is their shrunken coefficients.
_SHRINKING = ("predictive", "relaxed_lasso")
# Whole numbers may be the codes of classes if they have up to so many values, each in at least so many rows.
_MOST_CODES, _LEAST_ROWS = 30, 3


def _is_categorical(y: Any) -> bool:
    y = y.iloc[:, 0] if isinstance(y, pd.DataFrame) else y
    return isinstance(getattr(y, "dtype", None), pd.CategoricalDtype)


def _column(y: Any) -> np.ndarray:
    return check_array(column_or_1d(y, warn=True), ensure_2d=False, dtype=None, input_name="y")


def _classes(y: Any, values: np.ndarray) -> Any:
    """The values of y, in the order of its categories if it has those."""
    return pd.Categorical(y.iloc[:, 0] if isinstance(y, pd.DataFrame) else y) if _is_categorical(y) else values


@dataclass(kw_only=True, eq=False, repr=False)
class _Subset(EstimatorOptions, MethodOptions, BaseEstimator):
    family: str = "auto"
    shrunken: bool | str = "auto"
    random_state: int | None = 0

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle may be older than factors."""
        fitted = {"_factors": {}, "_is_shrunken": False} if "result_" in state else {}
        super().__setstate__(fitted | state)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.target_tags.required = True
        return tags

    def _require_y(self, y: Any) -> None:
        if y is None:
            raise DataError(f"{type(self).__name__} requires y to be passed, but the target y is None.")

    def _select(self, given: Any, y: Any, sample_weight: Any, family: str) -> Self:
        options, self._factors = self.get_params(deep=False), factors_of(given)
        seed, shrunken = options.pop("random_state"), options.pop("shrunken")
        if shrunken != "auto":
            check_flag("shrunken, unless it is 'auto',", shrunken)
        options["seed"] = int(seed.randint(2**31)) if isinstance(seed, np.random.RandomState) else seed or 0
        X = features(self, given, list(self._factors), fitting=True)
        if len(y) != X.shape[0]:
            raise DataError(f"X has {X.shape[0]:,} rows, and y has {len(y):,}.")
        if hasattr(self, "feature_names_in_") and isinstance(X, np.ndarray):
            X = pd.DataFrame(X, columns=self.feature_names_in_, copy=False)
        weights = np.ones(len(y)) if sample_weight is None else checked_weights(sample_weight, given, len(y))
        X, y, weighting = weighted(X, y, weights, family, options)
        options |= weighting
        result = select_arrays(X, y, progress=False, missing="raise", **options | {"family": family})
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
        return np.array(self.result_.predict(X, linear=linear, shrunken=self._is_shrunken))


@parameters_from(select)
class SubsetRegressor(RegressorMixin, _Subset):
    """Regression on the best subset of the features.

    A categorical or text column of X is a factor, which enters or leaves the model whole. Parameters that name terms
    take the names of features, or their positions.

    Parameters
    ----------
    family : str, default "auto"
        The default is least squares. ``"poisson"``, ``"negative_binomial"`` and ``"quasipoisson"`` are for counts,
        ``"gamma"`` is for positive amounts, and ``"binomial"`` and ``"quasibinomial"`` are for proportions.
    shrunken : bool or "auto", default "auto"
        Whether the coefficients and predictions are the method's shrunken ones, or those of the refitted model. By
        default they are shrunken for the methods ``"predictive"`` and ``"relaxed_lasso"``.
    random_state : int, numpy.random.RandomState or None, default 0
        The seed for the random choices of a search. None is the same as 0.

    Attributes
    ----------
    coef_ : ndarray of shape (n_coefficients,)
        A coefficient for each numeric feature, and for each level of a factor but the first. Those left out are zero.
    coef_names_ : ndarray of str
        The names of the coefficients, such as "region[T.west]" for a level of a factor.
    intercept_ : float
        The intercept. Like the coefficients, it is on the scale of the family's link.
    support_ : ndarray of bool, shape (n_features,)
        For each feature, whether it was chosen.
    result_ : varsel.Result
        The summary, the runners-up and the proof.
    n_features_in_ : int
        The number of features that `fit` saw.
    feature_names_in_ : ndarray of str
        Their names, if X was a table whose columns have names.

    Examples
    --------
    >>> from varsel.sklearn import SubsetRegressor
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> model = SubsetRegressor().fit(data.drop(columns="y"), data["y"])
    >>> model.feature_names_in_[model.support_].tolist()
    ['x0', 'x4', 'x9']
    >>> model.result_.proven
    True
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Choose the features, and fit the model that has them.

        Parameters
        ----------
        X : table, array or sparse matrix of shape (n_samples, n_features)
            The features, without missing values.
        y : array-like of shape (n_samples,)
            A number for each row. Text and categories are refused.
        sample_weight : array-like of shape (n_samples,), optional
            Whole numbers say how often each row counts, as everywhere in scikit-learn. Other weights are scaled to a
            mean of 1, and are the ``weights`` of `varsel.select`. A Series must have the index of X.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._require_y(y)
        check_choice("family", self.family, ["auto", *(name for name, family in FAMILIES.items() if family.is_glm)])
        values = _column(y)
        if _is_categorical(y) or holds_labels(pd.Series(values)):
            raise DataError(
                "y holds the labels of classes, not numbers. Use SubsetClassifier, or convert y to numbers."
            )
        self._select(X, values.astype(float), sample_weight, "gaussian" if self.family == "auto" else self.family)
        intercepts, slopes = self._coefficients_by_predictor()
        self.coef_, self.intercept_ = slopes[0], float(intercepts[0])
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Predict the response.

        Parameters
        ----------
        X : table, array or sparse matrix of shape (n_samples, n_features)
            New rows of all the features, in the order that `fit` saw.

        Returns
        -------
        ndarray of shape (n_samples,)
            The mean of the response in each row, on its own scale.
        """
        return self._predicted(X)


@parameters_from(SubsetRegressor)
class SubsetClassifier(ClassifierMixin, _Subset):
    """Logistic, multinomial or ordinal regression on the best subset of the features.

    A feature enters for all classes at once, and a categorical or text column enters whole. Parameters that name terms
    take the names of features, or their positions.

    Parameters
    ----------
    family : {"auto", "binomial", "multinomial", "ordinal"}, default "auto"
        The default is binomial for two classes and multinomial for more. ``"ordinal"`` is the proportional odds model,
        for which y must be numbers, or a ``pandas.Categorical`` whose categories are in order.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels, sorted. The columns of `predict_proba` are in this order.
    coef_ : ndarray of shape (1, n_coefficients) or (n_classes, n_coefficients)
        A binomial or ordinal model has one row. With more than two classes, a multinomial model has one for each, with
        its log-odds against the first. The coefficients of features that were left out are zero.
    coef_names_ : ndarray of str
        The names of the coefficients, such as "region[T.west]" for a level of a factor.
    intercept_ : ndarray of shape (1,) or (n_classes,)
        The intercept of each row of `coef_`. An ordinal model's is zero, and ``result_.thresholds`` takes its place.
    support_ : ndarray of bool, shape (n_features,)
        For each feature, whether it was chosen.
    result_ : varsel.Result
        The summary, the runners-up and the proof.
    n_features_in_ : int
        The number of features that `fit` saw.
    feature_names_in_ : ndarray of str
        Their names, if X was a table whose columns have names.

    Examples
    --------
    >>> from varsel.sklearn import SubsetClassifier
    >>> data = varsel.simulate.sparse(500, 10, n_effects=3).data
    >>> X, labels = data.drop(columns="y"), np.where(data["y"] > 0, "high", "low")
    >>> model = SubsetClassifier().fit(X, labels)
    >>> model.result_.selected
    ['x0', 'x4', 'x9']
    >>> model.predict_proba(X.head(3)).shape
    (3, 2)
    """

    @parameters_from(SubsetRegressor.fit)
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Choose the features, and fit the model that has them.

        Parameters
        ----------
        y : array-like of shape (n_samples,)
            The class of each row.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._require_y(y)
        for_classes = [name for name, family in FAMILIES.items() if isinstance(family, Classes)]
        check_choice("family", self.family, ["auto", "binomial", *for_classes])
        values = _column(y)
        check_classification_targets(values)
        self.classes_, codes = np.unique(values, return_inverse=True)
        if sample_weight is not None and len(set(codes[checked_weights(sample_weight, X, len(codes)) > 0])) < 2:
            raise DataError("Only one class has a sample_weight above zero, so there is nothing to tell apart.")
        if self.family in for_classes or (self.family == "auto" and len(self.classes_) > 2):
            self._select(X, _classes(y, values), sample_weight, "multinomial" if self.family == "auto" else self.family)
        elif len(self.classes_) == 2:
            self._select(X, codes, sample_weight, "binomial")
        else:
            raise DataError(
                f"A binomial model needs two classes, and y has {count_of(len(self.classes_), 'class label')}."
            )
        self.intercept_, self.coef_ = self._coefficients_by_predictor()
        if self.result_._family.has_several_predictors and len(self.classes_) > 2:
            both = self._by_class(np.pad(np.vstack([self.intercept_, self.coef_.T]), ((0, 0), (1, 0))))
            both -= both[:, :1].copy()
            both[0, np.setdiff1d(np.arange(len(self.classes_)), self._places())] = -np.inf
            self.intercept_, self.coef_ = both[0], both[1:].T
        elif self.result_._family.has_several_predictors and self._places()[0]:
            self.intercept_, self.coef_ = -self.intercept_, -self.coef_
        return self

    def _places(self) -> list[int]:
        """Of the result's classes among `classes_`, which has another order and those without any weight too."""
        places = {label: at for at, label in enumerate(self.classes_.tolist())}
        return [places[label] for label in self.result_.classes]

    def _by_class(self, columns: np.ndarray) -> np.ndarray:
        every = np.zeros((len(columns), len(self.classes_)))
        every[:, self._places()] = columns
        return every

    def decision_function(self, X: Any) -> np.ndarray:
        """Score the classes on the scale of logarithms.

        Parameters
        ----------
        X : table, array or sparse matrix of shape (n_samples, n_features)
            New rows of all the features, in the order that `fit` saw.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_classes)
            For two classes the log-odds of the second, and for more the logarithm of each class's probability.
        """
        check_is_fitted(self)
        if not isinstance(self.result_._family, Classes):
            return self._predicted(X, linear=True)
        logs = np.log(np.maximum(self.predict_proba(X), np.finfo(float).tiny))
        return logs if len(self.classes_) > 2 else logs[:, 1] - logs[:, 0]

    def predict_proba(self, X: Any) -> np.ndarray:
        """Predict the probability of each class.

        Parameters
        ----------
        X : table, array or sparse matrix of shape (n_samples, n_features)
            New rows of all the features, in the order that `fit` saw.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The columns are in the order of `classes_`.
        """
        check_is_fitted(self)
        if isinstance(self.result_._family, Classes):
            return self._by_class(self._predicted(X))
        return self.result_._family.mean(np.outer(self._predicted(X, linear=True), [-1, 1]), {})

    def predict(self, X: Any) -> np.ndarray:
        """Predict the class.

        Parameters
        ----------
        X : table, array or sparse matrix of shape (n_samples, n_features)
            New rows of all the features, in the order that `fit` saw.

        Returns
        -------
        ndarray of shape (n_samples,)
            The most probable class of each row.
        """
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]


def _family_of_numbers(values: np.ndarray) -> str:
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


@parameters_from(SubsetRegressor)
class SubsetSelector(SelectorMixin, _Subset):
    """A step of a pipeline that keeps the features of the best subset, and drops the others.

    A categorical or text column is a factor, which is kept or dropped whole. Parameters that name terms take the names
    of features, or their positions.

    Parameters
    ----------
    family : str, default "auto"
        Any family of `varsel.select`. The default is binomial if y has two values, and multinomial if it holds labels
        or a few whole numbers that each recur. It is Cox for records of an event and a time, and otherwise Gaussian.
    shrunken : bool or "auto", default "auto"
        It has no effect on which features are kept.

    Attributes
    ----------
    support_ : ndarray of bool, shape (n_features,)
        For each feature, whether it was chosen.
    result_ : varsel.Result
        The summary, the runners-up and the proof.
    n_features_in_ : int
        The number of features that `fit` saw.
    feature_names_in_ : ndarray of str
        Their names, if X was a table whose columns have names.

    Examples
    --------
    >>> from sklearn.neighbors import KNeighborsRegressor
    >>> from sklearn.pipeline import make_pipeline
    >>> from varsel.sklearn import SubsetSelector
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> steps = make_pipeline(SubsetSelector(), KNeighborsRegressor()).fit(data.drop(columns="y"), data["y"])
    >>> steps[0].get_feature_names_out().tolist()
    ['x0', 'x4', 'x9']
    """

    @parameters_from(SubsetRegressor.fit)
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Choose the features.

        Parameters
        ----------
        y : array-like of shape (n_samples,) or (n_samples, 2 or 3)
            The response. For ``family="cox"`` it has the columns time and event, or start, stop and event. For
            ``"binomial"`` it may have the columns successes and failures.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._require_y(y)
        check_choice("family", self.family, ["auto", *FAMILIES])
        if isinstance(y, np.ndarray) and y.dtype.names:
            return self._select(X, y, sample_weight, "cox" if self.family == "auto" else self.family)
        if np.ndim(columns := y if isinstance(y, pd.DataFrame) else np.asarray(y)) == 2 and columns.shape[1] > 1:
            if self.family == "auto":
                raise DataError(
                    f"y has {columns.shape[1]} columns. Give family='cox' for a time and an event, or 'binomial' for "
                    "successes and failures."
                )
            return self._select(X, pd.DataFrame(columns).reset_index(drop=True), sample_weight, self.family)
        values, family = _column(y), self.family
        classes, codes = np.unique(values, return_inverse=True)
        if len(classes) == 2 and family in ("auto", "binomial"):
            return self._select(X, codes, sample_weight, "binomial")
        if _is_categorical(y) or holds_labels(pd.Series(values)):
            return self._select(X, _classes(y, values), sample_weight, "multinomial" if family == "auto" else family)
        values = values.astype(float)
        return self._select(X, values, sample_weight, _family_of_numbers(values) if family == "auto" else family)

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return self.support_
