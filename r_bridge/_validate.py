"""Confirms a result in R."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from varsel._families.display import is_separation_note
from varsel._inference.analysis import Analysis
from varsel._problem.problem import Problem
from varsel._result.firth import FIRTH
from varsel._result.result import Result
from varsel._support.errors import LimitError, MissingDependencyError, names_of

from ._arguments import covariance_of, matrix_of, observed_of
from ._mixed import check_mixed_fit
from ._peers import leaps_on, step_on
from ._robust import errors_in_r, obstacle_to_errors
from ._session import RError, call, fitter_of

_TOLERANCE = 1e-6
# glm keeps the weights of its last step but one, and sandwich uses those.
_ERRORS_TOLERANCE = 1e-4
# What R can do within about a minute: columns for leaps, or else subsets; and terms for step.
_LEAPS_COLUMNS, _LEAPS_SUBSETS, _STEP_TERMS = 41, 1e8, 300


class _UncheckableError(Exception):
    pass


class Check(NamedTuple):
    name: str
    # "passed", "failed" or "not checked".
    status: str
    detail: str


@dataclass(frozen=True, repr=False)
class Report:
    """What `validate` found. It prints as a table, and is true if it is `ok`.

    Attributes
    ----------
    ok : bool
        Whether something could be checked, and nothing failed.
    checks : pandas.DataFrame
        For each check, its ``status`` and a ``detail``.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> report = varsel.r_bridge.validate(varsel.select("y ~ .", data))
    >>> report.checks["status"].to_dict()
    {'lm': 'passed', 'score': 'passed', 'leaps': 'passed', 'glmnet': 'passed', 'step': 'passed'}
    """

    _checks: tuple[Check, ...]

    @property
    def ok(self) -> bool:
        """Whether something could be checked, and nothing failed."""
        statuses = {check.status for check in self._checks}
        return "passed" in statuses and "failed" not in statuses

    @property
    def checks(self) -> pd.DataFrame:
        """For each check, its `status` ("passed", "failed" or "not checked") and a `detail`."""
        return pd.DataFrame(self._checks).set_index("name")

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        lines = [f"{check.name:<10}{check.status:<13}{check.detail}" for check in self._checks]
        return "\n".join([f"Validation against R: {'ok' if self.ok else 'NOT OK'}", *lines])


def _is_unbounded(fit: Result) -> bool:
    """Whether some coefficient has no finite estimate."""
    return any(is_separation_note(fit._family, note) for note in fit._selection.notes)


def _require_convergence(fit: Result, found: dict[str, Any]) -> None:
    """Called where R's fit differs. That says nothing against the result if R stopped short of the maximum."""
    is_worse = found["llf"] < fit.llf if np.isfinite(found["llf"]) else found["deviance"] > fit.deviance
    if is_worse and (not found["converged"] or _is_unbounded(fit)):
        raise _UncheckableError("R's fit stops short of the maximum, which may lie at infinity.")


def _ridge_coefficients(fit: Result) -> tuple[bool, str]:
    rows, estimates = fit._rows, fit._estimates
    if not (fit._family.least_squares and estimates.intercept and len(estimates.kept) > 1) or fit._record.weighted:
        raise _UncheckableError("lm.ridge is for unweighted least squares, with an intercept and at least two columns.")
    params = call("run_ridge", "MASS", x=rows.columns[:, estimates.kept], y=rows.response.y, ridge=fit.ridge)
    differences = np.abs(estimates.params - params) / (np.abs(params) + fit._errors)
    if len(wrong := fit._names[~(differences <= _TOLERANCE)]):
        return False, f"The coefficients of {names_of(wrong)} differ from those of lm.ridge."
    return True, f"The coefficients agree with lm.ridge to {max([*differences, 1e-16]):.0e}."


