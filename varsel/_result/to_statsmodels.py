"""A result as statsmodels' own, which knows its terms and takes new rows by name. Importing this needs statsmodels.

statsmodels learns both from a formula, which it evaluates as Python, and again when it is unpickled. So it is given no
formula: it gets a description of the terms, and varsel makes the columns of new rows.
"""

from collections.abc import Mapping
from dataclasses import replace
from inspect import signature
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as models
from statsmodels.base.data import PandasData
from statsmodels.stats.contrast import WaldTestResults

from varsel._data.coding import block_width
from varsel._data.table import as_frame
from varsel._families.estimates import Estimates
from varsel._families.statsmodels_fits import statsmodels_fit
from varsel._formula.syntax import code_of, names_in
from varsel._result import storage
from varsel._result.prediction import Prediction
from varsel._result.record import Record
from varsel._support.errors import OptionError
from varsel._support.pickling import pickle_in


class TermColumns(NamedTuple):
    # The names of its variables; the intercept has none.
    variables: tuple[str, ...]
    columns: slice
    # Those of a factor that is a term by itself, if none of its columns is aliased.
    levels: tuple[Any, ...] | None = None

    @property
    def coding(self) -> np.ndarray:
        """A row for each level. The first level has a column only where it takes the intercept's place."""
        n_columns = self.columns.stop - self.columns.start
        return np.eye(len(self.levels or ()))[:, -n_columns:]


class ByFactor(dict[Any, Any]):
    """What statsmodels looks up to compare the levels of a factor."""

    def __missing__(self, factor: Any) -> Any:
        name = factor.name() if hasattr(factor, "name") else str(factor)
        raise OptionError(f"{name!r} has no levels to compare: it is not a factor, or some of its columns are aliased.")


def _terms(record: Record) -> list[TermColumns]:
    """Those that have a coefficient. A term's last block is the one with all its variables."""
    recipe, estimates, selection = record.recipe, record.estimates, record.selection
    selected = {selection.candidates[place] for place in selection.models[0].terms}
    terms, width = [TermColumns((), slice(0, 1))] * estimates.intercept, 0
    for block in recipe.blocks:
        n_columns = block_width(block, recipe.variables.__getitem__)
        width += n_columns
        labels = tuple(recipe.variables[at].label for at, _ in block)
        codes = tuple(code_of(recipe.variables[at].node) for at, _ in block)
        names = codes if ":".join(codes) in selected else labels
        start = terms[-1].columns.stop if terms else 0
        stop = estimates.intercept + int(np.searchsorted(estimates.kept, width))
        if stop > start and (":".join(names) in selected or block is recipe.blocks[-1]):
            names = ("`Intercept`",) if names == ("Intercept",) else names
            (first, _), *others = block
            levels = recipe.variables[first].levels if not others and stop - start == n_columns else None
            terms.append(TermColumns(names, slice(start, stop), levels))
    return terms


class DataWithTerms(PandasData):
    """The descriptions are made on demand, because those of patsy cannot be pickled. Their factors are only names."""

    terms: list[TermColumns]
    column_names: list[str]

    @property
    def design_info(self) -> Any:
        from patsy import ContrastMatrix, DesignInfo, FactorInfo, LookupFactor, SubtermInfo, Term

        info = DesignInfo(self.column_names)
        info.term_slices = {Term(list(map(LookupFactor, term.variables))): term.columns for term in self.terms}
        info.term_name_slices = {term.name(): columns for term, columns in info.term_slices.items()}
        info.factor_infos, info.term_codings = ByFactor(), {}
        for term, own in zip(info.term_slices, self.terms, strict=True):
            if own.levels:
                (factor,), names = term.factors, self.column_names[own.columns]
                info.factor_infos[factor] = FactorInfo(factor, "categorical", {}, categories=own.levels)
                contrasts = {factor: ContrastMatrix(own.coding, names)}
                info.term_codings[term] = [SubtermInfo([factor], contrasts, len(names))]
        return info

    @property
    def model_spec(self) -> Any:
        """What statsmodels reads from version 0.15, in the form of the formula engine that it is set to."""
        from statsmodels import formula

        if getattr(getattr(formula, "options", None), "formula_engine", "patsy") == "patsy":
            return self.design_info
        from formulaic import ModelSpec, SimpleFormula
        from formulaic.materializers.base import EncodedTermStructure
        from formulaic.parser.types import Factor, Term
        from formulaic.transforms.contrasts import ContrastsState, TreatmentContrasts

        terms = [
            Term(
                [Factor(name, eval_method="lookup") for name in sorted(term.variables)]
                or [Factor("1", eval_method="literal")]
            )
            for term in self.terms
        ]
        structure = [
            EncodedTermStructure(term, [], self.column_names[own.columns])
            for term, own in zip(terms, self.terms, strict=True)
        ]
        encodings = ByFactor()
        for term in self.terms:
            if term.levels:
                state = {
                    "categories": term.levels,
                    "contrasts": ContrastsState(TreatmentContrasts(), list(term.levels)),
                }
                encodings[term.variables[0]] = Factor.Kind.CATEGORICAL, state
        return ModelSpec(formula=SimpleFormula(terms, _ordering="none"), structure=structure, encoder_state=encodings)


