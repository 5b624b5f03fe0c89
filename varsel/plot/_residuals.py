"""The usual diagnostics of a fit."""

from typing import Any

import numpy as np

from varsel._families.hazard_errors import RiskSetMeans
from varsel._families.residuals import has_single_outcomes
from varsel._result.diagnostics import Diagnostics
from varsel._result.result import Result
from varsel._support.checks import check_choice
from varsel._support.errors import OptionError
from varsel.plot._axes import ACCENT, FAINT, GREY, MAIN, axes, require_result, say, shortened
from varsel.plot._bins import Z, binned_means

# As in R, this many of the most extreme rows are named.
_NAMED = 3
# Past this many, points are drawn small and as one picture.
_MANY_POINTS = 2000
# There are about half as many bins as the root of the number of rows, within these limits.
_LEAST_BINS, _MOST_BINS = 3, 25
# Beside an intercept, a row with a parameter to itself has a leverage of 1 but for this much rounding.
_ROUNDING = 1e-8


def _points(ax: Any, x: np.ndarray, y: np.ndarray) -> None:
    is_many = len(x) > _MANY_POINTS
    ax.plot(x, y, "o", color=MAIN, alpha=0.45, markersize=1.5 if is_many else 3.5, mew=0, rasterized=is_many)


def _name_rows(ax: Any, x: np.ndarray, y: np.ndarray, labels: Any, extremity: np.ndarray) -> None:
    places = np.argsort(-extremity, kind="stable")[:_NAMED]
    for at, label in zip(places, shortened(labels[places]), strict=True):
        is_right = x[at] > (x.min() + x.max()) / 2
        style = {"ha": "right" if is_right else "left", "fontsize": 8, "color": GREY, "parse_math": False}
        ax.annotate(label, (x[at], y[at]), (-4 if is_right else 4, 2), textcoords="offset points", **style)


def _bin_means(ax: Any, x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> None:
    count = int(np.clip(np.sqrt(len(x)) / 2, _LEAST_BINS, _MOST_BINS))
    middles, means, errors = binned_means(x, y, weights, count)
    ax.axhline(0, color=FAINT, linewidth=1, zorder=0)
    ax.plot(middles, means, "o-", color=ACCENT, markersize=3.5, linewidth=1)
    ax.vlines(middles, means - Z * errors, means + Z * errors, color=ACCENT, linewidth=1)


def _against_fitted(ax: Any, fit: Result, own: Diagnostics) -> None:
    rows, weights = own.rows, own.rows.response.row_weights
    if has_single_outcomes(own.likelihood):
        fitted = fit.fittedvalues.to_numpy()
        _bin_means(ax, fitted.ravel(), rows.residuals.ravel(), np.repeat(weights, fitted.size // len(weights)))
        ax.set(xlabel="fitted probability", ylabel="mean residual")
        return
    x = fit._family.linear(own.predictor + rows.response.row_offsets, own.estimates.details)
    if rows.response.times is not None:
        y, name = rows.residuals, "martingale residual"
    else:
        y, name = own.pearson_residuals(), "residual" if fit._family.least_squares else "Pearson residual"
    _points(ax, x, y)
    _bin_means(ax, x, y, np.ones(len(x)))
    _name_rows(ax, x, y, rows.index, np.abs(y))
    ax.set(xlabel="fitted value" if fit._family.least_squares else "linear predictor", ylabel=name)


def _standardised(fit: Result, own: Diagnostics, leverages: np.ndarray | float) -> tuple[np.ndarray, str]:
    room = np.maximum(1 - np.asarray(leverages) / own.estimates.n_predictors, _ROUNDING)
    values = own.deviance_residuals() / np.sqrt(room * (fit.scale or 1))
    return values, "standardised residual" if fit._family.least_squares else "standardised deviance residual"


def _against_normal(ax: Any, fit: Result, own: Diagnostics) -> None:
    from scipy.special import ndtri

    y, name = _standardised(fit, own, 0.0 if fit._record.recipe.absorbed else own.leverages())
    x = ndtri((np.argsort(np.argsort(y, kind="stable")) + 0.5) / len(y))
    _points(ax, x, y)
    lower, upper = np.quantile(y, [0.25, 0.75])
    ax.axline((ndtri(0.25), lower), (ndtri(0.75), upper), color=FAINT, linewidth=1, zorder=0)
    _name_rows(ax, x, y, own.rows.index, np.abs(y))
    ax.set(xlabel="normal quantile", ylabel=name)


def _against_leverage(ax: Any, fit: Result, own: Diagnostics) -> None:
    x = own.leverages()
    y, name = _standardised(fit, own, x)
    ax.axhline(0, color=FAINT, linewidth=1, zorder=0)
    _points(ax, x, y)
    _name_rows(ax, x, y, own.rows.index, y**2 * x / np.maximum(1 - x / own.estimates.n_predictors, _ROUNDING))
    ax.set(xlabel="leverage", ylabel=name)


def _against_time(ax: Any, fit: Result, own: Diagnostics) -> None:
    response, column = own.rows.response, own.predictor[:, None]
    times, values = RiskSetMeans(response, own.predictor + response.row_offsets, column).schoenfeld_residuals(column)
    if fit.df_model:
        _points(ax, times, values[:, 0])
        _bin_means(ax, times, values[:, 0], response.row_weights[response.y == 1])
    else:
        say(ax, "The model has no terms.")
    ax.set(xlabel="time of the event", ylabel="Schoenfeld residual")


KINDS = {"fitted": _against_fitted, "qq": _against_normal, "leverage": _against_leverage, "time": _against_time}


def obstacle(fit: Result, kind: str) -> str | None:
    """Why this kind of plot does not suit the model, if it does not."""
    is_cox = fit._rows.response.times is not None
    if kind == "qq" and (is_cox or has_single_outcomes(Diagnostics(fit._record, fit._rows).likelihood)):
        return "the residuals of single outcomes and of survival times are not normal under any model"
    if kind == "leverage" and fit._record.recipe.absorbed:
        return "the result does not hold the leverages of absorbed effects"
    return "it is for Cox models" if kind == "time" and not is_cox else None


def residuals(fit: Result, ax: Any = None, *, kind: str = "fitted") -> Any:
    """Draw a diagnostic plot of the chosen model's residuals, and name the three most extreme rows.

    Residuals allow for random effects, and leverages ignore them. After imputation, each row stands at its mean over
    the imputations. It needs the rows, which a result lacks if it came from moments or was saved with `rows=False`.

    Parameters
    ----------
    fit : Result
        What `select` returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.
    kind : {"fitted", "qq", "leverage", "time"}, default "fitted"
        - "fitted" shows curvature and unequal variances. The means of groups of rows, in red, should be near zero.
          For successes and failures, and for classes, only those are drawn.
        - "qq" sets the residuals of measurements and counts against normal quantiles.
        - "leverage" shows the rows that move the estimates most, by Cook's distance.
        - "time" has the Schoenfeld residuals of a Cox model's linear predictor. A trend shows hazards that are not
          proportional.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> fit = varsel.select("y ~ .", varsel.simulate.sparse(200, 10, n_effects=3).data)
    >>> varsel.plot.residuals(fit, kind="qq").get_ylabel()
    'standardised residual'
    """
    require_result(fit, "residuals")
    check_choice("kind", kind, KINDS)
    if cause := obstacle(fit, kind):
        raise OptionError(f"kind={kind!r} does not suit this {fit.family} model: {cause}.")
    ax = axes(ax)
    KINDS[kind](ax, fit, Diagnostics(fit._record, fit._rows))
    return ax
