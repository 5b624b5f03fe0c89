"""One self-contained page about a result, for a reader who does not run varsel."""

import shlex
from collections import Counter
from collections.abc import Sequence
from functools import partial
from html import escape
from typing import Any

from varsel import __version__, plot
from varsel._cli.page import page, paragraph, picture, table
from varsel._families.display import ratio_name
from varsel._result.answers import CrossValidation
from varsel._result.result import Result
from varsel._support.errors import VarselError, count_of, some_of
from varsel._support.formatting import column
from varsel.plot._axes import MOST_LABELS, criterion_name, height_of_rows
from varsel.plot._effects import ACROSS, MOST_PANELS, PANEL, effects_of, panels
from varsel.plot._residuals import KINDS, obstacle

_METRICS = {
    "r2": ("R²", "the share of the variance that is predicted"),
    "auc": ("AUC", "how often a success was given a higher probability than a failure; 0.5 by chance"),
    "concordance": ("Concordance", "how often two rows were put in the right order; 0.5 by chance"),
    "brier": ("Brier score", "the mean squared error of the probabilities"),
    "nagelkerke_r2": ("Nagelkerke's R²", "the gain in likelihood over a model without terms, up to 1"),
    "calibration_slope": ("Calibration slope", "1 at best, and less if the predictions are too extreme"),
}
_DIAGNOSTICS = {
    "fitted": "The means of groups of rows, in red with 95% intervals, should be near zero.",
    "qq": "Normal residuals lie along the line of the quantiles.",
    "leverage": "Rows with a high leverage and a large residual move the estimates most.",
    "time": "A trend over time would show hazards that are not proportional.",
}
# The table of the terms that the folds chose names this many beside those of the model.
_MOST_OTHERS = 12


def _model(fit: Result) -> list[str]:
    def draw(figure: Any) -> None:
        ratios = ratio_name(fit._family) is not None
        standardize = fit._record.rows is not None and not ratios
        plot.coefficients(fit, figure.subplots(), standardize=standardize, ratios=ratios)

    height = height_of_rows(min(fit.df_model * fit._estimates.n_predictors, MOST_LABELS))
    return [fit.summary().as_html(), picture("Coefficients", draw, height)]


