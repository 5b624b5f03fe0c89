"""What the two mixture models share."""

from typing import Any

import numpy as np

from varsel._result.summary import Summary
from varsel._support.checks import check_flag, check_integer
from varsel._support.errors import ConvergenceWarning, DegenerateFitWarning, Notes, count_of
from varsel._support.formatting import column, number
from varsel._support.machine import require_memory
from varsel.quick_ic._em import ComponentMoments, Learner, Mixture, Observations
from varsel.quick_ic._estimator import Density, log_densities

_MOST_COMPONENTS = 30


def _first_guess(data: np.ndarray, count: int, random: np.random.Generator) -> ComponentMoments:
    """Components at rows drawn as in k-means++, so that no far cluster is missed, with a tenth of the variance."""
    (n, d), means = data.shape, [data[random.integers(len(data))]]
    distances = ((data - means[0]) ** 2).sum(axis=1)
    while len(means) < count and distances.any():
        means.append(data[np.searchsorted(np.cumsum(distances), random.random() * distances.sum(), "right") % n])
        distances = np.minimum(distances, ((data - means[-1]) ** 2).sum(axis=1))
    return ComponentMoments(
        np.full(len(means), n / len(means)), np.array(means), np.tile(np.eye(d) / 10, (len(means), 1, 1))
    )


class MixtureModel(Density):
    max_components: int | None
    n_init: int
    merge: bool

    def _learner(self, rows: Observations) -> Learner:
        raise NotImplementedError

    def _start(self, guess: ComponentMoments) -> Mixture:
        raise NotImplementedError

    def _describe(self, mixture: Mixture, spread: np.ndarray, names: list[str], notes: Notes) -> None:
        """Set the attributes of this kind of mixture, and warn if it is degenerate."""
        raise NotImplementedError

    def _fit(self, data: np.ndarray, centre: np.ndarray, spread: np.ndarray, names: list[str], notes: Notes) -> None:
        n, d = data.shape
        check_integer("n_init", self.n_init, 1)
        check_flag("merge", self.merge)
        if self.max_components is not None:
            check_integer("max_components", self.max_components, 1)
        most = min(self.max_components or max(1, min(_MOST_COMPONENTS, n // (2 * d + 2))), n)
        require_memory(
            8.0 * d * d * (300 + 3 * most * most), f"A mixture in {d:,} dimensions", "Reduce the columns first."
        )
        learner, random, fits = self._learner(Observations(data)), self._random(), []
        for _ in range(self.n_init):
            fit = learner.run(learner.begin(self._start(_first_guess(data, most, random))))
            fits.append(learner.merge(fit) if self.merge else fit)
        fit = learner.run(min(fits, key=lambda fit: fit.objective).mixture, penalised=False)

        mixture, shift = fit.mixture.take(np.argsort(-fit.mixture.weights, kind="stable")), n * np.log(spread).sum()
        self.n_components_, self.weights_, self.means_ = (
            len(mixture.weights),
            mixture.weights,
            centre + mixture.means * spread,
        )
        self.covariances_ = mixture.covariances * np.outer(spread, spread)
        self.loglike_, self.message_length_ = float(fit.loglike - shift), float(fit.length + shift)
        self.n_iter_, self.converged_ = learner.n_iter, learner.converged
        self._describe(mixture, spread, names, notes)
        if self.n_components_ == most:
            notes.append(f"It kept the {count_of(most, 'component')} that it started from; max_components allows more.")
        if not self.converged_:
            notes.warn(ConvergenceWarning, f"EM did not converge in {self.max_iter} iterations. Raise max_iter or tol.")

    @staticmethod
    def _warn_of_collapse(what: str, floor: float, notes: Notes) -> None:
        notes.warn(
            DegenerateFitWarning,
            f"{what}, as happens with repeated rows, discrete values or derived columns. Variances are kept to at "
            f"least {floor:g} of the columns', and the likelihood depends on that floor.",
        )

    def _joint(self, X: Any) -> np.ndarray:
        values = self._read(X)
        parts = zip(self.weights_, self.means_, self.covariances_, strict=True)
        return np.column_stack([np.log(weight) + log_densities(values, *rest) for weight, *rest in parts])

    def score_samples(self, X: Any) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return np.logaddexp.reduce(self._joint(X), axis=1)

    def predict_proba(self, X: Any) -> np.ndarray:
        """Give each row's probability of coming from each component.

        Parameters
        ----------
        X : table or matrix
            The rows, with the columns that the model was fitted to.

        Returns
        -------
        numpy.ndarray
            A row for each row of `X`, and a column for each component. A row with a missing value gets NaN.
        """
        joint = self._joint(X)
        shares = np.exp(joint - joint.max(axis=1, keepdims=True))
        return shares / shares.sum(axis=1, keepdims=True)

    def predict(self, X: Any) -> np.ndarray:
        """Give each row's most probable component.

        Parameters
        ----------
        X : table or matrix
            The rows, with the columns that the model was fitted to.

        Returns
        -------
        numpy.ndarray
            The number of a component for each row, counted from 0. A row with a missing value gets -1.
        """
        joint = self._joint(X)
        return np.where(np.isnan(joint[:, 0]), -1, joint.argmax(axis=1))

    def fit_predict(self, X: Any, y: None = None) -> np.ndarray:
        """Fit the model, and give the most probable component of each of the same rows.

        Parameters
        ----------
        X : table or matrix
            The data, all numbers. Rows with missing values are dropped, with a warning.
        y : None
            Ignored. It is there for scikit-learn.

        Returns
        -------
        numpy.ndarray
            The number of a component for each row, counted from 0. A row with a missing value gets -1.
        """
        return self.fit(X).predict(X)

    def sample(self, n_samples: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """Draw rows from the fitted model. With a number as `random_state`, every call gives the same rows.

        Parameters
        ----------
        n_samples : int, default 1
            The number of rows.

        Returns
        -------
        values : numpy.ndarray
            The rows, with a column for each variable.
        labels : numpy.ndarray
            The component that each row came from.
        """
        check_integer("n_samples", n_samples, 1)
        random = self._random()
        values = random.normal(size=(n_samples, len(self._names)))
        labels = random.choice(self.n_components_, n_samples, p=self.weights_)
        for label, (mean, covariance) in enumerate(zip(self.means_, self.covariances_, strict=True)):
            values[labels == label] = mean + values[labels == label] @ np.linalg.cholesky(covariance).T
        return values, labels

    def _mixture_summary(self, title: str, more: dict[str, list[str]]) -> Summary:
        names = self._names
        columns = [("weight", [f"{weight:.3f}" for weight in self.weights_]), *more.items()]
        columns += [
            (name, column(means, 3, [np.abs(means).max()])) for name, means in zip(names, self.means_.T, strict=True)
        ]
        table = [["component", *(name for name, _ in columns)]]
        table += [[str(at), *(cells[at] for _, cells in columns)] for at in range(self.n_components_)]
        facts = {"Components:": str(self.n_components_), "Iterations:": str(self.n_iter_)}
        facts |= {"Log-Likelihood:": number(self.loglike_, 2), "Message length:": number(self.message_length_, 2)}
        return self._summary(title, facts, table)
