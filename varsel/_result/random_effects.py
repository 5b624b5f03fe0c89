"""The tables of a mixed model's variances and effects, and what is said about them. They serve every family."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from varsel._data.random_terms import RandomDesign, RandomTerm
from varsel._families.display import theta_measure
from varsel._families.estimates import RandomEstimates
from varsel._result.record import Record
from varsel._support.formatting import column, number


def _random(record: Record, name: str) -> RandomEstimates:
    if record.estimates.random is None:
        raise AttributeError(f"The model has no {name}, because its formula has no random term such as (1 | g).")
    return record.estimates.random


def variance_components(record: Record) -> pd.DataFrame:
    rows = dict[tuple[str, str], dict[str, float]]()
    for term, covariance in zip(record.recipe.random, _random(record, "variance_components").covariances, strict=True):
        names, deviations = term.effect_names(), np.sqrt(covariance.diagonal())
        with np.errstate(invalid="ignore"):
            correlations = np.clip(covariance / np.outer(deviations, deviations), -1, 1)
        for at, name in enumerate(names):
            earlier = {f"corr[{other}]": correlations[at, place] for place, other in enumerate(names[:at])}
            rows[term.label, name] = {"variance": covariance[at, at], "std_dev": deviations[at], **earlier}
    if record.family.least_squares:
        rows["Residual", ""] = {"variance": record.estimates.scale, "std_dev": math.sqrt(record.estimates.scale)}
    return pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(list(rows), names=["group", "effect"]))


def random_effects(record: Record) -> dict[str, pd.DataFrame]:
    tables = dict[str, pd.DataFrame]()
    for term, effects in zip(record.recipe.random, _random(record, "random_effects").effects, strict=True):
        table = pd.DataFrame(effects, term.group_labels(), term.effect_names(), copy=True)
        tables[term.label] = pd.concat([tables[term.label], table], axis=1) if term.label in tables else table
    return tables


def random_part(random: RandomEstimates, design: RandomDesign) -> np.ndarray:
    """What the predicted effects add to the linear predictor of these rows."""
    return np.sum([term.times(effects) for term, effects in zip(design, random.effects, strict=True)], axis=0)


def measures(record: Record) -> dict[str, str]:
    """Five, in the place of the family's."""
    estimates, random = record.estimates, _random(record, "random_effects")
    last = {"Deviance:": number(estimates.deviance, 2)}
    if record.family.least_squares:
        last = {"Residual std. error:": number(math.sqrt(estimates.scale), 4)}
    elif "theta" in estimates.details:
        last = theta_measure(estimates.details)
    return {
        "Fitted by:": "REML" if random.restricted else "maximum likelihood",
        "Groupings:": str(len({term.label for term in record.recipe.random})),
        "Random effects:": f"{sum(effects.size for effects in random.effects):,}",
        "Parameters:": str(estimates.n_parameters),
    } | last


def variance_table(record: Record) -> list[list[str]]:
    """As the summary shows it, with its heading first."""
    table, counts = variance_components(record), {term.label: len(term.levels) for term in record.recipe.random}
    columns = {
        "Random effects": [f"{group}: {effect}" if effect else group for group, effect in table.index],
        "groups": [f"{counts[group]:,}" if effect else "" for group, effect in table.index],
        "variance": column(table["variance"].to_numpy(), 4),
        "std dev": column(table["std_dev"].to_numpy(), 4),
    }
    for name in table.columns[2:]:
        columns[name] = ["" if math.isnan(value) else f"{value:.3f}" for value in table[name]]
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def boundary_notes(terms: Sequence[RandomTerm], random: RandomEstimates | None) -> list[str]:
    if random is None:
        return []
    notes = []
    for term, covariance, is_singular in zip(terms, random.covariances, random.singular, strict=True):
        names = term.effect_names()
        if not covariance.any():
            notes.append(
                f"The variance of {' and '.join(map(repr, names))} between the groups of {term.label!r} is estimated "
                "as zero: they differ no more than chance would have them. The fit is valid, and the same as without "
                "that random term."
            )
        elif is_singular:
            notes.append(
                f"The covariance of the random effects of {term.label!r} is singular: a variance is zero, or a "
                "correlation perfect. The fit is valid, and a simpler random term may do as well."
            )
    return notes
