"""A design as the arguments of the functions in peers.R."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from varsel._data.design import Design
from varsel._data.table import dense
from varsel._data.variables import Variable
from varsel._families.family import Family
from varsel._families.response import Response
from varsel._problem.layout import Layout
from varsel._result.record import Rows
from varsel._support.machine import require_memory


def layout_of(design: Design) -> Layout:
    return Layout(np.array(design.start), design.margins, design.forced)


def matrix_of(design: Design) -> np.ndarray:
    n, p = design.matrix.shape
    require_memory(32.0 * n * p, f"Handing {n:,} rows by {p:,} columns to R", "Name fewer candidates.")
    return np.asarray(dense(design.matrix[:, :]), dtype=float)


def response_of(rows: Response, intercept: bool, family: Family) -> dict[str, Any]:
    """A least-squares response has the offset taken off already."""
    offset = None if family.least_squares else rows.offset
    kind = {"family": family.name, "link": family.link.name, "intercept": intercept}
    return {"y": rows.y, "weights": rows.weights, "offset": offset, **kind}


def _texts(values: Iterable[Any]) -> np.ndarray:
    return np.array([str(value) for value in values], dtype=object)


def observed_of(rows: Response, intercept: bool, family: Family, dispersion: float | None = None) -> dict[str, Any]:
    """What families.R knows as `observed`. A least-squares response gets its offset back."""
    arrays = {name: getattr(rows, name) for name in ("weights", "offset", "trials", "times", "strata")}
    y = rows.y + rows.row_offsets if family.least_squares else rows.y
    kind = {"family": family.name, "link": family.link.name, "intercept": intercept, "dispersion": dispersion}
    return {"y": y, "levels": _texts(rows.levels or ()), **arrays, **kind}


def covariance_of(rows: Rows, ratio: float | None) -> np.ndarray | None:
    if rows.kinship is None or ratio is None:
        return None
    return ratio * rows.kinship + np.diag(1 / rows.response.row_weights)


class Frame:
    """A data frame for R's own formulas. Names that are taken, or that R reserves, get dots after them."""

    def __init__(self) -> None:
        self.variables: dict[str, Any] = {}
        # The name of each of a design's variables.
        self.names: dict[int, str] = {}

    def add(self, name: str, values: Any) -> str:
        name = f"x{name}" if not name.strip(".0123456789") and name[:1] in ("", ".") else name
        while name in self.variables:
            name += "."
        self.variables[name] = values
        return name

    def terms(self, design: Design, numbers: Iterable[int], labelled: bool = True) -> list[np.ndarray]:
        """The names of each term's variables, which join the frame with their levels."""
        terms = [design.candidates.terms[design.places[number]] for number in numbers]
        for at in dict.fromkeys(at for term in terms for at in term if at not in self.names):
            variable, values = design.sample.variable(at), design.sample.values(at)
            levels = _texts(variable.levels or ())
            coded = {"codes": values, "levels": levels} if len(levels) > 1 else values
            self.names[at] = self.add(variable.label if labelled else f"v{at}", coded)
        return [_texts(self.names[at] for at in term) for term in terms]

    def _strata(self, variables: tuple[Variable, ...], numbers: np.ndarray | None) -> np.ndarray:
        """The names of the factors whose combinations are the strata, which join the frame."""
        if numbers is None:
            return _texts([])
        codes = np.unravel_index(numbers.astype(int), [len(variable.levels or ()) for variable in variables])
        labels = [variable.label.removeprefix("factor(").removesuffix(")") for variable in variables]
        return _texts(
            self.add(label, {"codes": own, "levels": _texts(variable.levels or ())})
            for label, variable, own in zip(labels, variables, codes, strict=True)
        )

    def model(self, response: str, rows: Response, strata: tuple[Variable, ...]) -> dict[str, Any]:
        """The frame, and the `roles` of its names. R fills in the response, the weights and the offset."""
        roles: dict[str, Any] = {"strata": self._strata(strata, rows.strata), "response": self.add(response, rows.y)}
        roles |= {role: self.add(role, rows.y) for role in ("weights", "offset")}
        return {"variables": self.variables, "roles": roles}
