"""The estimator that passes the chosen features on."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted

from varsel._families.classes import has_too_many_classes
from varsel._families.registry import FAMILIES
from varsel._support.checks import check_choice
from varsel._support.docstrings import parameters_from
from varsel._support.errors import DataError
from varsel.sklearn._base import SubsetEstimator
from varsel.sklearn._regressor import SubsetRegressor
from varsel.sklearn._targets import amounts_of, classes_of, family_of_whole_numbers, has_labels, may_be_codes, values_of


@parameters_from(SubsetRegressor)
class SubsetSelector(SelectorMixin, SubsetEstimator):
    """A step of a pipeline that keeps the features of the best subset, and drops the others.

    A categorical or text column is a factor, which is kept or dropped whole. Parameters that name terms take the names
    of features, or their positions.

    Parameters
    ----------
    family : str, default "auto"
        Any family of `varsel.select`. The default is binomial if y has two values, and multinomial if it holds labels
        or the codes of classes. It is Cox for records of an event and a time, and otherwise Gaussian.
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
        values, family = values_of(y), self.family
        classes, codes = np.unique(values, return_inverse=True)
        if len(classes) == 2 and family in ("auto", "binomial"):
            return self._select(X, codes, sample_weight, "binomial")
        if has_labels(y, values):
            wants_amounts = (
                has_too_many_classes(len(classes), len(values)) if family == "auto" else FAMILIES[family].is_glm
            )
            if wants_amounts and (amounts := amounts_of(y, values)) is not None:
                return self._select(X, amounts, sample_weight, "gaussian" if family == "auto" else family)
            return self._select(X, classes_of(y, values), sample_weight, "multinomial" if family == "auto" else family)
        values = values.astype(float)
        if family == "auto":
            family = self._family_of_numbers(X, values, sample_weight)
        return self._select(X, values, sample_weight, family)

    def _family_of_numbers(self, given: Any, values: np.ndarray, sample_weight: Any) -> str:
        if not may_be_codes(values):
            return "gaussian"
        X, weights = self._checked(given, len(values), sample_weight)
        return family_of_whole_numbers(X, values, weights)

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return self.support_
