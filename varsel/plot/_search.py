"""Pictures of what a search found."""

from typing import Any

import numpy as np
import pandas as pd

from varsel._inference.sizes import best_by_size
from varsel._result.result import Result
from varsel._support.checks import check_integer, check_number
from varsel._support.errors import optional_module
from varsel.plot._axes import (
    ACCENT,
    GREY,
    MAIN,
    MOST_LABELS,
    axes,
    criterion_name,
    font_size,
    heading,
    name_ticks,
    require_result,
    say,
)

_RING = {"marker": "o", "linestyle": "", "color": ACCENT, "markersize": 11, "markerfacecolor": "none", "mew": 1.8}


def _errors_by_size(ax: Any, table: pd.DataFrame, label: str) -> None:
    """A curve for each ridge. That of the chosen one has a band of a standard error."""
    chosen, ridges = table[table["chosen"]].iloc[0], table.groupby("ridge")
    shades = optional_module("matplotlib", "Plotting").colormaps["viridis"](np.linspace(0, 0.85, len(ridges)))
    for shade, (ridge, own) in zip(shades, ridges, strict=True):
        sizes, mean, error = own.sort_values("size")[["size", "cv_mean", "cv_se"]].to_numpy().T
        colour, name = (shade, f"ridge {ridge:g}") if len(ridges) > 1 else (MAIN, None)
        ax.plot(sizes, mean, "o-", color=colour, markersize=4 if len(sizes) < 60 else 0, label=name)
        if ridge == chosen["ridge"]:
            band = {"alpha": 0.15, "linewidth": 0, "label": "± 1 standard error"}
            ax.fill_between(sizes, mean - error, mean + error, color=colour, **band)
    name = f"chosen: {chosen['size']}" + f", ridge {chosen['ridge']:g}" * (len(ridges) > 1)
    ax.plot(chosen["size"], chosen["cv_mean"], label=name, **_RING)
    ax.set(xlabel="most columns in the model", ylabel=f"cross-validated {label}")


def _scores_by_size(ax: Any, table: pd.DataFrame, fit: Result) -> None:
    sizes, scores, proven = table.index.to_numpy(), table["score"].to_numpy(), table["proven"].to_numpy()
    dots = {"marker": "o", "markersize": 5 if len(table) < 60 else 3}
    if proven.any():
        ax.plot(sizes, np.where(proven, scores, np.nan), color=MAIN, label="proven best of its size", **dots)
    if not proven.all():
        hollow = {"linestyle": "", "markerfacecolor": "none", "color": GREY}
        ax.plot(sizes[~proven], scores[~proven], label="best seen, not proven", **hollow, **dots)
    ax.plot(fit.df_model, fit.score, label=f"chosen: {fit.df_model}", **_RING)
    ax.set(xlabel="columns in the model", ylabel=criterion_name(fit))


def by_size(fit: Result, ax: Any = None, *, time_limit: float = 2.0) -> Any:
    """Draw the best score at each size of model.

    A search looks hard only near the best model, so what it saw at other sizes may be poor. This function therefore
    first searches the other sizes, and proves as many as it can, from the smallest up. Proven sizes are filled points
    on a line. The others are hollow, and the true best score may lie below them.

    With criterion="cv" it draws `fit.cv_table`: the cross-validated error by size, with a curve for each ridge.

    Parameters
    ----------
    fit : Result
        What `select` returned. It is not changed.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.
    time_limit : float, default 2
        About how many seconds to spend on proofs. With 0, only `fit.by_size` is drawn. So it is for a result that was
        loaded or came from moments, because proofs need the data, and for one with a kinship matrix.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    varsel.best_subsets : The best model of every size as a table, however long the proof takes.

    Examples
    --------
    >>> fit = varsel.select("y ~ .", varsel.simulate.lookahead(1).data, max_size=12)
    >>> ax = varsel.plot.by_size(fit)
    >>> ax.get_ylabel()
    'BIC'
    """
    require_result(fit, "by_size")
    check_number("time_limit", time_limit, zero=True)
    ax = axes(ax)
    if fit.cv_table is None:
        _scores_by_size(ax, best_by_size(fit, time_limit), fit)
    else:
        _errors_by_size(ax, fit.cv_table, "mean squared error" if fit._family.least_squares else "mean deviance")
    ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    ax.ticklabel_format(useOffset=False)
    ax.legend(frameon=False)
    return ax


