"""The columns of the response, the weights and the offsets, from an expression, a column's name or an array."""

from typing import Any

import numpy as np
import pandas as pd

from varsel._data.recipe import stratum_numbers
from varsel._data.table import Table, as_column, as_frame
from varsel._data.variables import Variable, label_of, require_finite
from varsel._families.response import LeftSide, ResponseColumn
from varsel._formula.evaluate import value_of
from varsel._formula.syntax import Call, Chain, Group, Literal, Name, Node
from varsel._support.errors import DataError, FormulaError, Notes, OptionError

# The calls that join several columns into a response, with the names that their arguments may have.
_ARGUMENTS = {"Surv": ("time", "time2", "event"), "cbind": None}
# A y with more columns than this is taken to have the wrong shape, and not to be counts of classes.
_MOST_RESPONSE_COLUMNS = 12


def _arguments(call: Call) -> list[Node]:
    names, keywords = _ARGUMENTS[call.function], dict(call.keywords)
    if names is None:
        return [*call.arguments, *keywords.values()]
    if keywords.get("type") in (Literal("right"), Literal("counting")):
        del keywords["type"]
    free = [name for name in names if name not in keywords]
    given = keywords | dict(zip(free, call.arguments, strict=False))
    if set(given) - set(names) or len(call.arguments) > len(free) or "time" not in given:
        raise FormulaError(
            f"{label_of(call)} must be Surv(time, event) or Surv(start, stop, event). Only right censoring and late "
            "entry can be modelled."
        )
    return [given[name] for name in names if name in given]


def _columns_of(values: Any) -> list[Any]:
    """Of a table or a matrix. Records of an event and a time, as scikit-survival has them, give the time first."""
    if isinstance(values, np.ndarray) and values.dtype.names:
        return sorted((values[name] for name in values.dtype.names), key=lambda column: column.dtype == bool)
    if np.ndim(values) != 2 or np.shape(values)[1] > _MOST_RESPONSE_COLUMNS:
        return []
    frame = as_frame(values)
    if frame is None:
        return list(np.asarray(values).T)
    return [column if frame is values else column.array for _, column in frame.items()]


def _coded(label: str, codes: np.ndarray, levels: tuple[Any, ...], kind: str) -> ResponseColumn:
    return ResponseColumn(label, np.where(codes < 0, np.nan, codes), levels, kind)


class Essentials:
    """Reads the columns that every model needs. It keeps their `variables`, and by name their `gaps`."""

    def __init__(self, table: Table, notes: Notes) -> None:
        self._table, self._notes = table, notes
        self.variables, self.gaps = list[Variable](), dict[str, np.ndarray]()

    def column(self, given: Any, role: str, label: str = "") -> tuple[Variable | None, ResponseColumn]:
        """An array has no variable, and is known by `label`, or else by its role."""
        given = Name(given) if isinstance(given, str) else given
        variable = None
        if isinstance(given, Node):
            variable, column = self._evaluated(given, role)
        else:
            column = self._array(given, label or role)
        self.gaps[column.label] = np.isnan(column.values)
        return variable, column

    def labels(self, given: Any, role: str) -> tuple[np.ndarray, pd.Index]:
        """From a column's name or an array, each row's place among the labels, or -1; and those, in sorted order."""
        is_short_list = isinstance(given, list | tuple) and len(given) != len(self._table)
        if is_short_list and all(isinstance(name, str) and name in self._table for name in given):
            raise OptionError(f"{role} takes the name of one column, or a label for each row; got {given!r}.")
        column = self._table if isinstance(given, str) else as_column(given, role, self._table, self._notes)
        name = given if isinstance(given, str) else column.names[0]
        values = column.series(name)
        if not pd.api.types.is_integer_dtype(values):  # as floats, long identifiers would lose their last digits
            values = column.values(name)
        codes, labels = pd.factorize(values, sort=True)
        self.gaps[given if isinstance(given, str) else role] = codes < 0
        return codes, pd.Index(labels)

    def _evaluated(self, node: Node, role: str) -> tuple[Variable, ResponseColumn]:
        variable, values = Variable.learn(node, self._table)
        self.variables.append(variable)
        if variable.parts is not None:
            raise DataError(f"{variable.label} cannot be {role}: it has several columns.")
        if variable.levels is None:
            return variable, ResponseColumn(variable.label, values, kind=self._kind_of_numbers(node))
        return variable, _coded(variable.label, values, variable.levels, self._kind_of_labels(node))

    def _kind_of_numbers(self, node: Node) -> str:
        """The difference of two dates is a duration. The unit of any other expression is not known."""
        match node:
            case Name(name) if name in self._table:
                return self._table.kind(name)
            case Group(inner) | Call("I", (inner,)):
                return self._kind_of_numbers(inner)
            case Chain(first, (("-", second),)) if self._kind_of_numbers(first) == self._kind_of_numbers(second):
                return "durations" if self._kind_of_numbers(first) in ("dates", "durations") else "numbers"
        return "numbers"

    def _kind_of_labels(self, node: Node) -> str:
        if isinstance(node, Name):
            return self._table.kind(node.name)
        factor = value_of(node, self._table, {}, learning=True)
        lists_levels = isinstance(node, Call) and (len(node.arguments) > 1 or "levels" in dict(node.keywords))
        return "ordered" if (factor.ordered or lists_levels) and not factor.alphabetical else "factor"

    def _array(self, given: Any, label: str) -> ResponseColumn:
        column = as_column(given, label, self._table, self._notes)
        values, kind = column.values(column.names[0]), column.kind(column.names[0])
        if kind in ("dates", "durations"):
            self._table.dates.append(label)
        if isinstance(values, pd.Categorical):
            return _coded(label, values.codes, tuple(values.categories.tolist()), kind)
        require_finite(label, values, self._table.index)
        return ResponseColumn(label, values, kind=kind)

    def left_side(self, given: Any, label: str) -> LeftSide:
        if isinstance(given, Call) and given.function in _ARGUMENTS:
            return LeftSide(
                label, tuple(self.column(node, "the response")[1] for node in _arguments(given)), given.function
            )
        parts = [] if isinstance(given, Node) else _columns_of(given)
        if len(parts) < 2:
            return LeftSide(label, (self.column(given, "the response", label)[1],))
        return LeftSide(label, tuple(self.column(part, f"column {at} of {label}")[1] for at, part in enumerate(parts)))

    def strata(self, nodes: list[Node]) -> tuple[tuple[Variable, ...], np.ndarray | None]:
        """The variables, as factors, and each row's stratum."""
        learnt = [Variable.learn(Call("factor", (node,)), self._table) for node in nodes]
        self.gaps |= {label_of(node): codes < 0 for node, (_, codes) in zip(nodes, learnt, strict=True)}
        variables = tuple(variable for variable, _ in learnt)
        return variables, stratum_numbers(variables, [codes for _, codes in learnt]) if nodes else None