class _WithRecord:
    """Its record is pickled in the format of a saved result."""

    _record: Record

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_record": storage.encode(self._record)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if not isinstance(self._record, Record):  # an earlier release pickled the record itself
            self._record = storage.decode(self._record, "The pickle")


class ByName(_WithRecord):
    """One of a result's methods of prediction, which also takes a table of new rows as they are in the data."""

    def __init__(self, results: Any, method: str, record: Record) -> None:
        self._results, self._method, self._record = results, method, replace(record, rows=None)

    def _is_table_of_variables(self, given: Any) -> bool:
        """As opposed to the model's own columns, in a matrix or under their names."""
        if not isinstance(given, pd.DataFrame | pd.Series):
            return isinstance(given, Mapping) or (not isinstance(given, str) and as_frame(given) is not None)
        labels = list(given.columns if given.ndim == 2 else [given.name, *given.index])
        variables = self._record.recipe.variables
        if {name for variable in variables for name in names_in(variable.node)} <= set(map(str, labels)):
            return True
        names, first = self._results.model.data.column_names, int(self._record.estimates.intercept)
        return given.ndim == 2 and labels[first:] != names[first:]

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        method = getattr(type(self._results), self._method).__get__(self._results)
        call = signature(method).bind(*arguments, **keywords)
        given = call.arguments
        if isinstance(given.get("endog"), pd.DataFrame | Mapping):  # PHReg takes the times first
            given["exog"] = given.pop("endog")
        if given.get("transform", True) and self._is_table_of_variables(given.get("exog")):
            coded = self._coded(given["exog"], call.kwargs.get("offset", given.get("offset")), "endog" in given)
            for name, value in coded.items():
                (given if name in call.signature.parameters else given.setdefault("kwargs", {}))[name] = value
        return method(*call.args, **call.kwargs)

    def _coded(self, table: Any, offset: Any, needs_strata: bool) -> dict[str, Any]:
        """The arguments that stand for these rows. An offset that is given takes the place of the formula's."""
        record, recipe = self._record, self._record.recipe
        if offset is not None or record.family.least_squares:
            recipe = replace(recipe, offsets=(), array_offset=False)
        rows, predictor, _ = Prediction(replace(record, recipe=recipe))._linear_predictor(table, None, False)
        columns = _with_intercept(rows.columns, record)
        columns[np.isnan(np.atleast_2d(predictor)[0])] = np.nan
        coded = {"exog": pd.DataFrame(columns, rows.labels, self._results.model.data.column_names)}
        if recipe.offsets:
            coded["offset"] = rows.offset
        if needs_strata and recipe.strata and rows.table is not None:
            coded["strata"] = recipe.strata_of(rows.table)
        return coded


