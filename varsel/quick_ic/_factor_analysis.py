"""Factor analysis that chooses its number of factors."""

import math
from typing import Any

import numpy as np

from varsel._result.summary import Summary
from varsel._support.checks import check_flag, check_integer
from varsel._support.errors import ConvergenceWarning, DegenerateFitWarning, Notes, names_of
from varsel._support.formatting import number
from varsel.quick_ic._estimator import Density, log_densities, penalty_per_parameter
from varsel.quick_ic._loadings import LEAST_NOISE, best_loadings, penalised_step, principal_axes

# A column is removed once it is shrunk to this share of its unpenalised length. From there it cannot recover.
_VANISHED = 0.05
# EM cannot move a noise variance that is next to zero, so the penalised fit starts with none under this.
_LEAST_START = 0.05


def _maximum_likelihood(
    correlations: np.ndarray, k: int, noise: np.ndarray, max_iter: int
) -> tuple[np.ndarray, float, bool]:
    """The noise variances, -2 log-likelihood for each row less its constant, and whether it converged."""
    from scipy.optimize import minimize

    def objective(logs: np.ndarray) -> tuple[float, np.ndarray]:
        scales = np.exp(-logs / 2)
        values, vectors = np.linalg.eigh(correlations * np.outer(scales, scales))
        common = (np.arange(len(values)) >= len(values) - k) & (values > 1)
        value = logs.sum() + (np.log(values[common]) + 1).sum() + values[~common].sum()
        return value, vectors[:, ~common] ** 2 @ (1 - values[~common])

    bounds, options = [(math.log(LEAST_NOISE), 0.0)] * len(noise), {"maxiter": max_iter, "ftol": 1e-12, "gtol": 1e-6}
    found = minimize(objective, np.log(noise), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return np.exp(found.x), float(found.fun), found.status != 1


class FactorAnalysis(Density):
    """Factor analysis that chooses its number of factors.

    It starts from many factors, and the penalty of Quick-IC (quick information criterion) removes those that are not
    worth their parameters. The rest are then fitted by maximum likelihood. The choice does not depend on the units of
    the columns. The class follows scikit-learn's conventions, but does not need it.

    Parameters
    ----------
    max_factors : int, optional
        The number of factors to start from. By default it is as many as the columns can identify.
    criterion : {"bic", "aic", "hq"} or float, default "bic"
        The criterion, or a number that is its penalty for each parameter, such as 2 for AIC.
    refine : bool, default True
        Whether to try one more factor at the end, for as long as that lowers the criterion. The penalty alone tends to
        remove a weak factor that the criterion would keep. This step is not in the paper.
    max_iter : int, default 1000
        The most iterations of each stage of the fit.
    tol : float, default 0.001
        The penalised fit ends when the factors' lengths change by less than this share of their greatest shrinkage.
    random_state : int, numpy.random.Generator or None, default 0
        The seed of `sample`. The fit itself is not random.

    Attributes
    ----------
    n_factors_ : int
        The number of factors that was chosen.
    components_ : numpy.ndarray
        The loadings, unrotated and in the units of the data, with a row for each factor and a column for each variable.
    noise_variance_ : numpy.ndarray
        The variance of each variable that the factors do not explain.
    mean_ : numpy.ndarray
        The mean of each variable.
    loglike_ : float
        The log-likelihood of the data.
    n_iter_ : int
        The number of steps of the EM (expectation-maximisation) algorithm that were made.
    converged_ : bool
        Whether the fit converged.
    n_samples_, n_features_in_ : int
        The numbers of rows and of columns that were used.
    feature_names_in_ : numpy.ndarray
        The names of the columns, if the data were a table.
    notes_ : list of str
        The remarks and warnings that the summary prints.

    References
    ----------
    Zhang, K., Peng, H., Chan, L. and Hyvärinen, A. (2013). Bridging information criteria and parameter shrinkage for
    model selection. arXiv:1307.2307.

    Examples
    --------
    >>> data = varsel.simulate.factors(n=1000, k=5)
    >>> model = varsel.quick_ic.FactorAnalysis().fit(data)
    >>> model.n_factors_, model.transform(data).shape
    (5, (1000, 5))
    """

    def __init__(
        self,
        max_factors: int | None = None,
        *,
        criterion: str | float = "bic",
        refine: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-3,
        random_state: Any = 0,
    ) -> None:
        self.max_factors, self.criterion, self.refine = max_factors, criterion, refine
        self.max_iter, self.tol, self.random_state = max_iter, tol, random_state

    def _shrink(self, correlations: np.ndarray, k: int, noise: np.ndarray, cost: float) -> tuple[int, np.ndarray]:
        """How many of k factors the penalty leaves, and the noise variances then. `cost` is its weight for each row."""
        loadings = principal_axes(best_loadings(correlations, noise, k))
        initial, noise = np.linalg.norm(loadings, axis=0), np.maximum(noise, _LEAST_START)
        loadings, initial = loadings[:, initial > 0], initial[initial > 0]
        shares = np.ones(len(initial))
        for _ in range(self.max_iter):
            if not len(initial):
                return 0, np.ones(len(noise))
            self.n_iter_ += 1
            loadings, noise = penalised_step(
                correlations, loadings, noise, cost * (len(noise) - len(initial) + 1) / initial
            )
            before, shares = shares, np.linalg.norm(loadings, axis=0) / initial
            noise, kept = np.clip(noise, LEAST_NOISE, 1), shares > _VANISHED
            if kept.all() and np.abs(shares - before).max() < self.tol * (1 - shares.min()):
                break
            loadings, initial, shares = loadings[:, kept], initial[kept], shares[kept]
        else:
            self.converged_ = False
        return len(initial), noise

    def _fit(self, data: np.ndarray, centre: np.ndarray, spread: np.ndarray, names: list[str], notes: Notes) -> None:
        n, d = data.shape
        check_flag("refine", self.refine)
        k = most = min(max(int(d + 0.5 - math.sqrt(2 * d + 0.25) + 1e-9), 1), d - 1, n - 2)  # Ledermann's bound
        if self.max_factors is not None:
            check_integer("max_factors", self.max_factors, 0)
            k = most = min(self.max_factors, d - 1, n - 2)
        correlations, cost = data.T @ data / n, penalty_per_parameter(self.criterion, n) / n
        self.n_iter_, self.converged_ = 0, True
        # With too many factors the exact maximum has noise variances of zero, so the first estimate is a rough one.
        noise = 1 / np.linalg.inv(correlations + 1e-3 * np.eye(d)).diagonal() if n > 2 * d else np.full(d, 0.5)
        k, noise = self._shrink(correlations, k, noise, cost)
        while True:  # the paper's advice: once the model is smaller, take the penalty's weights from its own fit
            noise, value, converged = _maximum_likelihood(correlations, k, noise, self.max_iter)
            fewer, start = self._shrink(correlations, k, noise, cost)
            if fewer == k:
                break
            k, noise = fewer, start
        while self.refine and k < most:
            larger = _maximum_likelihood(correlations, k + 1, np.maximum(noise, _LEAST_START), self.max_iter)
            if value - larger[1] <= cost * (d - k):
                break
            k, (noise, value, converged) = k + 1, larger

        loadings = best_loadings(correlations, noise, k)
        loadings *= np.where(loadings.sum(axis=0) < 0, -1, 1)
        self.n_factors_, self.converged_ = k, self.converged_ and converged
        self.components_, self.noise_variance_, self.mean_ = loadings.T * spread, noise * spread**2, centre
        self.loglike_ = float(-n / 2 * (value + d * math.log(2 * math.pi)) - n * np.log(spread).sum())
        if 0 < k == most:
            notes.append(
                f"All {k} factors that it started from were kept; with a larger max_factors there may be more."
            )
        if not self.converged_:
            notes.warn(ConvergenceWarning, f"The fit did not converge in {self.max_iter} iterations. Raise max_iter.")
        if exact := [name for name, share in zip(names, noise, strict=True) if share < 10 * LEAST_NOISE]:
            notes.warn(
                DegenerateFitWarning,
                f"The noise variance of {names_of(exact)} is next to zero (a Heywood case). It is kept to at least "
                f"{LEAST_NOISE:g} of the column's variance. Look for copied or derived columns, or use more rows.",
            )

    def get_covariance(self) -> np.ndarray:
        """Give the covariance matrix of the variables that the model implies.

        Returns
        -------
        numpy.ndarray
            The cross-products of the loadings, with the noise variances added to the diagonal.
        """
        return self.components_.T @ self.components_ + np.diag(self.noise_variance_)

    def transform(self, X: Any) -> np.ndarray:
        """Give the factor scores: the expected values of the factors, given each row.

        Parameters
        ----------
        X : table or matrix
            The rows, with the columns that the model was fitted to.

        Returns
        -------
        numpy.ndarray
            A row for each row of `X`, and a column for each factor. A row with a missing value gets NaN.
        """
        values, scaled = self._read(X), self.components_ / self.noise_variance_
        return np.linalg.solve(
            np.eye(self.n_factors_) + scaled @ self.components_.T, scaled @ (values - self.mean_).T
        ).T

    def fit_transform(self, X: Any, y: None = None) -> np.ndarray:
        """Fit the model, and give the factor scores of the same rows.

        Parameters
        ----------
        X : table or matrix
            The data, all numbers. Rows with missing values are dropped, with a warning.
        y : None
            Ignored. It is there for scikit-learn.

        Returns
        -------
        numpy.ndarray
            A row for each row of `X`, and a column for each factor. A row with a missing value gets NaN.
        """
        return self.fit(X).transform(X)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Name the columns that `transform` gives.

        Parameters
        ----------
        input_features : None
            Ignored. It is there for scikit-learn.

        Returns
        -------
        numpy.ndarray
            The names factor0, factor1 and so on.
        """
        return np.array([f"factor{j}" for j in range(self.n_factors_)], dtype=object)

    def score_samples(self, X: Any) -> np.ndarray:
        return log_densities(self._read(X), self.mean_, self.get_covariance())

    def sample(self, n_samples: int = 1) -> np.ndarray:
        """Draw rows from the fitted model. With a number as `random_state`, every call gives the same rows.

        Parameters
        ----------
        n_samples : int, default 1
            The number of rows.

        Returns
        -------
        numpy.ndarray
            The rows, with a column for each variable.
        """
        check_integer("n_samples", n_samples, 1)
        draws, d = self._random().normal(size=(n_samples, len(self._names) + self.n_factors_)), len(self.mean_)
        return self.mean_ + draws[:, :d] * np.sqrt(self.noise_variance_) + draws[:, d:] @ self.components_

    def summary(self) -> Summary:
        """Summarise the model, with the loadings and noise variances of the standardised variables.

        Returns
        -------
        str
            The summary as text, which a notebook shows as HTML.
        """
        names, k, variances = self._names, self.n_factors_, self.get_covariance().diagonal()
        values = np.column_stack([(self.components_ / np.sqrt(variances)).T, self.noise_variance_ / variances])
        table = [["", *self.get_feature_names_out(), "noise"]]
        table += [[name, *(f"{value:.3f}" for value in row)] for name, row in zip(names, values, strict=True)]
        bic = math.log(self.n_samples_) * (len(names) * (k + 2) - k * (k - 1) / 2) - 2 * self.loglike_
        facts = {"Factors:": str(k), "Criterion:": str(self.criterion)}
        facts |= {"Log-Likelihood:": number(self.loglike_, 2), "BIC:": number(bic, 2)}
        return self._summary("Factor Analysis by Quick-IC", facts, table)
