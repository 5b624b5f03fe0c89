"""The combinations of a method and a model that cannot work. docs/families.md has them as a table."""

from varsel._data.constraints import Constraints
from varsel._options.options import Options
from varsel._search.running.run import Method
from varsel._support.errors import OptionError

_PENALISED = {"lasso", "adaptive_lasso", "relaxed_lasso", "scad", "quick_ic"}


def _obstacle(method: str, options: Options, constraints: Constraints) -> str | None:
    family, given = options.model_family, constraints.options
    if method in _PENALISED and not family.has_penalised_path:
        return f"family={family.name!r}, which has no penalised path"
    if method in ("lasso", "adaptive_lasso", "relaxed_lasso", "scad") and options.cross_validation:
        return "criterion='cv', because it has a cross-validation of its own, as in varsel.Lasso(choose='lambda.min')"
    if method in ("quick_ic", "bonferroni", "predictive") and options.cross_validation:
        return "criterion='cv', because it does not search for the best model of each size"
    if method in _PENALISED and any(options.ridges):
        return "ridge=, because it has a penalty of its own (varsel.Lasso(alpha=) is the elastic net)"
    if method == "predictive" and (family.has_several_predictors or not family.has_intercept):
        return f"family={family.name!r}: it averages models of the mean of one response"
    if method == "predictive" and any(options.ridges):
        return "ridge=, because it learns from the data how much to shrink"
    if method in (*_PENALISED, "bonferroni") and (constraints.signs or constraints.exclusive):
        return f"{given[0]}=, because it does not search among subsets"
    if method == "predictive" and given:
        return f"{given[0]}=, because its average is over all models"
    if method in ("tournament", "sis") and family.has_several_predictors:
        return f"family={family.name!r}: it screens the terms against one linear predictor"
    if method == "bonferroni" and not family.is_glm:
        return f"family={family.name!r}: its tests are those of a generalised linear model"
    return None


def require_compatible(method: Method, options: Options, constraints: Constraints) -> None:
    if obstacle := _obstacle(method.name, options, constraints):
        raise OptionError(f"method {method.name!r} cannot be used with {obstacle}. Use method='auto'.")
    if isinstance(then := getattr(method, "then", None), Method):
        require_compatible(then, options, constraints)