class JointWaldTests:
    """`wald_test_terms` for several linear predictors, which statsmodels lacks: a term is tested in all at once."""

    def __init__(self, results: Any) -> None:
        self._results = results

    def __call__(self, skip_single: bool = False, scalar: bool = True) -> Any:
        from scipy.special import chdtrc

        params, covariance = np.asarray(self._results.params), np.asarray(self._results.cov_params())
        places, rows = np.arange(params.size).reshape(params.shape, order="F"), {}
        for term in self._results.model.data.terms:
            own, values = places[term.columns].ravel(), params[term.columns].ravel()
            statistic = values @ np.linalg.solve(covariance[np.ix_(own, own)], values)
            if len(own) > 1 or not skip_single:
                rows[":".join(term.variables) or "Intercept"] = statistic, chdtrc(len(own), statistic), len(own)
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["statistic", "pvalue", "df_constraint"])
        return WaldTestResults(None, "chi2", None, table=table)


class Refitting(_WithRecord):
    """A method that makes another result for the same columns, which then takes new rows by name too."""

    def __init__(self, owner: Any, method: str, record: Record) -> None:
        self._owner, self._method, self._record = owner, method, replace(record, rows=None)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        result = getattr(type(self._owner), self._method)(self._owner, *arguments, **keywords)
        _add_methods(result, self._record)
        return result


pickle_in(
    "varsel",
    _StatsmodelsTerm=TermColumns,
    _StatsmodelsData=DataWithTerms,
    _StatsmodelsMethod=ByName,
    _StatsmodelsRefitting=Refitting,
    _StatsmodelsWaldTests=JointWaldTests,
)


def _add_methods(wrapped: Any, record: Record) -> None:
    results = getattr(wrapped, "_results", wrapped)
    for method in ("predict", "get_prediction"):
        if hasattr(results, method):
            setattr(results, method, ByName(results, method, record))
    if hasattr(results, "get_robustcov_results"):
        results.get_robustcov_results = Refitting(results, "get_robustcov_results", record)
    if np.ndim(getattr(results, "params", ())) == 2:
        results.wald_test_terms = JointWaldTests(results)


def _with_intercept(columns: np.ndarray, record: Record) -> np.ndarray:
    return np.column_stack(
        [np.ones((len(columns), int(record.estimates.intercept))), columns[:, record.estimates.kept]]
    )


def _fit(fit: Prediction) -> Any:
    record, rows = fit._record, fit._rows
    x = pd.DataFrame(_with_intercept(rows.columns, record), index=rows.index, columns=fit._column_names)
    y = pd.Series(rows.response.y, index=rows.index, name=record.response, copy=True)
    if rows.kinship is None:
        return statsmodels_fit(models, record.family, rows.response, y, x, record.estimates)
    covariance = np.diag(1 / rows.response.row_weights) + np.multiply(record.variance_ratio or 0, rows.kinship)
    return models.GLS(y, x, covariance, hasconst=record.estimates.intercept).fit()


def _give_robust_covariance(results: Any, estimates: Estimates) -> None:
    """As statsmodels' own `get_robustcov_results` does."""
    change, k = np.eye(len(estimates.params)), len(estimates.kept)
    if (thresholds := estimates.details.get("thresholds")) is not None:  # it has the logarithms of their steps
        change[k + 1 :] = np.diff(change[k:], axis=0) / np.diff(thresholds)[:, None]
    results.cov_params_default = estimates.scale * change @ estimates.unscaled_covariance @ change.T
    results.cov_type, results.use_t = estimates.cov_type, estimates.has_t_tests
    results.cov_kwds = {"description": f"The standard errors are varsel's robust ones ({estimates.cov_type})."}
    results.df_resid_inference, results._cache = estimates.df_tests, {}


def to_statsmodels(fit: Prediction) -> Any:
    wrapped = _fit(fit)
    if fit._estimates.cov_type:
        _give_robust_covariance(getattr(wrapped, "_results", wrapped), fit._estimates)
    model, data = wrapped.model, wrapped.model.data
    data.__class__, data.terms, data.column_names = DataWithTerms, _terms(fit._record), list(fit._column_names)
    _add_methods(wrapped, fit._record)
    for method in ("fit", "fit_regularized"):
        if hasattr(model, method):
            setattr(model, method, Refitting(model, method, fit._record))
    return wrapped
