"""Predictions, with their intervals, and survival curves."""

from typing import Any

import numpy as np
import pandas as pd

from varsel._data.foreign import pandas_column
from varsel._data.random_terms import RandomDesign
from varsel._data.recipe import NewRows
from varsel._data.table import Table, as_vector
from varsel._families.estimates import Details, linear_predictor
from varsel._families.hazard_errors import RiskSetMeans
from varsel._families.survival_times import check_kind_of_times
from varsel._result.random_effects import random_part
from varsel._result.statistics import Statistics, Values
from varsel._support.checks import check_choice
from varsel._support.errors import AliasWarning, DataError, Notes, OptionError, count_of


class Prediction(Statistics):
    def predict(
        self,
        data: Any = None,
        *,
        offset: Any = None,
        shrunken: bool = False,
        linear: bool = False,
        interval: str | None = None,
        alpha: float = 0.05,
        weights: Any = None,
        times: Any = None,
        unseen: str = "error",
    ) -> Values | np.ndarray:
        """Predict the response for new rows.

        The predictions are of the response as the formula has it, so for ``log(y) ~ .`` they are logarithms. A binomial
        model predicts probabilities, and a model of counts their means. A multinomial or ordinal model gives the
        probability of each class. A Cox model gives the risk, relative to a row whose linear predictor is the average.
        With kinship, the residuals of relatives are not used. With random terms, a group that the model has seen gets
        its predicted effects, and any other those of the population, which are zero.

        Parameters
        ----------
        data : table, matrix, dict or pandas.Series, optional
            The new rows. A table needs only the columns that the model uses, and a matrix has the columns of the `X`
            that `select_arrays` was given. A dict of scalars or a Series is one row. By default the rows are those that
            the model was fitted to.
        offset : array-like, optional
            The offset of the new rows, for a model whose offset was given as an array.
        shrunken : bool, default False
            Whether to use `shrunken_params` in place of `params`. After ``method="predictive"`` the table then needs
            the columns of all the candidates.
        linear : bool, default False
            Whether to give the linear predictor, such as the log-odds.
        interval : {"confidence", "prediction"}, optional
            Adds an interval for the mean, or for a new observation. The second is for least squares only. Like the
            standard errors, the intervals ignore the search. Those of survival probabilities are the default ones of
            R's ``survfit``, and need the model's rows.
        alpha : float, default 0.05
            The intervals have a level of 1 - alpha.
        weights : float, str or array-like, optional
            The weights of the new rows, which the prediction intervals of a weighted model need: one number, the name
            of a column, or a value for each row.
        times : float, duration or date, or a sequence of them, optional
            For a Cox model, the times at which to give each row's probability of still being without an event.
            If the model's times were durations or dates, numbers are days.
        unseen : {"error", "nan", "average"}, default "error"
            What a row gets if a factor has a level that the model has not seen. With ``"average"`` its effect is the
            mean of the known levels' effects, weighted by their numbers of rows. A row that the data cannot determine,
            as in an empty cell of an interaction, is then predicted as the nearest one that they can.

        Returns
        -------
        pandas.Series, pandas.DataFrame or numpy.ndarray
            A value for each row, in an array if `data` is a matrix. Classes and times have a column each. With
            `interval` it is a table with the columns `fit`, `lower` and `upper`, and under each of those any times. A
            row with a missing value gets NaN, unless the model was selected with imputation: the value is then
            predicted from the row's other candidates.

        Raises
        ------
        DataError
            If a column is absent, or by default if a factor has a level that the model has not seen.

        Warns
        -----
        AliasWarning
            If the data cannot determine a prediction, as in an empty cell of an interaction. That prediction is NaN.

        Examples
        --------
        >>> fit = varsel.select("y ~ .", varsel.simulate.sparse(200, 10, n_effects=3).data)
        >>> fit.predict({"x0": 1, "x4": 0, "x9": -1}, interval="prediction").round(2)
            fit  lower  upper
        0  0.04  -3.39   3.47
        """
        check_choice("unseen", unseen, ["error", "nan", "average"])
        self._check_request(shrunken, linear, interval, weights, times)
        if data is None and not (shrunken or linear or interval or times is not None):
            return self.fittedvalues
        rows, predictor, details = self._linear_predictor(data, offset, shrunken, unseen)
        if self._estimates.random:
            predictor = predictor + random_part(self._estimates.random, self._random_design(rows))
        if times is not None:
            return self._survival(rows, predictor, details, times, unseen, alpha if interval else None)
        on_scale = self._family.linear if linear else self._family.mean
        if interval is None:
            values = on_scale(predictor, details)
            return values if rows.labels is None else self._family.labelled(values, rows.labels, details)
        variance = self._estimates.unscaled_variances(rows.columns[:, self._estimates.kept])
        if interval == "prediction":
            variance = variance + 1 / self._weights(rows, weights)
        variance = self.scale * variance + self._variance_of_filling(rows)
        df = self._estimates.df_tests if interval == "prediction" else self._estimates.df_by_parameter
        margin = self._critical_value(alpha, np.min(df, initial=self._estimates.df_tests)) * np.sqrt(variance)
        ends = {"fit": predictor, "lower": predictor - margin, "upper": predictor + margin}
        return pd.DataFrame({name: on_scale(values, details) for name, values in ends.items()}, rows.labels)

    def _variance_of_filling(self, rows: NewRows) -> np.ndarray:
        slopes = np.zeros(rows.columns.shape[1])
        slopes[self._estimates.kept] = self._estimates.coefficients()[int(self._estimates.intercept) :]
        return self._record.recipe.variance_of_filling(rows, slopes)

    def _check_request(self, shrunken: bool, linear: bool, interval: str | None, weights: Any, times: Any) -> None:
        record, family = self._record, self._family
        if (
            family.least_squares
            and record.recipe.intercept
            and not (self._estimates.intercept or record.recipe.absorbed)
        ):
            raise DataError(
                "The model came from a covariance matrix without means, so it has no intercept and cannot predict. "
                "Give Moments.from_covariance the means."
            )
        if shrunken and record.path is None and record.average is None:
            raise OptionError(
                "shrunken=True is for the penalised methods and for method='predictive'; this model is from "
                f"{record.selection.method!r}."
            )
        if weights is not None and interval != "prediction":
            raise OptionError("weights= is only for interval='prediction'.")
        if times is not None and linear:
            raise OptionError("times= gives survival probabilities, so it cannot go with linear.")
        if interval is None:
            return
        check_choice("interval", interval, ["confidence", "prediction"])
        if shrunken:
            raise OptionError("Shrunken coefficients have no standard errors, so their predictions have no intervals.")
        if record.recipe.absorbed:
            raise OptionError(
                "Predictions with absorbed effects have no intervals: the effects have no standard errors."
            )
        if record.recipe.random:
            raise OptionError(
                "Predictions with random effects have no intervals. For the population's mean, use fit.cov_params()."
            )
        if "levels" in self._estimates.details:
            raise OptionError("Intervals are for models that predict one number, not the probabilities of classes.")
        if interval == "prediction" and not (family.least_squares and record.variance_ratio is None):
            raise OptionError("Prediction intervals are for least squares without kinship. Use interval='confidence'.")

    def _linear_predictor(
        self, data: Any, offset: Any, shrunken: bool, unseen: str = "error"
    ) -> tuple[NewRows, np.ndarray, Details]:
        """It includes the offset."""
        record, estimates = self._record, self._estimates
        average = record.average if shrunken else None
        if data is None:
            rows = NewRows(self._rows.columns, self._rows.response.row_offsets, self._rows.index, None)
        else:
            rows = (average or record).recipe.read(data, record.selection.candidates, offset, unseen)
        if average:
            stored = average.predictor if data is None else None
            own = linear_predictor(average.params, rows.columns, average.recipe.intercept) if stored is None else stored
            return rows, own + rows.offset, average.details
        path = record.path if shrunken else None
        coefficients = estimates.coefficients(path.shrunken if path else None)
        if data is not None and record.aliasing is not None:
            is_moved = np.full(len(rows.columns), unseen == "average")
            for doubt in rows.doubts:
                is_moved[doubt.rows] = True
            is_moved &= record.aliasing.breaks(rows.columns)
            rows.columns[is_moved] = record.aliasing.nearest(rows.columns[is_moved])
        predictor = linear_predictor(coefficients, rows.columns[:, estimates.kept], estimates.intercept) + rows.offset
        if data is not None and record.aliasing is not None:
            undetermined = record.aliasing.breaks(rows.columns) & ~is_moved
            names = [name for name in record.recipe.column_names() if name not in self._column_names]
            cause = f"they lie outside the combinations of values in the data, where {names[0]!r} was aliased"
            predictor = _without(undetermined, predictor, rows, cause + " (as in an empty cell of an interaction)")
        return rows, predictor, (path.details or {}) if path else estimates.details

    def _random_design(self, rows: NewRows) -> RandomDesign:
        if (table := rows.table) is None:
            return self._rows.random
        return tuple(term.read(table) for term in self._record.recipe.random)

    def _weights(self, rows: NewRows, given: Any) -> np.ndarray:
        if given is None and self._estimates.cov_type == "survey":  # its weights say nothing of a row's variance
            return np.ones(len(rows.columns))
        if given is None and rows.table is None:
            return self._rows.response.row_weights
        if given is None and self._record.weighted:
            raise OptionError("The model is weighted, so a prediction interval needs the weights= of the new rows.")
        if isinstance(given, str) and rows.table is not None:
            given = rows.table.series(given)
        if np.ndim(given) == 0 and not isinstance(given, str):
            weights = np.full(len(rows.columns), 1.0 if given is None else given, dtype=float)
        elif rows.table is not None:
            weights = as_vector(given, "weights", rows.table)
        else:
            raise OptionError("Without data, weights= can only be a number.")
        if (weights <= 0).any():
            raise DataError(f"The weights of new rows must be above zero; got {np.nanmin(weights):g}.")
        return weights

    def _survival(
        self, rows: NewRows, predictor: np.ndarray, details: Details, times: Any, unseen: str, alpha: float | None
    ) -> pd.DataFrame | np.ndarray:
        """With an `alpha`, the intervals too."""
        labels, moments, kind = _read_times(times)
        check_kind_of_times(kind, details.get("time_kind", "numbers"))
        strata = self._rows.response.strata if rows.table is None else self._record.recipe.strata_of(rows.table, unseen)
        strata = np.zeros(len(rows.columns)) if strata is None else strata
        curves = self._family.survival(predictor, strata, moments, details)
        is_new = ~np.isin(strata, details["strata"]) & ~np.isnan(strata)
        curves = _without(is_new, curves.T, rows, "the data had no such stratum").T
        if alpha is None:
            return curves if rows.labels is None else pd.DataFrame(curves, rows.labels, labels)
        df = np.min(self._estimates.df_by_parameter, initial=self._estimates.df_tests)
        margins = self._critical_value(alpha, df) * self._log_hazard_errors(rows, strata, moments)
        ends = {"fit": curves, "lower": curves ** (1 + margins), "upper": curves ** np.maximum(1 - margins, 0)}
        ends["upper"][curves == 0], ends["upper"][np.isnan(curves)] = 0, np.nan
        return pd.concat({name: pd.DataFrame(values, rows.labels, labels) for name, values in ends.items()}, axis=1)

    def _log_hazard_errors(self, rows: NewRows, strata: np.ndarray, times: np.ndarray) -> np.ndarray:
        """For each row and time, the standard error of the logarithm of the cumulative hazard."""
        estimates, own = self._estimates, self._rows
        columns, variances = own.columns[:, estimates.kept], np.full((len(strata), len(times)), np.nan)
        risk_sets = RiskSetMeans(own.response, columns @ estimates.params + own.response.row_offsets, columns)
        for stratum in set(estimates.details["strata"]) & set(strata.tolist()):
            is_in = strata == stratum
            of_baseline, centres = risk_sets.hazard_variances(stratum, times)
            away, offsets = rows.columns[is_in][:, estimates.kept] - risk_sets.centre, centres - risk_sets.centre
            of_rows, of_times = away @ estimates.unscaled_covariance, offsets @ estimates.unscaled_covariance
            of_coefficients = (
                (of_rows * away).sum(axis=1)[:, None] - 2 * of_rows @ offsets.T + (of_times * offsets).sum(axis=1)
            )
            variances[is_in] = of_baseline + estimates.scale * np.maximum(of_coefficients, 0)
        return np.sqrt(variances + self._variance_of_filling(rows)[:, None])


