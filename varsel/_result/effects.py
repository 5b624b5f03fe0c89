"""How the linear predictor changes with each variable of the chosen model, while the others stay at their means."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from varsel._data.coding import block_width
from varsel._data.table import Table
from varsel._data.variables import Variable
from varsel._formula.syntax import Name, names_in
from varsel._result.record import Record
from varsel._support.errors import DataError

# A curve is evaluated at this many points.
_POINTS = 101
# A factor with more levels than this is held at its mean, and does not give the variables that it meets a curve each.
_MOST_CURVES = 6


class Curve(NamedTuple):
    label: str
    values: np.ndarray
    errors: np.ndarray


class Effect(NamedTuple):
    """`points` are numbers, or the levels of a factor."""

    name: str
    points: Any
    is_factor: bool
    # The values that the data have.
    observed: np.ndarray | None
    curves: list[Curve]


def _source(variable: Variable, table: Table | None) -> str:
    """The one column of numbers that it is a function of, or else its own label."""
    names = {name for name in names_in(variable.node) if table is None or name in table}
    if variable.levels is not None or len(names) != 1:
        return variable.label
    (name,) = names
    return name if table is None or table.kind(name) == "numbers" else variable.label


class Effects:
    """`table` has the rows of the data. Without it, the variables are read from the record's columns."""

    def __init__(self, record: Record, table: Table | None) -> None:
        self._record, self._recipe, self._table = record, record.recipe, table
        self._values = [self._read(at) for at in range(len(record.recipe.variables))]
        self._means = [np.nanmean(values, axis=0, keepdims=True) for values in self._values]
        # By name, the variables that change together.
        self.groups: dict[str, list[int]] = {}
        for at, variable in enumerate(record.recipe.variables):
            self.groups.setdefault(_source(variable, table), []).append(at)

    def _read(self, at: int) -> np.ndarray:
        """With a column for each level or part."""
        variable, rows, start = self._recipe.variables[at], self._record.rows, 0
        if self._table is not None:
            return variable.as_columns(variable.read(self._table, allows_unseen=True))
        if variable.shares is not None:
            return np.array([variable.shares])
        for block in self._recipe.blocks if rows else ():
            stop = start + block_width(block, self._recipe.variables.__getitem__)
            if rows and [place for place, _ in block] == [at]:
                values = rows.columns[:, start:stop]
                return values if stop - start == variable.width else np.column_stack([1 - values.sum(axis=1), values])
            start = stop
        raise self._lacks(variable.label)

    def _lacks(self, name: str) -> DataError:
        return DataError(f"The result does not hold the values of {name!r}. Pass the table as data=.")

    def _along(self, name: str) -> tuple[str, Any, np.ndarray | None, dict[int, np.ndarray]]:
        """What is on the axis, its points and its observed values; and the values of the variables at those points."""
        variables = {at: self._recipe.variables[at] for at in self.groups[name]}
        at, first = next(iter(variables.items()))
        if first.levels is not None:
            return name, first.levels, None, {at: np.eye(first.width)}
        plain = [place for place, variable in variables.items() if variable.node == Name(name)]
        if plain:
            observed = self._values[plain[0]][:, 0]
        elif self._table is not None and name in self._table:
            observed = np.asarray(self._table.values(name))[~np.isnan(self._values[at][:, 0])]
        elif len(variables) == first.width == 1:
            points = _grid(self._values[at][:, 0])
            return first.label, points, self._values[at][:, 0], {at: points[:, None]}
        else:
            raise self._lacks(name)
        points = _grid(observed)
        table = Table(pd.DataFrame({name: points}))
        return name, points, observed, {place: own.as_columns(own.read(table)) for place, own in variables.items()}

    def _partner(self, name: str) -> int | None:
        """The first small factor that it interacts with."""
        own, variables = self.groups[name], self._recipe.variables
        met = [at for block in self._recipe.blocks if any(place in own for place, _ in block) for at, _ in block]
        return next((at for at in met if at not in own and 0 < len(variables[at].levels or ()) <= _MOST_CURVES), None)

    def _curves(self, changed: dict[int, np.ndarray], count: int, label: str) -> list[Curve]:
        """One for each linear predictor, from a row in which every variable is at its mean."""
        estimates, recipe = self._record.estimates, self._recipe
        values = [np.broadcast_to(changed.get(at, mean), (count, mean.size)) for at, mean in enumerate(self._means)]
        columns, origin = recipe.columns(values, count), recipe.columns(self._means, 1)
        if self._record.aliasing is not None:
            columns[self._record.aliasing.breaks(columns)] = np.nan
        away, curves = (columns - origin)[:, estimates.kept], []
        slopes = np.atleast_2d(estimates.coefficients(np.arange(len(estimates.params))))[:, int(estimates.intercept) :]
        classes = estimates.details["levels"][1:] if len(slopes) > 1 else [""]
        for level, places in zip(classes, slopes, strict=True):
            covariance = estimates.scale * estimates.unscaled_covariance[np.ix_(places, places)]
            errors = np.sqrt(np.maximum((away @ covariance * away).sum(axis=1), 0))
            curves.append(Curve(", ".join(filter(None, [str(level), label])), away @ estimates.params[places], errors))
        return curves

    def of(self, name: str) -> Effect:
        (axis, points, observed, changed), partner = self._along(name), self._partner(name)
        if partner is None:
            return Effect(axis, points, observed is None, observed, self._curves(changed, len(points), ""))
        factor, curves = self._recipe.variables[partner], []
        for level, indicator in zip(factor.levels or (), np.eye(factor.width), strict=True):
            curves += self._curves(changed | {partner: indicator}, len(points), f"{factor.label} = {level}")
        return Effect(axis, points, observed is None, observed, curves)


def _grid(observed: np.ndarray) -> np.ndarray:
    return np.linspace(np.nanmin(observed), np.nanmax(observed), _POINTS)
