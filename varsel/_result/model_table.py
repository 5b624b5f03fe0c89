"""The table of the best models, with their log-likelihoods and weights."""

from dataclasses import replace

import numpy as np
import pandas as pd

from varsel._result.record import Ranked, Record, Selection
from varsel._search.subsets.rounds import ONLY_THE_BEST


def reaches_past(models: list[Ranked], delta: float) -> bool:
    scores = [model.score for model in models]
    return max(scores) > min(scores) + delta


def is_proven_list(selection: Selection) -> bool:
    """Whether no model that the list lacks scores lower than its last."""
    return selection.proven and selection.stopped_by == "proof" and ONLY_THE_BEST not in selection.notes


def losses_give_llfs(record: Record) -> bool:
    """A Wald statistic does not, nor does a loss with a ridge in it."""
    return not (record.ridge or record.estimates.cov_type or record.estimates.pooling)


def before_refit(record: Record) -> Selection:
    """With the maximum of the log-likelihood, for a record whose estimates are about to be replaced."""
    selection = record.selection
    return replace(selection, llf=record.estimates.llf) if selection.llf is None else selection


def stored_llfs(record: Record, models: list[Ranked]) -> list[float]:
    """NaN where the record does not tell."""
    chosen, llf = record.selection.models[0], before_refit(record).llf
    assert llf is not None
    if not losses_give_llfs(record):
        return [llf if model.terms == chosen.terms else np.nan for model in models]
    return [llf + record.family.llf_change(record.estimates, chosen.loss, model.loss) for model in models]


def model_table(record: Record, models: list[Ranked], llfs: list[float]) -> pd.DataFrame:
    estimates, names = record.estimates, record.selection.candidates
    # R counts the error variance and a kinship's ratio, which `aic` leaves out.
    n_variances = (record.family.least_squares and not estimates.random) + (record.variance_ratio is not None)
    n_other = estimates.n_parameters - len(estimates.kept) * estimates.n_predictors + n_variances
    scores = np.array([model.score for model in models])
    weights = np.exp((scores.min() - scores) / 2)
    table = {
        "terms": [tuple(names[place] for place in model.terms) for model in models],
        "df": [n_other + model.size * estimates.n_predictors for model in models],
        "llf": llfs,
        "score": scores,
        "delta": scores - scores.min(),
        "weight": weights / weights.sum(),
    }
    return pd.DataFrame(table)
