"""A mixture of factor analysers that chooses their number and the dimension of each."""

from dataclasses import replace
from typing import Any

import numpy as np

from varsel._result.summary import Summary
from varsel._support.checks import check_integer
from varsel._support.docstrings import parameters_from
from varsel._support.errors import Notes, names_of
from varsel.quick_ic._em import ComponentMoments, Learner, Mixture, Observations
from varsel.quick_ic._gaussian_mixture import GaussianMixture
from varsel.quick_ic._loadings import best_loadings, can_withstand, penalised_step, principal_axes, transposed
from varsel.quick_ic._mixture import MixtureModel

# The least noise variance of a standardised column, and the share of its unpenalised length at which a factor goes.
_FLOOR, _VANISHED = 1e-6, 0.05
_MOST_FACTORS = 8


def _assembled(weights: np.ndarray, means: np.ndarray, own: dict[str, np.ndarray], noise: np.ndarray) -> Mixture:
    loadings, d = own["loadings"], len(noise)
    k = loadings.any(axis=1).sum(axis=1)
    return Mixture(
        weights, means, loadings @ transposed(loadings) + np.diag(noise), d + d * k - k * (k - 1) / 2, own, noise
    )


def _dimensions(mixture: Mixture) -> np.ndarray:
    return mixture.own["loadings"].any(axis=1).sum(axis=1)


class Analysers(Learner):
    def _costs(self, sums: ComponentMoments, dimensions: np.ndarray) -> np.ndarray:
        """A full-length factor's penalty for each row of its component, from the paper's equation 15.

        Each free loading costs half the logarithm, as in the message length, and 1 where the message has a half.
        """
        rows = np.maximum(sums.counts, 1)
        return (self.rows.d - dimensions + 1) * (np.log(np.maximum(rows / 12, 1)) / 2 + 1) / rows

    def _unpenalised(self, mixture: Mixture, sums: ComponentMoments, dimensions: np.ndarray, sift: bool) -> Mixture:
        """With the best loadings for the present noise; with `sift`, only those that the penalty would keep."""
        assert mixture.noise is not None
        loadings = np.zeros_like(mixture.own["loadings"])
        best = best_loadings(sums.scatters, mixture.noise, np.minimum(dimensions, loadings.shape[2]))
        if sift:
            best *= can_withstand(best, mixture.noise, self._costs(sums, dimensions))[:, None, :]
        loadings[:, :, : best.shape[2]] = best
        loadings = principal_axes(loadings)
        own = {"loadings": loadings, "lengths": np.linalg.norm(loadings, axis=1)}
        return _assembled(mixture.weights, sums.means, own, mixture.noise)

    def begin(self, mixture: Mixture) -> Mixture:
        """Start from ample noise. With too little, every factor looks real, and together they keep the noise low."""
        sums, most = self.rows.expect(mixture)[0], mixture.own["loadings"].shape[2]
        noise = sums.counts @ sums.scatters.diagonal(axis1=1, axis2=2) / self.rows.n
        mixture = replace(mixture, noise=np.maximum(noise / 2, _FLOOR))
        return self._unpenalised(mixture, sums, np.full(len(sums.counts), most), False)

    def restart(self, mixture: Mixture, sums: ComponentMoments) -> Mixture:
        return self._unpenalised(mixture, sums, np.minimum(_dimensions(mixture) + 1, self.rows.d), True)

    def maximise(self, mixture: Mixture, sums: ComponentMoments, refresh: bool, penalised: bool) -> Mixture:
        if refresh or not penalised:
            # As the noise falls, a factor that it hid may come to withstand the penalty.
            mixture = self._unpenalised(
                mixture, sums, np.minimum(_dimensions(mixture) + penalised, self.rows.d), penalised
            )
        assert mixture.noise is not None
        lengths = mixture.own["lengths"]
        slopes = penalised * self._costs(sums, _dimensions(mixture))[:, None] / np.maximum(lengths, 1e-9) + 1e-9
        loadings, noise = penalised_step(sums.scatters, mixture.own["loadings"], mixture.noise, slopes)
        loadings *= (np.linalg.norm(loadings, axis=1) > _VANISHED * np.maximum(lengths, 1e-6))[:, None, :]
        noise = np.maximum(sums.counts @ noise / sums.counts.sum(), _FLOOR)
        return _assembled(mixture.weights, sums.means, {"loadings": loadings, "lengths": lengths}, noise)


