"""What a penalised method or a screening adds to a result."""

from typing import Any

import pandas as pd

from varsel._result.record import PathRecord, ScreeningRecord


class PenaltyPath:
    """The fits of a penalised method at each strength of its penalty, lambda, as `Result.path` holds them.

    For the relaxed lasso, `table` and `params` are those at the chosen `gamma`.

    See Also
    --------
    varsel.plot.path : Draws it.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> path = varsel.select("y ~ .", data, method=varsel.Lasso("lambda.1se")).path
    >>> path.table.columns.tolist()
    ['lambda', 'size', 'explained', 'score', 'cv_mean', 'cv_se']
    >>> path.lambda_ == path.lambda_1se > path.lambda_min
    True
    """

    def __init__(self, record: PathRecord) -> None:
        self._record = record

    @property
    def _points(self) -> Any:
        gammas = self._record.table.get("gamma")
        return slice(None) if gammas is None else gammas == gammas[self._record.chosen]

    @property
    def grid(self) -> pd.DataFrame:
        """The same as `table`, but for the relaxed lasso with a row for every pair of `lambda` and `gamma`."""
        return pd.DataFrame(self._record.table, copy=True).astype({"size": int})

    @property
    def table(self) -> pd.DataFrame:
        """A table with a row for each value of `lambda`.

        It has the `size` and the `score` of the refitted model, and the share of the variation or deviance that the
        penalised fit has `explained`. After cross-validation it also has the mean error `cv_mean`, and its standard
        error `cv_se`.
        """
        return self.grid[self._points].reset_index(drop=True)

    @property
    def params(self) -> pd.DataFrame:
        """The penalised coefficients in the units of the data, with a row for each lambda.

        A column whose coefficient is zero all along the path is left out.
        """
        index = pd.Index(self._record.table["lambda"], name="lambda")
        return pd.DataFrame(self._record.coefficients, index, self._record.names, copy=True)[self._points]

    def _lambda(self, place: int) -> float:
        return float(self._record.table["lambda"][place])

    @property
    def lambda_(self) -> float:
        """The lambda that was chosen."""
        return self._lambda(self._record.chosen)

    @property
    def lambda_min(self) -> float | None:
        """The lambda with the least cross-validated error, or None without cross-validation."""
        return None if self._record.cross_validated is None else self._lambda(self._record.cross_validated[0])

    @property
    def lambda_1se(self) -> float | None:
        """The largest lambda whose error is within a standard error of the least, or None without cross-validation."""
        return None if self._record.cross_validated is None else self._lambda(self._record.cross_validated[1])

    def _gamma(self, place: int) -> float | None:
        return float(self._record.table["gamma"][place]) if "gamma" in self._record.table else None

    @property
    def gamma(self) -> float | None:
        """The weight that the relaxed lasso chose for the penalised fit, or None for the other methods."""
        return self._gamma(self._record.chosen)

    @property
    def gamma_min(self) -> float | None:
        """The `gamma` that goes with `lambda_min`, or None unless a relaxed lasso was cross-validated."""
        return None if self._record.cross_validated is None else self._gamma(self._record.cross_validated[0])

    @property
    def gamma_1se(self) -> float | None:
        """The `gamma` that goes with `lambda_1se`, or None unless a relaxed lasso was cross-validated."""
        return None if self._record.cross_validated is None else self._gamma(self._record.cross_validated[1])

    def __repr__(self) -> str:
        return f"<varsel.PenaltyPath of {len(self.table)} points; lambda {self.lambda_:.6g} chosen>"


class Screening:
    """The terms that survived a `Tournament` or `SIS`, as `Result.screening` holds them.

    Examples
    --------
    >>> data = varsel.simulate.sparse(100, 500, n_effects=3, snr=5).data
    >>> screening = varsel.select("y ~ .", data, method=varsel.Tournament(keep=10)).screening
    >>> screening.by_gamma["size"]
    gamma
    0.0    6
    0.5    3
    1.0    3
    Name: size, dtype: int64
    """

    def __init__(self, record: ScreeningRecord, candidates: list[str]) -> None:
        self._record, self._candidates = record, candidates

    @property
    def survivors(self) -> list[str]:
        """The terms that were kept, most important first."""
        return [self._candidates[place] for place in self._record.terms]

    @property
    def frequencies(self) -> pd.Series:
        """For each survivor, the share of the repeated tournaments that kept it. Without repeats it is 1."""
        return pd.Series(self._record.frequencies, self.survivors, float, "frequency")

    @property
    def by_gamma(self) -> pd.DataFrame:
        """The models that `EBIC` chooses among those tried, with a gamma of 0 (which is BIC), 0.5 and 1.

        The table has a row for each gamma, and the columns of `Result.models`.
        """
        models = self._record.by_gamma
        rows = [model.row(self._candidates) for _, model in models]
        index = pd.Index([gamma for gamma, _ in models], name="gamma")
        return pd.DataFrame(rows, index, ["terms", "size", "rss", "score"])

    def __repr__(self) -> str:
        return f"<varsel.Screening: {len(self._record.terms)} of {len(self._candidates):,} terms kept>"
