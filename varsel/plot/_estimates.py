"""Pictures with a row for each coefficient or term."""

from typing import Any

import numpy as np
import pandas as pd

from varsel._families.display import ratio_name
from varsel._result.result import Result
from varsel._support.checks import check_flag, check_integer
from varsel._support.errors import OptionError, optional_module
from varsel.plot._axes import FAINT, GREY, MAIN, MOST_LABELS, font_size, heading, require_result, rows

# A coefficient without a finite estimate is less than this many standard errors from zero,
_UNINFORMATIVE = 0.1
# and its interval reaches more than this many times as far as those of the others.
_FAR = 20
# An axis cannot show a ratio whose logarithm is further from zero than this.
_LARGEST_LOG = 100
# The ticks of ratios that span less than the first factor are evenly spaced, and up to the second at 1, 2 and 5.
_NARROW, _WIDE = 4, 1000


def _forest(ax: Any, values: np.ndarray, ends: np.ndarray, filled: np.ndarray, null: float = 0) -> None:
    places = np.arange(len(values))
    ax.axvline(null, color=FAINT, linewidth=1)
    ax.hlines(places, *ends.T, colors=np.where(filled, MAIN, GREY).tolist() or MAIN)
    ax.plot(values[filled], places[filled], "o", color=MAIN, markersize=4.5)
    ax.plot(values[~filled], places[~filled], "o", color=GREY, markerfacecolor="white", markersize=4.5)


