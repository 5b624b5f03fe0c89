"""The Python side of varsel.R. It takes and returns plain lists, which every version of reticulate can pass."""

import json
import re
import warnings
from collections import Counter
from collections.abc import Callable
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
    nest_settings(options)
    return options


def kinds() -> dict[str, Any]:
    """Of the options, by name."""
    return {"kinds": {name: option.kind.name for name, option in FLAT_OPTIONS.items()}}


def run(name: str, *arguments: Any) -> dict[str, Any]:
    """What varsel.R calls. Warnings and an error come back as text, for R to signal."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", varsel.VarselWarning)
        try:
            found = globals()[name](*arguments)
        except varsel.VarselError as error:
            found = {"error": str(error)}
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


def _table(values: Any) -> dict[str, Any]:
    """A Series or a frame, in parts that R makes a vector or a matrix of."""
    columns = list(map(str, values.columns)) if values.ndim == 2 else []
    return {"values": np.ravel(values.T).tolist(), "rows": list(map(str, values.index)), "columns": columns}


def _found(fit: Result, labels: list[str], column_name: Callable[[str], str]) -> dict[str, Any]:
    facts = {name: getattr(fit, name) for name in ("criterion", "score", "proven", "gap", "stopped_by", "ridge")}
    tables = {}
    if fit._record.average:
        tables["inclusion"] = _table(fit.inclusion().set_axis(labels))
    if fit.ridge or fit.shrunken_params is not None:
        shrunken: Any = fit.params if fit.shrunken_params is None else fit.shrunken_params
        tables["shrunken"] = _table(shrunken.rename(column_name).T)  # multinom has a row for each class
        facts["stored"] = json.dumps(storage.encode(fit._record))
    if fit._estimates.cov_type:
        covariance = fit.cov_params().rename(index=column_name, columns=column_name)
        tables["vcov"] = _table(covariance)
        Notes().warn(
            varsel.VarselWarning,
            "summary() of this model has the usual standard errors. The robust ones are in fit$varsel$summary, and "
            "their covariance is fit$varsel$vcov.",
        )
    facts["summary"] = fit.summary().as_text()
    by_name = dict(zip(fit.candidates, labels, strict=True))
    terms = [" + ".join(by_name[term] for term in model) or "1" for model in fit.models["terms"]]
    frames = {"models": fit.models[["terms", "size", "score"]].assign(terms=terms), "cv_table": fit.cv_table}
    frames = {name: frame.to_dict("list") for name, frame in frames.items() if frame is not None}
    return {"support": fit.support.tolist(), "facts": facts, "tables": tables, "frames": frames}


def select(
    frames: list[list[dict[str, Any]]],
    terms: dict[str, list[int]],
    strata: list[int],
    intercept: bool,
    options: dict[str, Any],
) -> dict[str, Any]:
    """`frames` has R's model frame, with the response first, or one for each imputation.

    `terms` has, by label, the places of a term's variables.
    """
    variables, tables = frames[0], [dict[str, Any]() for _ in frames]
    spelt, *_ = [[_add(variable, table) for variable in frame] for frame, table in zip(frames, tables, strict=True)]
    data = tables[0] if len(tables) == 1 else varsel.Imputed(tables)
    codes = {label: ":".join(spelt[place - 1] for place in places) for label, places in dict(terms).items()}
    options = _settings(options, codes)
    parts = [str(int(intercept)), *codes.values(), *(f"strata({spelt[place - 1]})" for place in strata)]
    fit = varsel.select(f"{spelt[0]} ~ {' + '.join(parts)}", data, **options)
    if options.get("hierarchy", True):
        offered = {
            label: tuple(terms[label]) for label, code in codes.items() if code not in options.get("exclude", ())
        }
        chosen = [label for label, is_chosen in zip(codes, fit.support, strict=True) if is_chosen]
        remark_on_powers(offered, chosen, lambda place: _powers(variables[place - 1]["name"]), Notes())
    return _found(fit, list(codes), _column_namer(variables, spelt))


def predict_shrunken(stored: str, variables: list[dict[str, Any]] | None, offset: Any, linear: bool) -> dict[str, Any]:
    """For the rows of R's model frame of new data, or without one for those that were fitted."""
    fit, data = Result(storage.decode(json.loads(stored), "The R object")), dict[str, Any]()
    for variable in variables or ():
        _add(variable, data)
    shrunken = fit.shrunken_params is not None  # a ridge's coefficients are the result's own
    values = fit.predict(None if variables is None else data, offset=offset, shrunken=shrunken, linear=linear)
    return {"table": _table(values)}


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
    tables = {"coefficients": _table(fit.params.rename(column_name)), "covariance": _table(fit.cov_params())}
    return _found(fit, labels, column_name) | tables | {"df": fit.df_resid}
