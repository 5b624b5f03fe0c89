"""The names of classes in pickles: those of today, and those that earlier releases wrote."""

import sys
from types import ModuleType

from varsel._data.recipe import Recipe
from varsel._data.variables import Variable
from varsel._families.response import Response
from varsel._formula import syntax
from varsel._options.cross_validation import FoldLabels
from varsel._result.answers import HeldOut
from varsel._result.record import PathRecord, Ranked, ScreeningRecord
from varsel._result.summary import Summary
from varsel._support.errors import Caution
from varsel._support.pickling import pickle_in

# The private classes that pickles of the public ones hold. A field that is added to one needs a plain default.
_PARTS: dict[str, type] = {
    "_Call": syntax.Call,
    "_Caution": Caution,
    "_Chain": syntax.Chain,
    "_FoldLabels": FoldLabels,
    "_Group": syntax.Group,
    "_HeldOut": HeldOut,
    "_Literal": syntax.Literal,
    "_Name": syntax.Name,
    "_PathRecord": PathRecord,
    "_Ranked": Ranked,
    "_Recipe": Recipe,
    "_Response": Response,
    "_ScreeningRecord": ScreeningRecord,
    "_Summary": Summary,
    "_Unary": syntax.Unary,
    "_Variable": Variable,
}

# Where earlier releases had each of the public classes and the parts.
_FORMER_MODULES = {
    "_data.recipe": "Recipe",
    "_data.variables": "Variable",
    "_errors": "AliasWarning ConvergenceWarning DataError DegenerateFitWarning DispersionWarning DroppedColumnWarning "
    "ExactFitWarning FileWarning FormulaError FormulaWarning LimitError MissingDataWarning MissingDependencyError "
    "OptionError OverfitWarning SeparationWarning StorageError VarselError VarselWarning",
    "_folds": "CV FoldLabels",
    "_formula.syntax": "Call Chain Group Literal Name Unary",
    "_problem.criteria": "EBIC Penalty",
    "_result.answers": "Average CrossValidation",
    "_result.extras": "PenaltyPath Screening",
    "_result.record": "PathRecord Ranked ScreeningRecord",
    "_result.summary": "Summary",
    "_search.auto": "Auto",
    "_search.exact": "Exact",
    "_search.genetic": "Genetic",
    "_search.grouping": "GBF GBK GFW",
    "_search.lasso": "AdaptiveLasso Lasso SCAD",
    "_search.lookahead": "ICM ICMP ICS ICSP",
    "_search.penalised.lasso": "AdaptiveLasso Lasso SCAD",
    "_search.penalised.quick_ic": "QuickIC",
    "_search.penalised.relaxed": "RelaxedLasso",
    "_search.predictive.method": "Predictive",
    "_search.quick_ic": "QuickIC",
    "_search.screening": "Bonferroni SIS Tournament",
    "_search.screening.screeners": "Bonferroni SIS Tournament",
    "_search.stepwise": "Backward Forward Stepwise",
    "_search.subsets.auto": "Auto",
    "_search.subsets.exact": "Exact",
    "_search.subsets.genetic": "Genetic",
    "_search.subsets.grouping": "GBF GBK GFW",
    "_search.subsets.lookahead": "ICM ICMP ICS ICSP",
    "_search.subsets.stepwise": "Backward Forward Stepwise",
    "_search.subsets.tabu": "Tabu",
    "_search.tabu": "Tabu",
}


def _module(path: str) -> ModuleType:
    """The one that is loaded, or else an empty one in its place."""
    if path not in sys.modules:
        _module(path.rpartition(".")[0])
        sys.modules[path] = ModuleType(path)
    return sys.modules[path]


def name_classes() -> None:
    pickle_in("varsel", **_PARTS)
    known = vars(sys.modules["varsel"])
    for path, names in _FORMER_MODULES.items():
        for name in names.split():
            vars(_module(f"varsel.{path}")).setdefault(name, known.get(name) or _PARTS[f"_{name}"])
