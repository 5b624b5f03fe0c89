"""Subset selection as scikit-learn estimators. Their parameters are the options of `varsel.select_arrays`."""

from varsel._support.errors import optional_module
from varsel._support.pickling import pickle_in as _pickle_in

optional_module("sklearn", "varsel.sklearn")

from varsel.sklearn._classifier import SubsetClassifier  # noqa: E402
from varsel.sklearn._regressor import SubsetRegressor  # noqa: E402
from varsel.sklearn._selector import SubsetSelector  # noqa: E402

__all__ = ["SubsetClassifier", "SubsetRegressor", "SubsetSelector"]

_pickle_in(__name__)
