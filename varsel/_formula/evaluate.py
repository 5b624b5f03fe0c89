"""The value of an expression on a table."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from varsel._formula.calls import call, function_named
from varsel._formula.functions import OF_LABELS
from varsel._formula.memory import R_RULES, Memory, State
from varsel._formula.operators import COMPARISONS, binary, unary
from varsel._formula.summaries import SUMMARIES
from varsel._formula.syntax import Call, Chain, Group, Literal, Name, Node, Unary, constant_named, is_constant, unparse
from varsel._formula.values import Basis, Factor, Logical, is_per_row, single
from varsel._support.errors import FormulaError, VarselError


class ColumnSource(Protocol):
    def __contains__(self, name: str) -> bool: ...
    def kind(self, name: str) -> str: ...
    def values(self, name: str) -> Any: ...
    def factor(self, name: str) -> pd.Categorical: ...


def value_of(node: Node, table: ColumnSource, states: dict[str, State], learning: bool) -> Any:
    """`states` receives what functions such as poly() learn from these rows, or else holds what they learnt before."""
    if learning and not isinstance(node, Name):
        states[R_RULES] = {}
    try:
        with np.errstate(all="ignore"):
            value = _Evaluator(table, states, learning).value(node)
    except VarselError:
        raise
    except (TypeError, ValueError, ArithmeticError, LookupError) as error:
        raise FormulaError(f"Cannot evaluate {unparse(node, quoted=False)}: {str(error).rstrip('.')}.") from error
    if isinstance(value, Basis):
        if not value.labels:
            raise FormulaError(f"{unparse(node, quoted=False)} has no columns.")
        # A row is missing or infinite as a whole, and only the first column is looked at for that.
        value.values[np.isinf(value.values).any(axis=1)] = np.inf
        value.values[np.isnan(value.values).any(axis=1)] = np.nan
    return value


def evaluate(node: Node, table: ColumnSource, states: dict[str, State]) -> Any:
    """The value as it is learnt from these rows, with labels as a `pandas.Categorical` and TRUE and FALSE as floats."""
    value = value_of(node, table, states, learning=True)
    if isinstance(value, Factor):
        return pd.Categorical.from_codes(value.codes, pd.Index(value.levels, dtype=object), value.ordered)
    return value.values if isinstance(value, Logical) else value


def labels_of(name: str, table: ColumnSource) -> Factor:
    """A column as a factor, whatever its type."""
    labels, kind = table.factor(name), table.kind(name)
    codes, levels = np.asarray(labels.codes, dtype=int), tuple(labels.categories.tolist())
    return Factor(codes, levels, ordered=kind == "ordered", text=kind == "text", alphabetical=kind == "text")


@dataclass(frozen=True)
class _Evaluator:
    table: ColumnSource
    states: dict[str, State]
    learning: bool

    def memory(self, node: Node) -> Memory:
        return Memory(self.states, unparse(node), self.learning)

    def value(self, node: Node) -> Any:
        match node:
            case Name(name):
                return constant_named(name) if self.means_constant(name) else self.column(name)
            case Literal(value):
                return value
            case Group(inner):
                return self.value(inner)
            case Unary(operator, operand):
                return unary(operator, self.value(operand))
            case Chain():
                return self.chain(node)
            case Call():
                return self.call(node)
        raise ValueError("'.' cannot stand inside an expression")

    def means_constant(self, name: str) -> bool:
        """A column such as T hides the constant. The rows that the model was selected on decide which is meant."""
        if not is_constant(name):
            return False
        if R_RULES not in self.states:
            return name not in self.table
        if self.learning and name in self.table:
            self.states[f"<column {name}>"] = {}
        return f"<column {name}>" not in self.states

    def column(self, name: str) -> Any:
        kind = self.table.kind(name)
        if kind in ("text", "factor", "ordered"):
            return labels_of(name, self.table)
        return Logical(self.table.values(name)) if kind == "logical" else self.table.values(name)

    def chain(self, node: Chain) -> Any:
        memory = self.memory(node)
        if len(node.rest) > 1 and node.rest[0][0] in COMPARISONS and not memory.legacy:
            raise ValueError("comparisons cannot be chained. Join them with &, as in 0 < x & x < 1")
        result = self.value(node.first)
        for operator, operand in node.rest:
            result = binary(memory, operator, result, self.value(operand))
        return result

    def call(self, node: Call) -> Any:
        name, memory = function_named(node.function), self.memory(node)
        if name in SUMMARIES and "value" in memory.state:
            return memory.state["value"]
        if name == "C" and any(isinstance(contrast, Name) for contrast in node.arguments[1:2]):
            node = replace(node, arguments=(node.arguments[0], Literal(unparse(node.arguments[1]))))
        arguments = [
            labels_of(argument.name, self.table)
            if name in OF_LABELS and place == 0 and isinstance(argument, Name)
            else self.value(argument)
            for place, argument in enumerate(node.arguments)
        ]
        keywords = [(key, self.value(value)) for key, value in node.keywords]
        result = call(name, memory, arguments, keywords)
        if name not in SUMMARIES:
            return result
        if not np.isfinite(result).all():
            raise ValueError(f"{unparse(node, quoted=False)} is not finite")
        result = single(np.asarray(result, dtype=float).tolist())
        of_rows = any(map(is_per_row, [*arguments, *(value for _, value in keywords)]))
        return memory.learn("value", lambda: result) if of_rows else result
