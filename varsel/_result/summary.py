"""The summary of a result, as text and as HTML."""

import math
import textwrap
from collections.abc import Sequence
from html import escape

import numpy as np

from varsel._families import display
from varsel._result import random_effects
from varsel._result.record import Record
from varsel._result.statistics import Statistics
from varsel._result.term_table import term_table
from varsel._search.subsets.by_tests import BY_TESTS
from varsel._support.errors import Caution, count_of
from varsel._support.formatting import column, number

# The rows of a table, with its heading first.
Cells = list[list[str]]

_WIDTH = 86
# A summary ends with this many notes, since a reader heeds no more.
_LAST_NOTES = 2
_STOPPED = {
    "time_limit": "The search stopped at its time limit; this is the best model so far. ",
    "interrupt": "The search was interrupted; this is the best model so far. ",
    "budget": "The search used up its budget, which a larger effort= raises. ",
}
_RIDGE = (
    "A ridge of {:g} shrinks the coefficients. Models are ranked with its penalty; the measures of fit lack it, and "
    "count every coefficient in full. The standard errors are posterior standard deviations under the normal prior "
    "that the ridge stands for. They are not those of an unbiased estimate, so the intervals may miss large effects."
)
_P_VALUES = (
    "Standard errors and p-values ignore the search, so they overstate the evidence. For ones that do not, "
    "use fit.split_inference(), or refit fit.formula on new rows."
)


class Summary(str):
    """The text of a summary, which `print` shows as it is and a notebook shows as tables.

    It is a `str`, and is made by the `summary` method of a result.

    Examples
    --------
    >>> summary = varsel.select("y ~ .", varsel.simulate.lookahead(1).data).summary()
    >>> summary.splitlines()[0].strip()
    'Subset Selection Results'
    """

    _html: str

    def __repr__(self) -> str:
        return self.as_text()

    def as_text(self) -> str:
        """The summary in columns, for a font of fixed width.

        Returns
        -------
        str
        """
        return str.__str__(self)

    def as_html(self) -> str:
        """The summary as tables, to put in a web page. Names from the data are escaped.

        Returns
        -------
        str
        """
        return self._html

    def _repr_html_(self) -> str:
        return self._html


def _verdict(record: Record) -> str:
    selection = record.selection
    if selection.proven and record.cv:
        size = count_of(record.cv.table[record.cv.chosen][0], "column")
        return f"Proven best of its size: no model of at most {size} fits better. The size itself is an estimate."
    if selection.proven and record.estimates.pooling:
        return (
            f"Proven best for these imputations: no model that the constraints allow has a lower pooled "
            f"{selection.criterion}. Other imputations of the same data could choose another model."
        )
    if selection.proven:
        return f"Proven best: no model that the constraints allow has a lower {selection.criterion}."
    text = _STOPPED.get(selection.stopped_by, "") + "Not proven best" + " of its size" * bool(record.cv)
    if any(note.startswith(BY_TESTS) for note in selection.notes):
        return text + ": tests chose this model, not the criterion."
    if selection.restarts:
        text += f": {selection.restarts[0]} of {count_of(selection.restarts[1], 'independent restart')} reached it"
    if selection.gap is not None and math.isfinite(selection.gap):
        claim = "of that size has a -2 log-likelihood" if record.cv else "scores"
        text += f". No model {claim} more than {selection.gap:.4g} lower"
    if selection.method == "exact":
        return text + ". For a proof, allow more time and no tolerance, or set a max_size."
    return text + '. For a proof, use method="exact", with a time_limit or a max_size if there are many candidates.'