def _effects(fit: Result) -> list[str]:
    count = max(min(len(effects_of(fit).groups), MOST_PANELS), 1)
    height, width = PANEL[1] * -(-count // ACROSS), PANEL[0] * min(count, ACROSS)
    return [
        paragraph("Each variable changes while the others stay at their means. The 95% bands ignore the search."),
        picture("Effects", lambda figure: plot.effects(fit, panels(figure, count)), height, width),
    ]


def _difference(terms: Sequence[str], chosen: Sequence[str]) -> str:
    sides = {"with": [t for t in terms if t not in chosen], "without": [t for t in chosen if t not in terms]}
    return "; ".join(f"{word} {', '.join(own)}" for word, own in sides.items() if own) or "the chosen model"


def _runners_up(fit: Result) -> list[str]:
    name = criterion_name(fit)
    if fit.criterion in ("cv", "adj_r2"):
        models, text = fit.models, "These are the best models that the search saw."
        columns = {name: column(models["score"], 4), "size": list(map(str, models["size"]))}
    else:
        models = fit.model_table()
        text = (
            "No other model scores better than these." if models.attrs["proven"] else "Other models may score as well."
        )
        text += " A model within about 2 of the best is nearly as well supported. The weights are shares of this table."
        columns = {
            "df": list(map(str, models["df"])),
            "log-likelihood": column(models["llf"], 2, ()),
            name: column(models["score"], 2, ()),
            "Δ": column(models["delta"], 2, ()),
            "weight": column(models["weight"], 3, ()),
        }
    return [paragraph(text), table(columns, "model", [_difference(terms, fit.selected) for terms in models["terms"]])]


def _diagnostics(fit: Result) -> list[str]:
    kinds = [kind for kind in KINDS if not obstacle(fit, kind)]

    def draw(figure: Any) -> None:
        for kind, ax in zip(kinds, figure.subplots(1, len(kinds), squeeze=False).flat, strict=True):
            plot.residuals(fit, ax, kind=kind)

    text = " ".join(_DIAGNOSTICS[kind] for kind in kinds)
    return [paragraph(f"{text} The most extreme rows are labelled."), picture("Diagnostics", draw, 3.3)]


def _choices(fit: Result, validation: CrossValidation) -> str:
    counts, n_folds = Counter(term for terms in validation.folds["terms"] for term in terms), len(validation.folds)
    own = [f"{term} ({counts[term]})" for term in fit.selected]
    others = [f"{term} ({count})" for term, count in counts.most_common() if term not in fit.selected]
    text = f"How many of the {n_folds} searches chose each of the model's terms: {', '.join(own)}. " if own else ""
    return paragraph(text + f"Other terms that they chose: {some_of(others, _MOST_OTHERS) or 'none'}.")


def _performance(fit: Result) -> list[str]:
    if fit.stopped_by in ("time_limit", "interrupt"):
        return [paragraph("This is left out: it would repeat a search that was stopped before its end.")]
    try:
        validation = fit.cross_validate(shrunken=fit.shrunken_params is not None)
    except KeyboardInterrupt:
        return [paragraph("This is left out: the cross-validation was interrupted.")]
    assert validation.metrics is not None
    metrics, error = validation.metrics.dropna(), "squared error" if fit._family.least_squares else "deviance"
    text = (
        f"Each of {len(validation.folds)} folds was predicted by a model that a new search chose from the other rows."
    )
    if fit.shrunken_params is not None:
        text += " The predictions are the shrunken ones."
    if fit._record.recipe.random:
        text += " They leave out the random effects, as those of new groups would."
    spread = (
        f"± {validation.std_error:.2g}; on the rows that the model was fitted to it is {validation.apparent_error:.4g}"
    )
    columns = {
        "measure": [*(_METRICS[name][0] for name in metrics.index), f"Mean {error}"],
        "held out": [*column(metrics, 3, ()), f"{validation.error:.4g}"],
    }
    draw = partial(_calibration, validation)
    return [
        paragraph(text),
        table(columns, "", [*(_METRICS[name][1] for name in metrics.index), spread]),
        _choices(fit, validation),
        picture("Calibration", draw, 4.0, 4.6),
    ]


def _calibration(validation: CrossValidation, figure: Any) -> None:
    plot.calibration(validation, figure.subplots())


_SECTIONS = {
    "The model": _model,
    "Effects": _effects,
    "Runners-up": _runners_up,
    "Diagnostics": _diagnostics,
    "Held-out performance": _performance,
}


def report(fit: Result, file: str, arguments: Sequence[str]) -> str:
    """`file` names the data, and `arguments` are those of the command."""
    dropped = f", and {fit._record.n_dropped:,} dropped" if fit._record.n_dropped else ""
    facts = {
        "Chosen model": f"<code>{escape(fit.formula)}</code>",
        "Data": f"<code>{escape(file)}</code>: {count_of(fit.nobs, 'row')} used{dropped}",
        "Call": f"<code>{escape(shlex.join(['varsel', *arguments]))}</code>",
        "Version": f"varsel {__version__}",
    }
    parts = ["<dl>", *(f"<dt>{name}</dt><dd>{value}</dd>" for name, value in facts.items()), "</dl>"]
    for title, section in _SECTIONS.items():
        parts.append(f"<h2>{title}</h2>")
        try:
            parts += section(fit)
        except VarselError as error:
            cause = error if fit._record.rows else "It needs the rows of the data, and the model came from moments."
            parts.append(paragraph(f"This is left out. {cause}"))
    return page(f"A model of {fit._record.response}", parts)
