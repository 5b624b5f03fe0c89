"""The candidate terms of a call, by name, and which of them are forced in or kept out."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from numbers import Integral
from typing import Any

import numpy as np

from varsel._data.table import Table
from varsel._data.variables import label_of
from varsel._formula.syntax import Name, Node, code_of, names_in, parse_expression, quote
from varsel._formula.terms import Expansion, Term, expand, outside_dot
from varsel._support.errors import DataError, DroppedColumnWarning, FormulaError, Notes, OptionError, nearest


@dataclass(frozen=True)
class Candidates:
    response: Node
    expansion: Expansion
    # Terms that are listed, so that `support` lines up with the columns of X, but cannot be used.
    unusable: frozenset[int] = frozenset()
    positional: bool = False
    # The columns that `.` would stand for, if they were usable.
    left_out: tuple[str, ...] = ()

    @property
    def terms(self) -> list[Term]:
        return self.expansion.terms

    @cached_property
    def names(self) -> list[str]:
        labels = [label_of(node) for node in self.expansion.variables]
        names = [labels[term[0]] if len(term) == 1 else ":".join([labels[v] for v in term]) for term in self.terms]
        if len(set(names)) < len(names):  # a column called "a:b" beside the interaction
            return [self.code(term) for term in self.terms]
        return names

    @cached_property
    def places(self) -> dict[frozenset[int], int]:
        return {frozenset(term): place for place, term in enumerate(self.terms)}

    @cached_property
    def _by_name(self) -> dict[str, int]:
        return dict(zip(self.names, range(len(self.names)), strict=True))

    def code(self, term: Term) -> str:
        """The term as a formula spells it."""
        return ":".join(code_of(self.expansion.variables[variable]) for variable in term)

    def margins(self, place: int) -> list[int]:
        """The candidates that are made of some of this one's variables."""
        term = self.terms[place]
        if 2 ** len(term) > 8 * len(self.terms):
            return [other for key, other in self.places.items() if key < frozenset(term)]
        subsets = (frozenset(subset) for size in range(1, len(term)) for subset in combinations(term, size))
        return [self.places[subset] for subset in subsets if subset in self.places]

    def logical_as_factor(self, variable: int, hierarchy: bool) -> bool:
        """Whether a model may need a column for each of TRUE and FALSE, if the variable is a logical.

        R codes a logical as a factor. Where it always has its contrast, that is the same as the numbers 0 and 1.
        """
        return not self.expansion.intercept or variable in self._in_interactions[hierarchy]

    @cached_property
    def _in_interactions(self) -> tuple[set[int], set[int]]:
        """The variables of interactions, and those without which one of their interactions is no candidate."""
        keys = [key for key in self.places if len(key) > 1]
        return set().union(*keys), {at for key in keys for at in key if key - {at} not in self.places}

    def find(self, option: str, given: Any) -> set[int]:
        """The places of the terms that an option such as `include` names."""
        if given is None:
            return set()
        if isinstance(given, str) or not isinstance(given, Iterable):
            given = [given]
        by_name, found = self._by_name, set()
        for item in given:
            if isinstance(item, bool | np.bool_) or not isinstance(item, str | Integral):
                raise OptionError(f"{option} must be a term's name or a list of names; got {item!r}.")
            if str(item) in by_name:
                found.add(by_name[str(item)])
            elif isinstance(item, Integral) and self.positional and 0 <= int(item) < len(self.terms):
                found.add(int(item))
            elif places := self._spelt(str(item)):
                found.update(places)
            else:
                raise OptionError(
                    f"{option} names {item!r}, which is not a candidate term.{nearest(str(item), self.names)}"
                )
        return found

    def _spelt(self, text: str) -> list[int]:
        """The candidates that this piece of a formula stands for; none, unless all are candidates."""
        known = {node: place for place, node in enumerate(self.expansion.variables)}
        try:
            spelt = expand(parse_expression(text), tuple, 0)
            if spelt.random or spelt.absorbed:
                return []
            return [self.places[frozenset(known[spelt.variables[v]] for v in term)] for term in spelt.terms]
        except (FormulaError, KeyError):
            return []


def _advice(name: str, objection: str) -> str:
    return f"{objection}, or write factor({quote(name)}) in a formula to use it as a factor."


def _objections(table: Table, names: Iterable[str]) -> dict[str, str]:
    suspects = [name for name in names if name in table and not table.plain[table.places[name]]]
    return {name: objection for name in suspects if (objection := table.objection(name))}


def from_formula(response: Node, side: Node, table: Table, reserved: Iterable[str], notes: Notes) -> Candidates:
    """`.` is every column but the reserved ones and those of the response, offsets, strata and groupings."""
    notes += table.notes
    taken = {*reserved, *(name for node in (response, *outside_dot(side)) for name in names_in(node))}

    def dot() -> list[str]:
        table.require_distinct_names()
        return [name for name in table.names if name not in taken]

    expansion = expand(side, dot, len(table))
    for place in expansion.named:  # a misspelt name is an error even after a minus sign
        if isinstance(node := expansion.variables[place], Name):
            table.place(node.name)
    used = {variable for term in expansion.terms for variable in term}
    columns = {node.name: at for at, node in enumerate(expansion.variables) if at in used and isinstance(node, Name)}
    if isinstance(response, Name) and response.name in columns:
        raise FormulaError(f"{response.name!r} is the response, so it cannot be a candidate too.")

    left_out = set()
    for name, objection in _objections(table, columns).items():
        if columns[name] in expansion.named:
            raise DataError(f"Column {name!r} is not usable as it is: {_advice(name, objection)}")
        notes.warn(DroppedColumnWarning, f"Column {name!r} is left out of '.': {_advice(name, objection)}")
        left_out.add(columns[name])
    if left_out:
        expansion.terms = [term for term in expansion.terms if left_out.isdisjoint(term)]
    return Candidates(response, expansion, left_out=tuple(name for name in columns if columns[name] in left_out))


def from_columns(table: Table, response: str, reserved: Iterable[str], notes: Notes) -> Candidates:
    """Each column is a term."""
    notes += table.notes
    table.require_distinct_names()
    while response in table:
        response += "_"
    unusable = {table.place(name) for name in reserved}
    for name, objection in _objections(table, table.names).items():
        notes.warn(DroppedColumnWarning, f"Column {name!r} is left out: {_advice(name, objection)}")
        unusable.add(table.places[name])
    expansion = Expansion([Name(name) for name in table.names], [(place,) for place in range(len(table.names))])
    return Candidates(Name(response), expansion, frozenset(unusable), positional=True)