def _facts(fit: Statistics, record: Record) -> dict[str, str]:
    selection, best = record.selection, record.selection.models[0]
    left = {
        "Dep. Variable:": record.response,
        "Model:": _model_name(record),
        "Method:": selection.method,
        "Criterion:": selection.criterion,
        "Score:": number(record.score, 4),
        "Optimality:": "proven" if selection.proven else "not proven",
        "Stopped by:": selection.stopped_by,
        "Terms selected:": f"{len(best.terms):,} of {len(selection.candidates):,}",
        "No. Observations:": str(fit.nobs),
        "Rows dropped:": str(record.n_dropped),
    }
    return left | _measures(fit, record)


def _model_name(record: Record) -> str:
    if record.recipe.random:
        return "linear mixed" if record.family.least_squares else f"mixed, {display.title(record.family, False)}"
    if record.variance_ratio is not None:
        return f"GLS, variance ratio {record.variance_ratio:.4g}"
    return display.title(record.family, record.weighted)


def _measures(fit: Statistics, record: Record) -> dict[str, str]:
    measures = (
        random_effects.measures(record) if record.recipe.random else display.measures(record.family, record.estimates)
    )
    *own, last = measures.items()
    likelihood = {"Log-Likelihood:": number(fit.llf, 2), "AIC:": number(fit.aic, 2), "BIC:": number(fit.bic, 2)}
    return dict(own) | likelihood | dict([last]) | {"Df Model:": str(fit.df_model), "Df Residuals:": str(fit.df_resid)}


def _coefficients(fit: Statistics, record: Record, alpha: float) -> list[list[str]]:
    """Where the family has a ratio, that and its interval take the place of the coefficient's interval."""
    estimates, ratio, errors = record.estimates, display.ratio_name(record.family), fit._errors
    params, ends, blocks = estimates.params, fit.conf_int(alpha).to_numpy(), display.blocks(record.family, estimates)
    letter, sizes = "t" if estimates.has_t_tests else "z", errors
    columns = {
        "": list(fit._names.get_level_values(-1)),
        "coef": column(params, 4, np.fmax(np.abs(params), errors)),
        "std err": column(errors, 3),
        **({"fmi": [f"{fmi:.2f}" for fmi in estimates.pooling.fmi]} if estimates.pooling else {}),
        **({"df": [f"{df:.1f}" for df in estimates.df_by_parameter]} if np.ndim(estimates.df_by_parameter) else {}),
        letter: column(fit._statistics, 3, ()),
        f"P>|{letter}|": column(fit._pvalues, 3, ()),
    }
    blank = np.zeros(len(params), bool)
    if ratio:
        for _, places, are_coefficients in blocks:
            blank[places] = not are_coefficients
        with np.errstate(all="ignore"):
            ratios, ends = np.where(blank, np.nan, np.exp(params)), np.where(blank[:, None], np.nan, np.exp(ends))
            sizes = ratios * np.fmin(errors, 1)
        columns[ratio] = column(ratios, 3, ratios * np.fmin(np.fmax(np.abs(params), errors), 1))
    both = column(ends.ravel(), 3, sizes)
    columns |= {f"[{alpha / 2:g}": both[::2], f"{1 - alpha / 2:g}]": both[1::2]}
    table, rows = [list(columns)], [list(row) for row in zip(*columns.values(), strict=True)]
    for heading, places, are_coefficients in blocks:
        table += [[heading] + [""] * (len(columns) - 1)] if heading else []
        table += [row if are_coefficients or not ratio else [*row[:-3], "", "", ""] for row in rows[places]]
    return table


def _widths(table: Cells) -> list[int]:
    first, *others = (max(map(len, cells)) + 2 for cells in zip(*table, strict=True))
    return [first, *(max(width, 10) for width in others)]


def _wrapped(notes: Sequence[str], width: int) -> list[str]:
    wrapper = textwrap.TextWrapper(width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)
    return [line for note in notes for line in wrapper.wrap(note)]


