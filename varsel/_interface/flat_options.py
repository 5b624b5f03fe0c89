"""The settings of methods, criteria and surveys as plain options, for the command and R, which pass no objects."""

from dataclasses import replace
from typing import Any

from varsel._interface.keywords import KEYWORDS
from varsel._options.cross_validation import CV
from varsel._options.declaration import COLUMN, CRITERION, MODEL, NUMBER, SEARCH, TERMS, Kind, Option
from varsel._options.survey import Survey
from varsel._problem.criteria import EBIC
from varsel._search.running.registry import METHODS, method_for
from varsel._search.subsets.starts import NAMED_STARTS
from varsel._support.errors import OptionError

_NAME = Kind("name", "str")
SETTINGS = {
    "alpha": Option(SEARCH, None, NUMBER, "The lasso's share of an elastic net, or bonferroni's level."),
    "choose": Option(SEARCH, None, _NAME, "Picks a lasso's penalty: criterion, lambda.min or lambda.1se."),
    "enter": Option(SEARCH, None, NUMBER, "Makes stepwise go by tests: the p-value below which a term enters."),
    "remove": Option(SEARCH, None, NUMBER, "Makes stepwise go by tests: the p-value above which a term leaves."),
    "start": Option(SEARCH, None, TERMS, "The first model of stepwise or a lookahead search: empty, full, or terms."),
    "folds": Option(
        CRITERION, None, Kind("folds", ""), "For cross-validation: how many folds, 10 by default, or their labels."
    ),
    "rule": Option(CRITERION, None, _NAME, "For cv: min, or 1se for the least size within a standard error of it."),
    "gamma": Option(CRITERION, None, NUMBER, "The weight of the extended BIC's extra penalty; 1 by default."),
    "survey_strata": Option(MODEL, None, COLUMN, "The column of a survey's strata, beside its weights and cluster."),
}
# All that the command and R take.
FLAT_OPTIONS = KEYWORDS | SETTINGS


def _takers(setting: str) -> list[str]:
    return [name for name, kind in METHODS.items() if setting in getattr(kind, "__dataclass_fields__", ())]


def folds_are_the_methods(options: dict[str, Any]) -> bool:
    """Whether the method has a cross-validation of its own."""
    return method_for(options.get("method", "auto")).name in _takers("folds")


def is_named_start(terms: list[str] | None) -> bool:
    """The command and R give "full" as a list of one term."""
    return any(terms == [name] for name in NAMED_STARTS)


def _popped(options: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: options.pop(name) for name in names if name in options}


def nest_settings(options: dict[str, Any], prefix: str = "") -> None:
    """Move `SETTINGS` into the method, the criterion and a survey. Messages put the prefix before an option's name."""
    if (strata := options.pop("survey_strata", None)) is not None:
        options["weights"] = Survey(options.get("weights"), options.pop("cluster", None), strata)
    if is_named_start(options.get("start")):
        (options["start"],) = options["start"]
    of_method = [name for name, setting in SETTINGS.items() if setting.group == SEARCH]
    if folds_are_the_methods(options):
        of_method.append("folds")
    if settings := _popped(options, *of_method):
        method: Any = method_for(options.get("method", "auto"))
        for setting in settings:
            if method.name not in (takers := _takers(setting)):
                raise OptionError(f"{prefix}{setting} is for the methods {', '.join(takers)}; got {method.name}.")
        options["method"] = method = replace(method, **settings)
        if "folds" in settings and not method._cross_validates:
            raise OptionError(f"With {method.name}, {prefix}folds needs {prefix}choose to be lambda.min or lambda.1se.")
    for name, kind, own in [("ebic", EBIC, ["gamma"]), ("cv", CV, ["folds", "rule"])]:
        if settings := _popped(options, *own):
            if options.get("criterion", name) != name:
                raise OptionError(f"{prefix}{next(iter(settings))} is for the criterion {name}.")
            options["criterion"] = kind(**settings)
