"""The methods of a result that repeat its search."""

from concurrent.futures import Executor
from typing import Any, Protocol

import pandas as pd

from varsel._options.options import Options
from varsel._result.answers import Average, CrossValidation
from varsel._result.record import Ranked, Record, Selection
from varsel._support.docstrings import parameters_from
from varsel._support.errors import ConvergenceWarning, DataError, Notes, OptionError

# Sampled probabilities have converged if none has a larger standard error.
_CONVERGED = 0.02


class Repeatable(Protocol):
    """A search with its data. Of `running` it takes the seed, the threads, the executor and the progress bar."""

    def average(self, method: str, effort: float, running: Options) -> Average: ...
    def stability(self, n_resamples: int, fraction: float, running: Options) -> pd.Series: ...
    def split_inference(self, n_splits: int, alpha: float, running: Options) -> pd.DataFrame: ...
    def cross_validate(self, folds: Any, shrunken: bool, running: Options) -> CrossValidation: ...
    def pooled_reml(self) -> Record: ...
    def firth(self) -> Record: ...
    def models_within(self, delta: float) -> tuple[Selection, bool]: ...
    def llfs(self, models: list[Ranked]) -> list[float]: ...
    def discoveries(self, fdr: float, effort: float, running: Options) -> pd.DataFrame: ...
    def credible_sets(self, coverage: float, effort: float, running: Options) -> pd.DataFrame: ...
    def treatment_effect(self, term: Any, alpha: float, running: Options) -> pd.DataFrame: ...


