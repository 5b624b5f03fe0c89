"""A family's response, read alike in every partition."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from varsel._data.responses import Essentials
from varsel._data.sample import Reading
from varsel._data.table import Table
from varsel._data.variables import label_of
from varsel._families.response import LeftSide, ResponseColumn
from varsel._options.options import Options
from varsel._support.errors import Notes
from varsel._tall.moments import Coding, Plan
from varsel._tall.partitions import Partitions
from varsel._tall.scanning import reading_of

# So many rows show whether the response holds numbers.
_FIRST_ROWS = 100
# The levels of a response as a partition lists them, and those that its rows have. None is for numbers.
_Levels = tuple[Coding, frozenset[Any]] | None


def _left_side(plan: Plan, frame: pd.DataFrame) -> LeftSide:
    response = plan.candidates.response
    return Essentials(Table(frame), Notes(quiet=True)).left_side(response, label_of(response))


def _levels(plan: Plan, frame: pd.DataFrame) -> _Levels:
    if not len(frame) or (column := _left_side(plan, frame).columns[0]).levels is None:
        return None
    codes = np.unique(column.values[~np.isnan(column.values)])
    return Coding(column.levels, None, {}), frozenset(column.levels[int(code)] for code in codes)


def _merged(first: _Levels, second: _Levels) -> _Levels:
    if first is None or second is None:
        return first or second
    return first[0].merged(second[0], "The response"), first[1] | second[1]


def _may_be_labels(plan: Plan, first: pd.DataFrame) -> bool:
    if not len(first):
        return True
    column = _left_side(plan, first).columns[0]
    return column.levels is not None or bool(np.isnan(column.values).all())


def _read(plan: Plan, family: dict[str, Any], success: Any, frame: pd.DataFrame) -> Reading:
    y = None
    if success is not None:
        column = _left_side(plan, frame).columns[0]
        is_success = [level == success for level in column.levels or ()]
        y = np.append(is_success, np.nan)[np.nan_to_num(column.values, nan=-1).astype(int)]
    return reading_of(plan, frame, y, **family)


def reader_for(plan: Plan, partitions: Partitions, options: Options, notes: Notes) -> Callable[[pd.DataFrame], Reading]:
    """A partition may have only one of two labels, so a response of labels takes a pass to find the success."""
    success = None
    if _may_be_labels(plan, partitions.parts[0].head(_FIRST_ROWS).compute()) and (
        found := partitions.total(partial(_levels, plan), _merged)
    ):
        levels = tuple(level for level in found[0].levels or () if level in found[1])
        label = label_of(plan.candidates.response)
        # The family refuses other than two labels, and says which is the success.
        options.model_family.read(
            LeftSide(label, (ResponseColumn(label, np.arange(len(levels), dtype=float), levels),)), notes
        )
        success = levels[1]
    return partial(_read, plan, {"family": options.family, "link": options.link}, success)


def without_response(read: Callable[[pd.DataFrame], Reading], frame: pd.DataFrame) -> Reading:
    """For a scan of the columns alone."""
    reading = read(frame)
    reading.y = np.zeros(len(reading.y))
    return reading
