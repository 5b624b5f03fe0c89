"""The deviances of the listed models, for a family whose searches minimise another loss."""

import math
from dataclasses import replace
from functools import cache

from varsel._objectives.maximum_likelihood.objective import MaximumLikelihood
from varsel._problem.fitting import predictor_of
from varsel._problem.problem import Problem
from varsel._result.record import Ranked, Record


def with_deviances(record: Record, problem: Problem, places: list[int]) -> Record:
    """Each takes a fit, so after a time limit or Ctrl-C only the chosen model has one."""
    objective, selection, screening = problem.objective, record.selection, record.screening
    if not isinstance(objective, MaximumLikelihood) or objective.family.loss_is_deviance:
        return record
    likelihood, terms_at = objective.likelihood, {place: term for term, place in enumerate(places)}

    @cache
    def filled(model: Ranked) -> Ranked:
        if selection.stopped_by in ("time_limit", "interrupt") and model.terms != selection.models[0].terms:
            return model._replace(deviance=math.nan)
        predictor = predictor_of(problem, [terms_at[place] for place in model.terms])
        ridge_penalty = model.loss - likelihood.deviance(predictor) if objective.ridge else 0.0
        return model._replace(deviance=objective.family.reported_deviance(likelihood, predictor) + ridge_penalty)

    if screening:
        screening = replace(screening, by_gamma=[(gamma, filled(model)) for gamma, model in screening.by_gamma])
    models, by_size = list(map(filled, selection.models)), list(map(filled, selection.by_size))
    return replace(record, selection=replace(selection, models=models, by_size=by_size), screening=screening)
