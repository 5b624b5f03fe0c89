"""Quick-IC, of Zhang, Peng, Chan and Hyvärinen: choosing a model by an information criterion in one penalised fit.

For regression, use `varsel.select(..., method="quick_ic")`.
"""

from varsel._support.pickling import pickle_in as _pickle_in
from varsel.quick_ic._factor_analysis import FactorAnalysis
from varsel.quick_ic._factor_mixture import FactorMixture
from varsel.quick_ic._gaussian_mixture import GaussianMixture
from varsel.quick_ic._var import var
from varsel.quick_ic._var_result import VARResult

__all__ = ["FactorAnalysis", "FactorMixture", "GaussianMixture", "VARResult", "var"]

_pickle_in(__name__)
