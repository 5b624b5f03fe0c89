"""The cross-products of all the columns that a formula's terms could need, in any coding."""

import json
import os
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from varsel._data import candidates
from varsel._data.rows import LEAST_ROWS, Tally
from varsel._data.table import ArrayTable
from varsel._files.atomic import write_text
from varsel._formula.syntax import Name, parse_formula, quote, unparse
from varsel._support.checks import check_integer
from varsel._support.errors import DataError, Notes, StorageError
from varsel._support.packing import pack, unpack
from varsel._tall.covariance import labelled_matrix, scatter_of
from varsel._tall.damage import faults
from varsel._tall.scatter import Scatter
from varsel._tall.z_scores import scatter_from_z_scores

FORMAT, VERSION = "varsel-moments", 1
# A column is a product of variables, each given as its code and its level, or the name of its part, or None.
# The response is the empty product.
Key = tuple[tuple[str, Any], ...]


def key_of(parts: Iterable[tuple[str, Any]]) -> Key:
    return tuple(sorted(parts, key=lambda part: part[0]))


@dataclass(frozen=True)
class Plan:
    """What is scanned. `names` are the columns that `.` chooses from."""

    formula: str
    names: tuple[str, ...]
    weights: str | None
    offset: str | None
    missing: str
    warnings: tuple[str, ...]

    @cached_property
    def candidates(self) -> candidates.Candidates:
        table, reserved = ArrayTable(np.empty((0, len(self.names))), self.names), (self.weights, self.offset)
        return candidates.from_formula(*parse_formula(self.formula), table, filter(None, reserved), Notes())


@dataclass(frozen=True)
class Coding:
    """A variable's levels, used or not, or the names of its parts."""

    levels: tuple[Any, ...] | None
    parts: tuple[str, ...] | None
    states: dict[str, Any]

    def merged(self, other: "Coding", code: str) -> "Coding":
        if (self.levels is None) != (other.levels is None):
            raise DataError(f"{code} holds numbers in some rows and labels in others. Give it one type throughout.")
        if self.levels is None or other.levels is None or self.levels == other.levels:
            return self
        levels = tuple(dict.fromkeys(self.levels + other.levels))
        in_order = all(list(own) == _sorted(own) for own in (self.levels, other.levels))
        return replace(self, levels=tuple(_sorted(levels)) if in_order else levels)


def _sorted(levels: tuple[Any, ...]) -> list[Any]:
    return sorted(levels, key=lambda level: (isinstance(level, str), level))


@dataclass(frozen=True)
class Sums:
    plan: Plan
    tally: Tally
    dates: tuple[str, ...] = ()
    log_weights: float = 0.0
    # For the variables that are not plain numbers, by their code.
    codings: dict[str, Coding] | None = None
    keys: tuple[Key, ...] = ()
    scatter: Scatter | None = None

    def noting(self, notes: Iterable[str]) -> "Sums":
        new = tuple(note for note in dict.fromkeys(notes) if note not in self.plan.warnings)
        return replace(self, plan=replace(self.plan, warnings=self.plan.warnings + new)) if new else self

    def __add__(self, other: "Sums") -> "Sums":
        ours, theirs = self.plan, other.plan
        if replace(ours, warnings=theirs.warnings) != theirs and (
            (ours.weights, ours.offset, ours.candidates.response, ours.candidates.expansion.offsets)
            != (theirs.weights, theirs.offset, theirs.candidates.response, theirs.candidates.expansion.offsets)
            or ours.candidates.expansion.intercept != theirs.candidates.expansion.intercept
            or {frozenset(name.split(":")) for name in ours.candidates.names}
            != {frozenset(name.split(":")) for name in theirs.candidates.names}
        ):
            raise DataError("Moments can be added only if they have the same response, terms, weights and offset.")
        tally = self.tally + other.tally
        if self.scatter is None or other.scatter is None:
            return replace(other if self.scatter is None else self, plan=ours, tally=tally).noting(theirs.warnings)
        if not (self.scatter.has_means and other.scatter.has_means):
            raise DataError("Moments can be added only if their means are known. Give from_covariance the means.")
        mine, others, plain = self.codings or {}, other.codings or {}, Coding(None, None, {})
        codings = {code: mine.get(code, plain).merged(others.get(code, plain), code) for code in mine | others}
        keys, parts = self.keys, [self.scatter, other.scatter]
        if other.keys != keys:
            keys = tuple(dict.fromkeys(keys + other.keys))
            place = dict(zip(keys, range(len(keys)), strict=True))
            parts = [
                s.spread_to([place[key] for key in own], len(keys))
                for s, own in zip(parts, (self.keys, other.keys), strict=True)
            ]
        dates, log_weights = tuple(dict.fromkeys(self.dates + other.dates)), self.log_weights + other.log_weights
        return Sums(ours, tally, dates, log_weights, codings, keys, parts[0] + parts[1]).noting(theirs.warnings)


