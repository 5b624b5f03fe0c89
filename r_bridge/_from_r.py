"""The Python side of the R package. It takes and returns plain lists, which every version of reticulate can pass."""

import json
import math
import re
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import varsel
from varsel._data.remarks import remark_on_powers
from varsel._formula.powers import powers_in
from varsel._formula.syntax import Name, Node, parse_expression, quote
from varsel._interface.flat_options import FLAT_OPTIONS, is_named_start, nest_settings
from varsel._result import storage
from varsel._result.result import Result
from varsel._support.errors import FormulaError, Notes, OptionError, nearest

from ._tables import Search, frame_for_r, table_for_r

# Raise this and `interface` in R/python.R together, whenever what passes between the two sides changes.
INTERFACE = 1


def _powers(name: str) -> Counter[Node]:
    """Of a variable of R's model frame, whose name is its expression."""
    try:
        return powers_in(parse_expression(name))
    except FormulaError:
        return Counter([Name(name)])


def _add(variable: dict[str, Any], data: dict[str, Any]) -> str:
    """Put a variable's columns among the data, and spell it for a formula."""
    name, columns = variable["name"], [np.atleast_1d(column) for column in variable["columns"]]
    if variable["levels"]:
        factor = pd.Categorical.from_codes(columns[0] - 1, variable["levels"], variable["is_ordered"])
        columns = [factor if variable["has_order"] else np.asarray(factor)]
    names = [name] if len(columns) == 1 else [f"{name}[, {place + 1}]" for place in range(len(columns))]
    data.update(zip(names, columns, strict=True))
    if len(columns) == 1:
        return quote(name)
    return f"{'Surv' if variable['is_survival'] else 'cbind'}({', '.join(map(quote, names))})"


def _whole(value: Any) -> Any:
    """R's numbers are doubles."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _settings(options: dict[str, Any], codes: dict[str, str]) -> dict[str, Any]:
    """R's options as those of `select`. `codes` has, by R's label, each term as the formula here spells it."""
    options = dict(options)
    for name in options.keys() - FLAT_OPTIONS:
        raise OptionError(f"There is no argument {name!r}.{nearest(name, FLAT_OPTIONS)}")

    def spelt(option: str, given: Any) -> list[str]:
        labels = np.atleast_1d(given).tolist()
        if unknown := [label for label in labels if label not in codes]:
            raise OptionError(f"{option} names {unknown[0]!r}, which is not a term.{nearest(str(unknown[0]), codes)}")
        return [codes[label] for label in labels]

    for name, given in options.items():
        match FLAT_OPTIONS[name].kind.name:
            case "terms" if name == "start" and is_named_start([given]):
                options[name] = [given]
            case "terms":
                options[name] = spelt(name, given)
            case "lists of terms":
                options[name] = [spelt(name, terms) for terms in given]
            case "signs" if isinstance(given, dict):
                options[name] = dict(zip(spelt(name, list(given)), given.values(), strict=True))
            case "requirements" if isinstance(given, dict):
                needed = [spelt(name, terms) for terms in given.values()]
                options[name] = dict(zip(spelt(name, list(given)), needed, strict=True))
            case "integer" | "folds":
                options[name] = _whole(given)
    if isinstance(options.get("weights"), dict):
        options["weights"] = varsel.Survey(**options["weights"])
    nest_settings(options)
    return options


def kinds() -> dict[str, Any]:
    """Of the options, by name."""
    return {"kinds": {name: option.kind.name for name, option in FLAT_OPTIONS.items()}}


def run(name: str, *arguments: Any) -> dict[str, Any]:
    """What R calls. Warnings, an error and an interrupt come back as values, for R to signal."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", varsel.VarselWarning)
        try:
            found = globals()[name](*arguments)
        except varsel.VarselError as error:
            found = {"error": str(error)}
        except KeyboardInterrupt:
            found = {"interrupted": True}
    texts = [str(warning.message) for warning in caught if issubclass(warning.category, varsel.VarselWarning)]
    return found | {"warnings": texts}


def _column_namer(variables: list[dict[str, Any]], spelt: list[str]) -> Callable[[str], str]:
    """Names a column as R's model.matrix does under treatment contrasts."""
    names = dict[str, str]()
    for variable, code in zip(variables, spelt, strict=True):
        name = variable["name"]
        names |= {f"{name}[{mark}{level}]": name + level for level in variable["levels"] for mark in ("T.", "")}
        names |= {f"{code}[{at + 1}]": f"{name}{at + 1}" for at in range(len(variable["columns"])) if "cbind(" in code}
    pattern = re.compile("|".join(["^Intercept$", *map(re.escape, sorted(names, key=len, reverse=True))]))
    return partial(pattern.sub, lambda match: names.get(match[0], "(Intercept)"))


def _has_no_fit_in_r(fit: Result) -> bool:
    """Whether R's fitter would give it other standard errors."""
    return bool(fit._estimates.cov_type or fit._record.recipe.absorbed)


