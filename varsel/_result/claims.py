"""The methods of a result that say what can be claimed."""

from typing import Any

import pandas as pd

from varsel._options.options import Options
from varsel._result.uncertainty import Uncertainty
from varsel._support.checks import check_number
from varsel._support.docstrings import parameters_from


class Claims(Uncertainty):
    @parameters_from(Uncertainty.inclusion)
    def treatment_effect(
        self, term: Any, *, alpha: float = 0.05, seed: int = 0, n_jobs: int | None = None, progress: bool | None = None
    ) -> pd.DataFrame:
        """Estimate the effect of one term, with an interval that allows for the selection of its controls.

        A search drops a confounder that predicts the treatment strongly and the response weakly, and the interval in
        the summary then misses the effect. Double selection also keeps the candidates that predict the treatment. It
        supposes that every confounder is a candidate, and that no candidate is a consequence of the treatment.

        The two searches have criteria of their own, and keep to no constraint but `include` and `exclude`. Candidates
        that are made of the treatment, such as its square or its interactions, are left out unless they are included.
        The final fit has the result's family, weights, random effects and kind of standard errors, and no ridge.

        Parameters
        ----------
        term : str or int
            The treatment or exposure. It is a candidate, and need not be in the chosen model.
        alpha : float, default 0.05
            The interval has a level of 1 - alpha.

        Returns
        -------
        pandas.DataFrame
            A row for each coefficient of the term, with its `estimate`, `std_error`, `lower`, `upper` and `pvalue`, on
            the scale of `params`. ``attrs["controls"]`` lists the other terms of the final fit.

        References
        ----------
        Belloni, A., Chernozhukov, V. and Hansen, C. (2014). Inference on treatment effects after selection among
        high-dimensional controls. Review of Economic Studies 81, 608-650.

        Belloni, A., Chernozhukov, V. and Wei, Y. (2016). Post-selection inference for generalized linear models with
        many controls. Journal of Business and Economic Statistics 34, 606-619.

        Examples
        --------
        >>> fit = varsel.select("y ~ .", varsel.simulate.sparse(200, 10, n_effects=3).data, include="x4")
        >>> fit.treatment_effect("x4").round(2)
        """
        check_number("alpha", alpha, most=0.999)
        return self._search.treatment_effect(term, alpha, Options(seed=seed, n_jobs=n_jobs, progress=progress))

    @parameters_from(Uncertainty.inclusion)
    def discoveries(
        self, fdr: float = 0.1, *, effort: float = 1.0, seed: int = 0, n_jobs: int | None = None
    ) -> pd.DataFrame:
        """List the terms that can be claimed to have an effect, at a false discovery rate.

        Each candidate gets a posterior probability, under a prior that learns the number and the size of the effects
        from the data. The most probable are claimed for as long as the expected share of false ones allows, or for
        as long as Benjamini and Hochberg's procedure on the full model would. The rate has been measured in
        simulations, and is not guaranteed. `split_inference` has a guarantee, and far less power.

        The answer does not rest on the chosen model, the criterion or a ridge. Included terms are adjusted for and
        never listed. Terms that stand in for each other share their probability, so see `credible_sets` for those.

        Parameters
        ----------
        fdr : float, default 0.1
            The share of the listed terms that may be expected to have no effect.

        Returns
        -------
        pandas.DataFrame
            A row for each term that can be claimed, most probable first, with its `probability` and its `q_value`,
            which is the least `fdr` that would list it. ``attrs`` has the largest Monte Carlo `std_error` of the
            probabilities, and whether the chains `converged`.

        Warns
        -----
        ConvergenceWarning
            If the chains disagree.

        References
        ----------
        Newton, M. A., Noueiry, A., Sarkar, D. and Ahlquist, P. (2004). Detecting differential gene expression with a
        semiparametric hierarchical mixture method. Biostatistics 5, 155-176.

        Examples
        --------
        >>> fit = varsel.select("y ~ .", varsel.simulate.sparse(200, 10, n_effects=3).data)
        >>> sorted(fit.discoveries(fdr=0.05).index)
        ['x0', 'x4', 'x9']
        """
        check_number("fdr", fdr, most=0.999)
        return self._search.discoveries(fdr, effort, Options(seed=seed, n_jobs=n_jobs))

    @parameters_from(Uncertainty.inclusion)
    def credible_sets(
        self, coverage: float = 0.95, *, effort: float = 1.0, seed: int = 0, n_jobs: int | None = None
    ) -> pd.DataFrame:
        """Find small sets of terms that stand in for each other, each of which very probably holds an effect.

        Among closely correlated terms, such as linked markers, the data may show that there is an effect and not which
        term has it. The sets are from the posterior of `discoveries`. No term is in two, and an effect is left out if
        it could be in terms whose correlation is below 0.5.

        Parameters
        ----------
        coverage : float, default 0.95
            The least posterior probability that a set holds a term with an effect.

        Returns
        -------
        pandas.DataFrame
            A row for each set. `terms` is a tuple of names, most probable first; `probability` is that of at least one
            effect among them; and `purity` is the least absolute correlation between two of them, after allowing for
            the included terms. ``attrs`` is as for `discoveries`.

        Warns
        -----
        ConvergenceWarning
            If the chains disagree.

        References
        ----------
        Wang, G., Sarkar, A., Carbonetto, P. and Stephens, M. (2020). A simple new approach to variable selection in
        regression, with application to genetic fine mapping. Journal of the Royal Statistical Society B 82, 1273-1300.

        Examples
        --------
        >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
        >>> data["twin"] = data["x4"] + np.random.default_rng(0).normal(0, 0.05, 200)
        >>> sorted(sorted(terms) for terms in varsel.select("y ~ .", data).credible_sets()["terms"])
        [['twin', 'x4'], ['x0'], ['x9']]
        """
        check_number("coverage", coverage, most=0.999)
        return self._search.credible_sets(coverage, effort, Options(seed=seed, n_jobs=n_jobs))
