"""The gaps that imputation is to fill. They are in the data's columns, and a formula's variables follow those."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from varsel._data.table import Table
from varsel._data.variables import Variable
from varsel._formula.syntax import Node, names_in
from varsel._support.errors import DataError, FormulaError, names_of


def sources_of(node: Node, table: Table) -> tuple[str, ...]:
    """The columns that an expression is computed from."""
    return tuple(name for name in dict.fromkeys(names_in(node)) if name in table)


def made_by_formula(learnt: Mapping[int, tuple[Variable, np.ndarray]], table: Table) -> dict[str, np.ndarray]:
    """By variable, where it is missing although its columns are not, as beyond the breaks of cut()."""
    gaps = {}
    for variable, values in learnt.values():
        gaps[variable.label] = missing = variable.missing(values)
        for name in sources_of(variable.node, table) if missing.any() else ():
            missing &= table.series(name).notna().to_numpy()
    return gaps


@dataclass(frozen=True, eq=False)
class Gaps:
    # For each variable of the candidates, the columns that it is computed from.
    sources: dict[int, tuple[str, ...]]
    # The columns of the variables that are not plain columns.
    frame: pd.DataFrame
    # Where each incomplete column is missing.
    masks: dict[str, np.ndarray]

    @staticmethod
    def find(
        nodes: Mapping[int, Node], missing: Callable[[int], np.ndarray], table: Table, rows: np.ndarray, plain: set[int]
    ) -> "Gaps | None":
        """Of these variables, on the `rows` that a mask keeps. `missing` tells where a variable is, on those rows."""
        sources = {at: sources_of(node, table) for at, node in nodes.items()}
        masks: dict[str, np.ndarray] = {}
        for at, names in sources.items():
            if (lacks := missing(at)).any():
                own = {name: table.series(name).isna().to_numpy()[rows] for name in names}
                masks |= {name: mask for name, mask in own.items() if (mask & lacks).any()}
        if not masks:
            return None
        others = dict.fromkeys(name for at, names in sources.items() if at not in plain for name in names)
        columns = {name: table.series(name).array[rows] for name in others}
        return Gaps(sources, pd.DataFrame(columns, table.index[rows]), masks)

    def on_rows(self, rows: np.ndarray) -> "Gaps | None":
        masks = {name: mask[rows] for name, mask in self.masks.items() if mask[rows].any()}
        return replace(self, frame=self.frame.iloc[rows], masks=masks) if masks else None

    @cached_property
    def rows(self) -> dict[str, np.ndarray]:
        """Those of each incomplete column's gaps."""
        return {name: np.flatnonzero(mask) for name, mask in self.masks.items()}

    def completed(self, at: int, variable: Variable, values: np.ndarray, donors: dict[str, np.ndarray]) -> np.ndarray:
        """A variable's values, where each gap of a column has the value of its donor's row."""
        names, lacking = self.sources[at], np.flatnonzero(variable.missing(values))
        if not len(lacking):
            return values
        taken, completed = {name: np.arange(len(values)) for name in names}, values.copy()
        for name in donors.keys() & names:
            taken[name][self.rows[name]] = donors[name]
        if len(names) == 1:
            completed[lacking] = values[taken[names[0]][lacking]]
            return completed
        columns = {name: self.frame[name].array[rows[lacking]] for name, rows in taken.items()}
        advice = f"Compute it as a column of its own, which is then imputed in the place of {names_of(names)}."
        try:
            completed[lacking] = variable.read(Table(pd.DataFrame(columns, self.frame.index[lacking])))
        except (DataError, FormulaError) as error:
            raise DataError(f"With imputed values: {error} {advice}") from error
        if variable.missing(completed).any():
            raise DataError(f"{variable.label} is missing for some imputed values of its columns. {advice}")
        return completed
