"""The models that score nearly as well as the best."""

from dataclasses import replace

import numpy as np

from varsel._options.options import MOST_MODELS
from varsel._pipeline import Prepared, solve
from varsel._result.model_table import reaches_past
from varsel._result.record import Ranked, Selection
from varsel._search.method import Method
from varsel._support.errors import LimitError, Notes

# The first list has this many models, and each further one this many times as many.
_FIRST_LIST, _GROWTH = 32, 8


def models_within(prepared: Prepared, method: Method, delta: float) -> tuple[Selection, bool]:
    """Search for ever longer lists, until one reaches past `delta` or has every model. The flag says which."""
    n_best = _FIRST_LIST
    while True:
        options = replace(prepared.options, n_best=n_best)
        found = solve(replace(prepared, options=options, notes=Notes(quiet=True), seconds=0.0), method).selection
        has_all = len(found.models) < n_best
        if has_all or reaches_past(found.models, delta) or found.stopped_by in ("time_limit", "interrupt"):
            return found, has_all
        if n_best == MOST_MODELS:
            raise LimitError(f"Over {MOST_MODELS:,} models are within {delta:g} of the best. Use a smaller delta.")
        n_best = min(_GROWTH * n_best, MOST_MODELS)


def refitted_llf(prepared: Prepared, model: Ranked) -> float:
    """With imputations, the mean over them."""
    design = prepared.design
    blocks = design.blocks(np.searchsorted(design.places, model.terms).tolist())
    if prepared.imputed:
        fits = prepared.imputed.each(lambda sample: sample.block_values(*blocks), lambda own, x, _: own.fit(x, 0))
        return float(np.mean([fit.estimates.llf for fit in fits]))
    return prepared.problem.objective.fit(design.sample.block_values(*blocks), model.size).estimates.llf
