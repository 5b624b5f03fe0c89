"""Cross-validation of a penalised path, as cv.glmnet does it."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from varsel._problem.fitting import training_problem
from varsel._problem.problem import Problem
from varsel._search.penalised.path import Point
from varsel._search.running.run import Run
from varsel._support.errors import OptionError

# As in glmnet.
_LEAST_FOLDS = 3


def folds_for(folds: Any, run: Run) -> np.ndarray:
    whitening = run.problem.columns.whitening
    if not whitening.rowwise:
        raise OptionError("Cross-validation needs independent rows, so it cannot be used with kinship.")
    if run.fold_numbers is None:
        raise OptionError("Cross-validation needs the rows, and moments do not have them. Use choose='criterion'.")
    return run.fold_numbers(folds, run.seed_for(), _LEAST_FOLDS)


def _interpolated(
    points: Sequence[Point], training: Problem, rows: np.ndarray | slice, lambdas: np.ndarray
) -> Iterator[np.ndarray]:
    """The predictor of these rows at each lambda."""
    if training.columns.stay_sparse:
        known = [point.predictor(training.columns)[..., rows] for point in points]
    else:
        used = np.unique(np.concatenate([point.columns for point in points]))
        block = training.columns.centred(used)[rows]
        known = [point.on(block[:, np.searchsorted(used, point.columns)]) for point in points]
    for place in np.interp(-lambdas, [-point.strength for point in points], np.arange(len(points))):
        low, part = int(place), place % 1
        yield known[low] + (part * (known[low + 1] - known[low]) if part else 0)


def cross_validate(
    run: Run,
    folds: np.ndarray,
    lambdas: np.ndarray,
    trace: Callable[[Problem], Sequence[Sequence[Point]]],
    mixtures: Sequence[Sequence[float]] = ((1.0,),),
) -> tuple[np.ndarray, np.ndarray]:
    """The mean loss on held-out rows and its standard error: at the first lambda for each mixture, then at the next.

    Each fold has its own paths, which are interpolated at the lambdas of the whole data. A mixture has their weights.
    """
    problem, count = run.problem, int(folds.max()) + 1
    share = problem.columns.whitening.share
    # Where the folds are too small to have means, the rows stand for them.
    groups = folds if problem.n_rows >= 3 * count else np.arange(problem.n_rows)
    totals = np.bincount(groups, share)
    losses = np.zeros((len(lambdas), len(mixtures), len(totals)))

    def hold_out(fold: int) -> None:
        if run.halt.is_set():
            return
        held = folds == fold
        training = training_problem(problem, held, "Use other folds, or choose='criterion'.")
        rows = problem.objective.rows_to_predict(held)
        paths = [_interpolated(points, training, rows, lambdas) for points in trace(training)]
        own, places = np.unique(groups[held], return_inverse=True)
        weights = share[held] / totals[groups[held]]
        for at, predictors in enumerate(zip(*paths, strict=True)):
            if run.halt.is_set():
                return
            for number, predictor in enumerate(np.tensordot(mixtures, predictors, 1)):
                by_row = problem.objective.held_out_losses(training.objective, held, predictor)
                losses[at, number, own] = np.bincount(places, weights * by_row)

    run.status.stage = "cross-validation"
    for done, _ in enumerate(run.each(hold_out, range(count)), 1):
        run.status.done = done / count
    by_point = losses.reshape(-1, len(totals))
    mean = by_point @ totals
    return mean, np.sqrt((by_point - mean[:, None]) ** 2 @ totals / (len(totals) - 1))