def _read_times(times: Any) -> tuple[pd.Index, np.ndarray, str]:
    """As they were given, as numbers, and whether they were numbers, dates or durations."""
    try:
        labels = pd.Index(pandas_column(times) if np.ndim(times) else [np.asarray(times)[()]], name="time")
        table = Table(labels.to_frame(index=False))
        kind = table.kind("time") if table.kind("time") in ("dates", "durations") else "numbers"
        moments = np.asarray(labels, dtype=float) if kind == "numbers" else np.asarray(table.values("time"))
    except (TypeError, ValueError):
        moments = np.full(1, np.nan)
    if np.ndim(times) > 1 or np.isnan(moments).any():
        raise OptionError(f"times must be a number or a list of numbers, or else durations or dates; got {times!r}.")
    return labels, moments, kind


def _without(undetermined: np.ndarray, values: np.ndarray, rows: NewRows, cause: str) -> np.ndarray:
    """NaN for these rows, which are along the last axis."""
    if undetermined.any():
        first = int(undetermined.argmax())
        Notes().warn(
            AliasWarning,
            f"The predictions of {count_of(int(undetermined.sum()), 'row')} are NaN, first of row "
            f"{first if rows.labels is None else rows.labels[first]}. They cannot be estimated: {cause}.",
        )
    return np.where(undetermined, np.nan, values)
