"""The random terms of a formula: their groups and their columns, on the rows of a fit and on new ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from varsel._data.coding import Block, block_names, block_values, code_model
from varsel._data.table import Table
from varsel._data.units import SamplingUnits
from varsel._data.variables import Variable
from varsel._formula.evaluate import labels_of, value_of
from varsel._formula.memory import State
from varsel._formula.syntax import Name, Node, unparse
from varsel._formula.terms import Bar
from varsel._formula.values import Basis, Factor, as_factor, is_per_row, match_new
from varsel._support.errors import DataError, FormulaError

# A column with less than this share of its length left, after those before it, is a combination of them.
_DEPENDENT = 1e-7


class RandomColumns(NamedTuple):
    """For each row, the number of its group and the values that the group's effects are multiplied by."""

    # Among new rows, -1 for a group that the model has not seen.
    groups: np.ndarray
    values: np.ndarray
    n_groups: int

    def on_rows(self, rows: np.ndarray) -> "RandomColumns":
        """Groups keep their numbers, even those that have no rows left."""
        return RandomColumns(self.groups[rows], self.values[rows], self.n_groups)

    def times(self, effects: np.ndarray) -> np.ndarray:
        """The term's part of the linear predictor, from a row of effects for each group. A new group's are zero."""
        padded = np.vstack([effects, np.zeros(effects.shape[1])])
        return np.asarray(np.einsum("ij,ij->i", self.values, padded[self.groups]))


# The columns of each random term.
RandomDesign = tuple[RandomColumns, ...]


@dataclass(frozen=True, eq=False)
class RandomTerm:
    """How to find the groups and make the columns of correlated random effects."""

    grouping: tuple[Variable, ...]
    # A row for each group, with the place of its level in each variable of the grouping.
    levels: np.ndarray
    variables: tuple[Variable, ...]
    blocks: tuple[Block, ...]
    intercept: bool

    @property
    def label(self) -> str:
        return ":".join(variable.label for variable in self.grouping)

    def effect_names(self) -> list[str]:
        names = [name for block in self.blocks for name in block_names(block, self.variables.__getitem__)]
        return ["Intercept", *names] if self.intercept else names

    def group_labels(self) -> pd.Index:
        parts = [
            pd.Index(variable.levels or (), name=variable.label, tupleize_cols=False)[codes]
            for variable, codes in zip(self.grouping, self.levels.T, strict=True)
        ]
        return parts[0] if len(parts) == 1 else pd.MultiIndex.from_arrays(parts)

    def columns(self, values: Sequence[np.ndarray], n_rows: int) -> np.ndarray:
        """From the values of the `variables`."""
        blocks = [block_values(block, self.variables.__getitem__, values.__getitem__) for block in self.blocks]
        return np.hstack([np.ones((n_rows, int(self.intercept))), *blocks])

    def read(self, table: Table) -> RandomColumns:
        """On new data. A row whose group is missing has NaN for its values."""
        values, codes = self.columns([variable.read(table) for variable in self.variables], len(table)), []
        for variable in self.grouping:
            factor = _as_groups(variable.node, table, variable.states, learning=False)
            codes.append(factor.by_level(match_new(factor.levels, variable.levels or ()), -1))
            values[factor.codes < 0] = np.nan
        groups = pd.MultiIndex.from_arrays(list(self.levels.T)).get_indexer(pd.MultiIndex.from_arrays(codes))
        return RandomColumns(np.asarray(groups), values, len(self.levels))


def _as_groups(node: Node, table: Table, states: dict[str, State], learning: bool) -> Factor:
    if isinstance(node, Name):
        return labels_of(node.name, table)
    value = value_of(node, table, states, learning)
    if isinstance(value, Basis) or not is_per_row(value):
        raise FormulaError(f"{unparse(node)} cannot group the rows: it does not give one label for each.")
    return as_factor(value)


class RandomReader:
    """Reads random terms on all the rows of a table. `gaps` has the missing values of each variable, by name."""

    def __init__(self, bars: list[Bar], table: Table, wanted: np.ndarray) -> None:
        self._bars = bars
        self._groupings: dict[Node, tuple[Variable, np.ndarray]] = {}
        for node in dict.fromkeys(node for bar in bars for node in bar.grouping):
            states: dict[str, State] = {}
            factor = _as_groups(node, table, states, learning=True)
            self._groupings[node] = Variable(node, factor.levels, None, states), factor.codes
        self._slopes = [
            {
                at: Variable.learn(effects.variables[at], table, wanted, logical_as_factor=not effects.intercept)
                for at in dict.fromkeys(at for term in effects.terms for at in term)
            }
            for effects in (bar.effects for bar in bars)
        ]
        learnt = [*self._groupings.values(), *(pair for slopes in self._slopes for pair in slopes.values())]
        self.gaps = {variable.label: variable.missing(values) for variable, values in learnt}

    def on_rows(self, rows: Any) -> tuple[tuple[RandomTerm, ...], RandomDesign]:
        """For these rows, which have no gaps."""
        groupings = {node: variable.on_rows(codes[rows]) for node, (variable, codes) in self._groupings.items()}
        terms, design = [], []
        for bar, slopes in zip(self._bars, self._slopes, strict=True):
            grouping, codes = zip(*(groupings[node] for node in bar.grouping), strict=True)
            levels, groups = _combinations(codes)
            learnt = [variable.on_rows(values[rows]) for variable, values in slopes.values()]
            variables, places = tuple(variable for variable, _ in learnt), list(slopes)
            effects = [tuple(map(places.index, term)) for term in bar.effects.terms]
            blocks = tuple(code_model(effects, bar.effects.intercept, variables.__getitem__))
            terms.append(term := RandomTerm(grouping, levels, variables, blocks, bar.effects.intercept))
            design.append(RandomColumns(groups, term.columns([pair[1] for pair in learnt], len(groups)), len(levels)))
        return tuple(terms), tuple(design)


