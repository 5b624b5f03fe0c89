"""Warnings that the criterion was computed rightly, and may yet mislead."""

import math

import numpy as np

from varsel._families.response import Response
from varsel._options.options import Options
from varsel._problem.objective import Trait
from varsel._problem.problem import Problem
from varsel._result.record import Record
from varsel._support.errors import Caution, Notes, OverfitWarning

# Fractional weights are reported if their mean is this many times 1, or as far below it. Nearer 1 they may be meant.
_INFLATION = 2.5
# Whole weights are not frequencies if none is less than this, since a long table of frequencies has some small cells.
_LEAST_SAMPLING_WEIGHT = 10
# A shorter table than this need not have any.
_LONG_TABLE = 50
# The automatic BIC is reported if it can be expected to admit this many terms by chance,
_MANY_BY_CHANCE = 2.5
# and those would be at least this share of the model.
_SHARE_BY_CHANCE = 0.2
# Past this many columns for each row, terms admitted by chance let in others, so the report is a warning.
_CROWDED = 0.5

_INCLUDED = (
    "The search may have dropped confounders of the included terms. If one of those is a treatment or an exposure, "
    "take its estimate and interval from fit.treatment_effect()."
)


def remark_on_doubts(record: Record, problem: Problem, options: Options, notes: Notes) -> None:
    has_weights = record.weighted and not record.estimates.cov_type and _weights_multiply_the_evidence(problem)
    if has_weights and record.rows and _are_sampling_weights(record.rows.response, problem, options):
        _remark_on_sampling_weights(record.rows.response, notes)
    if options.criterion == "auto" and problem.scoring.criterion == "bic" and not (record.path or record.average):
        _remark_on_chance(record, problem, notes)
    if problem.layout.forced and len(record.selection.models[0].terms) < len(problem.layout):
        notes.append(_INCLUDED)


def _weights_multiply_the_evidence(problem: Problem) -> bool:
    """An error variance or a dispersion takes up their scale, or has been given with that in mind."""
    return not (problem.objective.family.least_squares or problem.has(Trait.QUASI))


def _repeats(response: Response) -> np.ndarray:
    """How often each row counts. The trials that came with the response are no part of that."""
    return response.row_weights if response.trials is None else response.row_weights / response.trials


def _are_sampling_weights(response: Response, problem: Problem, options: Options) -> bool:
    weights = _repeats(response)
    if not np.allclose(weights, np.round(weights), rtol=1e-12, atol=0):
        return not 1 / _INFLATION < weights.mean() < _INFLATION
    are_shares = problem.objective.counts.n_cases is not None and ((response.y > 0) & (response.y < 1)).any()
    if options.sample_size is not None or problem.setting.is_table or (are_shares and response.trials is None):
        return False
    return len(weights) >= _LONG_TABLE and weights.min() >= _LEAST_SAMPLING_WEIGHT


def _remark_on_sampling_weights(response: Response, notes: Notes) -> None:
    mean = _repeats(response).mean()
    terms, errors = ("many", "small") if mean > 1 else ("few", "large")
    notes.warn(
        OverfitWarning,
        f"The weights look like sampling weights, but each says how often its row counts: {mean:.4g} times on average. "
        f"If they are no counts of cases, the criterion takes too {terms} terms and the standard errors are too "
        f"{errors}. Give them as weights=varsel.Survey(weights), with any clusters and strata.",
    )


def _remark_on_chance(record: Record, problem: Problem, notes: Notes) -> None:
    """BIC admits a term without an effect if its chi-squared is above log n for each of its coefficients."""
    from scipy.special import chdtrc

    layout, estimates, price = problem.layout, record.estimates, math.log(problem.setting.sample_size)
    df = layout.widths[layout.free] * problem.n_predictors
    by_chance, n_chosen = float(chdtrc(df, df * price).sum()), len(record.selection.models[0].terms)
    if by_chance < max(_MANY_BY_CHANCE, _SHARE_BY_CHANCE * n_chosen) or n_chosen == len(layout.forced):
        return
    slopes = estimates.coefficients(np.arange(len(estimates.params)))[..., int(estimates.intercept) :]
    variances = estimates.scale * estimates.unscaled_covariance.diagonal()[slopes]
    # About what the extended BIC asks of a term.
    is_beyond_chance = estimates.params[slopes] ** 2 > variances * (price + 2 * math.log(len(df)))
    if is_beyond_chance.all():
        return
    text = (
        f"Among {len(df):,} candidates, BIC can be expected to admit {by_chance:.0f} or more that have no effect, and "
        f"the model has {n_chosen:,} in all. To keep those out, use criterion={problem.setting.wide_criterion!r}. To "
        "accept them, pass criterion='bic'."
    )
    # A min_size asks for terms whatever the evidence.
    if problem.columns.n_columns > _CROWDED * problem.n_rows and not problem.min_size:
        notes.warn(OverfitWarning, text)
    else:
        notes.append(Caution(text))
