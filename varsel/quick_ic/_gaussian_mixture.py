"""A Gaussian mixture that chooses its number of components."""

from typing import Any

import numpy as np

from varsel._result.summary import Summary
from varsel._support.errors import Notes
from varsel.quick_ic._em import ComponentMoments, Learner, Mixture, Observations
from varsel.quick_ic._mixture import MixtureModel

# Added to the diagonal of each covariance of the standardised columns.
_FLOOR = 1e-6


class FullCovariances(Learner):
    def maximise(self, mixture: Mixture, sums: ComponentMoments, refresh: bool, penalised: bool) -> Mixture:
        return Mixture(mixture.weights, sums.means, sums.scatters + _FLOOR * np.eye(self.rows.d), mixture.sizes)


class GaussianMixture(MixtureModel):
    """A mixture of Gaussians with full covariance matrices, which chooses its number of components.

    The EM (expectation-maximisation) algorithm starts from many components, and a penalty drives the weights of
    needless ones to zero. The penalty approximates the minimum message length (MML) criterion, so the paper calls this
    Quick-MML. The components that are left are then fitted by maximum likelihood. The class follows scikit-learn's
    conventions, but does not need it.

    Parameters
    ----------
    max_components : int, optional
        The number of components to start from. By default it is 30, or fewer if the rows cannot support that many.
    n_init : int, default 1
        The number of random starts. The one that ends with the best penalised likelihood is kept.
    merge : bool, default True
        Whether to merge overlapping components at the end, for as long as that improves the penalised likelihood. The
        penalty alone may leave two components on one cluster. This step is not in the paper.
    max_iter : int, default 2000
        The most iterations of each run of EM.
    tol : float, default 0.0001
        EM ends when the objective, divided by the number of rows, changes by less than this.
    random_state : int, numpy.random.Generator or None, default 0
        The seed of the starts and of `sample`.

    Attributes
    ----------
    n_components_ : int
        The number of components that was chosen.
    weights_ : numpy.ndarray
        The mixing proportions. The components are ordered by them, with the largest first.
    means_ : numpy.ndarray
        The means, with a row for each component.
    covariances_ : numpy.ndarray
        A covariance matrix for each component.
    loglike_ : float
        The log-likelihood of the data.
    message_length_ : float
        The value of the MML criterion, for which lower is better.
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
    >>> model = varsel.quick_ic.GaussianMixture().fit(varsel.simulate.triangle())
    >>> model.n_components_, model.weights_.round(1)
    (3, array([0.3, 0.3, 0.3]))
    """

    def __init__(
        self,
        max_components: int | None = None,
        *,
        n_init: int = 1,
        merge: bool = True,
        max_iter: int = 2000,
        tol: float = 1e-4,
        random_state: Any = 0,
    ) -> None:
        self.max_components, self.n_init, self.merge = max_components, n_init, merge
        self.max_iter, self.tol, self.random_state = max_iter, tol, random_state

    def _learner(self, rows: Observations) -> Learner:
        return FullCovariances(rows, self.max_iter, self.tol)

    def _start(self, guess: ComponentMoments) -> Mixture:
        m, d = guess.means.shape
        return Mixture(np.full(m, 1 / m), guess.means, guess.scatters, np.full(m, d * (d + 3) / 2))

    def _describe(self, mixture: Mixture, spread: np.ndarray, names: list[str], notes: Notes) -> None:
        if flat := np.flatnonzero(np.linalg.eigvalsh(mixture.covariances)[:, 0] < 2 * _FLOOR).tolist():
            self._warn_of_collapse(f"The components {flat} have collapsed in some direction", _FLOOR, notes)

    def summary(self) -> Summary:
        """Summarise the model, with the weights and means of its components.

        Returns
        -------
        str
            The summary as text, which a notebook shows as HTML.
        """
        return self._mixture_summary("Gaussian Mixture by Quick-MML", {})
