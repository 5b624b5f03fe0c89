"""The columns of all the terms that a search may choose from."""

import copy
from bisect import bisect_right
from collections.abc import Callable, Iterable
from functools import cache
from itertools import accumulate
from typing import Any

import numpy as np

from varsel._data.candidates import Candidates
from varsel._data.coding import (
    Block,
    Piece,
    block_names,
    block_width,
    blocks_of,
    code_model,
    pieces_of,
    require_few_factors,
)
from varsel._data.constraints import ConstraintReader, Constraints
from varsel._data.products import Products
from varsel._data.recipe import Recipe
from varsel._files.spellings import warn_of_spellings
from varsel._formula.syntax import code_of
from varsel._options.options import Options
from varsel._support.errors import Notes, OptionError, names_of
from varsel._support.machine import require_room_for_columns

# With more columns than this in interactions of two variables, those are not stored.
_MOST_STORED_PRODUCTS = 5000


class Design:
    """Searches number the terms that are not excluded from 0; `places` gives their places among the candidates.

    Term t has the columns of `matrix` from start[t] up to start[t + 1]. Together with those of its `margins` they span
    what the term spans in a formula, so every model has the RSS of its own formula, whatever the reference levels.
    """

    def __init__(
        self, candidates: Candidates, read: Callable[[Iterable[int]], Any], options: Options, notes: Notes
    ) -> None:
        """`read` gives the `Sample` of some variables, or something that stands in for it."""
        self.candidates, self.intercept = candidates, candidates.expansion.intercept
        included = candidates.find("include", options.include)
        excluded = _excluded(candidates, included, options, notes)
        self.places = [place for place in range(len(candidates.terms)) if place not in excluded]
        self._terms = [candidates.terms[place] for place in self.places]
        reader = ConstraintReader(candidates, self.places, options)
        used = dict.fromkeys([variable for term in self._terms for variable in term])
        self.sample, self.hierarchy = read(used), options.hierarchy
        require_few_factors(self._terms, self.sample.variable)
        for at in used:
            if at not in self.sample.in_block and (variable := self.sample.variable(at)).levels:
                warn_of_spellings(variable.label, variable.levels, notes)

        numbers = dict(zip(self.places, range(len(self.places)), strict=True))
        self.margins: dict[int, list[int]] = {}
        # The coding of each term that is not just a plain column.
        self._blocks: dict[int, list[Block]] = {}
        self._has_ridge = bool(np.any(options.ridge))
        self._names: dict[int, list[str]] = {}
        # Whether some terms repeat each other's columns by construction, as two factors do without an intercept.
        self.overlaps = False
        self._coded: set[Piece] = set()
        for number, term in enumerate(self._terms):
            if len(term) > 1 or term[0] not in self.sample.in_block:
                margins = [numbers[place] for place in candidates.margins(self.places[number]) if place in numbers]
                self._code(number, margins, options.hierarchy)
        self.constraints = reader.constraints(self.margins)
        forced, needs = {numbers[place] for place in included}, self.constraints.needs or self.margins
        self.forced = sorted(forced.union(*(needs.get(number, ()) for number in forced)))
        reader.describe(notes)
        reader.require_consistent(needs, self.forced, notes)
        self.start, self.matrix = self._assemble()
        reader.require_single_columns(lambda number: self.start[number + 1] - self.start[number])

    def _code(self, number: int, margins: list[int], hierarchy: bool) -> None:
        term, variable, plain = self._terms[number], self.sample.variable, self.sample.in_block
        if len(term) == 2 and term[0] in plain and term[1] in plain:  # a short cut: there may be a great many
            self._blocks[number] = [((term[0], False), (term[1], False))]
            if margins and hierarchy:
                self.margins[number] = margins
            self.overlaps |= frozenset(term) in self._coded
            self._coded.add(frozenset(term))
            return
        pieces = pieces_of(term, variable)
        if not hierarchy:
            # A formula's a:b spans a if b is a factor, so that margin cannot be left out.
            margins = [margin for margin in margins if frozenset(self._terms[margin]) in pieces]
        supplied: set[Piece] = {frozenset()} if self.intercept else set()
        for margin in margins:
            supplied.update(pieces_of(self._terms[margin], variable))
        if margins:
            self.margins[number] = margins
        self._blocks[number] = blocks_of(term, supplied, variable)
        own = set(pieces) - supplied
        self.overlaps |= not own.isdisjoint(self._coded)
        self._coded |= own

    def _assemble(self) -> tuple[list[int], Any]:
        sample = self.sample
        if not self._blocks and sample.block.shape[1] == len(self._terms):
            return list(range(len(self._terms) + 1)), sample.block
        widths = [1] * len(self._terms)
        variable = cache(sample.variable)
        for number, blocks in self._blocks.items():
            # A factor with one level has no contrasts, and gets a column of zeros.
            widths[number] = max(1, sum(block_width(block, variable) for block in blocks))
        start = [0, *accumulate(widths)]
        pairs = {number for number, term in enumerate(self._terms) if len(term) == 2 and self._blocks[number]}
        if sum(widths[number] for number in pairs) > _MOST_STORED_PRODUCTS and sample.has_rows:
            return start, self._as_products(start, pairs)
        require_room_for_columns(start[-1], len(sample.y))
        matrix = np.zeros((len(sample.y), start[-1]), order="F")
        for number in range(len(self._terms)):
            self._fill(matrix[:, start[number] : start[number + 1]], number)
        return start, matrix

    def _fill(self, columns: np.ndarray, number: int) -> None:
        sample, at = self.sample, 0
        if number not in self._blocks:
            columns[:] = sample.block_values(((self._terms[number][0], False),))
        for block in self._blocks.get(number, ()):
            values = sample.block_values(block)
            columns[:, at : at + values.shape[1]] = values
            at += values.shape[1]

    def _as_products(self, start: list[int], pairs: set[int]) -> Products:
        sample, n = self.sample, len(self.sample.y)
        require_room_for_columns(start[-1], 0)
        require_room_for_columns(start[-1] - sum(start[number + 1] - start[number] for number in pairs), n)
        base, width, left, right = [np.ones((n, 1))], 1, list[int](), list[int]()

        def store(columns: np.ndarray) -> range:
            nonlocal width
            base.append(columns)
            width += columns.shape[1]
            return range(width - columns.shape[1], width)

        stored = cache(lambda factor: store(sample.block_values((factor,))))
        for number in range(len(self._terms)):
            for block in self._blocks[number] if number in pairs else ():
                for second in stored(block[1]) if len(block) == 2 else [0]:
                    left += stored(block[0])
                    right += [second] * len(stored(block[0]))
            if missing := start[number + 1] - len(left):
                self._fill(columns := np.zeros((n, missing)), number)
                left += store(columns)
                right += [0] * missing
        return Products(np.hstack(base), np.array(left), np.array(right))

    def on_rows(self, rows: np.ndarray) -> "Design":
        """Terms keep their columns. One that these rows do not vary adds nothing, and so is not chosen."""
        part = copy.copy(self)
        part.sample = self.sample.on_rows(rows)
        if self.matrix is self.sample.block:
            part.matrix = part.sample.block
        else:
            part.matrix = self.matrix.on_rows(rows) if isinstance(self.matrix, Products) else self.matrix[rows]
        return part

    def with_sample(self, sample: Any) -> "Design":
        """With other values in the same variables and rows."""
        other = copy.copy(self)
        other.sample = sample
        _, other.matrix = other._assemble()
        return other

    def restricted(self, numbers: list[int], forced: Iterable[int]) -> "Design":
        """With only these terms, which rise and have their margins among them; and with no constraints or ridge."""
        part, new = copy.copy(self), dict(zip(numbers, range(len(numbers)), strict=True))
        part.places, part._terms = [self.places[at] for at in numbers], [self._terms[at] for at in numbers]
        part._blocks, part._names = {new[at]: self._blocks[at] for at in numbers if at in self._blocks}, {}
        part.margins = {new[at]: [new[margin] for margin in self.margins[at]] for at in numbers if at in self.margins}
        part.forced, part.constraints, part._has_ridge = sorted({new[at] for at in forced}), Constraints(), False
        spans = [range(self.start[at], self.start[at + 1]) for at in numbers]
        part.start = [0, *accumulate(map(len, spans))]
        if len(numbers) < len(self.places):
            part.matrix = self.matrix[:, np.array([column for span in spans for column in span], int)]
        return part

    def find_terms(self, option: str, given: Any) -> list[int]:
        """The numbers of the terms that an option names."""
        places = self.candidates.find(option, given)
        if excluded := sorted(places.difference(self.places)):
            raise OptionError(f"{option} names excluded terms: {names_of(self.candidates.names[p] for p in excluded)}.")
        return [number for number, place in enumerate(self.places) if place in places]

    def column_name(self, column: int) -> str:
        number = bisect_right(self.start, column) - 1
        if number not in self._names:
            blocks = self._blocks.get(number, ())
            self._names[number] = [name for block in blocks for name in block_names(block, self.sample.variable)]
        names = self._names[number]
        return names[column - self.start[number]] if names else self.candidates.names[self.places[number]]

    def names_in_model(self, number: int) -> list[str]:
        """Those of a term's columns in the formula that has all the terms."""
        own = set(self._terms[number])
        blocks = [block for block in self.blocks(range(len(self._terms))) if {at for at, _ in block} == own]
        return [name for block in blocks for name in block_names(block, self.sample.variable)]

    def blocks(self, numbers: Iterable[int]) -> list[Block]:
        """A formula's coding of these terms; but a ridge depends on the coding, so it keeps that of the search."""
        if self._has_ridge:
            return self.own_blocks(numbers)
        return code_model([self._terms[number] for number in numbers], self.intercept, self.sample.variable)

    def own_blocks(self, numbers: Iterable[int]) -> list[Block]:
        """The coding that these terms have in `matrix`."""
        return [block for at in numbers for block in self._blocks.get(at, [((self._terms[at][0], False),)])]

    def means_taken_off(self) -> dict[str, float]:
        """By name, what the columns of a pseudo-sample lack."""
        blocks = self.own_blocks(range(len(self._terms)))
        names = [name for block in blocks for name in block_names(block, self.sample.variable)]
        return dict(zip(names, self.sample.means_of(*blocks), strict=True))

    def recipe(self, blocks: list[Block]) -> Recipe:
        used = {at: place for place, at in enumerate(dict.fromkeys(at for block in blocks for at, _ in block))}
        return Recipe(
            tuple(self.sample.variable(at) for at in used),
            tuple(tuple((used[at], whole) for at, whole in block) for block in blocks),
            self.intercept,
            self.sample.offsets,
            self.sample.array_offset,
            self.candidates.positional,
            self.sample.strata if self.candidates.expansion.strata else (),
            self.sample.random_terms,
        )

    def model(self, numbers: Iterable[int]) -> tuple[Recipe, np.ndarray]:
        """The recipe and the columns of the formula that has just these terms."""
        blocks = self.blocks(numbers)
        return self.recipe(blocks), self.sample.block_values(*blocks)

    def formula(self, numbers: Iterable[int]) -> str:
        parts = [self.candidates.code(self._terms[number]) for number in numbers]
        parts = (parts or ["1"]) if self.intercept else ["0", *parts]
        parts += [f"offset({code_of(offset.node)})" for offset in self.sample.offsets]
        parts += [f"strata({code_of(node)})" for node in self.candidates.expansion.strata]
        parts += [f"({code_of(node)})" for node in self.candidates.expansion.random]
        absorbed = self.candidates.expansion.absorbed
        after_bar = "" if absorbed is None else f" | {code_of(absorbed)}"
        return f"{code_of(self.candidates.response)} ~ {' + '.join(parts)}{after_bar}"


def _excluded(candidates: Candidates, included: set[int], options: Options, notes: Notes) -> set[int]:
    excluded = candidates.find("exclude", options.exclude)
    if excluded and options.hierarchy:
        dependents = [
            place
            for place, term in enumerate(candidates.terms)
            if len(term) > 1 and place not in excluded and not excluded.isdisjoint(candidates.margins(place))
        ]
        if dependents:
            notes.append(f"Excluded with their margins: {names_of(candidates.names[place] for place in dependents)}.")
        excluded.update(dependents)
    excluded |= candidates.unusable
    if clash := sorted(included & excluded):
        raise OptionError(
            f"include names {names_of(candidates.names[place] for place in clash)}, but that term, or a margin that it "
            "needs, is excluded."
        )
    return excluded