def _combinations(codes: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Those that occur, in order, and the place of each row's. Each variable's codes have no gaps."""
    groups = codes[0]
    for own in codes[1:]:
        groups = np.unique(groups * (own.max(initial=0) + 1) + own, return_inverse=True)[1]
    example = np.zeros(groups.max(initial=-1) + 1, int)
    example[groups] = np.arange(len(groups))
    return np.column_stack([own[example] for own in codes]), groups


def _lies_within(inner: RandomColumns, outer: RandomColumns) -> bool:
    """Whether all the rows of each inner group are in one outer group."""
    homes = np.zeros(inner.n_groups, int)
    homes[inner.groups] = outer.groups
    return bool((homes[inner.groups] == outer.groups).all())


def _is_constant_within(groups: np.ndarray, column: np.ndarray) -> bool:
    examples = np.zeros(groups.max() + 1)
    examples[groups] = column
    return bool((examples[groups] == column).all())


def _first_dependent(columns: np.ndarray) -> int | None:
    pivots = np.zeros(columns.shape[1])
    pivots[: len(columns)] = np.abs(np.diagonal(np.asarray(np.linalg.qr(columns, mode="r"))))
    dependent = np.flatnonzero(pivots <= _DEPENDENT * np.linalg.norm(columns, axis=0))
    return int(dependent[0]) if len(dependent) else None


def require_estimable(terms: Sequence[RandomTerm], design: RandomDesign, has_error_variance: bool) -> None:
    """Refuse random effects whose variances the data cannot tell. Without an error variance, a group may be one row."""
    for term, (groups, values, _) in zip(terms, design, strict=True):
        n_groups, (n, width), names = np.count_nonzero(np.bincount(groups)), values.shape, term.effect_names()
        if n_groups < 2:
            raise DataError(f"{term.label!r} has only one level, so it has no variance between groups. Leave it out.")
        if not width:
            raise DataError(f"A random term of {term.label!r} has no columns. Leave it out.")
        if has_error_variance and n_groups == n:
            raise DataError(
                f"{term.label!r} has a level for each row, so its variance cannot be told from the errors'. Leave it "
                "out, or group the rows by something that they share."
            )
        slopes = values.T[term.intercept :]
        shares_groups = sum(other.label == term.label for other in terms) > 1
        if (term.intercept or shares_groups) and (names := names[term.intercept :]):
            for name, column in zip(names, slopes, strict=True):
                if _is_constant_within(groups, column):
                    raise DataError(
                        f"{name!r} is constant within each group of {term.label!r}, so the groups cannot have slopes "
                        "of their own for it. Take it out of the random term; it can still be a candidate."
                    )
        if has_error_variance and n_groups * width >= n:
            raise DataError(
                f"{term.label!r} has {n_groups * width:,} random effects for {n:,} rows, so their variances cannot be "
                "told from the errors'. Give it fewer slopes."
            )
    _require_distinct(terms, design)


def _require_distinct(terms: Sequence[RandomTerm], design: RandomDesign) -> None:
    for own in design:
        alike = [at for at, other in enumerate(design) if _lies_within(own, other) and _lies_within(other, own)]
        effects = [(name, terms[at].label) for at in alike for name in terms[at].effect_names()]
        if (place := _first_dependent(np.hstack([design[at].values for at in alike]))) is not None:
            name, label = effects[place]
            first = terms[alike[0]].label
            same = "" if first == label else f", since {label!r} and {first!r} make the same groups"
            raise DataError(
                f"The random effect {name!r} of {label!r} repeats others{same}, so its variance cannot be told from "
                "theirs. Leave it out. A random term has an intercept unless it begins with 0, as in (0 + x | g)."
            )


def _outermost(design: RandomDesign) -> list[RandomColumns]:
    """The groupings that are nested in no other."""
    outer = list[RandomColumns]()
    for term in design:
        if not any(_lies_within(term, other) for other in outer):
            outer = [*(other for other in outer if not _lies_within(other, term)), term]
    return outer


def are_crossed(design: RandomDesign) -> bool:
    """Whether no one grouping holds all the others, so that rows of different units share effects."""
    return len(_outermost(design)) > 1


def units_of_groups(design: RandomDesign) -> SamplingUnits:
    """The outermost groups; among crossed groupings, those of the first."""
    return SamplingUnits.groups(_outermost(design)[0].groups)