class Uncertainty:
    _record: Record
    # The search that gave this result, with all its candidates. It is not stored, so a loaded result has none.
    _analysis: Repeatable | None

    @property
    def _search(self) -> Repeatable:
        if self._analysis is None:
            raise DataError(
                "This needs all the candidates' rows or moments, which a stored result lacks, and so does a likelihood "
                "that was searched in partitions. Select again, from data in memory."
            )
        return self._analysis

    def inclusion(
        self,
        *,
        method: str = "auto",
        effort: float = 1.0,
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.Series:
        """Give the probability that each candidate belongs in the model.

        Every model that the constraints allow gets the weight exp(-score / 2), and a term's probability is the share of
        the weight that falls on the models with it. Under BIC that approximates the posterior probability, if all
        models are equally likely beforehand. It needs the data or their moments, so a result that was loaded cannot
        give it. Nor can one by the criteria ``"adj_r2"`` and ``"cv"``, whose scores are no basis for such weights.

        After ``method="predictive"``, the default is to give the probabilities that this method found under its own
        prior. Those are saved with the result.

        Parameters
        ----------
        method : {"auto", "enumerate", "sample"}, default "auto"
            Whether to sum over all models, or to sample them with eight Markov chains. The default enumerates up to
            about a million models for least squares, and about 16,000 for the other families.
        effort : float, default 1
            Multiplies the number of draws that sampling may make.
        seed : int, default 0
            The seed of the random draws. The same seed gives the same answer for any `n_jobs`.
        n_jobs : int, optional
            The number of threads. By default there is one for each core.
        progress : bool, optional
            Whether to show a progress bar. By default, work that takes over a second shows one in a terminal or a
            notebook.

        Returns
        -------
        pandas.Series
            A probability for each candidate. Its ``attrs`` has the `method` that was used, the largest Monte Carlo
            `std_error`, whether the chains `converged`, and after sampling Gelman and Rubin's `r_hat`.

        Warns
        -----
        ConvergenceWarning
            If the chains disagree, or if they sampled a quadratic approximation, as they do for every family but the
            Gaussian.

        Examples
        --------
        >>> fit = varsel.select("y ~ .", varsel.simulate.sparse(200, 10, n_effects=3).data)
        >>> fit.inclusion().round(2).head()
        x0    1.00
        x1    0.08
        x2    0.08
        x3    0.07
        x4    1.00
        Name: inclusion, dtype: float64
        """
        inclusion = self.average(method=method, effort=effort, seed=seed, n_jobs=n_jobs, progress=progress).inclusion
        if inclusion.attrs["method"] == "predictive" and not inclusion.attrs["converged"]:
            Notes().warn(
                ConvergenceWarning,
                f"The chains disagree: the standard error is up to {inclusion.attrs['std_error']:.3f}. "
                "Select again with more effort, and with time enough for it.",
            )
        return inclusion

    @parameters_from(inclusion)
    def average(
        self,
        *,
        method: str = "auto",
        effort: float = 1.0,
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> Average:
        """Average the coefficients over all models, with the weights of `inclusion`.

        Parameters
        ----------

        Returns
        -------
        Average
            It has the averaged coefficients in `params`, their `bse` and ``conf_int``, and a ``predict``.

        Examples
        --------
        >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
        >>> fit = varsel.select("y ~ .", data)
        >>> predictions = fit.average().predict(data)
        """
        if method == "auto" and (own := self._record.average):
            if (effort, seed) != (1, 0):
                raise OptionError("method='predictive' has averaged already. Give effort and seed to select instead.")
            inclusion = pd.Series(own.inclusion, self._record.selection.candidates, name="inclusion", copy=True)
            converged = own.std_error <= _CONVERGED
            inclusion.attrs = {"method": "predictive", "std_error": own.std_error, "converged": converged}
            return Average(inclusion, own.params.copy(), own.recipe, self._record.family, own.details)
        return self._search.average(method, effort, Options(seed=seed, n_jobs=n_jobs, progress=progress))

    @parameters_from(inclusion)
    def stability(
        self,
        n_resamples: int = 100,
        *,
        fraction: float = 0.632,
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
        executor: Executor | None = None,
    ) -> pd.Series:
        """Count how often each candidate is chosen when the search is repeated on random parts of the rows.

        The rows are drawn without replacement, because repeated rows would make noise look like signal. Groups that the
        search was given as `folds` are drawn whole. Each search has the options of this one, so an automatic criterion
        is chosen again. It needs the data, so a result that was loaded or made from moments cannot give it.

        Parameters
        ----------
        n_resamples : int, default 100
            The number of searches.
        fraction : float, default 0.632
            The share of the rows, or of their groups, that each search sees. The default is the share of distinct rows
            in a bootstrap sample.
        executor : concurrent.futures.Executor, optional
            Other processes or machines, which then run the searches. It does not change the answer.

        Returns
        -------
        pandas.Series
            For each candidate, the share of the searches that chose it. A resample that nothing can be fitted to, such
            as one without events, is left out, and ``attrs["n_degenerate"]`` counts those.

        Examples
        --------
        >>> fit = varsel.select("y ~ .", varsel.simulate.sparse(200, 10, n_effects=3).data)
        >>> fit.stability(n_resamples=20).nlargest(3)
        x0    1.0
        x4    1.0
        x9    1.0
        Name: stability, dtype: float64
        """
        running = Options(seed=seed, n_jobs=n_jobs, progress=progress, executor=executor)
        return self._search.stability(n_resamples, fraction, running)

    @parameters_from(stability)
    def split_inference(
        self,
        n_splits: int = 50,
        *,
        alpha: float = 0.05,
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
        executor: Executor | None = None,
    ) -> pd.DataFrame:
        """Give p-values and confidence intervals that allow for the search, by splitting the sample many times.

        In each split, one half of the rows chooses a model and the other half tests its terms. The splits are then
        combined so that the chance of any false claim among all the candidates is at most `alpha`. That holds if half
        the rows are enough for the search to keep the terms that matter. The method is conservative, and has little
        power for a term with close substitutes. The tests are by the likelihood ratio. Groups that the search was given
        as `folds` go whole into one half, and the tests allow for them. The test of a term in `include` also adjusts
        for the candidates that predict that term, as `treatment_effect` does.

        It needs the data, so a result that was loaded or made from moments cannot give it. Nor can one with kinship,
        whose rows are not independent.

        Parameters
        ----------
        n_splits : int, default 50
            The number of random splits.
        alpha : float, default 0.05
            The intervals have a simultaneous level of 1 - alpha.

        Returns
        -------
        pandas.DataFrame
            A row for each candidate, with these columns:

            - `pvalue` is adjusted for the search and for the number of candidates.
            - `estimate` is the median coefficient over the splits that chose the term. It is infinite under separation.
            - `lower` and `upper` are the ends of the interval, and may be infinite.
            - `frequency` is the share of the splits that chose the term.

            The estimate and the interval are NaN for a term of several columns, and for one that no split chose. A
            split that nothing can be fitted to counts as one that chose nothing, and ``attrs["n_degenerate"]`` counts
            those.

        References
        ----------
        Meinshausen, N., Meier, L. and Bühlmann, P. (2009). P-values for high-dimensional regression. Journal of the
        American Statistical Association 104, 1671-1681.

        Examples
        --------
        >>> fit = varsel.select("y ~ .", varsel.simulate.sparse(200, 10, n_effects=3).data)
        >>> fit.split_inference(n_splits=20).query("pvalue < 0.05").round(2)
            pvalue  estimate  lower  upper  frequency
        x0     0.0      0.95   0.51   1.41        1.0
        x4     0.0      0.98   0.38   1.48        1.0
        x9     0.0      0.91   0.49   1.37        1.0
        """
        running = Options(seed=seed, n_jobs=n_jobs, progress=progress, executor=executor)
        return self._search.split_inference(n_splits, alpha, running)

    @parameters_from(stability)
    def cross_validate(
        self,
        folds: Any = 10,
        *,
        shrunken: bool = False,
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
        executor: Executor | None = None,
    ) -> CrossValidation:
        """Estimate the error of prediction, with the whole search repeated inside every fold.

        The error is thus that of the procedure, and not that of the chosen terms. It needs the data, so a result that
        was loaded or made from moments cannot give it. Nor can one with kinship, whose rows are not independent.

        Parameters
        ----------
        folds : int, str or array-like, default 10
            The number of random folds, a label for each row, or the name of a column of labels. Rows with the same
            label are held out together. Random folds keep together the groups that the search was given as its own
            `folds`, and are no more than those.
        shrunken : bool, default False
            Whether to judge the predictions of ``predict(shrunken=True)``, after a penalised method or
            ``method="predictive"``. By default it is the refitted model that predicts.

        Returns
        -------
        CrossValidation
            The `error` and its `std_error`, the terms that each fold chose, and the predictions of the held-out rows.

        Examples
        --------
        >>> fit = varsel.select("y ~ .", varsel.simulate.sparse(200, 10, n_effects=3).data)
        >>> fit.cross_validate(folds=5)
        <varsel.CrossValidation: error 3.224 ± 0.41 over 5 folds; apparent error 2.923>
        """
        running = Options(seed=seed, n_jobs=n_jobs, progress=progress, executor=executor)
        return self._search.cross_validate(folds, shrunken, running)
