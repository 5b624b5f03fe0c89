"""The final fit with a robust covariance, and what the summary says of that."""

from dataclasses import replace

from varsel._conclusion.refitter import ModelFit, refit
from varsel._data.dependence import Dependence
from varsel._data.design import Design
from varsel._problem.problem import Problem
from varsel._sandwich.covariance import sandwich_of
from varsel._support.errors import DegenerateFitWarning, Notes, count_of, names_of


def _description(rows: Dependence) -> str:
    if rows.cov_type == "HAC":
        return "The standard errors are robust to unequal variances and to autocorrelation in the rows' order (HAC)."
    if rows.df is None:
        return f"The standard errors are robust to unequal variances ({rows.cov_type})."
    tests = f"tests have {count_of(rows.df, 'degree')} of freedom"
    if rows.n_drawn is None:
        return f"The standard errors allow for {rows.n_clusters:,} clusters ({rows.cov_type}), and {tests}."
    strata = "" if len(rows.n_drawn) == 1 else f" in {len(rows.n_drawn):,} strata"
    return f"The standard errors allow for the survey's {rows.n_clusters:,} sampling units{strata}, and {tests}."


def robust_refit(design: Design, problem: Problem, terms: tuple[int, ...], size: int) -> ModelFit:
    """`refit`, with the covariance that the call asks for."""
    fit, rows = refit(design, problem, terms, size), design.sample.dependence
    if rows is None:
        return fit
    sandwich = sandwich_of(problem.objective, fit.estimates, fit.columns, design.sample)

    def remark(notes: Notes) -> None:
        fit.remark_on_terms(notes)
        notes.append(_description(rows))
        rows.remark(notes)
        if lone := [fit.recipe.column_names()[place] for place in sandwich.lone_columns()]:
            notes.warn(
                DegenerateFitWarning,
                f"The coefficients of {names_of(lone)} rest on a single cluster, so their standard errors cannot allow "
                "for the differences between clusters, and may be far too small.",
            )

    return replace(fit, fitted=fit.fitted._replace(estimates=sandwich.estimates()), remark_on_terms=remark)
