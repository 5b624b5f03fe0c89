"""What the chained equations of a design predict each column from.

A column enters by its features: the variables that the formula computes from it alone, such as log(x) or the dummies of
a factor. So it is imputed on the scales on which it is analysed.
"""

from collections.abc import Iterator

import numpy as np

from varsel._data.design import Design
from varsel._data.gaps import Gaps
from varsel._data.sample import Sample
from varsel._data.table import Table
from varsel._data.variables import Variable, indicators
from varsel._families.family import Family
from varsel._families.response import Response
from varsel._families.risk_sets import RiskSets
from varsel._formula.syntax import Name
from varsel._imputation.chains import Equations, Target, modifications
from varsel._support.errors import DataError, count_of
from varsel._support.machine import require_memory

# A column needs this many observed values to have a mean and a variance to draw from.
_LEAST_OBSERVED = 3
# A combination of standardised features with less variance than this repeats the others.
_REDUNDANT = 1e-9
# Strata have their own dummies if they have this many rows on average. Smaller ones would fit their rows' noise.
_ROWS_PER_STRATUM = 20


def _standardised(columns: np.ndarray) -> np.ndarray:
    """Uncorrelated combinations of unit variance, with the same span beside a constant."""
    columns = columns[:, np.ptp(columns, axis=0) > 0]
    columns = columns - columns.mean(axis=0)
    columns /= np.abs(columns).max(axis=0)
    columns /= columns.std(axis=0)
    if columns.shape[1] < 2:
        return columns
    variances, directions = np.linalg.eigh(columns.T @ columns / len(columns))
    kept = variances > _REDUNDANT
    return columns @ (directions[:, kept] / np.sqrt(variances[kept]))


def _nelson_aalen(response: Response) -> np.ndarray:
    """The cumulative hazard of each row's stratum, over the time that the row is at risk."""
    sets = RiskSets(response)
    length = len(sets.times) + 2
    changes = np.bincount(sets.enters + 1, sets.weights, length) - np.bincount(sets.leaves + 1, sets.weights, length)
    events = np.bincount(sets.leaves, sets.weights * sets.events, length)
    hazards = np.cumsum(np.divide(events, np.cumsum(changes), out=np.zeros(length), where=events > 0))
    return hazards[sets.leaves] - hazards[sets.enters]


def _of_response(response: Response, family: Family) -> list[np.ndarray]:
    """The first is the one that interactions are taken with. For survival, see White and Royston (2009)."""
    y = response.y
    if response.times is not None:
        hazard = _nelson_aalen(response)
        return [y - hazard, y]
    if response.levels is not None and len(response.levels) > 2:
        return [y, indicators(y.astype(int), len(response.levels))]
    if family.link.name == "log":
        return [np.log(y + y[y > 0].min(initial=y.max()) / 2), y]
    return [y]


def _of_rows(sample: Sample, groupings: list[np.ndarray]) -> Iterator[np.ndarray]:
    """What else the model knows of them."""
    response = sample.observed
    if response.offset is not None:
        yield response.offset
    if response.weights is not None:
        yield np.log(response.weights)
    strata, survey = [] if response.strata is None else [response.strata], sample.dependence
    if survey and survey.strata is not None:
        strata.append(survey.strata[survey.clusters])
    for labels, numbers in (np.unique(own, return_inverse=True) for own in strata):
        if len(labels) * _ROWS_PER_STRATUM <= len(numbers):
            yield indicators(numbers, len(labels))
    for groups in groupings:
        yield np.bincount(groups, response.y)[groups] / np.bincount(groups)[groups]


def _features(design: Design, gaps: Gaps) -> dict[str, list[np.ndarray]]:
    """By column. One that is part of a variable of several columns is a feature itself."""
    sample, table, features = design.sample, Table(gaps.frame), dict[str, list[np.ndarray]]()
    for at, names in gaps.sources.items():
        if len(names) == 1:
            features.setdefault(names[0], []).append(sample.variable(at).as_columns(sample.values(at)))
    for name in dict.fromkeys(name for names in gaps.sources.values() if len(names) > 1 for name in names):
        variable, values = Variable.learn(Name(name), table, wanted=False)
        columns = variable.as_columns(values)
        if name in gaps.masks or np.isfinite(columns).all():
            features.setdefault(name, []).append(np.nan_to_num(columns, posinf=0, neginf=0))
    return features


def _modifiers(design: Design, gaps: Gaps) -> set[str]:
    """The columns that are in an interaction with an incomplete one, and so change what the response says of that."""
    found = set[str]()
    for term in (design.candidates.terms[place] for place in design.places):
        names = {name for at in term for name in gaps.sources[at]} if len(term) > 1 else set()
        found.update(name for name in names if any(other != name and other in gaps.masks for other in names))
    return found


def _groupings(design: Design) -> list[np.ndarray]:
    """Each row's group in each way of grouping them, with the finest way first."""
    sample = design.sample
    groupings = [term.groups for term in sample.random]
    if sample.dependence and 0 < sample.dependence.n_clusters < len(sample.y):
        groupings.append(sample.dependence.clusters)
    return sorted(groupings, key=lambda groups: -len(np.unique(groups)))


def equations_of(design: Design, gaps: Gaps, family: Family, threads: int) -> tuple[Equations, list[str]]:
    """With the names of their targets. A column whose observed values are all alike is no target."""
    response, groupings, modifiers = design.sample.observed, _groupings(design), _modifiers(design, gaps)
    n, outcomes = len(response.y), _of_response(response, family)
    blocks = [np.ones((n, 1)), _standardised(np.column_stack([*outcomes, *_of_rows(design.sample, groupings)]))]
    outcome = (outcomes[0] - outcomes[0].mean()) / (outcomes[0].std() or 1)
    width, targets = 1 + blocks[1].shape[1], {}
    for name, parts in _features(design, gaps).items():
        observed = np.flatnonzero(~gaps.masks[name]) if name in gaps.masks else np.arange(n)
        if len(observed) < _LEAST_OBSERVED:
            raise DataError(
                f"{name!r} has {count_of(len(observed), 'value')} in {n:,} rows, too few to impute the others from. "
                "Leave it out."
            )
        known = _standardised(np.hstack(parts)[observed])
        block = np.zeros((n, known.shape[1]))
        block[observed] = known
        blocks.append(np.hstack([block, modifications(block, outcome)]) if name in modifiers else block)
        if name in gaps.masks and known.size:
            own, span = slice(width, width + known.shape[1]), slice(width, width + blocks[-1].shape[1])
            targets[name] = Target(own, span, gaps.rows[name], observed)
        width += blocks[-1].shape[1]
    # The predictors, the shared chain, and on each thread a chain and the rows of one column's gaps.
    size = 8.0 * width * (n + 2 * width) * (2 + 2 * threads)
    require_memory(size, f"Imputing {n:,} rows by {width:,} columns", "Name fewer candidates, or lower n_jobs.")
    predictors = np.concatenate(blocks, axis=1, out=np.empty((n, width)))
    return Equations(predictors, list(targets.values()), outcome, groupings[0] if groupings else None), list(targets)
