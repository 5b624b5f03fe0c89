"""The samples of tables that were completed elsewhere."""

import copy
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from varsel._data.candidates import Candidates
from varsel._data.sample import Sample
from varsel._data.table import Table
from varsel._options.options import Options
from varsel._support.errors import DataError, FormulaError, Notes


def _are_equal(first: Any, second: Any) -> bool:
    """Of two dataclasses that hold arrays."""
    pairs = zip(vars(first).values(), vars(second).values(), strict=True)
    return all(np.array_equal(own, other) for own, other in pairs)


def _as_first(sample: Sample, first: Sample, table: Table) -> Sample:
    """With the first sample's levels and bases, so that a coefficient means the same in all."""
    if (sample.used_rows != first.used_rows).any():
        row = table.index[int((sample.used_rows != first.used_rows).argmax())]
        raise DataError(f"Row {row} can be used in only one of this table and the first.")
    if sample.observed.levels != first.observed.levels:
        raise DataError(f"{first.response!r} has other classes than in the first table, or has them in another order.")
    if sample.in_block != first.in_block:
        name = first.variable(min(sample.in_block.keys() ^ first.in_block.keys())).label
        raise DataError(f"{name!r} has another type than in the first table. Give it the same in all.")
    random_terms = list(zip(sample.random + sample.absorbed, first.random + first.absorbed, strict=True))
    has_same_groups = all(np.array_equal(own.groups, other.groups) for own, other in random_terms)
    if not has_same_groups or (first.dependence and not _are_equal(sample.dependence, first.dependence)):
        raise DataError("The rows fall in other groups than in the first table. A row's group cannot be imputed.")
    for at, (variable, _) in first.learnt.items():
        if variable.levels or variable.states:
            codes = variable.read(table, allows_unseen=True) if variable.levels else variable.read(table)
            if variable.missing(values := codes[first.used_rows]).any():
                raise DataError(f"{variable.label} has a level that it lacks in the first table, or is undefined.")
            sample.learnt[at] = variable, values
    has_same_slopes = all(np.array_equal(own.values, other.values) for own, other in random_terms)
    if has_same_slopes and _are_equal(sample.observed, first.observed):
        sample.observed = first.observed
    return sample


def _differ(sample: Sample, first: Sample) -> bool:
    variables = [*first.in_block, *first.learnt]
    has_same_values = all(np.array_equal(sample.values(at), first.values(at)) for at in variables)
    return sample.observed is not first.observed or not has_same_values


def sample_of_tables(
    candidates: Candidates, tables: list[Table], y: Any, options: Options, notes: Notes, used: Iterable[int]
) -> Sample:
    """That of the first table, with the `completions` unless they are all alike."""
    if options.imputation:
        options = replace(options, missing="drop")
    samples = [first := Sample(candidates, used, tables[0], y, options, notes)]
    for number, table in enumerate(tables[1:], 2):
        try:
            samples.append(_as_first(Sample(candidates, used, table, y, options, Notes(quiet=True)), first, table))
        except (DataError, FormulaError) as error:
            raise type(error)(f"In table {number}: {error}") from error
    if not any(_differ(sample, first) for sample in samples[1:]):
        return first
    whole = copy.copy(first)
    whole._table, whole.completions = tables[0], samples
    return whole
