"""The factors after the bar of a formula, whose effects are in every model: on the rows of a fit, and on new ones."""

from dataclasses import dataclass

import numpy as np

from varsel._data.random_terms import RandomDesign, RandomTerm
from varsel._data.table import Table
from varsel._data.units import SamplingUnits
from varsel._formula.terms import Expansion
from varsel._options.options import Options
from varsel._support.errors import AliasWarning, DataError, Notes, OptionError, count_of, names_of

# Most other families would have their estimates biased by the effects of many small groups.
_FAMILIES = ("gaussian", "poisson")
# Resampling keeps the levels of the largest factor whole if it has this many. Fewer would leave it too little choice.
_LEAST_GROUPS = 30
# A sum of undetermined directions is under this by rounding, and otherwise about 1.
_UNDETERMINED = 1e-5


@dataclass(frozen=True, eq=False)
class AbsorbedFactor:
    # It finds the groups as a random intercept does.
    term: RandomTerm
    effects: np.ndarray
    # A change in the effects that, with those of the other factors, changes no row of the fit.
    undetermined: np.ndarray
    # The mean effect of the fit's rows.
    average: float


def absorbed_part(factors: tuple[AbsorbedFactor, ...], table: Table, unseen: str) -> np.ndarray:
    """What the effects add to the linear predictor of new rows. NaN where a level is missing."""
    total, drift = np.zeros(len(table)), np.zeros(len(table))
    for factor in factors:
        groups, ones, _ = factor.term.read(table)
        is_new = (groups < 0) & ~np.isnan(ones[:, 0])
        if unseen == "error" and is_new.any():
            rows = count_of(int(is_new.sum()), "row")
            raise DataError(
                f"The model has no effect for the level of {factor.term.label!r} in {rows}"
                f", first in row {table.index[int(is_new.argmax())]}: the rows of the fit had only "
                f"{names_of(factor.term.group_labels().tolist())}. For a new level, pass unseen='nan' or 'average', or "
                "use a random term such as (1 | g)."
            )
        total += np.append(factor.effects, factor.average if unseen == "average" else np.nan)[groups] * ones[:, 0]
        drift += np.append(factor.undetermined, np.nan)[groups]
    if (is_apart := np.abs(drift) > _UNDETERMINED).any():
        Notes().warn(
            AliasWarning,
            f"The predictions of {count_of(int(is_apart.sum()), 'row')} are NaN, first of row "
            f"{table.index[int(is_apart.argmax())]}. They cannot be estimated: the data do not connect their levels.",
        )
    return np.where(is_apart, np.nan, total)


def require_absorbable(expansion: Expansion, options: Options) -> None:
    if options.family not in _FAMILIES:
        raise OptionError(
            f"Absorbed effects are for family='gaussian' and 'poisson', and this has family={options.family!r}. Put "
            "the factors before the bar, and name them in include."
        )
    others = {"random terms": expansion.random, "kinship": options.kinship is not None, "ridge": any(options.ridges)}
    others["imputation"] = options.imputation is not None
    for name, is_given in others.items():
        if is_given:
            raise OptionError(f"Absorbed effects cannot be used with {name}.")


def rows_with_counts(factors: RandomDesign, counts: np.ndarray, notes: Notes) -> np.ndarray:
    """Flags all but those of the levels whose counts are all zero."""
    has_counts = np.all([np.bincount(factor.groups, counts != 0)[factor.groups] > 0 for factor in factors], axis=0)
    if not has_counts.any():  # the family has a better refusal
        return ~has_counts
    if n_dropped := int((~has_counts).sum()):
        notes.append(
            f"Dropped {count_of(n_dropped, 'row')} of absorbed levels whose counts are all zero. Their effects are "
            "minus infinity, so they have no bearing on the coefficients."
        )
    return has_counts


def units_of_factors(factors: RandomDesign) -> SamplingUnits:
    """Parting the rows of a level would cost each part a degree of freedom for it."""
    largest = max(factors, key=lambda factor: factor.n_groups)
    if largest.n_groups < _LEAST_GROUPS:
        return SamplingUnits.single_rows(len(largest.groups))
    return SamplingUnits.groups(largest.groups)
