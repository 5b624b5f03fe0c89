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
