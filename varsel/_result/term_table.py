"""One test for each term that has several coefficients."""

from collections.abc import Iterator

import numpy as np

from varsel._data.coding import block_width
from varsel._families.gaussian import wald_statistic
from varsel._result.record import Record
from varsel._support.formatting import column


def _terms(record: Record) -> Iterator[tuple[str, frozenset[int], range]]:
    """The name, the variables and the columns of each. A term's last block is the first to have all its variables."""
    recipe, selection = record.recipe, record.selection
    chosen, start, stop = {selection.candidates[place] for place in selection.models[0].terms}, 0, 0
    for block in recipe.blocks:
        stop += block_width(block, recipe.variables.__getitem__)
        if (name := ":".join(recipe.variables[at].label for at, _ in block)) in chosen:
            yield name, frozenset(at for at, _ in block), range(start, stop)
            start = stop


def term_table(record: Record) -> list[list[str]] | None:
    """Wald tests, as the summary shows them. A margin of another term has none, as it would depend on the coding."""
    from scipy.special import chdtrc, fdtrc

    estimates, terms, tests = record.estimates, list(_terms(record)), []
    slopes = np.atleast_2d(estimates.coefficients(np.arange(len(estimates.params))))[:, int(estimates.intercept) :]
    for name, variables, columns in terms:
        if len(columns) * len(slopes) < 2 or any(variables < other for _, other, _ in terms):
            continue
        if len(places := slopes[:, np.isin(estimates.kept, columns)].ravel()) < 2:
            continue
        with np.errstate(all="ignore"):
            statistic = wald_statistic(estimates, places)
        if estimates.has_t_tests:
            statistic, df = statistic / len(places), np.broadcast_to(estimates.df_by_parameter, len(estimates.params))
            tests.append((name, len(places), statistic, fdtrc(len(places), df[places].min(), statistic)))
        else:
            tests.append((name, len(places), statistic, chdtrc(len(places), statistic)))
    if not tests:
        return None
    names, counts, statistics, pvalues = zip(*tests, strict=True)
    letter = "F" if estimates.has_t_tests else "chi2"
    rows = zip(names, map(str, counts), column(statistics, 3, ()), column(pvalues, 3, ()), strict=True)
    return [["Wald tests of whole terms", "df", letter, f"P>{letter}"], *map(list, rows)]