def _as_text(
    title: str, facts: list[tuple[str, str, str, str]], tables: list[Cells], above: Sequence[str], notes: list[str]
) -> str:
    left, right = (max(len(fact[at]) + 1 + len(fact[at + 1]) for fact in facts) for at in (0, 2))
    total = max(_WIDTH, *(sum(_widths(table)) for table in tables), left + 4 + right)
    half = min(max(total // 2 - 2, left), total - 4 - right)
    lines = [title.center(total).rstrip(), "=" * total]
    for a, b, c, d in facts:
        lines.append(f"{a} {b:>{half - len(a) - 1}}    {c} {d:>{total - half - len(c) - 5}}")
    if above:
        lines += ["-" * total, *_wrapped(above, total)]
    lines.append("=" * total)
    for table in tables:
        widths = _widths(table)[1:]
        rows = [
            (row[0].ljust(total - sum(widths)) + "".join(map(str.rjust, row[1:], widths))).rstrip() for row in table
        ]
        lines += [rows[0], "-" * total, *rows[1:], "=" * total]
    return "\n".join([*lines, *_wrapped(notes, total)])


def _as_html(
    title: str, facts: list[tuple[str, str, str, str]], tables: list[Cells], above: Sequence[str], notes: list[str]
) -> str:
    def row(cells: Sequence[str], kinds: list[tuple[str, str]]) -> str:
        styled = zip(map(escape, cells), kinds, strict=True)
        parts = (f'<{tag} style="text-align:{side}">{cell}</{tag}>' for cell, (tag, side) in styled)
        return f"<tr>{''.join(parts)}</tr>"

    name, value, head = ("th", "left"), ("td", "right"), ("th", "right")
    lines = ['<div class="varsel-summary tex2jax_ignore mathjax_ignore">', f"<table><caption>{title}</caption>"]
    lines += [row(fact, [name, value] * 2) for fact in facts]
    lines += ["</table>", *(f"<p>{escape(note)}</p>" for note in above)]
    for heading, *body in tables:
        count = len(heading) - 1
        lines += ["<table>", row(heading, [name] + [head] * count)]
        lines += [row(cells, [name] + [value] * count) for cells in body]
        lines.append("</table>")
    return "\n".join([*lines, *(f"<p>{escape(note)}</p>" for note in notes), "</div>"])


def summary_of(
    title: str, facts: dict[str, str], table: Cells, notes: list[str], *below: Cells, above: Sequence[str] = ()
) -> Summary:
    """The facts, of which there is an even number, stand in two columns above the table, and any others `below` it.

    The `notes` come last, and those `above` come between the facts and the table.
    """
    items = list(facts.items())
    pairs = [(*left, *right) for left, right in zip(items[: len(items) // 2], items[len(items) // 2 :], strict=True)]
    summary = Summary(_as_text(title, pairs, [table, *below], above, notes))
    summary._html = _as_html(title, pairs, [table, *below], above, notes)
    return summary


def _notes(record: Record) -> tuple[list[str], list[str]]:
    """The notes that stand above the tables, and the few that matter most, which come last."""
    selection, verdict = record.selection, _verdict(record)
    notes = list(dict.fromkeys([*selection.notes, *([_RIDGE.format(record.ridge)] if record.ridge else [])]))
    # Notes on the data are made first and those on the chosen model last, and the later say more about the answer.
    cautions = [note for note in reversed(notes) if isinstance(note, Caution)]
    was_stopped = selection.stopped_by in ("time_limit", "interrupt")
    ranked = [verdict, *cautions, _P_VALUES] if was_stopped else [*cautions, verdict, _P_VALUES]
    others = [note for note in notes if note not in cautions]
    return ranked[_LAST_NOTES:] + others, ranked[:_LAST_NOTES]


def summarise(fit: Statistics, record: Record, alpha: float) -> Summary:
    above, notes = _notes(record)
    below = [tests] if (tests := term_table(record)) else []
    if record.recipe.random:
        below.append(random_effects.variance_table(record))
    return summary_of(
        "Subset Selection Results", _facts(fit, record), _coefficients(fit, record, alpha), notes, *below, above=above
    )