@parameters_from(GaussianMixture)
class FactorMixture(MixtureModel):
    """A mixture of factor analysers, which chooses their number and the number of factors in each.

    Each component is a Gaussian with its own mean and loadings, and all share the noise variances. Components and
    factors are removed by penalties that approximate the minimum message length criterion, as in `GaussianMixture`. It
    has that class's attributes beside those below.

    Parameters
    ----------
    max_factors : int, optional
        The number of factors that each component starts with. By default it is one less than the number of columns, but
        from 1 to 8.

    Attributes
    ----------
    n_factors_ : numpy.ndarray
        The number of factors that was chosen for each component.
    components_ : list of numpy.ndarray
        The loadings of each component, with a row for each factor and a column for each variable.
    noise_variance_ : numpy.ndarray
        The variance of each variable that the factors do not explain.

    References
    ----------
    Zhang, K., Peng, H., Chan, L. and Hyvärinen, A. (2013). Bridging information criteria and parameter shrinkage for
    model selection. arXiv:1307.2307.

    Examples
    --------
    >>> varsel.quick_ic.FactorMixture().fit(varsel.simulate.triangle()).n_factors_
    array([1, 1, 1])
    """

    def __init__(
        self,
        max_components: int | None = None,
        max_factors: int | None = None,
        *,
        n_init: int = 1,
        merge: bool = True,
        max_iter: int = 2000,
        tol: float = 1e-4,
        random_state: Any = 0,
    ) -> None:
        self.max_components, self.max_factors, self.n_init, self.merge = max_components, max_factors, n_init, merge
        self.max_iter, self.tol, self.random_state = max_iter, tol, random_state

    def _learner(self, rows: Observations) -> Learner:
        return Analysers(rows, self.max_iter, self.tol)

    def _start(self, guess: ComponentMoments) -> Mixture:
        m, d = guess.means.shape
        if self.max_factors is not None:
            check_integer("max_factors", self.max_factors, 1)
        k = min(self.max_factors or min(max(d - 1, 1), _MOST_FACTORS), d)
        own = {"loadings": np.zeros((m, d, k)), "lengths": np.zeros((m, k))}
        return _assembled(np.full(m, 1 / m), guess.means, own, guess.scatters[0].diagonal())

    def _describe(self, mixture: Mixture, spread: np.ndarray, names: list[str], notes: Notes) -> None:
        assert mixture.noise is not None
        stack = principal_axes(mixture.own["loadings"])
        self.components_ = [loadings.T[loadings.any(axis=0)] * spread for loadings in stack]
        self.n_factors_, self.noise_variance_ = np.array(list(map(len, self.components_))), mixture.noise * spread**2
        if self.n_factors_.max() == stack.shape[2] < len(names) - 1:
            notes.append(f"Some components kept all {stack.shape[2]} factors; max_factors allows more.")
        if exact := [name for name, noise in zip(names, mixture.noise, strict=True) if noise < 10 * _FLOOR]:
            self._warn_of_collapse(f"The noise variance of {names_of(exact)} is next to zero", _FLOOR, notes)

    def summary(self) -> Summary:
        """Summarise the model, with each component's weight, number of factors and mean.

        Returns
        -------
        str
            The summary as text, which a notebook shows as HTML.
        """
        counts = [str(count) for count in getattr(self, "n_factors_", ())]
        return self._mixture_summary("Mixture of Factor Analysers by Quick-MML", {"factors": counts})
