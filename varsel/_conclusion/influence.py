"""Whether a few outlying rows decide the choice of the model.

A close choice turns on any few rows, so only rows that the model cannot account for are suspected. Most data have none,
and then the check is one pass over the residuals.
"""

import math
from contextlib import suppress
from statistics import NormalDist

import numpy as np

from varsel._core.pool import Pool
from varsel._core.state import State
from varsel._core.stepwise import stepwise
from varsel._core.support import Halt
from varsel._families.residuals import has_single_outcomes
from varsel._problem.fitting import ModelFitter, expansion_at
from varsel._problem.problem import Problem
from varsel._result.diagnostics import Diagnostics
from varsel._result.record import Record, Rows
from varsel._support.deadline import Halted, in_time
from varsel._support.errors import Caution, DataError, Notes, names_of, some_of

# The chance that data which follow the model have any row that is suspected, by Bonferroni's bound.
_LEVEL = 0.01
# That they get past the first look, which measures residuals by their root mean square.
_FIRST_LEVEL = 0.1
# The suspects are few if they are at most this share of the rows. More would be a feature of the data.
_FEW = 0.05
# Their standard deviation is unknown, so among fewer rows than this no residuals stand out.
_LEAST_ROWS = 20
# Leverages are allowed for up to this many rows times squared columns. Among more rows they are small, and cost more.
_MOST_WORK = 2e5
# The median of the absolute values of standard normal variables.
_MEDIAN_DEVIATE = 0.6745
# That median is worth this share of the degrees of freedom of a standard deviation.
_MEDIAN_EFFICIENCY = 0.37
# Without the suspects, the search is among all the terms up to this many columns, and else among the listed ones.
_MOST_COLUMNS = 64
# Another model must then be better by this much, which is more than a tie.
_MARGIN = 0.1


def _bonferroni_deviate(level: float, n: int) -> float:
    return -NormalDist().inv_cdf(level / 2 / n)


def _outlying(record: Record, diagnostics: Diagnostics) -> np.ndarray:
    """For each row, its residual as a multiple of the largest that the model accounts for. Empty if none is near."""
    estimates, residuals, n = record.estimates, diagnostics.deviance_residuals(), record.estimates.nobs
    if has_single_outcomes(diagnostics.likelihood):
        return np.abs(residuals) / _bonferroni_deviate(_LEVEL, n)
    if np.abs(residuals).max() <= _bonferroni_deviate(_FIRST_LEVEL, n) * math.sqrt(residuals @ residuals / n):
        return np.zeros(0)
    from scipy.special import stdtrit

    # Outlying rows pull the fit away from all the others. The residuals of small counts are too coarse to be centred.
    sizes = np.abs(residuals - np.median(residuals) if record.family.name in ("gaussian", "gamma") else residuals)
    if n * len(estimates.params) ** 2 <= _MOST_WORK and not record.recipe.absorbed:
        sizes = sizes / np.sqrt(np.maximum(1 - diagnostics.leverages(), 1 / n))
    scale = float(np.median(sizes)) / _MEDIAN_DEVIATE
    scale = scale if estimates.scale_is_estimated else max(scale, 1.0)
    return np.asarray(sizes / scale / -stdtrit(max(estimates.df_resid, 1) * _MEDIAN_EFFICIENCY, _LEVEL / 2 / n))


def _suspects(record: Record, rows: Rows) -> np.ndarray:
    """Their places, the most outlying first."""
    sizes = _outlying(record, Diagnostics(record, rows))
    places = np.flatnonzero(sizes > 1)
    return places[np.argsort(-sizes[places], kind="stable")]


def _rival(problem: Problem, listed: list[list[int]], kept: np.ndarray) -> tuple[list[int], float] | None:
    """The best model near the listed ones on the kept rows, and its lead over the first of them.

    None unless that lead is clear, and is the other way round on all the rows.
    """
    terms = problem.layout.closure(term for model in listed for term in model)
    if problem.columns.n_columns <= _MOST_COLUMNS:
        terms = list(range(len(problem.layout)))
    whole, starts = problem.restricted(terms), [np.searchsorted(terms, model).tolist() for model in listed]
    part, chosen = whole.on_rows(kept), starts[0]
    core = expansion_at(part, chosen).core
    pool, state = Pool(core, 1), State(core)
    for start in starts:
        state.load(start)
        stepwise(state, True, pool, Halt())
    if not pool.best():
        return None
    rival, *_ = pool.best()[0]
    if set(rival) == set(chosen):
        return None

    def lead(on: Problem) -> float:
        first, second = map(ModelFitter(on, [*chosen, *rival]), (chosen, rival))
        width = on.objective.core_width
        return on.scoring.score(first.size // width, first.share) - on.scoring.score(second.size // width, second.share)

    if not (margin := lead(part)) > _MARGIN or lead(whole) > 0:
        return None
    return [terms[number] for number in rival], margin


def _is_checked(record: Record) -> bool:
    """The choice must be the criterion's, by a likelihood from which rows can be left out."""
    estimates, selection = record.estimates, record.selection
    is_by_score = not (record.path or record.average or record.cv or selection.criterion == "adj_r2")
    has_own_rows = not (estimates.cov_type or estimates.pooling or record.variance_ratio is not None)
    is_finished = selection.stopped_by not in ("time_limit", "interrupt")
    return is_by_score and has_own_rows and is_finished and estimates.nobs >= _LEAST_ROWS


def remark_on_influence(record: Record, problem: Problem, places: list[int], notes: Notes) -> None:
    """`places` has each term's place among the candidates."""
    rows, selection = record.rows, record.selection
    if rows is None or notes.quiet or len(selection.models + selection.by_size) < 3 or not _is_checked(record):
        return
    with in_time(), np.errstate(all="ignore"), suppress(Halted, DataError):  # the other rows may allow no fit
        suspects = _suspects(record, rows)
        if not 0 < len(suspects) <= _FEW * len(rows.index):
            return
        kept = np.ones(len(rows.index), bool)
        kept[suspects] = False
        listed = [np.searchsorted(places, model.terms).tolist() for model in selection.models]
        if (found := _rival(problem, listed, kept)) is None:
            return
        (rival, margin), chosen = found, listed[0]
        sides = {"with": sorted(set(rival) - set(chosen)), "without": sorted(set(chosen) - set(rival))}
        changes = [
            f"{word} {names_of(selection.candidates[places[t]] for t in own)}" for word, own in sides.items() if own
        ]
        labels = some_of([repr(label) if isinstance(label, str) else str(label) for label in rows.index[suspects]], 12)
        subject = "One outlying row decides" if len(suspects) == 1 else f"{len(suspects):,} outlying rows decide"
        text = (
            f"{subject} the choice: {labels}. On the other rows, the model {' and '.join(changes)} scores "
            f"{margin:.1f} lower. Check the data there, and see varsel.plot.residuals(fit)."
        )
        notes.append(Caution(text))
