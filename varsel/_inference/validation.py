"""The cross-validation of a whole search."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from varsel._data.sample import Sample
from varsel._families.estimates import Details, linear_predictor
from varsel._inference.metrics import metrics
from varsel._inference.resampling import Resampler, repeat
from varsel._options.options import Options
from varsel._problem.objective import Objective
from varsel._result.answers import CrossValidation, HeldOut
from varsel._result.record import Record
from varsel._search.running.run import seed_for
from varsel._support.errors import OptionError


class _Fold(NamedTuple):
    # Those chosen on the other rows, as places among the candidates.
    terms: tuple[int, ...]
    # For each of the fold's own rows.
    predictions: np.ndarray
    losses: np.ndarray
    # As `HeldOut` has them; and what absorbed effects add to the offset.
    predictor: np.ndarray
    absorbed: np.ndarray
    details: Details


def _linear_predictor(record: Record, sample: Sample, shrunken: bool) -> tuple[np.ndarray, Details]:
    """That of a model of some of the sample's rows, for all of them and without the offset."""
    if shrunken and (average := record.average):
        columns = sample.columns_of(average.recipe)
        return linear_predictor(average.params, columns, average.recipe.intercept), average.details
    estimates = record.estimates
    params, details = estimates.params, estimates.details
    if shrunken and record.path:
        params, details = record.path.shrunken, record.path.details or {}
    columns = sample.columns_of(record.recipe)[:, estimates.kept]
    return linear_predictor(estimates.coefficients(params), columns, estimates.intercept), details


def _in_own_coding(objective: Objective, predictor: np.ndarray) -> np.ndarray:
    coding = objective.reported(np.eye(objective.counts.n_predictors))
    return np.linalg.solve(coding, np.atleast_2d(predictor)).reshape(predictor.shape)


def _losses(objective: Objective, held: np.ndarray, predictor: np.ndarray) -> np.ndarray:
    """Those of the held rows, from the predictor of all."""
    needed = _in_own_coding(objective, predictor)[..., objective.rows_to_predict(held)]
    return objective.held_out_losses(objective.on_rows(~held), held, needed)


def _origin(details: Details) -> float:
    """Where a baseline hazard or thresholds stand for the intercept, what makes predictors alike from fold to fold."""
    return float(np.mean(details["thresholds"]) if "thresholds" in details else details.get("centre", 0.0))


def _hold_out(resampler: Resampler, shrunken: bool, task: tuple[np.ndarray, int]) -> _Fold:
    (held, seed), sample = task, resampler.design.sample
    record = resampler.solve(np.flatnonzero(~held), seed)
    predictor, details = _linear_predictor(record, sample, shrunken)
    objective, offset = resampler.objective(np.arange(len(held))), sample.observed.row_offsets
    own, absorbed = predictor - _origin(details), np.zeros(len(held))
    if effects := objective.effects(predictor, held):
        offset = np.where(held, offset + effects.by_row, -predictor)
        own = effects.within(predictor[:, None])[:, 0]
        absorbed = effects.by_row + predictor - own
    means, losses = record.family.mean(predictor + offset, details), _losses(objective, held, predictor)
    return _Fold(record.selection.models[0].terms, means[held], losses, own.T[held], absorbed[held], details)


def _apparent_loss(resampler: Resampler, record: Record, shrunken: bool, held_sets: list[np.ndarray]) -> float:
    sample = resampler.design.sample
    objective = resampler.objective(np.arange(len(sample.y)))
    predictor, _ = _linear_predictor(record, sample, shrunken)
    if sample.observed.times is None:
        return objective.deviance(_in_own_coding(objective, predictor))
    # Rows share their risk sets, so what the folds add to the deviance does not sum to the deviance.
    return sum(float(sample.observed.row_weights[held] @ _losses(objective, held, predictor)) for held in held_sets)


def cross_validate(
    resampler: Resampler, record: Record, numbers: np.ndarray, shrunken: bool, running: Options
) -> CrossValidation:
    """`record` is that of the search of all the rows, and `numbers` has each row's fold."""
    if shrunken and not (record.path or record.average):
        raise OptionError(
            "shrunken=True is for the penalised methods and for method='predictive'; this model is from "
            f"{record.selection.method!r}."
        )
    sample, names = resampler.design.sample, record.selection.candidates
    held_sets = [numbers == fold for fold in range(numbers.max() + 1)]
    tasks = [(held, seed_for(running.seed, fold)) for fold, held in enumerate(held_sets)]
    folds = repeat("folds", partial(_hold_out, resampler, shrunken), tasks, running)

    in_row_order = np.argsort(np.argsort(numbers, kind="stable"))
    predictions = np.concatenate([fold.predictions for fold in folds])[in_row_order]
    losses = np.concatenate([fold.losses for fold in folds])[in_row_order]
    predictor = np.concatenate([fold.predictor for fold in folds])[in_row_order]
    family, observed = record.family, sample.observed
    if sample.absorbed:
        observed = family.with_more_offset(observed, np.concatenate([fold.absorbed for fold in folds])[in_row_order])
    has_terms = shrunken or any(fold.terms for fold in folds)
    weights = sample.observed.row_weights
    totals = np.bincount(numbers, weights)
    errors, error = np.bincount(numbers, weights * losses) / totals, float(np.average(losses, weights=weights))
    terms = [tuple(names[place] for place in fold.terms) for fold in folds]
    return CrossValidation(
        error=error,
        std_error=float(np.sqrt(np.average((errors - error) ** 2, weights=totals) / (len(folds) - 1))),
        apparent_error=_apparent_loss(resampler, record, shrunken, held_sets) / float(weights.sum()),
        folds=pd.DataFrame({"rows": np.bincount(numbers), "error": errors, "terms": terms}),
        predictions=record.family.labelled(predictions, sample.index, record.estimates.details),
        metrics=metrics(family, observed, predictor, predictions, has_terms),
        _held_out=HeldOut(family.name, observed, numbers, predictor, [fold.details for fold in folds]),
    )
