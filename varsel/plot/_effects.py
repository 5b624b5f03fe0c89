"""Each variable's fitted curve."""

from typing import Any

import numpy as np
import pandas as pd

from varsel._data.table import Table, as_table, matrix_table
from varsel._families.display import predictor_name
from varsel._formula.syntax import names_in
from varsel._inference.analysis import Analysis
from varsel._result.effects import Effect, Effects
from varsel._result.result import Result
from varsel._support.errors import OptionError, count_of, names_of, nearest, optional_module
from varsel.plot._axes import FAINT, GREY, MAIN, axes, legend, name_ticks, require_result, say, shortened

# A figure has this many panels in a row, each of this size in inches, and no more in all than can be read.
ACROSS, PANEL, MOST_PANELS = 3, (2.8, 2.4), 24
# The rug along the axis has a mark for at most this many quantiles of the data.
_MOST_MARKS = 200
# The levels of a factor are written upright if they have more letters than this between them.
_MOST_LETTERS = 28


def effects_of(fit: Result, data: Any = None) -> Effects:
    record, analysis = fit._record, fit._analysis
    if data is not None:
        table = matrix_table(data, fit.candidates) if record.recipe.positional else as_table(data)
        return Effects(record, table)
    if not isinstance(analysis, Analysis) or not analysis.is_intact() or record.recipe.positional:
        return Effects(record, None)
    whole, used = analysis.design.sample._table, analysis.design.sample.used_rows
    names = {name for variable in record.recipe.variables for name in names_in(variable.node) if name in whole}
    return Effects(record, Table(pd.DataFrame({name: whole.series(name)[used] for name in sorted(names)})))


def _draw(ax: Any, effect: Effect, quantile: float) -> None:
    ax.axhline(0, color=FAINT, linewidth=1, zorder=0)
    count, lines = len(effect.curves), []
    for at, (_, values, errors) in enumerate(effect.curves):
        colour, ends = f"C{at}" if count > 1 else MAIN, (values - quantile * errors, values + quantile * errors)
        if effect.is_factor:
            places = np.arange(len(values)) + (at - (count - 1) / 2) / (2 * count)
            lines += ax.plot(places, values, "o", color=colour, markersize=4.5)
            ax.vlines(places, *ends, color=colour)
        else:
            lines += ax.plot(effect.points, values, color=colour)
            ax.fill_between(effect.points, *ends, color=colour, alpha=0.15, linewidth=0)
    if effect.observed is None:
        is_crowded = sum(len(str(level)) + 1 for level in effect.points) > _MOST_LETTERS
        name_ticks(ax.xaxis, effect.points, rotation=90 if is_crowded else 0)
        ax.set_xlim(-0.5, len(effect.points) - 0.5)
    else:
        marks = np.nanquantile(effect.observed, np.linspace(0, 1, _MOST_MARKS), method="nearest")
        ax.plot(marks, np.zeros(len(marks)), "|", color=GREY, alpha=0.4, transform=ax.get_xaxis_transform())
    if count > 1:
        legend(ax, lines, shortened([curve.label for curve in effect.curves]))
    ax.set_xlabel(shortened([effect.name])[0], parse_math=False)


def panels(figure: Any, count: int) -> np.ndarray:
    across = min(count, ACROSS)
    grid = figure.subplots(-(-count // across), across, squeeze=False, sharey=True).ravel()
    for spare in grid[count:]:
        spare.remove()
    return np.asarray(grid[:count])


def effects(fit: Result, ax: Any = None, *, variables: Any = None, data: Any = None, alpha: float = 0.05) -> Any:
    """Draw how the linear predictor changes with each variable, while the others are held at their means.

    The terms that are made of one column, such as ``x`` and ``I(x^2)`` or a spline, give one curve. A variable that
    interacts with a factor of up to six levels has a curve for each level. The change is from a row at the means. The
    bands are pointwise, and like the summary's intervals they ignore the search.

    Parameters
    ----------
    fit : Result
        What `select` returned.
    ax : matplotlib.axes.Axes or a sequence of them, optional
        Where to draw, with one for each variable. By default a new figure is made.
    variables : str or list of str, optional
        Which to draw. By default it is all those of the chosen model, up to 24; of more, the title says so.
    data : table or matrix, optional
        The rows that give the ranges and the means. By default they are the model's own. A loaded result needs them for
        a spline or a polynomial, and so does a result without rows for any number.
    alpha : float, default 0.05
        The bands have a level of 1 - alpha.

    Returns
    -------
    matplotlib.axes.Axes or numpy.ndarray
        The Axes, in an array if there are several.

    Examples
    --------
    >>> fit = varsel.select("y ~ .", varsel.simulate.sparse(200, 10, n_effects=3).data)
    >>> [ax.get_xlabel() for ax in varsel.plot.effects(fit)]
    ['x0', 'x4', 'x9']
    """
    require_result(fit, "effects")
    estimates, found = fit._estimates, effects_of(fit, data)
    quantile = fit._critical_value(alpha, np.min(estimates.df_by_parameter, initial=estimates.df_tests))
    names = list(found.groups)[:MOST_PANELS] if variables is None else np.atleast_1d(variables).tolist()
    for name in names:
        if name not in found.groups:
            known = names_of(found.groups) or "none"
            raise OptionError(f"The model has no variable {name!r}; it has {known}.{nearest(str(name), found.groups)}")
    if not names:
        say(ax := axes(np.ravel(ax)[0]), "The model has no terms.")
        return ax
    drawn = [found.of(name) for name in names]
    if ax is None:
        size = PANEL[0] * min(len(names), ACROSS) + 0.6, PANEL[1] * -(-len(names) // ACROSS) + 0.3
        ax = panels(
            optional_module("matplotlib.pyplot", "Plotting").figure(figsize=size, layout="constrained"), len(names)
        )
    grid = np.ravel(ax)
    if len(grid) != len(names):
        raise OptionError(
            f"There are {count_of(len(names), 'variable')} to draw, so ax must have as many Axes; it has {len(grid)}. "
            "Name fewer in variables=."
        )
    what = shortened([predictor_name(fit._family) or fit._record.response])[0]
    for own, effect in zip(grid, drawn, strict=True):
        _draw(axes(own), effect, quantile)
        if (place := own.get_subplotspec()) is None or place.is_first_col() or len(grid) == 1:
            own.set_ylabel(f"change in {what}", parse_math=False)
    if variables is None and len(names) < len(found.groups):
        grid[0].set_title(f"The first {len(names)} variables, of {len(found.groups):,}", size=10)
    return grid[0] if len(grid) == 1 else grid
