"""A record as versioned JSON. docs/formats.md describes the format.

Every release must go on reading every earlier version: to change the format, raise VERSION, upgrade older documents in
migrations.py, and add a sample to tests/stored/.
"""

import json
import os
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from varsel._data.filling import Filler
from varsel._data.recipe import Recipe
from varsel._data.variables import Variable
from varsel._families.estimates import Estimates, Pooling
from varsel._families.registry import family_named
from varsel._families.response import Response
from varsel._files.atomic import write_text
from varsel._formula.syntax import parse_expression, unparse
from varsel._result import random_storage
from varsel._result.aliasing import Aliasing
from varsel._result.integrity import require_sound, require_sound_recipe
from varsel._result.migrations import upgraded
from varsel._result.record import (
    AverageRecord,
    CrossValidationRecord,
    PathRecord,
    Ranked,
    Record,
    Rows,
    ScreeningRecord,
    Selection,
)
from varsel._result.statistics import Statistics
from varsel._result.summary import summarise
from varsel._support.errors import Caution, LimitError, StorageError
from varsel._support.packing import pack, unpack

FORMAT, VERSION = "varsel-result", 3
Document = dict[str, Any]
_LISTS_OF_VARIABLES = ("variables", "offsets", "strata")


def _plain(label: Any) -> Any:
    """A row's label, or an index's name, as JSON can hold it."""
    if isinstance(label, np.generic):
        label = label.item()
    if pd.isna(label) is True:
        return None
    return label if isinstance(label, str | int) or (isinstance(label, float) and np.isfinite(label)) else str(label)


def _encode_index(index: pd.Index) -> Document:
    if isinstance(index, pd.MultiIndex):
        return {"levels": [_encode_index(index.get_level_values(level)) for level in range(index.nlevels)]}
    name = _plain(index.name)
    if isinstance(index, pd.RangeIndex):
        return {"name": name, "range": [index.start, index.stop, index.step]}
    return {"name": name, "dtype": str(index.dtype), "labels": [_plain(label) for label in index.tolist()]}


def _decode_index(document: Document) -> pd.Index:
    if "levels" in document:
        return pd.MultiIndex.from_arrays([_decode_index(level) for level in document["levels"]])
    if "range" in document:
        return pd.RangeIndex(*document["range"], name=document["name"])
    try:
        return pd.Index(document["labels"], dtype=document["dtype"], name=document["name"])
    except (TypeError, ValueError, ImportError, NotImplementedError):  # a type that pandas cannot make from text
        return pd.Index(document["labels"], dtype=object, name=document["name"])


def _encode_variable(variable: Variable) -> Document:
    return {
        "code": unparse(variable.node),
        "levels": variable.levels,
        "parts": variable.parts,
        "states": variable.states,
        "shares": variable.shares,
    }


def _decode_variable(document: Document) -> Variable:
    levels, parts, shares = (
        None if document.get(key) is None else tuple(document[key]) for key in ("levels", "parts", "shares")
    )
    return Variable(parse_expression(document["code"]), levels, parts, dict(document["states"]), shares)


def _encode_filler(filler: Filler) -> Document:
    arrays = {"means": pack(filler.means), "covariance": pack(filler.covariance), "n_related": len(filler.covariance)}
    return {"variables": list(map(_encode_variable, filler.variables))} | arrays


def _decode_filler(document: Document) -> Filler:
    variables, count = tuple(map(_decode_variable, document["variables"])), document["n_related"]
    means = unpack(document["means"], sum(variable.width for variable in variables))
    return Filler(variables, means, unpack(document["covariance"], count, count))


def _fields(part: Any) -> Document:
    return {field.name: getattr(part, field.name) for field in fields(part)}


def _encode_path(path: PathRecord) -> Document:
    arrays = {"coefficients": pack(path.coefficients), "shrunken": path.shrunken.tolist()}
    arrays["standard_deviations"] = pack(path.standard_deviations)
    return _fields(path) | arrays | {"table": {name: pack(values) for name, values in path.table.items()}}


def _decode_path(document: Document) -> PathRecord:
    table, names = {name: unpack(text, -1) for name, text in document["table"].items()}, document["names"]
    coefficients = unpack(document["coefficients"], len(table["lambda"]), len(names))
    places = document["chosen"], document["cross_validated"] and tuple(document["cross_validated"])
    shrunken, deviations = np.array(document["shrunken"], float), unpack(document["standard_deviations"], len(names))
    return PathRecord(table, names, coefficients, *places, shrunken, document["details"], deviations)