def _off_the_scale(statistics: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Flags the intervals that say nothing, and beside which the others could not be seen."""
    is_informative, reach = np.abs(statistics) >= _UNINFORMATIVE, np.abs(ends).max(axis=1)
    if not is_informative.any():
        return np.zeros(len(ends), dtype=bool)
    return ~is_informative & (reach > _FAR * reach[is_informative].max())


def _draw_off_the_scale(ax: Any, place: int, value: float) -> None:
    """An arrow from edge to edge, which leaves the limits of the axis alone."""
    across = ax.get_yaxis_transform()
    arrow = {"arrowstyle": "<->", "color": GREY, "linestyle": ":"}
    ax.annotate("", (0, place), (1, place), xycoords=across, arrowprops=arrow)
    style = {"color": GREY, "fontsize": 8, "ha": "center", "va": "center", "bbox": {"color": "white", "pad": 1}}
    ax.text(0.5, place, f"{value:.3g}, with an interval off the scale", transform=across, **style)


def _make_logarithmic(ax: Any, ratios: np.ndarray) -> None:
    """With ticks that read as plain numbers."""
    ticker, span = optional_module("matplotlib.ticker", "Plotting"), ratios.max() / ratios.min()
    ax.set_xscale("log")
    margin = span**0.05 if span > 1 else 2
    ax.set_xlim(ratios.min() / margin, ratios.max() * margin)
    if span < _WIDE:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(7) if span < _NARROW else ticker.LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_locator(ticker.NullLocator())


def _percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def coefficients(
    fit: Result,
    ax: Any = None,
    *,
    alpha: float = 0.05,
    standardize: bool = False,
    most: int = MOST_LABELS,
    ratios: bool = False,
) -> Any:
    """Draw the coefficients of the chosen model with their confidence intervals.

    The intervals are those of the summary. They ignore the search, so they overstate the evidence; `intervals` draws
    ones that do not. Intercepts and the thresholds of an ordinal model are left out. A multinomial model has a row for
    each class and column. After a penalised method or method="predictive", these are the refitted `fit.params`.
    A coefficient without a finite estimate, as under separation, is drawn as an arrow and does not set the scale.

    Parameters
    ----------
    fit : Result
        What `select` returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.
    alpha : float, default 0.05
        The intervals have a level of 1 - alpha.
    standardize : bool, default False
        Whether to multiply each coefficient by the standard deviation of its column, so that they can be compared.
        This needs the rows, which a result lacks if it came from moments or was saved with `rows=False`.
    most : int, default 50
        Of more coefficients than this, the most significant are shown, and the title says so.
    ratios : bool, default False
        Whether to draw the summary's odds, rate or hazard ratios, on a logarithmic axis.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> fit = varsel.select("y ~ .", varsel.simulate.lookahead(1).data)
    >>> ax = varsel.plot.coefficients(fit, standardize=True)
    >>> [label.get_text() for label in ax.get_yticklabels()] == fit.selected
    True
    """
    require_result(fit, "coefficients")
    check_integer("most", most, 1)
    check_flag("standardize", standardize)
    check_flag("ratios", ratios)
    if (ratio := ratio_name(fit._family)) is None and ratios:
        raise OptionError(f"The coefficients of a {fit.family} model with the {fit.link} link are not logs of ratios.")
    estimates, ends = fit._estimates, fit.conf_int(alpha)
    slopes = estimates.coefficients(np.arange(len(ends)))[..., int(estimates.intercept) :].ravel()
    scales = np.ones(len(ends))
    if standardize:
        scales[slopes] = np.tile(fit._rows.columns[:, estimates.kept].std(axis=0), estimates.n_predictors)
    shown = slopes[np.sort(np.argsort(-np.abs(fit._statistics[slopes]), kind="stable")[:most])]
    names = [f"{name[0]}: {name[1]}" if isinstance(name, tuple) else name for name in ends.index[shown]]
    ax = rows(ax, names, "The model has no terms.")
    values, limits = (estimates.params * scales)[shown], ends.mul(scales, axis=0).to_numpy()[shown]
    is_off = _off_the_scale(fit._statistics[shown], limits)
    what = "standardised coefficient" if standardize else "coefficient"
    if ratios:
        is_off |= np.abs(limits).max(axis=1) > _LARGEST_LOG
        with np.errstate(over="ignore"):
            values, limits = np.exp(values), np.exp(limits)
        what = f"{ratio} for a standard deviation" if standardize else str(ratio)
    points, bars = np.where(is_off, np.nan, values), np.where(is_off[:, None], np.nan, limits)
    _forest(ax, points, bars, np.ones(len(shown), bool), null=1 if ratios else 0)
    if ratios:
        _make_logarithmic(ax, np.append(limits[~is_off], 1))
    for place in np.flatnonzero(is_off).tolist():
        _draw_off_the_scale(ax, place, values[place])
    interval = "posterior interval" if fit.ridge else "interval"
    ax.set_xlabel(f"{what}, with its {_percent(1 - alpha)} {interval}")
    heading(ax, len(shown), len(slopes), "most significant coefficients")
    return ax


def frequencies(shares: pd.Series, ax: Any = None, *, most: int = 30) -> Any:
    """Draw the terms' inclusion probabilities or selection frequencies as bars, the largest first.

    Parameters
    ----------
    shares : pandas.Series
        What `fit.inclusion()` or `fit.stability()` returned, or `fit.screening.frequencies`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.
    most : int, default 30
        How many terms to show. If there are more, the title says so.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> fit = varsel.select("y ~ .", varsel.simulate.quick_ic().data)
    >>> ax = varsel.plot.frequencies(fit.inclusion(), most=8)
    >>> len(ax.patches)
    8
    """
    if not isinstance(shares, pd.Series) or not pd.api.types.is_numeric_dtype(shares) or not shares.between(0, 1).all():
        raise OptionError("plot.frequencies takes a Series of shares, such as fit.inclusion() or fit.stability().")
    check_integer("most", most, 1)
    shown = shares.astype(float).nlargest(most)
    ax = rows(ax, list(shown.index), "There are no terms.")
    ax.barh(range(len(shown)), shown.to_numpy(), color=MAIN)
    meanings = {"inclusion": "probability of inclusion", "stability": "share of the resamples that chose the term"}
    ax.set_xlim(0, 1)
    ax.set_xlabel(meanings.get(shares.name, shares.name), parse_math=False)
    heading(ax, len(shown), len(shares), "leading terms")
    return ax


def intervals(table: pd.DataFrame, ax: Any = None, *, standardize: bool = True, most: int = 30) -> Any:
    """Draw the intervals and p-values of sample splitting, which allow for the search.

    The smallest p-value comes first. Terms that are significant at the `alpha` of `split_inference` are blue and bold,
    and the others grey. A term of several coefficients, such as a factor, has a p-value but no interval. Terms with a
    p-value of 1 and no finite interval are left out.

    A point is the median estimate of the splits that chose the term. It can lie outside the interval where the splits
    disagree, as they do when the coefficient depends on which other terms are in the model.

    Parameters
    ----------
    table : pandas.DataFrame
        What `fit.split_inference()` returned, or some of its rows.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.
    standardize : bool, default True
        Whether to multiply each coefficient by the standard deviation of its column, so that they can be compared.
        A table that has lost its `attrs`, as by a trip through a CSV file, is drawn in its own units, with alpha 0.05.
    most : int, default 30
        How many terms to show. If there are more, the title says so.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> fit = varsel.select("y ~ .", varsel.simulate.quick_ic().data)
    >>> ax = varsel.plot.intervals(fit.split_inference(10))
    >>> ax.get_xlabel()
    'standardised coefficient, with a 95% interval that allows for the search'
    """
    if not isinstance(table, pd.DataFrame) or not {"pvalue", "estimate", "lower", "upper"} <= set(table.columns):
        raise OptionError("plot.intervals takes the table that fit.split_inference() returns.")
    check_integer("most", most, 1)
    check_flag("standardize", standardize)
    alpha, deviations = table.attrs.get("alpha", 0.05), table.attrs.get("standard_deviations", {})
    finite = np.isfinite(table[["lower", "upper"]]).all(axis=1)
    shown = table[finite | (table["pvalue"] < 1)].sort_values("pvalue", kind="stable").head(most)
    values, significant = (
        shown[["estimate", "lower", "upper"]].to_numpy(float, copy=True),
        (shown["pvalue"] < alpha).to_numpy(),
    )
    standardize = standardize and all(name in deviations for name in shown.index[shown["estimate"].notna()])
    if standardize:
        values = values * np.array([deviations.get(name, np.nan) for name in shown.index])[:, None]
    bounded = np.isfinite(values[:, 1:]).all(axis=1)
    values[~bounded, 1:] = np.nan

    ax = rows(ax, list(shown.index), "No term has a p-value under 1 or a finite interval.")
    _forest(ax, values[:, 0], values[:, 1:], significant)
    margin = {"xycoords": ax.get_yaxis_transform(), "textcoords": "offset points", "xytext": (6, 0), "va": "center"}
    for at, (label, pvalue) in enumerate(zip(ax.get_yticklabels(), shown["pvalue"], strict=True)):
        style = {"color": MAIN, "fontweight": "bold"} if significant[at] else {"color": GREY}
        label.set(**style)
        text = "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.3f}"
        if not bounded[at]:
            text += ", no interval"
        ax.annotate(text, (1, at), fontsize=font_size(len(shown)), **margin, **style)
    what = "standardised coefficient" if standardize else "coefficient"
    ax.set_xlabel(f"{what}, with a {_percent(1 - alpha)} interval that allows for the search")
    title = f"Significant at {_percent(alpha)}: {(table['pvalue'] < alpha).sum():,} of {len(table):,} terms"
    if 1 < len(shown) < len(table):
        title += f"; the {len(shown):,} smallest p-values"
    ax.set_title(title, size=10)
    return ax
