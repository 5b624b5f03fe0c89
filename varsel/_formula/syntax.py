"""Reads a formula into a tree, and writes a tree as text.

The grammar is R's, with Python's `**`, `[1, 2]` and `{expression}` beside it. Python's own parser is not used: it
reads `x^2` as an exclusive or, rejects `x.1`, and would let a saved formula run code.
"""

from __future__ import annotations

import keyword
import math
import re
from collections.abc import Callable
from dataclasses import dataclass

from varsel._support.errors import FormulaError


@dataclass(frozen=True, slots=True)
class Name:
    name: str


@dataclass(frozen=True, slots=True)
class Dot:
    pass


@dataclass(frozen=True, slots=True)
class Literal:
    value: int | float | str


@dataclass(frozen=True, slots=True)
class Group:
    inner: Node


@dataclass(frozen=True, slots=True)
class Call:
    function: str
    arguments: tuple[Node, ...]
    keywords: tuple[tuple[str, Node], ...] = ()


@dataclass(frozen=True, slots=True)
class Unary:
    operator: str
    operand: Node


@dataclass(frozen=True, slots=True)
class Chain:
    """Operators of one precedence, applied from the left. It is flat, so a sum may have any length."""

    first: Node
    rest: tuple[tuple[str, Node], ...]


Node = Name | Dot | Literal | Group | Call | Unary | Chain

_TOKEN = re.compile(
    r"""\s*(?:
      (?P<number>(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?(?![\w.]))
    | (?P<name>[\w.]+(?:::[\w.]+(?=\s*\())?)
    | `(?P<quoted>(?:[^`\\]|\\.)*)`
    | (?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    | (?P<symbol>\*\*|\|\||%in%|%/%|%%|[<>=!]=|[-+*/^:~()\[\]{},=<>&|!])
    | (?P<other>\S)
    )""",
    re.VERBOSE | re.DOTALL,
)
_PRECEDENCE = {"|": 1, "||": 1, "&": 2, "+": 5, "-": 5, "*": 6, "/": 6, "%in%": 7, "%%": 7, "%/%": 7, ":": 8}
_PRECEDENCE |= {"^": 10, "**": 10}
_PRECEDENCE |= dict.fromkeys(("<", ">", "<=", ">=", "==", "!="), 4)
_UNARY = {"!": 3, "-": 9, "+": 9}
_RESERVED = {*keyword.kwlist, "TRUE", "FALSE", "NA", "NULL", "Inf", "NaN", "function", "next", "repeat"}
_MOST_DEPTH = 50
# A column of one of these names takes its place.
_CONSTANTS = {"TRUE": True, "True": True, "T": True, "FALSE": False, "False": False, "F": False, "pi": math.pi}
_CONSTANTS |= {"Inf": math.inf, "np.inf": math.inf, "np.pi": math.pi} | dict.fromkeys(("NA", "NaN", "np.nan"), math.nan)
_WHOLE_NUMBER = re.compile("[0-9]{1,15}L")


class _Parser:
    def __init__(self, source: str) -> None:
        self.source = source
        self.tokens = []
        for match in _TOKEN.finditer(source.rstrip()):
            kind = str(match.lastgroup)
            self.tokens.append((kind, match[kind], match.start(kind)))
            if kind == "other":
                break
        self.tokens += [("end", "", len(source))] * 2
        self.at = self.depth = 0

    def symbol(self, ahead: int = 0) -> str:
        kind, text, _ = self.tokens[self.at + ahead]
        return text if kind == "symbol" else ""

    def error(self, expected: str) -> FormulaError:
        kind, text, place = self.tokens[self.at]
        found = "the end" if kind == "end" else f"{text!r} at position {place + 1}"
        advice = "A name with spaces or symbols goes in backticks, as in `my col`."
        if kind in ("other", "symbol") and text in "$[":
            advice = f"Columns are named alone, and cannot be indexed. {advice}"
        return FormulaError(
            f"Cannot read the formula {self.source[max(0, place - 60) : place + 40]!r}: expected {expected} but found "
            f"{found}. {advice}"
        )

    def accept(self, symbol: str) -> bool:
        found = self.symbol() == symbol
        self.at += found
        return found

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            raise self.error(repr(symbol))

    def rest(self) -> Node:
        node = _shallow(self.expression())
        if self.tokens[self.at][0] != "end":
            raise self.error("an operator")
        return node

    def expression(self, least: int = 1) -> Node:
        self.depth += 1
        if self.depth > _MOST_DEPTH:
            raise FormulaError(f"The formula is nested more than {_MOST_DEPTH} levels deep.")
        operator = self.symbol()
        node: Node
        if operator in _UNARY:
            self.at += 1
            node = Unary(operator, self.expression(_UNARY[operator]))
        else:
            node = self.atom()
        while (level := _PRECEDENCE.get(self.symbol(), 0)) >= least:
            rest = []
            while _PRECEDENCE.get(operator := self.symbol()) == level:
                self.at += 1
                rest.append((operator, self.expression(level if operator in ("^", "**") else level + 1)))
            node = Chain(node, tuple(rest))
        self.depth -= 1
        return node

    def atom(self) -> Node:
        kind, text, _ = self.tokens[self.at]
        if kind in ("end", "other") or (kind == "symbol" and text not in "([{"):
            raise self.error("a name")
        self.at += 1
        if kind == "number":
            return _number(text)
        if kind == "text":
            return Literal(_unescape(text[1:-1]))
        if kind == "quoted":
            return Name(_unescape(text))
        if kind == "name":
            return self.call(text, ")") if self.accept("(") else Dot() if text == "." else Name(text)
        if text == "[":
            return self.call("c", "]")
        inner = self.expression()
        self.expect(")" if text == "(" else "}")
        return Group(inner) if text == "(" else Call("I", (inner,))

    def call(self, function: str, closer: str) -> Node:
        arguments, keywords = [], []
        while not self.accept(closer):
            if self.tokens[self.at][0] == "name" and self.symbol(1) == "=":
                self.at += 2
                keywords.append((self.tokens[self.at - 2][1], self.expression()))
            else:
                arguments.append(self.expression())
            if self.symbol() != closer and not self.accept(","):
                raise self.error(f"',' or {closer!r}")
        match function, arguments:
            case "Q", [Literal(value)] if not keywords:
                return Name(str(value))
        return Call(function.removeprefix("survival::"), tuple(arguments), tuple(keywords))


