"""What must be said about the chosen model."""

from dataclasses import replace

from varsel._conclusion.refitter import ModelFit
from varsel._families.display import unbounded_warning
from varsel._problem.criteria import scoring_for
from varsel._problem.problem import Problem
from varsel._result.record import Ranked
from varsel._support.errors import (
    Caution,
    ConvergenceWarning,
    Notes,
    OverfitWarning,
    SeparationWarning,
    count_of,
    names_of,
)


def remark_on_size(problem: Problem, size: int, notes: Notes) -> None:
    if problem.setting.sample_size != problem.n_rows:
        notes.append(f"The sample size in the criterion and in BIC is {problem.setting.sample_size:,.10g}.")
    limit, least, most = problem.size_limit or "", problem.min_size, problem.max_size
    if limit.startswith(("max_size", "half")) or (limit and size == most):
        text = f"The size was limited to {count_of(most, 'column')} ({limit})."
        binds = Caution(f"{text} The model is at that limit, and a larger one may score better.")
        notes.append(binds if size == most else text)
    if least:
        text = f"The size had to be at least {count_of(least, 'column')} (min_size)."
        binds = Caution(f"{text} The model is at that limit, and a smaller one may score better.")
        notes.append(binds if size == least else text)
    if limit.startswith("half") and 2 * size >= problem.n_free_rows - 2 > 0:
        notes.warn(
            OverfitWarning,
            f"The model has {count_of(size, 'column')} for {problem.n_rows:,} rows, and among "
            f"{problem.columns.n_columns:,} candidates one that large can fit pure noise. Use "
            f"criterion={problem.setting.wide_criterion!r}, or a small max_size.",
        )


def remark_on_columns(problem: Problem, fit: ModelFit, notes: Notes) -> None:
    names, kept = fit.recipe.column_names(), fit.estimates.kept
    if len(kept) < len(names):
        aliased = [names[place] for place in sorted(set(range(len(names))) - set(kept))]
        notes.append(f"No coefficient for {names_of(aliased)}: aliased with other columns of the model.")
    if fit.fitted.unbounded:
        family = problem.objective.family
        shrunken = ", or use the shrunken coefficients of method='lasso'" if family.has_penalised_path else ""
        has_firth = family.has_firth and not (fit.recipe.random or fit.recipe.absorbed or problem.objective.ridge)
        firth = " fit.firth() gives finite estimates." if has_firth else ""
        notes.warn(
            SeparationWarning,
            unbounded_warning(family).format(names_of(names[place] for place in fit.fitted.unbounded))
            + " The values shown are where the fit stopped, and their standard errors mean nothing. Merge rare levels, "
            f"exclude those terms{shrunken}.{firth}",
        )
    elif not fit.fitted.converged:
        notes.warn(
            ConvergenceWarning, "The fit of the chosen model did not converge. Rescale or exclude extreme terms."
        )


def remark_on_counts(problem: Problem, listed: list[Ranked], candidates: list[str], notes: Notes) -> None:
    """Where rows hold many cases each, the n of a criterion is a choice. `listed` begins with the chosen model."""
    objective, setting, chosen = problem.objective, problem.setting, listed[0]
    if (total := objective.counts.n_cases) is None:
        return
    if chosen.size == problem.n_free_rows:
        notes.append("The model is saturated: it has a parameter for each row, and fits them all exactly.")
    # The counts of a regression are measurements; only those of a table, or weights, are numbers of trials.
    are_trials = setting.is_table or total == problem.columns.whitening.total
    if not are_trials or setting.sample_size != setting.n_rows or total <= setting.n_rows:
        return
    scoring = scoring_for(problem.scoring.criterion, replace(setting, sample_size=total))
    scores = [scoring.score(model.size, objective.share_of(model.loss)) for model in listed]
    other = listed[scores.index(min(scores))]
    if min(scores) < scores[0] - 1e-9 and chosen.score <= other.score:
        terms = names_of(candidates[place] for place in other.terms) or "no terms"
        notes.warn(
            OverfitWarning,
            f"The criterion counts the {setting.n_rows:,} rows, as R does. Counting the {total:,.0f} trials in them "
            f"would choose the model with {terms}. For that, pass sample_size={total:.0f}.",
        )
