"""One self-contained page about a result."""

import base64
import io
import shlex
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from html import escape
from typing import Any

from varsel import __version__, plot
from varsel._result.result import Result
from varsel._support.errors import count_of
from varsel._support.formatting import column
from varsel.plot._axes import MOST_LABELS, criterion_name, height_of_rows

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 64em; margin: 2em auto; padding: 0 1em; color: #1c2530 }
table { border-collapse: collapse; margin: 1em 0; font-variant-numeric: tabular-nums }
th, td { padding: .15em .7em; border-bottom: 1px solid #dde2e7; text-align: right; vertical-align: top }
td { white-space: nowrap } .text { text-align: left; white-space: normal; overflow-wrap: anywhere }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .2em 1.2em } dt { font-weight: bold } dd { margin: 0 }
tr > th:first-child { overflow-wrap: anywhere; min-width: 7em }
.varsel-summary { overflow-x: auto } caption { display: none } img { max-width: 100% } dd { overflow-wrap: anywhere }
"""


def _picture(title: str, draw: Callable[..., Any], fit: Result, height: float = 4.4) -> str:
    from matplotlib.figure import Figure

    figure, file = Figure((8.4, height), layout="constrained"), io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the tables have the names that the font cannot draw
        draw(fit, figure.subplots())
        figure.savefig(file, format="png", dpi=120, metadata={"Software": None})
    picture = base64.b64encode(file.getvalue()).decode()
    return f'<h2>{title}</h2>\n<img alt="{title}" src="data:image/png;base64,{picture}">'


def _row(tag: str, cells: Sequence[str]) -> str:
    """Numbers, and then one cell of text."""
    *numbers, text = map(escape, cells)
    return f'<tr>{"".join(f"<{tag}>{cell}</{tag}>" for cell in numbers)}<{tag} class="text">{text}</{tag}></tr>'


def _runners_up(fit: Result) -> str:
    table, chosen, changes = fit.models, fit.selected, []
    for terms in table["terms"]:
        sides = {"with": [t for t in terms if t not in chosen], "without": [t for t in chosen if t not in terms]}
        changes.append("; ".join(f"{word} {', '.join(own)}" for word, own in sides.items() if own) or "none")
    loss = ("RSS" if fit._family.least_squares else "deviance") + " with the ridge" * bool(fit.ridge)
    if fit._estimates.cov_type and not (fit._record.cv or (fit._record.path and fit._record.path.cross_validated)):
        loss = "Wald statistic"
    rows = zip(column(table["score"], 4), map(str, table["size"]), column(table["rss"], 4), changes, strict=True)
    heads = _row("th", (criterion_name(fit), "size", loss, "difference from the chosen model"))
    return "\n".join(["<h2>Runners-up</h2>", "<table>", heads, *(_row("td", row) for row in rows), "</table>"])


def report(fit: Result, file: str, arguments: Sequence[str]) -> str:
    """`file` names the data, and `arguments` are those of the command."""
    dropped = f", and {fit._record.n_dropped:,} dropped for missing values" * bool(fit._record.n_dropped)
    facts = {
        "Data": f"<code>{escape(file)}</code>: {count_of(fit.nobs, 'row')} used{dropped}",
        "Call": f"<code>{escape(shlex.join(['varsel', *arguments]))}</code>",
        "Version": f"varsel {__version__}",
        "Chosen model": f"<code>{escape(fit.formula)}</code>",
    }
    coefficients = partial(plot.coefficients, standardize=fit._record.rows is not None)
    height = height_of_rows(min(fit.df_model * fit._estimates.n_predictors, MOST_LABELS))
    has_path = fit.path is not None and (fit.path.table["lambda"] > 0).any()
    parts = [
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>varsel: {escape(fit._record.response)}</title>\n<style>{_STYLE}</style>",
        "<h1>Subset selection</h1>\n<dl>",
        *(f"<dt>{name}</dt><dd>{value}</dd>" for name, value in facts.items()),
        "</dl>",
        fit.summary().as_html(),
        _runners_up(fit),
        _picture("Terms in the best models", plot.models, fit),
        _picture("Coefficients", coefficients, fit, height),
        _picture("Score by size", plot.by_size, fit),
        _picture("Path", plot.path, fit, 5.4) if has_path else _picture("Progress of the search", plot.trace, fit),
    ]
    # A file's name may have bytes that are no text.
    return "\n".join([*parts, "</html>\n"]).encode(errors="backslashreplace").decode()
