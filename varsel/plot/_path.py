"""The picture of a penalised path."""

from typing import Any

import numpy as np
import pandas as pd

from varsel._result.extras import PenaltyPath
from varsel._result.result import Result
from varsel._support.checks import check_flag, check_integer
from varsel._support.errors import OptionError
from varsel.plot._axes import ACCENT, FAINT, MAIN, axes, require_result, say, shortened

# Dark enough to write in.
_COLOURS = (MAIN, ACCENT, "#2e7d32", "#b36b00", "#6a3d9a", "#00838f", "#8c564b", "#c2188b", "#6b7a00", "#303030")
# The share of the height that the cross-validated error gets, and the least that lies between two names.
_ERROR_HEIGHT, _SPACING = 0.27, 0.062


def _spread(heights: np.ndarray) -> np.ndarray:
    """Heights between 0 and 1 that are near these, in the same order, and far enough apart to write at."""
    order = np.argsort(heights, kind="stable")
    steps = min(_SPACING, 1 / max(len(order), 1)) * np.arange(len(order))
    rest = heights[order] - steps
    rising = (np.maximum.accumulate(rest) + np.minimum.accumulate(rest[::-1])[::-1]) / 2
    return (np.clip(rising, 0.02, 0.98 - steps.max(initial=0)) + steps)[np.argsort(order)]


def _panel_below(ax: Any) -> Any:
    """Gives the lower part of the axes' place to new axes."""
    if (place := ax.get_subplotspec()) is None:
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position((left, bottom + _ERROR_HEIGHT * height, width, (1 - _ERROR_HEIGHT) * height))
        return ax.figure.add_axes((left, bottom, width, 0.9 * _ERROR_HEIGHT * height), sharex=ax)
    grid = place.subgridspec(2, 1, height_ratios=[1 - _ERROR_HEIGHT, _ERROR_HEIGHT], hspace=0.04)
    ax.set_subplotspec(grid[0])
    return ax.figure.add_subplot(grid[1], sharex=ax)


def _draw_errors(ax: Any, table: pd.DataFrame, found: PenaltyPath) -> None:
    mean, error = table[["cv_mean", "cv_se"]].to_numpy().T
    ax.plot(table["lambda"], mean, color=MAIN)
    ax.fill_between(table["lambda"], mean - error, mean + error, color=MAIN, alpha=0.15, linewidth=0)
    for name, value, gamma, marker in (
        ("lambda.min", found.lambda_min, found.gamma_min, "o"),
        ("lambda.1se", found.lambda_1se, found.gamma_1se, "s"),
    ):
        if gamma == found.gamma:  # otherwise it is on another curve
            ax.plot(value, mean[np.abs(table["lambda"] - value).argmin()], marker, color="black", ms=4, label=name)
    ax.axvline(found.lambda_, color="black", linestyle=":", linewidth=1)
    ax.set(xlabel="lambda", ylabel="CV error")
    ax.legend(frameon=False, fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))


def path(fit: Result, ax: Any = None, *, standardize: bool = True, most_labels: int = 10) -> Any:
    """Draw a penalised method's coefficients against lambda.

    A dotted line marks the chosen lambda, and the coefficients that are largest there are named. After
    cross-validation, a panel below has the error with a band of one standard error. The path of the relaxed lasso is
    that of the chosen gamma. A lambda of zero has no place on the logarithmic axis, and is left out.

    Parameters
    ----------
    fit : Result
        The result of a method that has a `path`, such as "lasso", "scad" or "relaxed_lasso".
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.
    standardize : bool, default True
        Whether to multiply each coefficient by the standard deviation of its column, so that they can be compared.
        These are weighted as the rows are. A result that was saved in format version 1 lacks them, and is drawn in the
        data's units.
    most_labels : int, default 10
        How many coefficients to name. The others are grey.

    Returns
    -------
    matplotlib.axes.Axes
        That of the coefficients.

    Examples
    --------
    >>> fit = varsel.select("y ~ .", varsel.simulate.lookahead(1).data, method=varsel.Lasso("lambda.1se"))
    >>> ax = varsel.plot.path(fit, most_labels=5)
    >>> ax.get_ylabel()
    'standardised coefficient'
    """
    require_result(fit, "path")
    check_flag("standardize", standardize)
    check_integer("most_labels", most_labels, 0)
    if (found := fit.path) is None:
        raise OptionError(f"Only the penalised methods have a path; this model is from {fit.method!r}.")
    table, params, deviations = found.table, found.params, found._record.standard_deviations
    if not (positive := (table["lambda"] > 0).to_numpy()).any():
        raise OptionError("The path has no lambda above zero, so there is nothing to draw.")
    slopes = np.arange(params.shape[1]) >= fit._estimates.intercept if deviations is None else deviations > 0
    standardize = standardize and deviations is not None
    values, names = (params * deviations if standardize else params).to_numpy()[:, slopes], params.columns[slopes]
    chosen = np.abs(values[np.abs(table["lambda"] - found.lambda_).argmin()])
    named = np.lexsort((-np.abs(values).max(axis=0), -chosen))[
        : min(most_labels, np.count_nonzero(chosen) or most_labels)
    ]
    table, values, labels = table[positive], values[positive], shortened(names[named])

    validated = "cv_mean" in table
    ax = axes(ax, 6.2 + 0.065 * max(map(len, labels), default=0), 5.4 if validated else 4.2)
    lambdas, marker = table["lambda"].to_numpy(), "o" if len(table) == 1 else ""
    ax.plot(lambdas, np.delete(values, named, axis=1), color=FAINT, linewidth=0.6, marker=marker)
    for at, column in enumerate(named):
        ax.plot(lambdas, values[:, column], color=_COLOURS[at % len(_COLOURS)], marker=marker, label=labels[at])
    if found.lambda_ > 0:
        ax.axvline(found.lambda_, color="black", linestyle=":", linewidth=1)
    if not len(names):
        say(ax, "No term enters the path.")
    ax.set(xscale="log", ylabel="standardised coefficient" if standardize else "coefficient")
    ax.set_xlim(lambdas.max() * 1.1, lambdas.min() / (1.1 if marker else 1))
    relaxed = "" if found.gamma is None else f" and gamma = {found.gamma:g}"
    ax.set_title(f"Chosen: lambda = {found.lambda_:.3g}{relaxed}, with {fit.df_model:,} of the columns", size=10)

    (low, high), ends = ax.get_ylim(), values[lambdas.argmin(), named]
    for at, height in enumerate(_spread((ends - low) / (high - low))):
        colour = _COLOURS[at % len(_COLOURS)]
        ax.annotate(
            labels[at],
            (lambdas.min(), ends[at]),
            (1.04, height),
            textcoords="axes fraction",
            arrowprops={"arrowstyle": "-", "color": colour, "linewidth": 0.5, "relpos": (0, 0.5), "patchA": None},
            **{"color": colour, "fontsize": 8, "va": "center", "parse_math": False, "annotation_clip": False},
        )
    if validated:
        _draw_errors(axes(_panel_below(ax)), table, found)
        ax.tick_params(which="both", labelbottom=False)
    else:
        ax.set_xlabel("lambda")
    return ax