def _sums_of_variables(scatter: Scatter, names: tuple[str, ...], response: str, n: int, notes: Notes) -> Sums:
    keys = tuple(() if name == response else ((unparse(Name(name)), None),) for name in names)
    plan = Plan(f"{quote(response)} ~ .", names, None, None, "drop", tuple(notes))
    return Sums(plan, Tally(read=n, kept=n, possible=n), codings={}, keys=keys, scatter=scatter)


def encode(sums: Sums) -> dict[str, Any]:
    document = {"format": FORMAT, "version": VERSION, **asdict(replace(sums, scatter=None))}
    if scatter := sums.scatter:
        arrays = {name: pack(getattr(scatter, name)) for name in ("shift", "excess", "products")}
        document["scatter"] = {"weight": scatter.weight, **arrays}
    return document


def decode(document: dict[str, Any], source: str) -> Sums:
    if (version := document.get("version")) != VERSION:
        cause = (
            "which is too new. Upgrade varsel" if isinstance(version, int) and version > VERSION else "so it is damaged"
        )
        raise StorageError(f"{source} has format version {version!r}, {cause}.")
    try:
        plan, stored, m = document["plan"], document["scatter"], len(document["keys"])
        codings = {
            code: Coding(own["levels"] and tuple(own["levels"]), own["parts"] and tuple(own["parts"]), own["states"])
            for code, own in (document["codings"] or {}).items()
        }
        sums = Sums(
            Plan(**plan | {"names": tuple(plan["names"]), "warnings": tuple(plan["warnings"])}),
            Tally(**document["tally"]),
            tuple(document["dates"]),
            document["log_weights"],
            codings,
            tuple(tuple((code, level) for code, level in key) for key in document["keys"]),
            stored
            and Scatter(
                stored["weight"],
                unpack(stored["shift"], m),
                unpack(stored["excess"], m),
                unpack(stored["products"], m, m),
            ),
        )
        fault = next(faults(sums), None)
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise StorageError(f"{source} is damaged: {type(error).__name__}: {error}") from error
    if fault:
        raise StorageError(f"{source} is damaged: {fault}.")
    return sums


