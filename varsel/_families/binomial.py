"""Binomial regression."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from varsel._core.loss import Loss
from varsel._families.estimates import Details, Estimates
from varsel._families.family import Family
from varsel._families.glm import log_factorial_excess, remark_on_dispersion
from varsel._families.links import BinomialLink, Cloglog, Logit, Probit
from varsel._families.response import LeftSide, Response
from varsel._families.row_loss import RowLoss
from varsel._support.errors import DataError, Notes, names_of

# glmnet keeps a held-out probability this far from 0 and 1.
_LEAST_PROBABILITY = 1e-5


def _perfect(y: np.ndarray) -> np.ndarray:
    from scipy.special import xlog1py, xlogy

    return xlogy(y, y) + xlog1py(1 - y, -y)


def _trials(response: Response) -> np.ndarray:
    return response.row_weights if response.trials is None else response.trials


def _successes_and_failures(side: LeftSide) -> Response:
    successes, failures = (column.numbers("a count") for column in side.columns)
    for column in side.columns:
        if (column.values < 0).any():
            raise DataError(
                f"{side.label} holds successes and failures, but {column.label!r} is {np.nanmin(column.values):g} in "
                "some row. Counts cannot be negative."
            )
    trials = successes + failures
    return Response(side.label, successes / np.where(trials == 0, 1, trials), trials=trials)


class Binomial(Family):
    """As in R, a row's weight is its number of trials, or beside cbind() how often the row counts."""

    link: BinomialLink

    name = "binomial"
    links = (Logit(), Probit(), Cloglog())
    takes_random_terms = True

    def read(self, side: LeftSide, notes: Notes) -> Response:
        """Of two levels the second is the success, as in R."""
        if side.function != "Surv" and len(side.columns) == 2:
            return _successes_and_failures(side)
        column = side.single(self.name)
        if column.levels is None:
            return Response(side.label, column.values)
        used = np.unique(column.values[~np.isnan(column.values)])
        levels = [column.levels[int(code)] for code in used]
        if len(levels) != 2:
            raise DataError(
                f"A binomial response needs two levels, and {side.label!r} has {len(levels):,}: {names_of(levels, 4)}. "
                f"Write I({side.label} == level) as the response to pick one."
            )
        notes.append(f"The model is for the probability that {side.label!r} is {levels[1]!r}.")
        return Response(side.label, (column.values - used[0]) / (used[1] - used[0]))

    def validate(self, response: Response, index: pd.Index, notes: Notes) -> Response:
        y, successes = response.y, response.y * _trials(response)
        whole = (y == 0) | (y == 1) | (np.abs(successes - np.round(successes)) <= 1e-3)
        wanted = (
            "0 or 1, cbind(successes, failures) of whole numbers, or a share of successes with the number of trials in "
            "weights. For other shares, use family='quasibinomial'"
        )
        response.require((y >= 0) & (y <= 1) & whole, index, self.name, wanted)
        return response

    def total_count(self, response: Response) -> float | None:
        weights = response.row_weights
        return float(weights.sum()) if weights.max() > 1 and response.has_whole_weights else None

    def loss(self, response: Response) -> Callable[[], Loss]:
        arrays = (response.y, response.row_weights, response.row_offsets[None])
        return partial(self.link.loss, *arrays, _perfect(response.y))

    def saturated_llf(self, response: Response) -> float:
        y, trials = response.y, np.maximum(_trials(response), 1e-300)
        whole, successes, failures = (log_factorial_excess(trials * share) for share in (1, y, 1 - y))
        return float((response.row_weights / trials) @ (whole - successes - failures))

    def first_intercept(self, response: Response) -> np.ndarray:
        shares = response.row_weights / response.row_weights.sum()
        return np.array([self.link(shares @ response.y, shares @ (1 - response.y)) - shares @ response.row_offsets])

    def path_is_flat(self, explained: Sequence[float]) -> bool:
        return explained[-1] - explained[-2] < 1e-5

    def bounded(self, predictor: np.ndarray) -> np.ndarray:
        least, most = _LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY
        return np.clip(predictor, self.link(least, most), self.link(most, least))

    def expected_information(self, rows: RowLoss, predictor: np.ndarray) -> np.ndarray:
        return self.link.information(predictor + rows.response.row_offsets)

    def variance(self, predictor: np.ndarray, details: Details) -> np.ndarray:
        return self.link.inverse(predictor) * self.link.complement(predictor)

    def remark(self, estimates: Estimates, response: Response, notes: Notes) -> None:
        """Outcomes of 0 and 1 cannot show overdispersion."""
        if ((response.y > 0) & (response.y < 1)).any():
            repeats = (response.row_weights / _trials(response)).mean()
            dispersion = (estimates.pearson_chi2 or 0) / max(estimates.df_resid, 1) / repeats
            remedy = "a random intercept for each row" if estimates.random else "family='quasibinomial'"
            remark_on_dispersion(dispersion, estimates, "binomial", remedy, notes)
