"""The estimator that predicts a number."""

from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin

from varsel._families.registry import FAMILIES
from varsel._interface.selecting import select
from varsel._support.checks import check_choice
from varsel._support.docstrings import parameters_from
from varsel._support.errors import DataError
from varsel.sklearn._base import SubsetEstimator
from varsel.sklearn._targets import amounts_of, values_of


@parameters_from(select)
class SubsetRegressor(RegressorMixin, SubsetEstimator):
    """Regression on the best subset of the features.

    A categorical or text column of X is a factor, which enters or leaves the model whole. Parameters that name terms
    take the names of features, or their positions. `cluster` takes the name of a column of X, which is never chosen.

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
            The features. Missing values are imputed.
        y : array-like of shape (n_samples,)
            A number for each row. Text and categories are refused, unless they spell numbers.
        sample_weight : array-like of shape (n_samples,), optional
            Whole numbers say how often each row counts, as everywhere in scikit-learn. Other weights are scaled to a
            mean of 1, and are the ``weights`` of `varsel.select`. A Series should have the index of X.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._require_y(y)
        check_choice("family", self.family, ["auto", *(name for name, family in FAMILIES.items() if family.is_glm)])
        if (amounts := amounts_of(y, values_of(y))) is None:
            raise DataError(
                "y holds the labels of classes, not numbers. Use SubsetClassifier, or convert y to numbers."
            )
        self._select(X, amounts, sample_weight, "gaussian" if self.family == "auto" else self.family)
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