def _decode_screening(document: Document) -> ScreeningRecord:
    by_gamma = [(gamma, Ranked(tuple(terms), *rest)) for gamma, (terms, *rest) in document["by_gamma"]]
    return ScreeningRecord(document["terms"], document["frequencies"], by_gamma)


def _encode_rows(rows: Rows) -> Document:
    arrays = _fields(rows) | _fields(rows.response)
    document = {key: pack(value) for key, value in arrays.items() if value is None or isinstance(value, np.ndarray)}
    return document | {
        "index": _encode_index(rows.index),
        "levels": rows.response.levels,
        "random": random_storage.encode_design(rows.random),
    }


def _decode_rows(document: Document, label: str, n: int, recipe: Recipe) -> Rows:
    vectors = {key: unpack(document[key], n) for key in ("y", "weights", "offset", "trials", "strata")}
    levels = document["levels"] and tuple(document["levels"])
    response = Response(label, levels=levels, times=unpack(document["times"], n, 2), **vectors)
    residuals = unpack(document["residuals"], n, *[len(levels)] if levels else [])
    columns, kinship = unpack(document["columns"], n, len(recipe.column_names())), unpack(document["kinship"], n, n)
    return Rows(
        _decode_index(document["index"]),
        columns,
        response,
        residuals,
        kinship,
        random_storage.decode_design(document["random"], recipe.random, n),
    )


def _encode_recipe(recipe: Recipe) -> Document:
    random = [random_storage.encode_term(term, _encode_variable) for term in recipe.random]
    absorbed = [random_storage.encode_absorbed(factor, _encode_variable) for factor in recipe.absorbed]
    return (
        _fields(recipe)
        | {"random": random, "absorbed": absorbed, "filler": recipe.filler and _encode_filler(recipe.filler)}
        | {key: list(map(_encode_variable, getattr(recipe, key))) for key in _LISTS_OF_VARIABLES}
    )


def _encode_average(average: AverageRecord, has_rows: bool) -> Document:
    return _fields(average) | {
        "recipe": _encode_recipe(average.recipe),
        "params": pack(average.params),
        "inclusion": pack(average.inclusion),
        "predictor": pack(average.predictor if has_rows else None),
    }


def encode(record: Record) -> Document:
    recipe, estimates, selection, rows = record.recipe, record.estimates, record.selection, record.rows
    return {
        "format": FORMAT,
        "version": VERSION,
        **_fields(record),
        "family": record.family.name,
        "link": record.family.link.name,
        "recipe": _encode_recipe(recipe),
        "estimates": _fields(estimates)
        | {"params": estimates.params.tolist(), "centre": estimates.centre.tolist()}
        | {"unscaled_covariance": pack(estimates.unscaled_covariance)}
        | {"pooling": estimates.pooling and _fields(estimates.pooling)}
        | {"random": estimates.random and random_storage.encode_estimates(estimates.random)},
        "aliasing": record.aliasing and {key: pack(values) for key, values in _fields(record.aliasing).items()},
        "selection": _fields(selection)
        | {"cautions": [isinstance(note, Caution) for note in selection.notes]}
        | {key: [model._asdict() for model in getattr(selection, key)] for key in ("models", "by_size")},
        "path": record.path and _encode_path(record.path),
        "screening": record.screening and _fields(record.screening),
        "average": record.average and _encode_average(record.average, rows is not None),
        "cv": record.cv and _fields(record.cv) | {"table": list(map(list, record.cv.table))},
        "rows": rows and _encode_rows(rows),
    }


def _decode_recipe(document: Document) -> Recipe:
    variables, offsets, strata = (tuple(map(_decode_variable, document[key])) for key in _LISTS_OF_VARIABLES)
    blocks = tuple(tuple((int(place), bool(whole)) for place, whole in block) for block in document["blocks"])
    random = tuple(random_storage.decode_term(term, _decode_variable) for term in document["random"])
    recipe = Recipe(
        variables,
        blocks,
        document["intercept"],
        offsets,
        document["array_offset"],
        document["positional"],
        strata,
        random,
        document["filler"] and _decode_filler(document["filler"]),
        tuple(random_storage.decode_absorbed(factor, _decode_variable) for factor in document["absorbed"]),
    )
    require_sound_recipe(recipe)
    return recipe


