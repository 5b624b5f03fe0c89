"""The values of a call's variables on the rows that count."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from varsel._data.absorbed import require_absorbable, rows_with_counts, units_of_factors
from varsel._data.alignment import require_same_rows
from varsel._data.candidates import Candidates
from varsel._data.coding import Block, block_values
from varsel._data.dependence import DependenceReader
from varsel._data.folds import Split, given_splits, numbered_folds, on_rows, splits_by, units_of
from varsel._data.gaps import Gaps, made_by_formula
from varsel._data.random_terms import RandomReader, units_of_groups
from varsel._data.recipe import Recipe
from varsel._data.relatives import kinship_matrix
from varsel._data.responses import Essentials
from varsel._data.rows import RowFilter
from varsel._data.table import Table, dense, is_sparse
from varsel._data.units import SamplingUnits
from varsel._data.variables import Variable, label_of, require_finite
from varsel._formula.syntax import Name, Node
from varsel._options.cross_validation import USUAL_FOLDS, FoldLabels
from varsel._options.options import Options
from varsel._support.errors import DataError, FormulaError, Notes, OptionError, OverfitWarning, names_of
from varsel._support.machine import require_memory


class Reading:
    """Plain numeric columns, of which there may be very many, are handled together as `block`; others one by one."""

    def __init__(
        self, candidates: Candidates, used: Iterable[int], table: Table, y: Any, options: Options, notes: Notes
    ) -> None:
        self._nodes = nodes = candidates.expansion.variables
        self.response, family, essentials = (
            label_of(candidates.response),
            options.model_family,
            Essentials(table, notes),
        )
        observed = family.read(essentials.left_side(candidates.response if y is None else y, self.response), notes)
        dependence = DependenceReader(options, essentials)
        weights = dependence.weights
        given = [*candidates.expansion.offsets, *([] if options.offset is None else [options.offset])]
        offsets = [essentials.column(offset, "offset") for offset in given]
        offset = np.sum([column.numbers("offset") for _, column in offsets], axis=0) if offsets else None
        self.offsets = tuple(variable for variable, _ in offsets if variable is not None)
        self.array_offset, self.essentials = len(self.offsets) < len(offsets), essentials.variables
        if candidates.expansion.strata and not family.takes_strata:
            raise FormulaError(f"strata() is for Cox models, and this has family={family.name!r}.")
        self.strata, strata = essentials.strata(candidates.expansion.strata)
        if observed.trials is not None:
            weights = observed.trials * (1 if weights is None else weights)

        row_filter = RowFilter(table.index, essentials.gaps, weights)
        wanted = row_filter.possible
        # Where each plain variable is in the block.
        self.in_block: dict[int, int] = {}
        places, learnt = list[int](), {}
        for at in used:
            node, as_factor = nodes[at], candidates.logical_as_factor(at, options.hierarchy)
            plain = isinstance(node, Name) and table.plain[place := table.place(node.name)]
            if plain and not (as_factor and table.is_boolean(place)):
                self.in_block[at] = len(places)
                places.append(place)
            else:
                learnt[at] = Variable.learn(node, table, wanted, as_factor)
        block = table.block(places)
        gaps = {variable.label: variable.missing(values) for variable, values in learnt.values()}
        gaps |= _gaps_in_block(block, places, table, wanted)
        # Whether any candidate has a gap that is left to imputation.
        self._may_have_gaps = options.imputation is not None and any(mask.any() for mask in gaps.values())
        if self._may_have_gaps:
            gaps = made_by_formula(learnt, table)
        random = RandomReader(candidates.expansion.bars, table, wanted)
        absorbed = RandomReader(candidates.expansion.absorbed_bars, table, wanted)
        gaps |= random.gaps | absorbed.gaps
        keep, self.tally = row_filter.usable(gaps, options.missing)
        self.dates = tuple(table.dates)
        self._report(table, notes)
        if candidates.expansion.absorbed:
            require_absorbable(candidates.expansion, options)
            if not family.least_squares:
                keep[keep] = rows_with_counts(absorbed.on_rows(keep)[1], observed.y[keep], notes)
        rows = slice(None) if keep.all() else np.flatnonzero(keep)
        if candidates.expansion.random and options.robust_option:
            raise OptionError(f"Random terms cannot be used with {options.robust_option}. Choose one of the two.")
        self.used_rows, self.index, self.n_dropped = keep, table.index[rows], len(keep) - int(keep.sum())
        self.block = block if keep.all() else _copy_of_rows(block, rows)
        self.dependence, weights = dependence.on_rows(keep), dependence.rescaled(weights, keep)
        observed = replace(observed, weights=weights, offset=offset, strata=strata).on_rows(rows)
        self.observed = family.validate(observed, self.index, notes) if len(self.index) else observed
        self.y, self.weights, self.offset = self.observed.y, self.observed.weights, self.observed.offset
        # With all their levels, and with those of these rows.
        self.declared = {at: variable for at, (variable, _) in learnt.items()}
        self.learnt = {at: variable.on_rows(values[rows]) for at, (variable, values) in learnt.items()}
        self.random_terms, self.random = random.on_rows(rows)
        self.absorbed_terms, self.absorbed = absorbed.on_rows(rows)

    def _report(self, table: Table, notes: Notes) -> None:
        """Called once the rows are counted. A part of the data has nothing to say."""

    def variable(self, at: int) -> Variable:
        return self.learnt[at][0] if at in self.learnt else Variable(self._nodes[at])

    def values(self, at: int) -> np.ndarray:
        if at in self.learnt:
            return self.learnt[at][1]
        place = self.in_block[at]
        return dense(self.block[:, place : place + 1])[:, 0].astype(float, copy=False)

    def block_values(self, *blocks: Block) -> np.ndarray:
        parts = [block_values(block, self.variable, self.values).T for block in blocks]
        return np.concatenate([np.empty((0, len(self.y))), *parts]).T

    @cached_property
    def _place_of(self) -> dict[Node, int]:
        return {node: at for at, node in enumerate(self._nodes)}

    def values_of(self, variable: Variable) -> np.ndarray:
        return self.values(self._place_of[variable.node])

    def columns_of(self, recipe: Recipe) -> np.ndarray:
        """Those of a model that was made from these rows, or from some of them. It fills gaps as it would new rows'."""
        values, _ = recipe.filled(list(map(self.values_of, recipe.variables)), self.values_of)
        return recipe.columns(values, len(self.y))