class Moments:
    """The means and cross-products of some rows, which are all that a least-squares search needs.

    `scan`, `Moments.from_covariance` and `Moments.from_z_scores` make them, and `select_moments` takes them. The
    moments of different rows can be added, with ``+`` or `sum`, if their response, terms, weights and offset agree.
    They can be pickled.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> total = varsel.scan("y ~ .", data[:120]) + varsel.scan("y ~ .", data[120:])
    >>> total
    <varsel.Moments y ~ .; 200 rows, 10 terms>
    >>> varsel.select_moments(total).selected
    ['x0', 'x4', 'x9']
    """

    __module__ = "varsel"

    def __init__(self, sums: Sums) -> None:
        self._sums = sums

    @staticmethod
    def from_covariance(cov: Any, n: int, response: str, means: Any = None) -> "Moments":
        """Make moments from a covariance or correlation matrix, such as a paper prints.

        Parameters
        ----------
        cov : pandas.DataFrame or path
            The matrix of the response and the candidates, labelled with their names. Covariances have the divisor
            n - 1, as those of pandas and R do. One triangle may be empty, and so may the diagonal of correlations.
        n : int
            The number of rows that the matrix was computed from.
        response : str
            The name of the response. All other variables are candidates.
        means : pandas.Series, dict, sequence or path, optional
            The mean of each variable, by name or in the order of the columns. Without them, a result has the same
            slopes and standard errors, but no intercept, and it cannot predict.

        Returns
        -------
        Moments
            For `select_moments`. A correlation matrix gives the coefficients of standardised variables.

        Raises
        ------
        DataError
            If the matrix is not symmetric or not positive semidefinite, or its labels do not match. A singular matrix
            that is so only from rounding is adjusted, with a note.

        Warns
        -----
        VarselWarning
            If the entries are rounded so coarsely that a t statistic could be off by 0.3 or more.

        Examples
        --------
        >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
        >>> moments = varsel.Moments.from_covariance(data.cov(), n=200, response="y", means=data.mean())
        >>> varsel.select_moments(moments).selected
        ['x0', 'x4', 'x9']
        """
        check_integer("n", n, LEAST_ROWS, 10**15)
        frame, response, n, notes = labelled_matrix(cov), str(response), int(n), Notes()
        scatter = scatter_of(frame, n, response, means, notes)
        return Moments(_sums_of_variables(scatter, tuple(frame.columns), response, n, notes))

    @staticmethod
    def from_z_scores(z: Any, correlation: Any, n: int) -> "Moments":
        """Make moments from the summary statistics of a genetic study.

        If the correlations are those of the study's own people, the fits are those of their standardised rows. The
        matrix may also be singular, rounded, or from a reference panel. The disagreement between it and the z-scores is
        then estimated and allowed for, and a note in the summary says what was adjusted.

        Parameters
        ----------
        z : pandas.Series, dict, sequence or path
            For each variant, the coefficient over its standard error in a regression on that variant alone.
        correlation : pandas.DataFrame, array-like or path
            The signed correlations of the variants, for the same alleles as `z`. If both have labels they are matched
            by those, and otherwise by their order. If neither has, the variants are named x0, x1 and so on.
        n : int
            The number of people in the study.

        Returns
        -------
        Moments
            For `select_moments`. The response is named y, and the coefficients are those of standardised variables.

        Raises
        ------
        DataError
            If the labels do not match, or the matrix is nothing like a matrix of correlations.

        Warns
        -----
        VarselWarning
            If a z-score contradicts those of correlated variants, as one with a flipped allele does. It is named, and
            used as given.

        Examples
        --------
        >>> correlation = [[1, 0.9, 0.1], [0.9, 1, 0.1], [0.1, 0.1, 1]]
        >>> moments = varsel.Moments.from_z_scores({"rs1": 7.1, "rs2": 7.9, "rs3": 0.4}, correlation, n=5000)
        >>> varsel.select_moments(moments).selected
        ['rs2']
        """
        check_integer("n", n, LEAST_ROWS, 10**15)
        notes, response = Notes(), "y"
        scatter, names = scatter_from_z_scores(z, correlation, int(n), notes)
        while response in names:
            response += "_"
        return Moments(_sums_of_variables(scatter, (*names, response), response, int(n), notes))

    @property
    def formula(self) -> str:
        """The formula that was scanned."""
        return self._sums.plan.formula

    @property
    def candidates(self) -> list[str]:
        """The names of the terms that a search may choose from."""
        return list(self._sums.plan.candidates.names)

    @property
    def nobs(self) -> int:
        """The number of rows that count: those that are complete and have a positive weight."""
        return self._sums.tally.kept

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(self._sums + other._sums) if isinstance(other, Moments) else NotImplemented

    def __radd__(self, other: int) -> "Moments":
        return self if other == 0 else NotImplemented

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the moments as JSON, which `varsel.load` reads.

        Parameters
        ----------
        path : str or path-like
            The file. It is written whole or not at all.

        Examples
        --------
        >>> varsel.scan("y ~ .", varsel.simulate.sparse(200, 10).data).save("moments.json")
        >>> varsel.load("moments.json").nobs
        200
        """
        write_text(path, json.dumps(encode(self._sums)) + "\n")

    def __getstate__(self) -> dict[str, Any]:
        return encode(self._sums)

    def __setstate__(self, document: dict[str, Any]) -> None:
        self._sums = decode(document, "The pickle")

    def __repr__(self) -> str:
        return f"<varsel.Moments {self.formula}; {self.nobs:,} rows, {len(self.candidates):,} terms>"