def _decode_average(document: Document, n_candidates: int, n: int) -> AverageRecord:
    recipe = _decode_recipe(document["recipe"])
    params = unpack(document["params"], recipe.intercept + len(recipe.column_names()))
    inclusion, predictor = unpack(document["inclusion"], n_candidates), unpack(document["predictor"], n)
    return AverageRecord(recipe, params, inclusion, float(document["std_error"]), document["details"], predictor)


def _decode_note(note: Any, is_caution: Any) -> Any:
    return Caution(note) if is_caution and isinstance(note, str) else note


def _decode_selection(document: Document) -> Selection:
    changes: Document = {
        key: [Ranked(**model | {"terms": tuple(model["terms"])}) for model in document[key]]
        for key in ("models", "by_size")
    }
    changes["restarts"] = document["restarts"] and tuple(document["restarts"])
    changes |= {key: [(float(when), float(score)) for when, score in document[key]] for key in ("trace", "bounds")}
    changes["aliases"] = {name: tuple(others) for name, others in document["aliases"].items()}
    flags = dict(enumerate(document.get("cautions", ())))
    changes["notes"] = [_decode_note(note, flags.get(at)) for at, note in enumerate(document["notes"])]
    selection = Selection(**{key: value for key, value in (document | changes).items() if key != "cautions"})
    known = range(len(selection.candidates))
    if not selection.models or any(t not in known for m in selection.models + selection.by_size for t in m.terms):
        raise ValueError("its models do not match its candidates")
    return selection


def _decode_aliasing(document: Document, width: int, count: int) -> Aliasing:
    shapes = {"means": (width,), "relations": (width, count), "tolerances": (count,)}
    return Aliasing(**{key: unpack(document[key], *shape) for key, shape in shapes.items()})


def _decode_record(document: Document) -> Record:
    recipe, stored, rows = _decode_recipe(document["recipe"]), document["estimates"], document["rows"]
    k, n, width = len(stored["params"]), stored["nobs"], len(recipe.column_names())
    family = family_named(document["family"], document["link"])
    names = family.parameter_names([""] * (len(stored["kept"]) + bool(stored["intercept"])), stored["details"])
    if k != len(names) or any(place not in range(width) for place in stored["kept"]):
        raise ValueError("its coefficients do not match its columns")
    arrays = {
        "params": np.array(stored["params"], float).reshape(k),
        "centre": np.array(stored["centre"], float).reshape(len(stored["kept"])),
        "unscaled_covariance": unpack(stored["unscaled_covariance"], k, k),
        "pooling": stored["pooling"] and Pooling(**stored["pooling"]),
        "random": random_storage.decode_estimates(stored["random"], recipe.random, k),
    }
    return Record(
        **{key: document[key] for key in ("response", "formula", "n_dropped", "weighted", "variance_ratio", "ridge")},
        family=family,
        recipe=recipe,
        estimates=Estimates(**stored | arrays),
        aliasing=document["aliasing"] and _decode_aliasing(document["aliasing"], width, width - len(stored["kept"])),
        selection=_decode_selection(document["selection"]),
        path=document["path"] and _decode_path(document["path"]),
        screening=document["screening"] and _decode_screening(document["screening"]),
        average=document["average"]
        and _decode_average(document["average"], len(document["selection"]["candidates"]), n),
        cv=document["cv"]
        and CrossValidationRecord(list(map(tuple, document["cv"]["table"])), document["cv"]["chosen"]),
        rows=rows and _decode_rows(rows, document["response"], n, recipe),
    )


def decode(document: Any, source: str) -> Record:
    if not (isinstance(document, dict) and document.get("format") == FORMAT):
        raise StorageError(f"{source} is not a model that varsel saved.")
    if type(document.get("version")) is not int or not 1 <= document["version"] <= VERSION:
        raise StorageError(
            f"{source} has format version {document.get('version')!r}, and this varsel reads up to version {VERSION}. "
            "Upgrade varsel."
        )
    try:
        with np.errstate(all="ignore"):
            record = _decode_record(upgraded(document))
            require_sound(record)
            summarise(Statistics(record), record, 0.05)
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError, LimitError) as error:
        raise StorageError(f"{source} is damaged: {type(error).__name__}: {error}") from error
    return record


def write(record: Record, path: str | os.PathLike[str]) -> None:
    write_text(path, json.dumps(encode(record), indent=1) + "\n")