def _coefficients(fit: Result) -> tuple[bool, str]:
    record, estimates = fit._record, fit._estimates
    if record.rows is None:
        raise _UncheckableError("The model has no rows: it came from moments, or was saved without them.")
    if estimates.pooling:
        raise _UncheckableError("The estimates are pooled over imputations, which the result does not keep.")
    if FIRTH in record.selection.notes:
        raise _UncheckableError("The estimates are Firth's. Validate the result that firth() was called on.")
    if record.recipe.random:
        return check_mixed_fit(fit)
    if fit.ridge:
        return _ridge_coefficients(fit)
    has_constant = record.recipe.intercept and not record.recipe.absorbed
    given = fit.scale if record.family.takes_dispersion and not estimates.scale_is_estimated else None
    found = call(
        "run_lm",
        fitter_of(record.family).package,
        x=record.rows.columns[:, estimates.kept],
        observed=observed_of(record.rows.response, has_constant, record.family, given),
        covariance=covariance_of(record.rows, record.variance_ratio),
    )
    params, errors, statistics, _ = found["table"].T
    deviance, llf, tolerance = (found[name].item() for name in ("deviance", "llf", "tolerance"))
    for name, ours, theirs in [("RSS or deviance", fit.deviance, deviance), ("log-likelihood", fit.llf, llf)]:
        if not (math.isnan(theirs) or math.isclose(ours, theirs, rel_tol=1e-6, abs_tol=1e-10 * fit.null_deviance)):
            _require_convergence(fit, found)
            return False, f"The {name} is {ours:.10g}, and R's {theirs:.10g}."
    if _is_unbounded(fit):
        return True, "The likelihood agrees. Its maximum is at infinity, so the coefficients have no values to compare."
    exact = not estimates.df_resid or (estimates.scale_is_estimated and deviance <= 1e-12 * fit.null_deviance)
    units = np.abs(params) + (1e-3 * np.abs(params).max() if exact else errors)
    differences = np.abs(estimates.params - params) / units
    has_own_errors = not (estimates.cov_type or record.recipe.absorbed)
    if has_own_errors and not exact:
        differences = np.maximum(differences, np.abs(fit._statistics - statistics) / (1 + np.abs(statistics)))
    if len(wrong := fit._names[~(differences <= tolerance)]):
        if not found["converged"]:
            raise _UncheckableError("The likelihood agrees, but R's estimates did not converge.")
        return False, f"The coefficients or test statistics of {names_of(wrong)} differ from R's."
    what = "Coefficients (the fit is exact)" if exact else "Coefficients and test statistics"
    if not has_own_errors:
        what = "Coefficients, given the absorbed effects," if record.recipe.absorbed else "Coefficients"
    return True, f"{what} agree to {max([*differences, 1e-16]):.0e}."


def _robust_errors(fit: Result) -> tuple[bool, str]:
    origin = fit._analysis
    if not isinstance(origin, Analysis) or fit._estimates.pooling:
        raise _UncheckableError("A result that was stored or pooled lacks the rows' clusters.")
    if reason := obstacle_to_errors(fit, rows := origin.design.sample.dependence):
        raise _UncheckableError(reason)
    differences = np.abs(errors_in_r(fit, rows) / fit._errors - 1)
    if len(wrong := fit._names[~(differences <= _ERRORS_TOLERANCE)]):
        return False, f"The robust standard errors of {names_of(wrong)} differ from R's."
    return True, f"The robust standard errors agree to {max([*differences, 1e-16]):.0e}."