def models(fit: Result, ax: Any = None, *, most_terms: int = MOST_LABELS) -> Any:
    """Draw which terms are in the best models, as R's leaps does.

    Each model of `fit.models` is a row, with its score, and the chosen one is on top. Among more than 30 candidates,
    those that no model has are left out.

    Parameters
    ----------
    fit : Result
        What `select` returned. Its `n_best` sets the number of rows.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.
    most_terms : int, default 50
        Of more terms than this, those on which the models differ most are shown, and the title says so.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> fit = varsel.select("y ~ .", varsel.simulate.lookahead(1).data, n_best=5)
    >>> ax = varsel.plot.models(fit)
    >>> len(ax.get_yticks())
    5
    """
    require_result(fit, "models")
    check_integer("most_terms", most_terms, 1)
    table, names = fit.models, fit.candidates
    if len(names) > min(30, most_terms):
        used = set().union(*table["terms"])
        names = [name for name in names if name in used]
    within = np.array([np.isin(names, terms) for terms in table["terms"]]).reshape(len(table), len(names))
    shown = np.sort(np.argsort(-within.std(axis=0), kind="stable")[:most_terms])
    ax = axes(ax, max(6.4, 0.17 * len(shown) + 1.2), 4.4)
    shades = np.where(within[:, shown], np.linspace(1, 0.45, len(table))[:, None], 0)
    if len(shown):
        edges = (np.arange(count + 1) - 0.5 for count in shades.T.shape)
        ax.pcolormesh(*edges, shades, cmap="Blues", vmin=0, vmax=1.1, edgecolors="w", linewidth=0.5 * (len(table) < 60))
    else:
        say(ax, "No model has a term.")
    name_ticks(ax.xaxis, [names[at] for at in shown], rotation=90)
    places, decimals = range(0, len(table), -(-len(table) // 20)), 4 if fit.criterion == "adj_r2" else 2
    ax.set_yticks(places, [f"{table['score'][at]:.{decimals}f}" for at in places], fontsize=font_size(len(places)))
    ax.set(ylabel=criterion_name(fit), ylim=(len(table) - 0.5, -0.5))
    heading(ax, len(shown), len(names), "terms on which the models differ most")
    return ax


def trace(fit: Result, ax: Any = None) -> Any:
    """Draw how the search went: the best score so far and, where there is one, the lower bound on all scores.

    Both are measured from the best score that was found, on a scale that is linear near zero and logarithmic beyond.
    The band between them is the gap, and a proof is complete when it closes.

    Parameters
    ----------
    fit : Result
        What `select` returned. The curves are `fit.trace` and `fit.lower_bounds`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> fit = varsel.select("y ~ .", varsel.simulate.lookahead(1).data, method="exact", n_best=1)
    >>> ax = varsel.plot.trace(fit)
    >>> [line.get_label() for line in ax.lines]
    ['best model so far', 'lower bound']
    """
    require_result(fit, "trace")
    ax, linear = axes(ax), 1e-3 if fit.criterion == "adj_r2" else 1.0
    seconds, scores = fit.trace.to_numpy().T
    seconds, above = np.maximum(seconds, 1e-6), scores - scores.min()
    ax.step(seconds, above, where="post", color=MAIN, label="best model so far")
    first, lowest = seconds[0], 0.0
    if fit.gap is not None and np.isfinite(fit.gap):
        times, bounds = fit.lower_bounds.to_numpy().T
        times = np.append(np.clip(times, 1e-6, seconds[-1]), seconds[-1])
        below = np.append(np.minimum(bounds - scores.min(), -fit.gap), -fit.gap)
        ax.step(times, below, "o-", where="post", markevery=[-1], markersize=5, color=ACCENT, label="lower bound")
        both = np.union1d(times, seconds[seconds > times[0]])
        upper = above[np.maximum(np.searchsorted(seconds, both, "right") - 1, 0)]
        lower = below[np.searchsorted(times, both, "right") - 1]
        ax.fill_between(both, lower, upper, step="post", color=ACCENT, alpha=0.1, linewidth=0)
        ax.legend(frameon=False, loc="upper right", title="proven" if fit.proven else f"gap {fit.gap:.3g}")
        first, lowest = min(first, times[0]), below.min()
    ax.set_ylim(min(1.5 * lowest, -linear / 4), max(1.5 * above.max(), 2 * linear))
    ax.set_yscale("symlog", linthresh=linear)
    ax.set(
        xscale="log",
        xlabel="seconds",
        ylabel=f"{criterion_name(fit)}, less the best found",
        xlim=(10 ** np.floor(np.log10(first / 1.05)), max(1.3 * seconds[-1], 10 ** np.ceil(np.log10(first)))),
    )
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:,g}")
    ax.tick_params(axis="x", which="minor", labelbottom=False)
    return ax
