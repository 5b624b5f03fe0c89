"""The deviances of the listed models, for a family whose searches minimise another loss."""

import math
from contextlib import suppress
from dataclasses import replace

from varsel._problem.fitting import predictor_of
from varsel._problem.objective import Trait
from varsel._problem.problem import Problem
from varsel._result.record import Ranked, Record
from varsel._support.deadline import Halted, in_time


def with_deviances(record: Record, problem: Problem, places: list[int]) -> Record:
    """Each takes a fit, so after a time limit or Ctrl-C only the chosen model has one."""
    objective, selection, screening = problem.objective, record.selection, record.screening
    if objective.family.loss_is_deviance or not problem.has(Trait.SMOOTH):
        return record
    terms_at = {place: term for term, place in enumerate(places)}

    def deviance(model: Ranked) -> float:
        predictor = predictor_of(problem, [terms_at[place] for place in model.terms])
        ridge_penalty = model.loss - objective.deviance(predictor) if objective.ridge else 0.0
        return objective.reported_deviance(predictor) + ridge_penalty

    screened = [model for _, model in screening.by_gamma] if screening else []
    chosen, *others = selection.models + selection.by_size + screened
    deviances = {chosen.terms: deviance(chosen)}
    if selection.stopped_by not in ("time_limit", "interrupt"):
        with in_time(), suppress(Halted):
            for model in others:
                if model.terms not in deviances:
                    deviances[model.terms] = deviance(model)

    def filled(model: Ranked) -> Ranked:
        return model._replace(deviance=deviances.get(model.terms, math.nan))

    if screening:
        screening = replace(screening, by_gamma=[(gamma, filled(model)) for gamma, model in screening.by_gamma])
    models, by_size = list(map(filled, selection.models)), list(map(filled, selection.by_size))
    return replace(record, selection=replace(selection, models=models, by_size=by_size), screening=screening)
