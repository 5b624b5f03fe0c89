"""A few made-up rows with the same means and cross-products as all the scanned ones, so the same fits."""

from itertools import product
from typing import Any

import numpy as np

from varsel._data.candidates import Candidates
from varsel._data.coding import Block
from varsel._data.variables import Variable, label_of
from varsel._formula.syntax import Name, unparse
from varsel._problem.whitening import Whitening
from varsel._support.errors import Notes, names_of
from varsel._tall.moments import Sums, key_of


class PseudoSample:
    """Offers what a `Sample` does. With an intercept its columns are centred, and `means_of` tells by how much."""

    has_rows = is_imputed = False
    index, offset, kinship, dependence, array_offset = None, None, None, None, False
    random_terms, random, absorbed = (), (), ()

    def __init__(self, sums: Sums, candidates: Candidates, used: Any, notes: Notes) -> None:
        notes += sums.plan.warnings
        if sums.dates:
            notes.append(f"Dates and durations are counted in days, dates from 1970: {names_of(sums.dates)}.")
        sums.tally.report(notes)
        assert sums.scatter is not None
        self._nodes, self._sums = candidates.expansion.variables, sums
        self._places = dict(zip(sums.keys, range(len(sums.keys)), strict=True))
        self._seen = {part for key in sums.keys for part in key}
        means, rows = np.nan_to_num(sums.scatter.shift) + sums.scatter.excess, sums.scatter.pseudo_rows()
        # A last column of zeros stands for the cells of an interaction that have no rows.
        self._means = np.append(means * candidates.expansion.intercept, 0)
        self._rows = np.column_stack([rows + (means - self._means[:-1]), np.zeros(len(rows))])

        self.response, self.n_dropped = label_of(candidates.response), sums.tally.read - sums.tally.kept
        self.y, self.mean = self._rows[:, self._places[()]], float(self._means[self._places[()]])
        self.mean = self.mean if sums.scatter.has_means else np.nan
        self.weights = np.full(len(rows), sums.scatter.weight / len(rows))
        self.weighted, self.used_rows = sums.plan.weights is not None, np.ones(len(rows), dtype=bool)
        offsets = [*candidates.expansion.offsets, *([Name(sums.plan.offset)] if sums.plan.offset else [])]
        states = {code: coding.states for code, coding in (sums.codings or {}).items()}
        self.offsets = tuple(Variable(node, states=states.get(unparse(node), {})) for node in offsets)
        plain = [
            at for at in used if (unparse(self._nodes[at]), None) in self._seen and self._is_a_term(at, candidates)
        ]
        self.in_block = dict(zip(plain, range(len(plain)), strict=True))
        self.block = self.block_values(*[((at, False),) for at in plain])

    @staticmethod
    def _is_a_term(at: int, candidates: Candidates) -> bool:
        return frozenset([at]) in candidates.places

    def whitening(self) -> Whitening:
        return Whitening(len(self.y), self.weights, self._sums.tally.kept, self._sums.log_weights)

    def variable(self, at: int) -> Variable:
        code = unparse(self._nodes[at])
        if (coding := (self._sums.codings or {}).get(code)) is None:
            return Variable(self._nodes[at])
        levels = coding.levels and tuple(level for level in coding.levels if (code, level) in self._seen)
        return Variable(self._nodes[at], levels, coding.parts, coding.states)

    def _columns(self, blocks: tuple[Block, ...]) -> list[int]:
        def labels(at: int, whole: bool) -> list[tuple[str, Any]]:
            variable = self.variable(at)
            own = (variable.parts or [None]) if variable.levels is None else variable.levels[1 - whole :]
            return [(unparse(variable.node), label) for label in own]

        keys = (key_of(parts) for block in blocks for parts in product(*(labels(*factor) for factor in block[::-1])))
        return [self._places.get(key, -1) for key in keys]

    def block_values(self, *blocks: Block) -> np.ndarray:
        return self._rows[:, self._columns(blocks)]

    def means_of(self, *blocks: Block) -> np.ndarray:
        return self._means[self._columns(blocks)]