def _number(text: str) -> Node:
    if math.isinf(float(text)):
        return Name("Inf")
    return Literal(int(text) if text.isdigit() and len(text) < 400 else float(text))


def _shallow(node: Node) -> Node:
    """Operators of falling precedence nest without brackets, so a tree may be deeper than the parser went."""
    level = [node]
    for _ in range(2 * _MOST_DEPTH):
        level = [child for parent in level for child in children_of(parent)]
    if level:
        raise FormulaError(f"The formula is nested more than {_MOST_DEPTH} levels deep.")
    return node


def is_constant(name: str) -> bool:
    return name in _CONSTANTS or name in ("NULL", "None") or _WHOLE_NUMBER.fullmatch(name) is not None


def constant_named(name: str) -> float | None:
    return int(name[:-1]) if _WHOLE_NUMBER.fullmatch(name) else _CONSTANTS.get(name)


def _unescape(text: str) -> str:
    return re.sub(r"\\([\\`'\"])", r"\1", text)


def _enclose(text: str, mark: str) -> str:
    return mark + text.replace("\\", "\\\\").replace(mark, "\\" + mark) + mark


def parse_formula(source: object) -> tuple[Node, Node]:
    """The two sides of `response ~ candidates`."""
    if not isinstance(source, str):
        raise FormulaError(
            f"The formula must be a string such as 'y ~ .'; got {type(source).__name__}. "
            "For arrays, use select_arrays(X, y)."
        )
    parser = _Parser(source)
    if parser.symbol() == "~" or "~" not in source:
        raise FormulaError(f"The formula {source[:80]!r} has no response: write it as 'response ~ candidates'.")
    response = _shallow(parser.expression())
    parser.expect("~")
    return response, parser.rest()


def parse_expression(source: str) -> Node:
    return _Parser(source).rest()


def quote(name: str) -> str:
    """A column's name as a formula has to spell it."""
    plain = name.isidentifier() and name.replace("_", "a").isalnum() and name[0] != "_" and name not in _RESERVED
    return name if plain else _enclose(name, "`")


def _spelt(node: Node, spell: Callable[[str], str]) -> str:
    match node:
        case Name(name):
            return spell(name)
        case Literal(value):
            return _enclose(value, '"') if isinstance(value, str) else repr(value)
        case Group(inner):
            return f"({_spelt(inner, spell)})"
        case Unary(operator, operand):
            return operator + _spelt(operand, spell)
        case Call(function, arguments, keywords):
            parts = [_spelt(argument, spell) for argument in arguments]
            parts += [f"{key}={_spelt(value, spell)}" for key, value in keywords]
            return f"{function}({', '.join(parts)})"
        case Chain(first, rest):
            return _spelt(first, spell) + "".join(
                (operator if operator in "^:" else f" {operator} ") + _spelt(operand, spell)
                for operator, operand in rest
            )
    return "."


def unparse(node: Node, *, quoted: bool = True) -> str:
    """Text that parses to the same tree. Without `quoted`, names are bare wherever this parser allows it.

    Saved models and moments have this text as keys, so its spelling must not change.
    """

    def bare(name: str) -> str:
        return name if re.fullmatch(r"[^\W\d][\w.]*", name) or is_constant(name) else quote(name)

    return _spelt(node, quote if quoted else bare)


def code_of(node: Node) -> str:
    """Text that parses to the same tree here and in R, where TRUE and Inf in backticks would be columns."""
    if isinstance(node, Name):
        return quote(node.name)
    return _spelt(node, lambda name: name if is_constant(name) else quote(name))


def children_of(node: Node) -> list[Node]:
    match node:
        case Group(inner) | Unary(_, inner):
            return [inner]
        case Call(_, arguments, keywords):
            return [*arguments, *(value for _, value in keywords)]
        case Chain(first, rest):
            return [first, *(operand for _, operand in rest)]
    return []


def nodes_in(node: Node) -> list[Node]:
    return [node, *(inner for child in children_of(node) for inner in nodes_in(child))]


def names_in(node: Node) -> list[str]:
    """The column names that an expression mentions."""
    return [inner.name for inner in nodes_in(node) if isinstance(inner, Name)]
