"""The effect of one term by double selection, after Belloni, Chernozhukov and Hansen.

The controls are the terms that predict the response and those that predict the treatment. A term that both searches
miss is weakly related to both, and the bias that it leaves is the product of those two small numbers.
"""

from dataclasses import replace
from typing import Any

import pandas as pd

from varsel._conclusion.pooled import pooled_reml
from varsel._data.design import Design
from varsel._imputation.imputations import Imputations
from varsel._inference.confounders import possible_controls, predictors_of, quick_search
from varsel._objectives.registry import problem_for
from varsel._options.options import Options
from varsel._pipeline import prepare_problem, solve
from varsel._pipeline.preparation import prepare_pooled
from varsel._problem.fitting import ModelFitter
from varsel._problem.problem import Problem
from varsel._result.result import Result
from varsel._search.subsets.stepwise import Stepwise
from varsel._support.errors import DataError, Notes, OptionError, names_of

# Each search may take this share of the sample size in columns, so that half is left for the errors.
_ROOM = 0.25


def _number_of(design: Design, term: Any) -> int:
    found = design.find_terms("treatment_effect", term)
    if len(found) != 1:
        raise OptionError(f"treatment_effect takes one term, and {term!r} names {len(found)}. Ask for each in turn.")
    return found[0]


def _require_identified(problem: Problem, treatment: int, controls: list[int], names: list[str]) -> None:
    """The fit would drop whichever of the aliased columns came last, and give the others its effect."""
    unconstrained = replace(problem, layout=problem.layout.flat(range(len(problem.layout))))
    rank = ModelFitter(unconstrained, [*controls, treatment]).size
    margins = problem.layout.margins.get(treatment, [])
    width = rank([*margins, treatment]) - rank(margins)
    if not width:
        raise DataError(f"{names[treatment]!r} does not vary in a way that the model can use, so it has no estimate.")
    if rank([*controls, treatment]) - rank(controls) < width:
        raise DataError(
            f"The controls {names_of(names[term] for term in controls)} determine {names[treatment]!r}, so its effect "
            "cannot be told from theirs. Exclude those that only restate it."
        )


def _controls(design: Design, options: Options, treatment: int, running: Options) -> list[int]:
    """The searches take the rows as independent. If they are not, that only admits more controls."""
    terms = sorted([treatment, *possible_controls(design, treatment)])
    design = design.restricted(terms, [*design.forced, *design.margins.get(treatment, ()), treatment])
    problem, treatment = problem_for(design, options, Notes(quiet=True)), terms.index(treatment)
    room, others = int(_ROOM * problem.setting.sample_size), [t for t in range(len(terms)) if t != treatment]
    most = min(problem.max_size, ModelFitter(problem, ()).size(()) + room)
    model = quick_search(replace(problem, max_size=most), running)
    controls = sorted({*model, *predictors_of(problem, treatment, others, model, room, running)} - {treatment})
    _require_identified(problem, treatment, controls, [design.candidates.names[place] for place in design.places])
    return [terms[number] for number in controls]


def _fit(design: Design, imputations: Imputations | None, options: Options) -> Result:
    """Of all the design's terms, which are included. A linear mixed model is fitted by REML."""
    if imputations:
        prepared = prepare_pooled(replace(imputations, design=design), options, Notes(quiet=True))
    else:
        prepared = prepare_problem(design, options, Notes(quiet=True))
    record = solve(replace(prepared, notes=Notes()), Stepwise())
    if not (record.recipe.random and record.family.least_squares):
        return Result(record)
    return Result(pooled_reml(prepared.imputed, record, design.forced)) if prepared.imputed else Result(record).reml()


def treatment_effect(
    design: Design, imputations: Imputations | None, options: Options, term: Any, alpha: float, running: Options
) -> pd.DataFrame:
    """The searches have criteria of their own, since one that admits noise would make the errors too small.

    With imputations they read the first, and the final fit is pooled over them all.
    """
    treatment = _number_of(design, term)
    options = replace(options, criterion="ebic", ridge=None, min_size=0, max_size=None, time_limit=None, executor=None)
    options = replace(options, n_best=1, n_jobs=running.n_jobs, progress=False)
    controls = _controls(imputations.first if imputations else design, options, treatment, running)
    terms = sorted([treatment, *controls])
    final = design.restricted(terms, terms)
    fit = _fit(final, imputations, options)

    lower, upper = fit.conf_int(alpha).to_numpy().T
    values = {"estimate": fit._estimates.params, "std_error": fit._errors, "lower": lower, "upper": upper}
    table = pd.DataFrame(values | {"pvalue": fit._pvalues}, fit._names)
    table = table[fit._names.get_level_values(-1).isin(final.names_in_model(terms.index(treatment)))]
    table.attrs = {"controls": [design.candidates.names[design.places[term]] for term in controls], "alpha": alpha}
    return table
