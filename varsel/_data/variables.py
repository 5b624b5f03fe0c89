"""A variable of a formula: an expression, and what it learnt from the data that the model was selected on."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from varsel._data.table import Table
from varsel._formula.evaluate import labels_of, value_of
from varsel._formula.memory import State
from varsel._formula.syntax import Call, Name, Node, names_in, nodes_in, unparse
from varsel._formula.values import Basis, Factor, Logical, as_factor, match_new
from varsel._support.errors import DataError, FormulaError, count_of, names_of

Mask = np.ndarray | bool
# The key of an empty state that marks a logical among the factors.
_LOGICAL = "<logical>"
# Among the codes of new rows, that of a level which the model has not seen.
UNSEEN = -2


def indicators(codes: np.ndarray, n_levels: int) -> np.ndarray:
    """A column for each level, with NaN where the code is that of none."""
    columns, known = np.zeros((len(codes), n_levels), order="F"), np.flatnonzero(codes >= 0)
    columns[known, codes[known]] = 1
    columns[codes < 0] = np.nan
    return columns


def label_of(node: Node) -> str:
    return node.name if isinstance(node, Name) else unparse(node, quoted=False)


@dataclass(frozen=True)
class Variable:
    """Its values are a float vector; a matrix, if it has `parts`; or, if it has `levels`, codes with -1 for missing."""

    node: Node
    levels: tuple[Any, ...] | None = None
    parts: tuple[str, ...] | None = None
    states: dict[str, State] = field(default_factory=dict)
    # The share of the rows that each level has. Moments and format versions before 3 lack them.
    shares: tuple[float, ...] | None = None

    @property
    def label(self) -> str:
        return label_of(self.node)

    @property
    def is_logical(self) -> bool:
        """Whether its levels are those of a logical, whose one contrast is named as a number would be."""
        return _LOGICAL in self.states

    @property
    def width(self) -> int:
        return len(self.levels or self.parts or [None])

    def as_columns(self, values: np.ndarray) -> np.ndarray:
        """A factor has one for each level. Values that are columns already stay as they are."""
        if values.ndim == 2:
            return values
        return values[:, None] if self.levels is None else indicators(values, len(self.levels))

    @staticmethod
    def learn(
        node: Node, table: Table, wanted: Mask = True, logical_as_factor: bool = False
    ) -> tuple["Variable", np.ndarray]:
        """Outside the `wanted` rows, the values may be infinite or undefined."""
        states: dict[str, State] = {}
        value = value_of(node, table, states, learning=True)
        if isinstance(value, Factor):
            return Variable(node, value.levels, None, states), value.codes
        values = _numbers(node, value, table, wanted)
        if isinstance(value, Logical) and logical_as_factor:
            states[_LOGICAL] = {}
            return Variable(node, (False, True), None, states), np.nan_to_num(values, nan=-1).astype(int)
        return Variable(node, None, value.labels if isinstance(value, Basis) else None, states), values

    def on_rows(self, values: np.ndarray) -> tuple["Variable", np.ndarray]:
        """Forget the levels that these values do not use, and learn the shares of the others."""
        if self.levels is None:
            return self, values
        counts = np.bincount(values[values >= 0], minlength=len(self.levels))
        levels = tuple(self.levels[code] for code in np.flatnonzero(counts))
        shares = tuple((counts[counts > 0] / max(counts.sum(), 1)).tolist())
        return replace(self, levels=levels, shares=shares), np.append(np.cumsum(counts > 0) - 1, -1)[values]

    def read(self, table: Table, allows_unseen: bool = False) -> np.ndarray:
        """The values on new data."""
        if self.levels is not None and isinstance(self.node, Name):
            value = labels_of(self.node.name, table)
        else:
            value = value_of(self.node, table, self.states, learning=False)
        if self.levels is None:
            if isinstance(value, Factor):
                raise DataError(f"{self.label!r} was numeric, and now holds {names_of(value.levels[:3])}.")
            return _numbers(self.node, value, table)
        factor = as_factor(value if isinstance(value, Factor) else _numbers(self.node, value, table)).without_unused()
        codes = match_new(factor.levels, self.levels)
        unseen = [level for level, code in zip(factor.levels, codes, strict=True) if code < 0]
        if unseen and not allows_unseen:
            raise DataError(
                f"{self.label!r} has {count_of(len(unseen), 'level')} that the model has not seen: {names_of(unseen)}. "
                f"It knows {names_of(self.levels)}."
            )
        return factor.by_level(np.where(np.less(codes, 0), UNSEEN, codes), -1)

    def missing(self, values: np.ndarray) -> np.ndarray:
        if self.levels is not None:
            return values < 0
        return np.isnan(values if self.parts is None else values[:, 0])


def require_finite(label: str, values: np.ndarray, index: pd.Index, wanted: Mask = True) -> None:
    infinite = np.isinf(values) & wanted
    if infinite.any():
        raise DataError(
            f"{label!r} is infinite in {count_of(int(infinite.sum()), 'row')}, first in row "
            f"{index[int(infinite.argmax())]}. Correct those values, or make them NaN to drop the rows."
        )


def _makes_gaps(node: Node) -> bool:
    """Whether the expression may be missing on purpose: it mentions NA, or cuts a range short."""
    return any(
        inner in (Name("NA"), Name("np.nan")) or (isinstance(inner, Call) and inner.function == "cut")
        for inner in nodes_in(node)
    )


def _numbers(node: Node, value: Any, table: Table, wanted: Mask = True) -> np.ndarray:
    values = value.values if isinstance(value, Basis | Logical) else value
    if not (isinstance(values, np.ndarray) and values.shape[:1] == (len(table),)):
        if isinstance(node, Name):
            table.place(node.name)
        raise FormulaError(f"{label_of(node)} does not give a value for each row.")
    values = values.astype(float, copy=False)
    first = values if values.ndim == 1 else values[:, 0]
    require_finite(label_of(node), first, table.index, wanted)
    undefined = np.isnan(first) & wanted
    if undefined.any() and not isinstance(node, Name) and not _makes_gaps(node):
        for name in names_in(node):
            if name in table:
                undefined &= table.series(name).notna().to_numpy()
        if undefined.any():
            raise DataError(
                f"{label_of(node)} is undefined in {count_of(int(undefined.sum()), 'row')} whose values are not "
                f"missing, first in row {table.index[int(undefined.argmax())]}. Correct or drop those rows."
            )
    return values
