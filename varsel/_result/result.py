"""What a selection returns."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from varsel._families.likelihood import Likelihood
from varsel._result import storage
from varsel._result.extras import PenaltyPath, Screening
from varsel._result.firth import FIRTH, firth_fit, require_firth, with_firth
from varsel._result.prediction import Prediction
from varsel._result.record import Ranked, Record
from varsel._result.reml import by_reml
from varsel._result.reporting import Reporting
from varsel._result.statistics import Values
from varsel._result.summary import Summary, summarise
from varsel._result.uncertainty import Repeatable
from varsel._support.errors import OptionError, optional_module
from varsel._support.machine import single_threaded_blas


class Result(Prediction, Reporting):
    """The chosen model, its fit, and what the search learnt on the way.

    `select` and its relatives return one, and so does `load`. Start with `summary`. The rest falls into these groups:

    - What was chosen: `selected`, `support`, `formula`, `candidates` and `aliases`.
    - How good the choice is: `score`, `proven`, `gap`, `stopped_by`, `restarts`, `models`, `model_table` and
      `by_size`.
    - The fit, named as in statsmodels: `params`, `bse`, `pvalues`, `conf_int`, `rsquared`, `deviance`, `llf`, `resid`
      and more. An attribute that does not apply to the model's family raises an AttributeError.
    - What random terms add: `variance_components`, `random_effects` and `reml`.
    - What some methods add: `shrunken_params`, `path`, `screening` and `cv_table`. They are None after the others.
    - Uncertainty that allows for the search: `split_inference`, `inclusion`, `average`, `stability` and
      `cross_validate`.
    - What can be claimed: `discoveries`, `credible_sets` and `treatment_effect`.
    - Using the model: `predict`, `firth`, `to_statsmodels` and `save`.

    See Also
    --------
    varsel.plot : Plots of a result.

    Examples
    --------
    >>> fit = varsel.select("y ~ .", varsel.simulate.sparse(200, 10, n_effects=3).data)
    >>> fit
    <varsel.Result y ~ x0 + x4 + x9; bic 803.31, proven best>
    >>> fit.params.round(2).to_dict()
    {'Intercept': -0.04, 'x0': 0.97, 'x4': 1.01, 'x9': 0.89}
    >>> fit.models.head(3).round(1)
                  terms  size    rss  score
    0      (x0, x4, x9)     3  584.7  803.3
    1  (x0, x4, x8, x9)     4  573.9  804.9
    2  (x0, x4, x7, x9)     4  582.8  808.0
    """

    __module__ = "varsel"  # pickles name the class by this, so they outlive a move of this file

    def __init__(self, record: Record, analysis: Repeatable | None = None) -> None:
        super().__init__(record)
        self._selection, self._analysis = record.selection, analysis

    @property
    def candidates(self) -> list[str]:
        """The names of all the candidate terms, including those that `exclude` kept out."""
        return list(self._selection.candidates)

    @property
    def selected(self) -> list[str]:
        """The names of the chosen terms, in the order of `candidates`."""
        return [self._selection.candidates[place] for place in self._selection.models[0].terms]

    @property
    def support(self) -> np.ndarray:
        """A boolean array that says for each of `candidates` whether it was chosen."""
        return np.isin(np.arange(len(self._selection.candidates)), self._selection.models[0].terms)

    @property
    def formula(self) -> str:
        """The formula of the chosen model, which `select` can read again."""
        return self._record.formula

    @property
    def method(self) -> str:
        """The name of the method that found the model, such as "auto"."""
        return self._selection.method

    @property
    def criterion(self) -> str:
        """The name of the criterion that was used, such as "bic". If "auto" was given, it is what that came to."""
        return self._selection.criterion

    @property
    def score(self) -> float:
        """The criterion's value; smaller is better.

        With criterion="cv" it is the cross-validated error of the chosen size. Models of that size are ranked by -2
        times their log-likelihood, so those are then the units of `gap` and of the scores in `models` and `by_size`.
        """
        return self._record.score

    @property
    def cv_table(self) -> pd.DataFrame | None:
        """With criterion="cv", a row for each `size` and `ridge` that was tried; otherwise None.

        `cv_mean` is the mean squared error or deviance on held-out rows, `cv_se` is its standard error over the folds,
        and `chosen` marks the row that was taken. A size at which no fold's model changed is left out.
        """
        if (cv := self._record.cv) is None:
            return None
        table = pd.DataFrame(cv.table, columns=["size", "ridge", "cv_mean", "cv_se"])
        return table.assign(chosen=table.index == cv.chosen)

    @property
    def proven(self) -> bool:
        """Whether it is certain that no model within the constraints has a lower score.

        If it is False the model may still be the best. `gap` and `restarts` tell how likely that is.
        """
        return self._selection.proven

    @property
    def gap(self) -> float | None:
        """How much lower than this model's score any other model's could be, at most.

        It is 0 for a proven model, and None if the search gives no bound.
        """
        return self._selection.gap

    @property
    def stopped_by(self) -> str:
        """Why the search ended.

        - "proof": branch and bound ran to its end.
        - "converged": the method met its own rule for stopping.
        - "budget": the work that `effort` allows was spent.
        - "time_limit": the time ran out.
        - "interrupt": Ctrl-C was pressed.
        """
        return self._selection.stopped_by

    @property
    def restarts(self) -> tuple[int, int] | None:
        """How many independent restarts of the search reached this model, and how many were made.

        If few reached it, a search with more `effort` may find a better one. It is None for a method without restarts.
        """
        return self._selection.restarts

    @property
    def aliases(self) -> dict[str, tuple[str, ...]]:
        """The candidate columns that are linear combinations of earlier ones, each with the names of those.

        A constant column has an empty tuple. With more columns than rows, only constants and copies are listed.
        """
        return dict(self._selection.aliases)

    @property
    def path(self) -> PenaltyPath | None:
        """The `PenaltyPath` of a penalised method such as the lasso, or None after another method."""
        return PenaltyPath(self._record.path) if self._record.path else None

    @property
    def shrunken_params(self) -> Values | None:
        """The coefficients of a penalised method, or the posterior means of ``method="predictive"``.

        The `params`, in contrast, are refitted without shrinkage. It is None after the other methods.
        """
        if self._record.average:
            return self.average().params
        return self._record.path and self._by_parameter(self._record.path.shrunken)

    @property
    def screening(self) -> Screening | None:
        """The `Screening` that lists what a `Tournament` or `SIS` kept, or None after another method."""
        return Screening(self._record.screening, self._selection.candidates) if self._record.screening else None

    @property
    def trace(self) -> pd.DataFrame:
        """A table of the best `score` so far, at the `seconds` into the search when it changed, and at the end."""
        return pd.DataFrame(self._selection.trace, columns=["seconds", "score"])

    @property
    def lower_bounds(self) -> pd.DataFrame:
        """A table of the `lower_bound` on all scores, at the `seconds` into the search when it rose.

        It is empty unless the search attempted a proof.
        """
        return pd.DataFrame(self._selection.bounds, columns=["seconds", "lower_bound"], dtype=float)

    def _table(self, models: list[Ranked]) -> pd.DataFrame:
        rows = [model.row(self._selection.candidates) for model in models]
        return pd.DataFrame(rows, columns=["terms", "size", "rss", "score"])

    @property
    def models(self) -> pd.DataFrame:
        """A table of the `n_best` best models that the search saw, with the chosen one first.

        Its columns are the model's `terms`, its `size` in linearly independent columns beside the intercept, its
        residual sum of squares `rss`, and its `score`.

        For a family other than the Gaussian, `rss` holds the deviance. Each negative binomial model has it at its own
        θ, so compare those by `score`; if the search was stopped, only the chosen one has it. With a `ridge`, `rss` and
        `score` include the ridge penalty. With `cluster`, `cov_type` or a `Survey`, unless cross-validation chose the
        model, `rss` is the Wald statistic of the terms that a model leaves out.
        """
        return self._table(self._selection.models)

    @property
    def by_size(self) -> pd.DataFrame:
        """A table of the best model that the search saw at each size, with the columns of `models`.

        A search looks hard only near the best model, so the rows for other sizes may be poor, and some may be absent.
        Those of `best_subsets` are proven, and `varsel.plot.by_size` proves as many as it can before it draws them.
        """
        return self._table(self._selection.by_size)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Summarise the model: its coefficients and fit, how it was found, and any warnings.

        Parameters
        ----------
        alpha : float, default 0.05
            The confidence intervals have a level of 1 - alpha.

        Returns
        -------
        str
            The summary as text, which a notebook shows as HTML. Its methods ``as_text()`` and ``as_html()`` give the
            two forms as plain strings.

        Examples
        --------
        >>> fit = varsel.select("y ~ .", varsel.simulate.sparse(200, 10, n_effects=3).data)
        >>> print(fit.summary())
        """
        return summarise(self, self._record, alpha)

    def reml(self) -> "Result":
        """Refit the chosen linear mixed model by restricted maximum likelihood (REML).

        The search compares models by maximum likelihood, since restricted likelihoods of different fixed effects cannot
        be compared. But that underestimates the variances, most of all where groups are few. REML does not.

        Returns
        -------
        Result
            Its estimates, tests, predictions and `llf` are by REML. Its `score` and `models` are still the search's.

        Examples
        --------
        >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data.assign(g=np.arange(200) // 10)
        >>> data["y"] += data["g"] % 4
        >>> fit = varsel.select("y ~ . + (1 | g)", data)
        >>> bool(fit.reml().scale > fit.scale)
        True
        """
        if not (self._record.recipe.random and self._family.least_squares):
            raise OptionError("reml() is for linear mixed models, with a random term such as (1 | g) in the formula.")
        if self._estimates.pooling:
            return Result(self._search.pooled_reml(), self._analysis)
        return Result(by_reml(self._record, self._rows), self._analysis)

    def firth(self) -> "Result":
        """Refit the chosen binomial or Poisson model with Firth's penalty.

        The estimates are finite even under separation, and have less bias in small samples. They are those of R's
        brglm2. For the logit and log links they maximise the likelihood times Jeffreys' prior.

        It needs the rows. With robust errors or imputation it needs all the data, which a loaded result lacks.

        Returns
        -------
        Result
            Its estimates, Wald tests and predictions are Firth's. Its `score` and `models` are still the search's, and
            methods that repeat the search, such as `cross_validate`, still fit by maximum likelihood.

        References
        ----------
        Firth, D. (1993). Bias reduction of maximum likelihood estimates. Biometrika 80, 27-38.

        Examples
        --------
        >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
        >>> fit = varsel.select("I(y > 0) ~ .", data, family="binomial")
        >>> bool((fit.firth().params.abs() < fit.params.abs()).all())
        True
        """
        require_firth(self._record)
        rows, estimates = self._rows, self._estimates
        with single_threaded_blas():
            if estimates.cov_type or estimates.pooling:
                return Result(self._search.firth(), self._analysis)
            fit = firth_fit(Likelihood(self._family, rows.response, estimates.intercept), rows.columns, estimates)
        return Result(with_firth(self._record, fit.estimates, fit.converged), self._analysis)

    def to_statsmodels(self) -> Any:
        """Give the same fit as a statsmodels result, for its diagnostics and tests.

        It knows the model's terms, so ``anova_lm`` and ``wald_test_terms`` work. Its ``predict`` and ``get_prediction``
        take new rows as they are in the data, and read the formula's offset from them. A least-squares model is the
        exception: its response, and so its predictions, have the offset taken off.

        It needs the rows of the data, and a model without a `ridge`, random or absorbed effects, or imputation.

        Returns
        -------
        statsmodels results
            Those of ``OLS``, ``WLS``, ``GLS``, ``GLM``, ``PHReg``, ``MNLogit`` or ``OrderedModel``. The last three take
            no weights.

        Examples
        --------
        >>> fit = varsel.select("y ~ .", varsel.simulate.sparse(200, 10, n_effects=3).data)
        >>> fit.to_statsmodels().wald_test_terms(scalar=True).table.index.tolist()
        ['Intercept', 'x0', 'x4', 'x9']
        """
        if self.ridge:
            raise OptionError(
                "statsmodels has no results for a ridge fit. Select with include=fit.selected and no ridge."
            )
        if self._record.recipe.random or self._record.recipe.absorbed:
            raise OptionError("to_statsmodels() cannot give a model with random or absorbed effects.")
        if self._estimates.pooling:
            raise OptionError("statsmodels has no results for estimates that were pooled over imputations.")
        if FIRTH in self._selection.notes:
            raise OptionError("statsmodels has no results for Firth's estimates.")
        if not len(self._estimates.params):
            raise OptionError("The model has neither terms nor an intercept, and statsmodels needs a coefficient.")
        optional_module("statsmodels.api", "to_statsmodels()")
        from varsel._result.to_statsmodels import to_statsmodels

        return to_statsmodels(self)

    def save(self, path: str | os.PathLike[str], *, rows: bool = True) -> None:
        """Write the result to a JSON file, which `load` reads.

        Parameters
        ----------
        path : str or path-like
            The file. It is written whole or not at all, and replaces any file of that name.
        rows : bool, default True
            Whether the file holds the response and the chosen columns of every row. Pass False to share a model without
            the data. The loaded result then has no `resid`, `fittedvalues` or `to_statsmodels`.

        Examples
        --------
        >>> fit = varsel.select("y ~ .", varsel.simulate.sparse(200, 10, n_effects=3).data)
        >>> fit.save("model.json", rows=False)
        >>> varsel.load("model.json").selected
        ['x0', 'x4', 'x9']
        """
        storage.write(self._record if rows else replace(self._record, rows=None), path)

    def __getstate__(self) -> dict[str, Any]:
        # The file format makes pickles as durable as files. Row labels may be any object, so they go as they are.
        return {"document": storage.encode(self._record), "index": self._record.rows and self._record.rows.index}

    def __setstate__(self, state: dict[str, Any]) -> None:
        record = storage.decode(state["document"], "The pickle")
        Result.__init__(self, replace(record, rows=record.rows and replace(record.rows, index=state["index"])))

    def __repr__(self) -> str:
        proof = "proven best" if self.proven else "not proven best"
        return f"<varsel.Result {self.formula}; {self.criterion} {self.score:.6g}, {proof}>"

    def _repr_html_(self) -> str:
        return self.summary().as_html()