def _found(fit: Result, labels: list[str], column_name: Callable[[str], str]) -> dict[str, Any]:
    search, found = Search(fit, labels, column_name), dict[str, Any]()
    facts = {name: getattr(fit, name) for name in ("criterion", "score", "proven", "gap", "stopped_by", "ridge")}
    facts |= {"summary": fit.summary().as_text(), "labels": labels, "search": search}
    tables = {}
    if fit._record.average:
        tables["inclusion"] = table_for_r(fit.inclusion().set_axis(labels))
    if fit.ridge or fit.shrunken_params is not None:
        shrunken: Any = fit.params if fit.shrunken_params is None else fit.shrunken_params
        tables["shrunken"] = table_for_r(shrunken.rename(column_name).T)  # multinom has a row for each class
    if _has_no_fit_in_r(fit):
        table = search.coefficients()
        found["estimates"] = {
            "table": frame_for_r(table),
            "covariance": table_for_r(fit.cov_params()),
            "df": float(min(table["df"], default=math.inf)),
            "nobs": fit.nobs,
        }
    if "shrunken" in tables or "estimates" in found:
        facts["stored"] = json.dumps(storage.encode(fit._record))
    if fit._record.recipe.random:
        found["llf"] = fit.llf
    frames = {"models": search.with_sums(fit.models[["terms", "size", "score"]]), "cv_table": fit.cv_table}
    frames = {name: frame_for_r(frame) for name, frame in frames.items() if frame is not None}
    return found | {"support": fit.support.tolist(), "facts": facts, "tables": tables, "frames": frames}


def _formula(model: dict[str, Any], spelt: list[str]) -> tuple[str, dict[str, str]]:
    """With each candidate as it spells it, by R's label."""

    def term(places: list[int]) -> str:
        return ":".join(spelt[place - 1] for place in places)

    def side(intercept: bool, terms: list[list[int]]) -> str:
        return " + ".join([str(int(intercept)), *map(term, terms)])

    terms = dict(model["terms"])
    parts = [side(model["intercept"], list(terms.values())), *(f"strata({term([at])})" for at in model["strata"])]
    for bar in model["random"]:
        parts += [f"({side(bar['intercept'], bar['effects'])} | {term(grouping)})" for grouping in bar["grouping"]]
    absorbed = f" | {' + '.join(map(term, model['absorbed']))}" if model["absorbed"] else ""
    return f"{spelt[0]} ~ {' + '.join(parts)}{absorbed}", {label: term(places) for label, places in terms.items()}


def select(
    frames: list[list[dict[str, Any]]], model: dict[str, Any], options: dict[str, Any], n_dropped: int
) -> dict[str, Any]:
    """`frames` has R's model frame, with the response first, or one for each imputation.

    `model` is from R's model_of. Its `terms` has, by label, the places of a term's variables. R has left out
    `n_dropped` incomplete rows.
    """
    variables, tables = frames[0], [dict[str, Any]() for _ in frames]
    spelt, *_ = [[_add(variable, table) for variable in frame] for frame, table in zip(frames, tables, strict=True)]
    data = tables[0] if len(tables) == 1 else varsel.Imputed(tables)
    formula, codes = _formula(model, spelt)
    options = _settings(options, codes)
    fit = varsel.select(formula, data, **options)
    fit = Result(replace(fit._record, n_dropped=fit._record.n_dropped + n_dropped), fit._analysis)
    if options.get("hierarchy", True):
        excluded = options.get("exclude", ())
        offered = {label: tuple(model["terms"][label]) for label, code in codes.items() if code not in excluded}
        chosen = [label for label, is_chosen in zip(codes, fit.support, strict=True) if is_chosen]
        remark_on_powers(offered, chosen, lambda place: _powers(variables[place - 1]["name"]), Notes())
    return _found(fit, list(codes), _column_namer(variables, spelt))


def predict(
    stored: str, variables: list[dict[str, Any]] | None, n_rows: int, offset: Any, shrunken: bool, linear: bool
) -> dict[str, Any]:
    """For the rows of R's model frame of new data, or without one for those that were fitted."""
    fit, data = Result(storage.decode(json.loads(stored), "The R object")), dict[str, Any]()
    for variable in variables or ():
        _add(variable, data)
    rows = None if variables is None else pd.DataFrame(data, range(n_rows))
    shrunken &= fit.shrunken_params is not None  # a ridge's coefficients are the result's own
    return {"table": table_for_r(fit.predict(rows, offset=offset, shrunken=shrunken, linear=linear))}


def ask(search: Search, method: str, options: dict[str, Any]) -> dict[str, Any]:
    options = {name: _whole(value) for name, value in dict(options).items()}
    return {"frame": frame_for_r(search.ask(method, options))}


def select_covariance(
    entries: list[float], names: list[str], labels: list[str], n: Any, means: Any, options: dict[str, Any]
) -> dict[str, Any]:
    """`names` are those of the matrix, the response first. `labels` are R's for the others."""
    options = _settings(options, dict(zip(labels, map(quote, names[1:]), strict=True)))
    moments = varsel.Moments.from_covariance(
        pd.DataFrame(np.reshape(entries, (len(names), -1), order="F"), names, names),
        _whole(n),
        names[0],
        None if means is None else pd.Series(means, names),
    )
    fit, column_name = varsel.select_moments(moments, **options), _column_namer([], [])
    tables = {"coefficients": table_for_r(fit.params.rename(column_name)), "covariance": table_for_r(fit.cov_params())}
    return _found(fit, labels, column_name) | tables | {"df": fit.df_resid}
