"""varsel picks the predictors of a regression.

    fit = varsel.select("y ~ .", data)
    print(fit.summary())

`select` takes a formula and a table, and `select_arrays` a matrix and a response. Both return a `Result`. The help of
`select` describes the methods, the criteria, the families of models and the other options. `best_subsets` finds the
best model of every size, `compare` runs several methods, and `scan` reads data that are larger than memory.

These modules are loaded when they are first used:

- `varsel.plot` draws results.
- `varsel.sklearn` has estimators for scikit-learn.
- `varsel.r_bridge` hands models to R, and checks them against it.
- `varsel.quick_ic` chooses the size of autoregressions, factor models and mixtures.
- `varsel.simulate` makes data with a known answer.

The public interface is what `__all__` lists, here and in those modules.
Modules whose names begin with an underscore may change.
"""

from importlib import import_module
from typing import Any as _Any

from varsel._data.imputed import Imputed
from varsel._data.kmers import kmer_counts
from varsel._data.relatives import kinship_from_pedigree
from varsel._files.reading import read_table
from varsel._interface import pickles as _pickles
from varsel._interface.comparing import compare
from varsel._interface.loading import load
from varsel._interface.selecting import best_subsets, select, select_arrays, select_moments
from varsel._options.cross_validation import CV
from varsel._options.imputation import Impute
from varsel._options.survey import Survey
from varsel._problem.criteria import EBIC, Penalty
from varsel._result.answers import Average, CrossValidation
from varsel._result.extras import PenaltyPath, Screening
from varsel._result.result import Result
from varsel._search.penalised.lasso import SCAD, AdaptiveLasso, Lasso
from varsel._search.penalised.quick_ic import QuickIC
from varsel._search.penalised.relaxed import RelaxedLasso
from varsel._search.predictive.method import Predictive
from varsel._search.screening.screeners import SIS, Bonferroni, Tournament
from varsel._search.subsets.auto import Auto
from varsel._search.subsets.exact import Exact
from varsel._search.subsets.genetic import Genetic
from varsel._search.subsets.grouping import GBF, GBK, GFW
from varsel._search.subsets.lookahead import ICM, ICMP, ICS, ICSP
from varsel._search.subsets.stepwise import Backward, Forward, Stepwise
from varsel._search.subsets.tabu import Tabu
from varsel._support.errors import (
    AliasWarning,
    ConvergenceWarning,
    DataError,
    DegenerateFitWarning,
    DispersionWarning,
    DroppedColumnWarning,
    ExactFitWarning,
    FileWarning,
    FormulaError,
    FormulaWarning,
    LimitError,
    MissingDataWarning,
    MissingDependencyError,
    OptionError,
    OverfitWarning,
    SeparationWarning,
    StorageError,
    VarselError,
    VarselWarning,
)
from varsel._tall.moments import Moments
from varsel._tall.scanning import scan

__version__ = "0.2.0"

__all__ = [
    "CV",
    "EBIC",
    "GBF",
    "GBK",
    "GFW",
    "ICM",
    "ICMP",
    "ICS",
    "ICSP",
    "SCAD",
    "SIS",
    "AdaptiveLasso",
    "AliasWarning",
    "Auto",
    "Average",
    "Backward",
    "Bonferroni",
    "ConvergenceWarning",
    "CrossValidation",
    "DataError",
    "DegenerateFitWarning",
    "DispersionWarning",
    "DroppedColumnWarning",
    "Exact",
    "ExactFitWarning",
    "FileWarning",
    "FormulaError",
    "FormulaWarning",
    "Forward",
    "Genetic",
    "Impute",
    "Imputed",
    "Lasso",
    "LimitError",
    "MissingDataWarning",
    "MissingDependencyError",
    "Moments",
    "OptionError",
    "OverfitWarning",
    "Penalty",
    "PenaltyPath",
    "Predictive",
    "QuickIC",
    "RelaxedLasso",
    "Result",
    "Screening",
    "SeparationWarning",
    "Stepwise",
    "StorageError",
    "Survey",
    "Tabu",
    "Tournament",
    "VarselError",
    "VarselWarning",
    "best_subsets",
    "compare",
    "kinship_from_pedigree",
    "kmer_counts",
    "load",
    "read_table",
    "scan",
    "select",
    "select_arrays",
    "select_moments",
]


_pickles.name_classes()


def __getattr__(name: str) -> _Any:
    """These are imported when they are first used, because they or their dependencies take time to load."""
    if name in ("plot", "quick_ic", "r_bridge", "simulate", "sklearn"):
        return import_module(f"varsel.{name}")
    if name.startswith("_Statsmodels"):  # what a pickle of `Result.to_statsmodels` holds
        import_module("varsel._result.to_statsmodels")
        if name in globals():
            return globals()[name]
    raise AttributeError(f"module 'varsel' has no attribute {name!r}")