class _Rivals:
    """The models that R's searches find, refitted by R and scored by the result's criterion."""

    def __init__(self, fit: Result) -> None:
        self.fit, self.target = fit, fit._selection.models[0].score
        # Cross-validation chooses a size, and the models up to that size are ranked by their fit.
        self.measure = fit.criterion if fit.cv_table is None else "-2 log-likelihood"

    @cached_property
    def max_size(self) -> int:
        table = self.fit.cv_table
        return self.problem.max_size if table is None else int(table["size"][table["chosen"]].item())

    @cached_property
    def origin(self) -> Analysis:
        origin = self.fit._analysis
        if not (isinstance(origin, Analysis) and origin.design.sample.has_rows):
            raise _UncheckableError("A result that was stored, or came from moments, lacks the candidates' rows.")
        if not origin.is_intact():
            raise _UncheckableError("The data have changed since the search.")
        if self.fit.variance_ratio is not None:
            raise _UncheckableError("R's searches have no place for kinship.")
        if self.fit._record.recipe.random:
            raise _UncheckableError("R's searches here have no place for random effects.")
        if self.fit._estimates.pooling:
            raise _UncheckableError("R's searches have no criterion for several imputations.")
        if self.fit._record.recipe.absorbed:
            raise _UncheckableError("R's searches here have no place for absorbed effects.")
        if self.fit._estimates.cov_type:
            raise _UncheckableError("R's searches take the rows as independent and alike.")
        if self.fit.ridge:
            raise _UncheckableError("R's searches have no ridge.")
        return origin

    @cached_property
    def problem(self) -> Problem:
        return self.origin.problem()

    @cached_property
    def observed(self) -> dict[str, Any]:
        return observed_of(self.origin.design.sample.observed, self.origin.design.intercept, self.fit._family)

    def refits(self, models: list[list[int]]) -> list[dict[str, Any]]:
        sets = [self.problem.layout.columns(terms) + 1 for terms in models]
        package = fitter_of(self.fit._family).package
        return call("run_refits", package, x=matrix_of(self.origin.design), sets=sets, observed=self.observed)

    def score_of(self, refit: dict[str, Any]) -> float:
        objective = self.problem.objective
        size, deviance, llf = (refit[name].item() for name in ("size", "deviance", "llf"))
        # Where the scale is linear, R's log-likelihood also covers the parameters that the deviance leaves out.
        if objective.scale.logarithmic or math.isnan(llf):
            share = objective.share_of(deviance)
        else:
            share = (-2 * llf - objective.scale.constant) / objective.scale.slope
        return self.problem.scoring.score(int(size), share)

    def best_of(self, models: Iterable[Iterable[int]]) -> tuple[float, list[int]]:
        problem = self.problem
        closed = [list(terms) for terms in dict.fromkeys(tuple(problem.layout.closure(t)) for t in models)] or [
            self.origin.design.forced
        ]
        scores = [
            (self.score_of(refit), terms)
            for refit, terms in zip(self.refits(closed), closed, strict=True)
            if problem.min_size <= refit["size"] <= self.max_size
        ]
        for score, terms in sorted(scores):
            if self.obeys_constraints(terms):
                return score, terms
        limits = " and ".join(["the limits on size", *problem.layout.constraints.options])
        raise _UncheckableError(f"None of its models obeys {limits}.")

    def obeys_constraints(self, terms: list[int]) -> bool:
        """Whether a model has no exclusive terms together, and has the required signs in R's fit."""
        layout, family = self.problem.layout, self.fit._family
        if any(len(set(terms).intersection(rivals)) > 1 for rivals in layout.constraints.exclusive):
            return False
        signs = np.repeat([layout.constraints.signs.get(term, 0) for term in terms], layout.widths[terms])
        if not signs.any():
            return True
        x = matrix_of(self.origin.design)[:, layout.columns(terms)]
        params = call("run_lm", fitter_of(family).package, x=x, observed=self.observed)["table"][:, 0]
        slopes = params[int(self.origin.design.intercept and family.has_intercept) :][: len(signs)]
        return bool((signs * slopes > 0)[signs != 0].all())

    def equals(self, score: float) -> bool:
        return math.isclose(score, self.target, rel_tol=1e-9, abs_tol=_TOLERANCE)

    def against(self, models: Iterable[Iterable[int]]) -> tuple[bool, str]:
        (score, terms), fit, design = self.best_of(models), self.fit, self.origin.design
        if self.equals(score):
            return True, f"Its best model has the same {self.measure}."
        if score > self.target:
            return True, f"Its best model has a {self.measure} higher by {score - self.target:.4g}."
        if fit.method == "predictive" or self.origin.method._cross_validates:
            raise _UncheckableError(f"method={fit.method!r} chose by test error, not by the least {self.measure}.")
        names = names_of(design.candidates.names[design.places[term]] for term in terms)
        return False, f"It finds a {self.measure} lower by {self.target - score:.4g}, with {names or 'no terms'}."

    def terms_of(self, masks: np.ndarray) -> list[np.ndarray]:
        return [np.flatnonzero(self.problem.layout.lengths(1.0 * mask)) for mask in masks]

    def score(self) -> tuple[bool, str]:
        (refit,) = self.refits([self.origin.chosen()])
        if not self.equals(score := self.score_of(refit)):
            _require_convergence(self.fit, refit)
        return self.equals(score), f"The {self.measure} is {self.target:.10g}, and from R's fit {score:.10g}."

    def leaps(self) -> tuple[bool, str]:
        problem, fit = self.problem, self.fit
        p, largest = len(problem.layout.columns(problem.layout.free)), self.max_size
        for obstacle, reason in [
            (not fit._family.least_squares, "leaps is for least squares only."),
            (p < 2 or not largest, "leaps needs two free columns."),
            (problem.aliases or self.origin.design.overlaps, "leaps is unreliable on aliased columns."),
            (problem.can_saturate, "leaps needs more rows than columns."),
        ]:
            if obstacle:
                raise _UncheckableError(reason)
        while p > _LEAPS_COLUMNS and math.comb(p, min(largest, p // 2)) > _LEAPS_SUBSETS:
            largest -= 1
        if largest < max(fit.df_model, len(problem.layout.columns(problem.layout.forced)) + 1):
            raise _UncheckableError(f"An exhaustive search for {fit.df_model} of {p:,} columns would take R too long.")
        which, rss = leaps_on(self.origin.design, "exhaustive", largest, 1)
        passed, detail = self.against([(), *self.terms_of(which)])
        least = min(rss[which.sum(axis=1) == fit.df_model], default=fit.ssr)
        reach = "" if largest == self.max_size else f" Sizes above {largest} would take R too long."
        if passed and not math.isclose(least, fit.ssr, rel_tol=_TOLERANCE, abs_tol=1e-12 * fit.null_deviance):
            if least > fit.ssr:
                return False, f"The RSS of {fit.ssr:.10g} is under leaps' least at that size, {least:.10g}."
            ignored = " or ".join(["hierarchy", *problem.layout.constraints.options])
            raise _UncheckableError(
                f"It fits better by splitting factors or ignoring {ignored}. Within those: {detail}"
            )
        return passed, f"No {fit.df_model} columns have a lower RSS. {detail}{reach}" if passed else detail

    def glmnet(self) -> tuple[bool, str]:
        if self.problem.columns.n_columns < 2 or not len(self.problem.layout.free):
            raise _UncheckableError("glmnet needs two columns.")
        layout = self.problem.layout
        factors = 1.0 * np.isin(np.arange(self.problem.columns.n_columns), layout.columns(layout.free))
        found = call("run_lasso", "glmnet", x=matrix_of(self.origin.design), observed=self.observed, factors=factors)
        if not found:
            raise _UncheckableError(f"glmnet has no {self.fit.family} model.")
        masks = found["which"] > 0
        return self.against(self.terms_of(masks[masks.sum(axis=1) <= self.max_size]))

    def step(self) -> tuple[bool, str]:
        problem, design = self.problem, self.origin.design
        if len(problem.layout) > _STEP_TERMS or problem.can_saturate:
            raise _UncheckableError(f"step takes up to {_STEP_TERMS} terms here, and fewer columns than rows.")
        log_n, dispersion = math.log(problem.setting.sample_size), self.origin.options.dispersion
        penalties = {"aic": 2, "aicc": 2, "cp": 2, "adj_r2": 1, "hq": 2 * math.log(max(log_n, 1))}
        k = penalties.get(self.fit.criterion.removeprefix("q"), log_n)
        starts = (False, True) if len(problem.layout) <= _STEP_TERMS // 4 else (False,)
        return self.against(step_on(design, self.fit._family, "both", full, k, dispersion)[0] for full in starts)


def _run(name: str, check: Callable[[], tuple[bool, str]]) -> Check:
    try:
        passed, detail = check()
    except (_UncheckableError, RError, LimitError, MissingDependencyError) as reason:
        return Check(name, "not checked", str(reason))
    return Check(name, "passed" if passed else "failed", detail)


def validate(fit: Result) -> Report:
    """Check a result in R, as far as R can.

    The coefficients, the test statistics and the score must be those of R's fit, by ``lm``, ``glm``, ``glm.nb``,
    ``coxph``, ``multinom`` or ``polr``. No model of leaps' exhaustive search, of glmnet's path or of ``step`` that
    obeys the constraints may score better, so a method that missed the best model fails too. A mixed model's fit is
    checked against lme4 and lmerTest, and its search is not.

    Parameters
    ----------
    fit : varsel.Result
        The result. One that was loaded from a file lacks the other candidates, so only its coefficients are checked.

    Returns
    -------
    Report
        The outcome of each check, or the reason why it was not made.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> varsel.r_bridge.validate(varsel.select("y ~ .", data)).ok
    True
    """
    fitter = fitter_of(fit._family)  # a missing R is an error, not a skipped check
    rivals = _Rivals(fit)
    first = _run("lme4" if fit._record.recipe.random else fitter.name, partial(_coefficients, fit))
    others = {"score": rivals.score, "leaps": rivals.leaps, "glmnet": rivals.glmnet, "step": rivals.step}
    checks = [first, *(_run(name, check) for name, check in others.items())]
    if fit._estimates.cov_type:
        checks.insert(1, _run("errors", partial(_robust_errors, fit)))
    if fit.shrunken_params is not None:
        checks.append(Check("shrunken", "not checked", "The checks are of the refitted model, not of shrunken_params."))
    if fit.cv_table is not None:
        checks.append(Check("cv", "not checked", "R does not repeat the folds. The checks take the size as given."))
    return Report(tuple(checks))
