"""Python's tables as plain lists, which R makes vectors, matrices and data frames of."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from varsel._result.result import Result
from varsel._support.errors import OptionError, nearest

# R's mode of a vector, by NumPy's kind.
_MODES = {"b": "logical", "i": "integer", "u": "integer", "f": "double"}


def table_for_r(values: Any) -> dict[str, Any]:
    """A Series or a frame, in parts that R makes a vector or a matrix of."""
    columns = list(map(str, values.columns)) if values.ndim == 2 else []
    return {"values": np.ravel(values.T).tolist(), "rows": list(map(str, values.index)), "columns": columns}


def frame_for_r(frame: pd.DataFrame) -> dict[str, Any]:
    """Without its index. Its attrs become attributes."""

    def column(values: pd.Series) -> dict[str, Any]:
        mode = "list" if any(isinstance(value, list) for value in values) else "character"
        return {"values": values.tolist(), "mode": _MODES.get(values.dtype.kind, mode)}

    attributes = {name: np.asarray(value).tolist() for name, value in frame.attrs.items()}
    return {"columns": {str(name): column(values) for name, values in frame.items()}, "attributes": attributes}


def _flat(values: Any) -> np.ndarray:
    """Coefficients in the order of their covariance, which for a multinomial model is class by class."""
    return np.ravel(values.T)


@dataclass(frozen=True, repr=False)
class Search:
    """A result with R's names for its terms and columns. R holds it, and asks it for tables."""

    fit: Result
    labels: list[str]
    column_name: Callable[[str], str]

    def ask(self, name: str, options: dict[str, Any]) -> pd.DataFrame:
        """The table of the method of this name here, or else of the result's."""
        own = getattr(self, name, None)
        takers = [method for method in (own, getattr(self.fit, name, None)) if callable(method)]
        known = [parameter for method in takers for parameter in inspect.signature(method).parameters]
        for unknown in options.keys() - known:
            raise OptionError(f"There is no argument {unknown!r}.{nearest(unknown, known)}")
        if own:
            return own(**options)
        found = getattr(self.fit, name)(**options)
        table = pd.DataFrame(found).set_axis(self._labelled(found.index)).reset_index(names="term")
        table.attrs = found.attrs
        return table

    def _labelled(self, terms: Any) -> list[str]:
        by_name = dict(zip(self.fit.candidates, self.labels, strict=True))
        return [by_name[term] for term in terms]

    def with_sums(self, table: pd.DataFrame) -> pd.DataFrame:
        """With each model's `terms` as the right side of a formula."""
        return table.assign(terms=[" + ".join(self._labelled(terms)) or "1" for terms in table["terms"]])

    def _with_lists(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(terms=pd.Series(map(self._labelled, table["terms"]), table.index, object))

    def models(self) -> pd.DataFrame:
        return self._with_lists(self.fit.models[["terms", "size", "score"]])

    def by_size(self) -> pd.DataFrame:
        return self.with_sums(self.fit.by_size[["terms", "size", "score"]])

    def trace(self) -> pd.DataFrame:
        return self.fit.trace

    def path(self) -> pd.DataFrame:
        if (path := self.fit.path) is None:
            raise OptionError('Only a penalised method, such as method = "lasso", has a path.')
        table = path.params.rename(columns=self.column_name).reset_index(names="(lambda)")
        table.attrs = {"lambda": path.lambda_}
        return table

    def model_table(self, **options: Any) -> pd.DataFrame:
        return self.with_sums(self.fit.model_table(**options))

    def credible_sets(self, **options: Any) -> pd.DataFrame:
        return self._with_lists(self.fit.credible_sets(**options))

    def _by_coefficient(self, table: pd.DataFrame) -> pd.DataFrame:
        """With its index as the column `term`. A multinomial model has the class first, as in nnet's vcov."""
        names = [
            f"{key[0]}:{self.column_name(key[1])}" if isinstance(key, tuple) else self.column_name(key)
            for key in table.index
        ]
        return table.set_axis(names).reset_index(names="term")

    def _estimates(self, params: Any, errors: Any, ends: pd.DataFrame) -> pd.DataFrame:
        columns = {"estimate": _flat(params), "std_error": _flat(errors), "lower": ends[0], "upper": ends[1]}
        return self._by_coefficient(pd.DataFrame(columns))

    def coefficients(self, alpha: float = 0.05) -> pd.DataFrame:
        fit = self.fit
        df = fit._estimates.df_by_parameter if fit._estimates.has_t_tests else math.inf
        tests = {"statistic": _flat(fit.tvalues), "df": df, "pvalue": _flat(fit.pvalues)}
        return self._estimates(fit.params, fit.bse, fit.conf_int(alpha)).assign(**tests)

    def average(self, alpha: float, **options: Any) -> pd.DataFrame:
        average = self.fit.average(**options)
        if average._errors is not None:
            return self._estimates(average.params, average.bse, average.conf_int(alpha))
        params: Any = average.params
        return self._by_coefficient((params.unstack() if params.ndim == 2 else params).to_frame("estimate"))

    def cross_validate(self, **options: Any) -> pd.DataFrame:
        found = self.fit.cross_validate(**options)
        errors = {name: getattr(found, name) for name in ("error", "std_error", "apparent_error")}
        return pd.DataFrame([errors | dict(getattr(found, "metrics", {}))])

    def treatment_effect(self, term: str, **options: Any) -> pd.DataFrame:
        if term not in self.labels:
            raise OptionError(f"{term!r} is not a term.{nearest(term, self.labels)}")
        found = self.fit.treatment_effect(self.fit.candidates[self.labels.index(term)], **options)
        table = self._by_coefficient(found)
        table.attrs = {"controls": self._labelled(found.attrs["controls"])}
        return table