class Sample(Reading):
    """The reading of all the rows of a call, of which there must be enough.

    Whatever has a value for each row must be taken along by `on_rows`.
    """

    has_rows = True

    def __init__(
        self, candidates: Candidates, used: Iterable[int], table: Table, y: Any, options: Options, notes: Notes
    ) -> None:
        if not len(table):
            raise DataError("The data have no rows.")
        super().__init__(candidates, used, table, y, options, notes)
        self._all_rows = table.index, table.labelled
        # For `fold_numbers` to look a column up in. Copies of the sample lack it.
        self._table: Table | None = table
        # For a resample, the `used_rows` of the sample that it was drawn from.
        self._drawn_from: np.ndarray | None = None
        self.weighted = self.weights is not None
        self.kinship = None if options.kinship is None else kinship_matrix(options.kinship, table, self.used_rows)
        # Those of criterion="cv", unless they are to be drawn at random.
        self.splits = options.cross_validation and self._splits(options.cross_validation.folds, table)
        # What resampling keeps together.
        self.units = self._units(SamplingUnits.single_rows(len(self.y)))
        if options.cross_validation and self.splits:
            self.units = self._units(units_of(options.cross_validation.folds, self.splits))
            self.remark_on_folds(self.splits, notes)
        self.gaps = self._find_gaps(table) if self._may_have_gaps else None
        # Where the data are tables that were completed elsewhere, the sample of each.
        self.completions: Sequence[Sample] = ()

    def _units(self, given: SamplingUnits) -> SamplingUnits:
        """`given` has the groups that the user's folds keep together, if there are any."""
        if self.random:
            return units_of_groups(self.random).or_larger(given)
        if self.absorbed and not given.are_groups:
            given = units_of_factors(self.absorbed)
        return self.dependence.units(given) if self.dependence else given

    @property
    def has_dependent_groups(self) -> bool:
        return bool(self.random) or (self.dependence is not None and self.dependence.clusters is not None)

    def remark_on_folds(self, splits: list[Split], notes: Notes) -> None:
        """On folds that the user gave. Among crossed groupings, it is enough that they keep one whole."""
        if not self.has_dependent_groups:
            return
        groupings = [term.groups for term in self.random]
        if self.dependence and self.dependence.clusters is not None:
            groupings = [self.dependence.clusters]
        if all(any(split.parts(groups) for split in splits) for groups in groupings):
            kind = "a random term's group" if self.random else "a cluster"
            notes.warn(
                OverfitWarning,
                f"The folds put rows of {kind} both among the training rows and among those held out. The held-out "
                "error is then too low for new groups, and favours terms that only tell the groups apart. To keep the "
                "groups whole, give just the number of folds.",
            )

    def _find_gaps(self, table: Table) -> Gaps | None:
        if is_sparse(self.block):
            purpose = f"Imputing a sparse matrix of {len(self.y):,} rows by {len(self.in_block):,} columns"
            require_memory(8.0 * len(self.y) * len(self.in_block), purpose, "Fill the gaps in yourself.")
            self.block = dense(self.block)
        nodes = {at: self._nodes[at] for at in sorted([*self.in_block, *self.learnt])}
        return Gaps.find(
            nodes, lambda at: self.variable(at).missing(self.values(at)), table, self.used_rows, set(self.in_block)
        )

    @property
    def is_imputed(self) -> bool:
        return self.gaps is not None or bool(self.completions)

    def completed(self, donors: dict[str, np.ndarray]) -> "Sample":
        """Where the gaps of each column have the values of these rows."""
        gaps, whole = self.gaps, copy.copy(self)
        assert gaps is not None
        whole.gaps, whole.block = None, self.block.copy(order="F")
        for at, place in self.in_block.items():
            if (name := gaps.sources[at][0]) in donors:
                whole.block[gaps.rows[name], place] = self.block[donors[name], place]
        whole.learnt = {at: (own[0], gaps.completed(at, *own, donors)) for at, own in self.learnt.items()}
        return whole

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_table": None}  # it has columns that no other process needs

    def on_rows(self, rows: np.ndarray) -> "Sample":
        """The sample of these rows, which are positions in rising order. Variables keep their levels and bases."""
        part = copy.copy(self)
        part._drawn_from = self.used_rows if self._drawn_from is None else self._drawn_from
        part.used_rows = np.zeros_like(self.used_rows)
        part.used_rows[np.flatnonzero(self.used_rows)[rows]] = True
        part.index, part.block, part.units = self.index[rows], self.block[rows], self.units.on_rows(rows)
        part.observed = observed = self.observed.on_rows(rows)
        part.y, part.weights, part.offset = observed.y, observed.weights, observed.offset
        part.learnt = {at: (variable, values[rows]) for at, (variable, values) in self.learnt.items()}
        part.gaps = self.gaps and self.gaps.on_rows(rows)
        part.completions = [sample.on_rows(rows) for sample in self.completions]
        part.absorbed = tuple(factor.on_rows(rows) for factor in self.absorbed)
        part.random = tuple(term.on_rows(rows) for term in self.random)
        part.dependence = self.dependence and self.dependence.on_rows(rows)
        if self.kinship is not None:
            part.kinship = self.kinship[np.ix_(rows, rows)]
        if self.splits:
            part.splits = [split for split in on_rows(self.splits, rows) if split.training.any()]
            if len(part.splits) < min(len(self.splits), 2):
                part.splits = splits_by(part._spare_folds(seed=0))
        return part

    def in_groups(self, labels: Any) -> "Sample":
        """The same, where resampling keeps together the rows with the same label."""
        grouped = copy.copy(self)
        grouped._table = self._table
        grouped.units = self._units(SamplingUnits.groups(self.fold_numbers(labels, seed=0, least=2)))
        return grouped

    def fold_numbers(self, folds: Any, seed: int, least: int) -> np.ndarray:
        """For each row, its fold from 0, given their number, the name of a column of labels, or the labels."""
        if isinstance(folds, str):
            assert self._table is not None
            folds = self._table.series(folds)
        if isinstance(folds, Integral):
            numbers = self.units.folds(int(folds), seed)
        else:
            labels = FoldLabels.of(folds)
            if self._drawn_from is None:
                labels.check_index(self.require_same_rows)
                return numbered_folds(labels, self.used_rows, least)
            of_all = numbered_folds(labels, self._drawn_from, least)
            numbers = np.unique(of_all[self.used_rows[self._drawn_from]], return_inverse=True)[1]
        if numbers.max() + 1 >= least:
            return numbers
        if self._drawn_from is None:
            raise OptionError(f"Cross-validation needs at least {least} groups of rows; there are {len(self.units)}.")
        return self._spare_folds(seed)

    def _spare_folds(self, seed: int) -> np.ndarray:
        """For a resample with too few groups to hold any out, folds of single rows."""
        return SamplingUnits.single_rows(len(self.y)).folds(min(USUAL_FOLDS, len(self.y)), seed)

    def _splits(self, folds: Any, table: Table) -> list[Split] | None:
        if isinstance(folds, Integral):
            return None
        folds = FoldLabels.of(table.series(folds)) if isinstance(folds, str) else folds
        if isinstance(folds, FoldLabels):
            folds.check_index(self.require_same_rows)
        return given_splits(folds, self.used_rows, self.y)

    def _report(self, table: Table, notes: Notes) -> None:
        if table.dates:
            notes.append(f"Dates and durations are counted in days, dates from 1970: {names_of(table.dates)}.")
        self.tally.report(notes)

    def require_same_rows(self, values: Any, role: str) -> None:
        """For values that may be given for all the rows, or for those that are used."""
        require_same_rows(values, role, *self._all_rows)
        require_same_rows(values, role, self.index, self._all_rows[1])


def _copy_of_rows(block: Any, rows: Any) -> Any:
    if not is_sparse(block):
        purpose = f"A copy of the {len(rows):,} usable rows of {block.shape[1]:,} columns"
        require_memory(block.itemsize * len(rows) * block.shape[1], purpose, "Drop the other rows first, or use scan.")
    return block[rows]


def _gaps_in_block(block: Any, places: list[int], table: Table, wanted: np.ndarray) -> dict[str, np.ndarray]:
    if block.dtype.kind != "f":
        return {}
    with np.errstate(all="ignore"):
        sums = np.ones(len(table), dtype=block.dtype) @ block if not is_sparse(block) else block.sum(axis=0)
    gaps = {}
    for column in np.flatnonzero(~np.isfinite(sums)):
        name, values = table.names[places[column]], dense(block[:, column : column + 1])[:, 0]
        require_finite(name, values, table.index, wanted)
        gaps[name] = np.isnan(values)
    return gaps
