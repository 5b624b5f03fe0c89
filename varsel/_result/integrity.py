"""Finds damage in a record that was read from a file, so that it shows on loading and not in some later call."""

import dataclasses
import math
from functools import cache
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from varsel._data.coding import block_width
from varsel._data.recipe import Recipe
from varsel._data.variables import Variable
from varsel._families.family import Family
from varsel._result.extras import PenaltyPath, Screening
from varsel._result.record import Record
from varsel._support.machine import MOST_COLUMNS

_hints = cache(get_type_hints)


def _conforms(value: Any, kind: Any) -> bool:
    origin, parts = get_origin(kind), get_args(kind)
    if kind is Any or isinstance(value, Variable | Family):
        return True
    if origin is UnionType:
        return any(_conforms(value, part) for part in parts)
    if origin is dict:
        return isinstance(value, dict) and all(_conforms(item, parts[1]) for item in value.values())
    if origin is list or (origin is tuple and parts[-1] is ...):
        return isinstance(value, origin) and all(_conforms(item, parts[0]) for item in value)
    if origin is tuple:
        return isinstance(value, tuple) and len(value) == len(parts) and all(map(_conforms, value, parts))
    if kind in (int, float):
        return (kind is float and isinstance(value, float)) or (type(value) is int and abs(value) < 2**53)
    if isinstance(value, kind) and (dataclasses.is_dataclass(kind) or hasattr(kind, "_fields")):
        for name, own in _hints(kind).items():
            if not _conforms(getattr(value, name), own):
                raise ValueError(f"{name!r} has a value of the wrong kind")
    return isinstance(value, kind)


def require_sound_recipe(recipe: Recipe) -> None:
    """Before its columns are named, of which a few products of factors could make any number."""
    for variable in recipe.all_variables:
        labels = (*(variable.levels or ()), *(variable.parts or ()))
        if not all(isinstance(label, str | int | float) for label in labels) or () in (variable.levels, variable.parts):
            raise ValueError(f"the levels of {variable.label!r} are not labels")
        if variable.shares is not None and np.array(variable.shares, float).shape != (len(variable.levels or ()),):
            raise ValueError(f"the shares of {variable.label!r} do not match its levels")
        if not all(isinstance(state, dict) for state in variable.states.values()):
            raise ValueError(f"what {variable.label!r} has learnt is not a table")
    if any(variable.levels or variable.parts for variable in recipe.offsets):
        raise ValueError("an offset is not a number")
    if not all(variable.levels for variable in recipe.strata):
        raise ValueError("a stratum is not a factor")
    if recipe.filler and len(recipe.filler.covariance) > len(recipe.filler.means):
        raise ValueError("its covariances do not match its means")
    if not all(recipe.blocks) or any(place < 0 for block in recipe.blocks for place, _ in block):
        raise ValueError("a column has no variable")
    if sum(block_width(block, recipe.variables.__getitem__) for block in recipe.blocks) > MOST_COLUMNS:
        raise ValueError("it has too many columns")


def require_sound(record: Record) -> None:
    """Raises ValueError, or whatever a damaged part raises when it is used."""
    _conforms(record, Record)
    estimates, family, path, rows = record.estimates, record.family, record.path, record.rows
    if not (estimates.nobs > 0 and estimates.df_resid + len(estimates.params) >= 0 and estimates.sample_size > 0):
        raise ValueError("its numbers of rows are wrong")
    if rows is not None and (len(rows.index) != estimates.nobs or rows.response.y is None):
        raise ValueError("its rows do not match its estimates")
    if rows is not None:
        family.labelled(rows.residuals, rows.index, estimates.details)
    if len(set(estimates.kept)) < len(estimates.kept):
        raise ValueError("its coefficients do not match its columns")
    fits = [(estimates.params, estimates.details)] + ([(path.shrunken, path.details or {})] if path else [])
    for params, details in fits:
        with np.errstate(all="ignore"):
            predictor = estimates.coefficients(params) @ np.zeros((estimates.intercept + len(estimates.kept), 2))
            family.labelled(family.mean(predictor, details), range(2), details)
            if family.takes_strata:
                family.survival(predictor, np.array(details["strata"][:1] * 2), np.array([math.inf]), details)
    if path:
        shown = PenaltyPath(path)
        _ = shown.table, shown.params, shown.lambda_, shown.lambda_min, shown.lambda_1se
        if len(path.shrunken) != len(estimates.params):
            raise ValueError("its shrunken coefficients do not match its columns")
    if record.screening:
        kept = Screening(record.screening, record.selection.candidates)
        _ = kept.frequencies, kept.by_gamma
