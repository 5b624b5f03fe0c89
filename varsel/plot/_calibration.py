"""Held-out predictions against what was observed."""

from typing import Any

import numpy as np

from varsel._families.registry import family_named
from varsel._families.response import Response
from varsel._families.risk_sets import RiskSets
from varsel._result.answers import CrossValidation, HeldOut
from varsel._result.result import Result
from varsel._support.checks import check_integer, check_number
from varsel._support.errors import OptionError
from varsel.plot._axes import FAINT, MAIN, axes, legend, shortened
from varsel.plot._bins import Z, binned_means, bins

# By default a group has at least this many rows, and there are at most ten.
_LEAST_ROWS, _MOST_GROUPS = 25, 10


def _kaplan_meier(response: Response, time: float) -> tuple[float, float]:
    """The probability of outliving the time, and Greenwood's standard error. NaN if no row is followed so long."""
    assert response.times is not None
    sets = RiskSets(Response(response.label, response.y, response.weights, times=response.times))
    length, count = len(sets.times) + 1, np.searchsorted(sets.times, time, "right")
    changes = np.bincount(sets.leaves, sets.weights, length) - np.bincount(sets.enters, sets.weights, length)
    at_risk = np.cumsum(changes[::-1])[::-1][1 : count + 1]
    events = np.bincount(sets.leaves[sets.events], sets.weights[sets.events], length)[1 : count + 1]
    if np.isclose(events, at_risk).any():
        return 0.0, 0.0
    if response.times[:, 1].max() < time:
        return np.nan, np.nan
    survival = float(np.prod(1 - events / at_risk))
    return survival, survival * float(np.sqrt(np.sum(events / at_risk / (at_risk - events))))


def _survival_points(held: HeldOut, time: float, groups: int) -> np.ndarray:
    response, family, predicted = held.response, family_named(held.family), np.empty(len(held.folds))
    strata = np.zeros(len(predicted)) if response.strata is None else response.strata
    for fold, details in enumerate(held.details):
        own = held.folds == fold
        predictor = held.predictor[own] + details["centre"] + response.row_offsets[own]
        predicted[own] = family.survival(predictor, strata[own], np.array([time]), details)[:, 0]
    known = np.flatnonzero(~np.isnan(predicted))  # a fold may hold a whole stratum
    if not len(known):
        raise OptionError("Each stratum was held out whole, so no row has a survival curve. Use other folds.")
    points = []
    for places in bins(predicted[known], groups):
        own = response.on_rows(known[places])
        points.append((np.average(predicted[known[places]], weights=own.row_weights), *_kaplan_meier(own, time)))
    return np.array(points).T


def calibration(
    validation: CrossValidation | Result, ax: Any = None, *, groups: int | None = None, time: float | None = None
) -> Any:
    """Draw what was observed against what was predicted for the rows when they were held out.

    The rows are grouped by their predictions, and each group's mean has a bar of 1.96 standard errors, which take the
    rows as independent. Points on the diagonal are well calibrated. A flatter line shows predictions that are too
    extreme. Classes have a line each, and a Cox model is set against Kaplan-Meier estimates.

    Parameters
    ----------
    validation : CrossValidation or Result
        What `fit.cross_validate()` returned. Given a result, it calls that.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.
    groups : int, optional
        The number of groups. By default it is 10, or fewer if a group would have less than 25 rows.
    time : float, optional
        For a Cox model, the time at which survival is compared, in days if the times were dates or durations. By
        default it is the median time of the events.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> fit = varsel.select("y ~ .", varsel.simulate.sparse(200, 10, n_effects=3).data)
    >>> varsel.plot.calibration(fit.cross_validate(5)).get_xlabel()
    'predicted mean, held out'
    """
    if isinstance(validation, Result):
        validation = validation.cross_validate()
    if not isinstance(validation, CrossValidation) or (held := validation._held_out) is None:
        raise OptionError("plot.calibration takes a result, or what its cross_validate() returns in this release.")
    response, predicted = held.response, validation.predictions.to_numpy()
    groups = min(max(len(predicted) // _LEAST_ROWS, 2), _MOST_GROUPS) if groups is None else groups
    check_integer("groups", groups, 1)
    if time is not None and response.times is None:
        raise OptionError(f"time= is for a Cox model, and this is a {held.family} model.")
    what, weights = "probability", response.row_weights
    if response.times is not None:
        time = float(np.median(response.times[response.y == 1, 1])) if time is None else time
        check_number("time", time, zero=True)
        what, lines = f"survival at time {time:.6g}", [_survival_points(held, time, groups)]
    elif response.levels is not None:
        lines = [binned_means(own, 1.0 * (response.y == at), weights, groups) for at, own in enumerate(predicted.T)]
    else:
        y = response.y + response.row_offsets if family_named(held.family).least_squares else response.y
        what = what if held.family in ("binomial", "quasibinomial") else "mean"
        lines = [binned_means(predicted, y, weights, groups)]

    ax = axes(ax, 5.0, 4.6)
    for at, (x, y, errors) in enumerate(lines):
        ends = np.array([y - Z * errors, y + Z * errors])
        ends = ends if what == "mean" else ends.clip(0, 1)
        colour = f"C{at}" if len(lines) > 1 else MAIN
        ax.plot(x, y, "o-", color=colour, markersize=4.5, linewidth=1)
        ax.vlines(x, *ends, color=colour, linewidth=1)
    if response.levels is not None:
        legend(ax, list(ax.lines)[-len(lines) :], shortened(response.levels))
    limits = [min(ax.get_xlim() + ax.get_ylim()), max(ax.get_xlim() + ax.get_ylim())]
    ax.plot(limits, limits, color=FAINT, linewidth=1, zorder=0)
    ax.set(xlim=limits, ylim=limits, xlabel=f"predicted {what}, held out", ylabel="observed")
    return ax
