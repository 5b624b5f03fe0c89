"""Cox's proportional-hazards model."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from varsel._core.cox import CoxLoss
from varsel._core.loss import Loss
from varsel._families.estimates import Details, Estimates
from varsel._families.family import Family
from varsel._families.links import Log
from varsel._families.poisson import Poisson
from varsel._families.response import LeftSide, Response, ResponseColumn
from varsel._families.risk_sets import RiskSets
from varsel._families.row_loss import RowLoss
from varsel._families.survival_times import kind_of_times, without_rounding
from varsel._support.errors import DataError, Notes


def _events(column: ResponseColumn, notes: Notes) -> np.ndarray:
    """As in R's Surv: 0 and 1, false and true, or 1 and 2."""
    advice = f" Write {column.label} == value inside Surv() to say which value is the event."
    values = column.numbers("the event indicator", advice)
    found = np.unique(values[~np.isnan(values)]).tolist()
    if found in ([1, 2], [2]):
        notes.append(f"In {column.label!r}, 2 is taken as an event and 1 as censoring.")
        return values - 1
    if not set(found) <= {0, 1}:
        first = ", ".join(f"{value:g}" for value in found[:5])
        raise DataError(
            f"The event indicator {column.label!r} must be 0 or 1, or else 1 or 2, and comes after the times; it has "
            f"the values {first}{', ...' if len(found) > 5 else ''}.{advice}"
        )
    return values


class Cox(Family):
    """Ties are treated as Efron does, and a row's weight is how often it counts, as in coxph with robust=FALSE."""

    name = "cox"
    links = (Log(),)
    has_intercept = False
    is_glm = False
    takes_strata = True
    # That of coxph.
    cluster_cov_type = "HC0"
    path_is_flat = Poisson.path_is_flat

    def read(self, side: LeftSide, notes: Notes) -> Response:
        if side.function == "cbind" or not (side.function or 2 <= len(side.columns) <= 3):
            raise DataError(
                f"family='cox' needs Surv(time, event) or Surv(start, stop, event) as the response, or those columns "
                f"as y; got {side.label}."
            )
        *ends, last = side.columns
        events = _events(last, notes) if ends else np.ones(len(last.values))
        times = [column.numbers("a time") for column in ends or [last]]
        intervals = np.column_stack([np.full(len(events), -np.inf), *times][-2:])
        return Response(side.label, events, times=intervals, time_kind=kind_of_times(ends or [last], notes))

    def validate(self, response: Response, index: pd.Index, notes: Notes) -> Response:
        assert response.times is not None
        times = without_rounding(response.times)
        if (wrong := times[:, 0] >= times[:, 1]).any():
            row = int(wrong.argmax())
            start, stop = response.times[row]
            cause = ", and times so close are taken as equal but for rounding" if start < stop else ""
            raise DataError(
                f"In {response.label}, each interval must stop after it starts, but row {index[row]} runs from "
                f"{start:.15g} to {stop:.15g}{cause}. Correct or drop such rows: there are {wrong.sum():,}."
            )
        if (negative := times[:, 1] < 0).any() and np.isinf(times[0, 0]):
            row = int(negative.argmax())
            raise DataError(
                f"In {response.label}, a time must not be negative, but row {index[row]} has {times[row, 1]:g}."
            )
        return replace(response, times=times)

    def require_variation(self, response: Response) -> None:
        if not response.y @ response.row_weights:
            raise DataError(f"{response.label} has no events: every row is censored, so there is no hazard to model.")

    def sample_size(self, response: Response) -> float:
        """The number of events, which weights multiply if they are counts."""
        return float(response.y @ response.row_weights if response.has_whole_weights else response.y.sum())

    def loss(self, response: Response) -> Callable[[], Loss]:
        sets = RiskSets(response)
        arrays = (1.0 * sets.events, sets.weights, response.row_offsets[None])
        spells = (sets.enters, sets.leaves, 1.0 * sets.linked)
        return partial(CoxLoss, *arrays, *spells, *sets.ties, sets.saturated_llf)

    def saturated_llf(self, response: Response) -> float:
        return RiskSets(response).saturated_llf

    def groups(self, response: Response) -> np.ndarray | None:
        groups = RiskSets(response).groups
        return groups if groups.any() else None

    def held_out_deviances(self, training: RowLoss, whole: RowLoss, predictor: np.ndarray) -> np.ndarray:
        """Verweij and van Houwelingen's: what the rows together add to the deviance of the others, shared evenly."""
        weight = whole.response.row_weights.sum() - training.response.row_weights.sum()
        return np.full(len(predictor), (whole.deviance(predictor) - training.deviance(predictor)) / weight)

    def details(self, rows: RowLoss, predictor: np.ndarray) -> Details:
        """Risks are relative to a row whose linear predictor is the mean, and the baseline hazard is that row's."""
        response, loss, sets = rows.response, rows.at(predictor), RiskSets(rows.response)
        assert isinstance(loss, CoxLoss)
        centre = float(np.average(predictor + response.row_offsets, weights=response.row_weights))
        hazards, ends = np.array(loss.log_hazards()) + centre, np.flatnonzero(np.diff(sets.strata)) + 1
        return {
            "centre": centre,
            "time_kind": response.time_kind,
            "n_events": int(sets.events.sum()),
            "concordance": sets.concordance(predictor + response.row_offsets),
            "strata": [0] if response.strata is None else np.unique(response.strata).astype(int).tolist(),
            "baseline": {
                "stratum": sets.strata.astype(int).tolist(),
                "time": sets.times.tolist(),
                "log_cumulative_hazard": np.concatenate(
                    list(map(np.logaddexp.accumulate, np.split(hazards, ends)))
                ).tolist(),
            },
        }

    def residuals(self, rows: RowLoss, predictor: np.ndarray, details: Details) -> np.ndarray:
        """The martingale residuals."""
        return rows.by_row(predictor)[1] / rows.response.row_weights

    def row_scores(self, rows: RowLoss, design: np.ndarray, predictor: np.ndarray, details: Details) -> np.ndarray:
        """The weighted score residuals."""
        loss, scores = rows.at(predictor), np.empty(design.T.shape)
        assert isinstance(loss, CoxLoss)
        for column, out in zip(design.T, scores, strict=True):
            loss.score_residuals(column - column.mean(), out)
        return scores.T

    def remark(self, estimates: Estimates, response: Response, notes: Notes) -> None:
        if not (response.has_whole_weights or estimates.cov_type):
            notes.append(
                "The standard errors take the weights as counts of rows, as coxph does with robust=FALSE. For sampling "
                "weights, use weights=varsel.Survey(...)."
            )

    def linear(self, predictor: np.ndarray, details: Details) -> np.ndarray:
        return predictor - details["centre"]

    def mean(self, predictor: np.ndarray, details: Details) -> np.ndarray:
        return self.link.inverse(self.linear(predictor, details))

    def survival(self, predictor: np.ndarray, strata: np.ndarray, times: np.ndarray, details: Details) -> np.ndarray:
        """NaN for a stratum that the model has not seen."""
        known, event_times, hazards = (np.array(values) for values in details["baseline"].values())
        logs = np.full((len(predictor), len(times)), np.nan)
        for stratum in set(details["strata"]) & set(strata.tolist()):
            own = known == stratum
            logs[strata == stratum] = np.append(-np.inf, hazards[own])[
                np.searchsorted(event_times[own], times, "right")
            ]
        with np.errstate(over="ignore"):
            return np.exp(-np.exp(logs + self.linear(predictor, details)[:, None]))
