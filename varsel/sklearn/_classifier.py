"""The estimator that predicts a class."""

from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from varsel._families.classes import Classes
from varsel._families.links import BinomialLink
from varsel._families.registry import FAMILIES
from varsel._support.checks import check_choice
from varsel._support.docstrings import parameters_from
from varsel._support.errors import DataError, count_of
from varsel.sklearn._base import SubsetEstimator
from varsel.sklearn._inputs import checked_weights
from varsel.sklearn._regressor import SubsetRegressor
from varsel.sklearn._targets import classes_of, values_of


@parameters_from(SubsetRegressor)
class SubsetClassifier(ClassifierMixin, SubsetEstimator):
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
        values = values_of(y)
        check_classification_targets(values)
        self.classes_, codes = np.unique(values, return_inverse=True)
        if sample_weight is not None and len(set(codes[checked_weights(sample_weight, X, len(codes)) > 0])) < 2:
            raise DataError("Only one class has a sample_weight above zero, so there is nothing to tell apart.")
        if self.family in for_classes or (self.family == "auto" and len(self.classes_) > 2):
            self._select(
                X, classes_of(y, values), sample_weight, "multinomial" if self.family == "auto" else self.family
            )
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
            For two classes the log-odds of the second, and for more the logarithm of each class's probability. Under
            another link than the logit it is the linear predictor, less its value at a probability of one half.
        """
        check_is_fitted(self)
        if not isinstance(self.result_._family, Classes):
            link = self.result_._family.link
            assert isinstance(link, BinomialLink)
            return self._predicted(X, linear=True) - link(0.5, 0.5)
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
        link, predictor = self.result_._family.link, self._predicted(X, linear=True)
        assert isinstance(link, BinomialLink)
        return np.column_stack([link.complement(predictor), link.inverse(predictor)])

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
