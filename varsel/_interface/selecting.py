"""The entry points."""

from typing import Any

from varsel._inference.analysis import analyse
from varsel._interface.keywords import SelectOptions, arrays_and, formula_and, method_and_options
from varsel._interface.partitioned import select_in_partitions
from varsel._options.declaration import of_kind
from varsel._options.options import OPTIONS, Options
from varsel._pipeline import prepare
from varsel._result.result import Result
from varsel._search.method import Method
from varsel._search.running.registry import method_for
from varsel._search.subsets.exact import EachSize
from varsel._support.docstrings import parameters_from
from varsel._support.errors import DataError, OptionError
from varsel._tall.moments import Moments
from varsel._tall.partitions import is_dask, is_large_parquet

# The options that `scan` takes, and those that say something of each row.
_SCANNED = ("weights", "offset", "missing")
_BY_ROW = of_kind(OPTIONS, "column", "file")


@formula_and(SelectOptions)
def select(formula: str, data: Any, **options: Any) -> Result:
    """Choose the subset of a formula's terms that is best under a criterion, and fit it.

    The formula lists the candidates. A term, such as a factor or a spline with all its columns, enters and leaves the
    model whole. The result says whether the model is proven to be the best, or is only the best that the search found.

    Parameters
    ----------
    formula : str
        The response and the candidate terms, written as in R: ``"y ~ ."`` for all other columns, or
        ``"log(y) ~ (a + b + c)^2 + poly(x, 2)"``.
    data : table, path or Imputed
        A pandas, polars or pyarrow table, a dict of columns, or the path of a file that `read_table` can read. Columns
        of text or categories are factors. The data are not changed. `Imputed` holds several imputations of a table.
        A Dask DataFrame, a list of Parquet files, or Parquet data too large for memory are read a partition at a time.

    Returns
    -------
    Result
        The chosen model, fitted. Start with its ``summary()``. Its `selected` lists the terms, `params` has their
        coefficients, `proven` says whether no model can score less, and ``predict(new_data)`` predicts. The standard
        errors and p-values ignore the search; `Result.split_inference` gives ones that do not.

    Raises
    ------
    FormulaError
        If the formula cannot be read or evaluated.
    DataError
        If the data cannot be used as they are.
    OptionError
        If an option is not allowed, or no model is found within the constraints.
    LimitError
        If the problem is too large for the method or for the memory.

    Warns
    -----
    VarselWarning
        If something deserves a look, such as aliased columns or many dropped rows. The summary repeats each warning.

    See Also
    --------
    select_arrays : The same for a matrix and a response.
    best_subsets : The best model of every size.
    compare : Several methods on one problem.
    scan : For data that are larger than memory.

    Examples
    --------
    These data have 60 correlated candidates, of which seven affect the response.

    >>> data = varsel.simulate.lookahead(1, n=1000).data
    >>> fit = varsel.select("y ~ .", data)
    >>> fit.selected
    ['x0', 'x1', 'x2', 'x10', 'x11', 'x20', 'x21']
    >>> fit.criterion, fit.proven
    ('bic', True)

    This is the best logistic regression among those that have x5.

    >>> formula = "I(y > 0) ~ (x0 + x1 + x2)^2 + x5"
    >>> varsel.select(formula, data, family="binomial", include="x5").selected
    ['x0', 'x1', 'x2', 'x5']
    """
    search, settings = method_and_options("select", options)
    if is_dask(data) or is_large_parquet(data):
        return select_in_partitions(formula, data, search, settings)
    return analyse(prepare(settings, data, formula=formula), search)


@arrays_and(SelectOptions)
def select_arrays(X: Any, y: Any, **options: Any) -> Result:
    """Choose the subset of a matrix's columns that is best under a criterion, and fit it.

    This is `select` without a formula. Each column of `X` is a candidate, and the model has an intercept. Wherever an
    option names a term, the position of its column will do as well, counted from 0.

    Parameters
    ----------
    X : array-like, sparse matrix or table
        The candidates, with a row for each observation. The columns of an array are named x0, x1 and so on. A table's
        columns of text or categories are factors.
    y : array-like
        The response, with a value for each row. For a Cox model it has the columns of ``Surv``, and for a binomial
        model it may have a column of successes and one of failures.

    Returns
    -------
    Result
        The chosen model, fitted. Its `support` says for each column of `X` whether it was chosen.

    See Also
    --------
    varsel.sklearn.SubsetRegressor : The same as a scikit-learn estimator.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(100, 5))
    >>> y = 2 * X[:, 0] - X[:, 3] + rng.normal(size=100)
    >>> varsel.select_arrays(X, y).support
    array([ True, False, False,  True, False])
    """
    search, settings = method_and_options("select_arrays", options)
    if y is None:
        raise DataError("y must hold the response's values; got None.")
    return analyse(prepare(settings, X, y=y), search)


@parameters_from(select, without=("family", "link", "dispersion", *_SCANNED, *_BY_ROW))
def select_moments(
    moments: Moments, *, method: str | Method = "auto", effort: float | None = None, **options: Any
) -> Result:
    """Choose the best subset for least squares from means and cross-products, without the rows.

    The model and its standard errors are those that `select` gives on the same rows. The options are those of `select`,
    except that the family is Gaussian, and that `weights`, `offset` and `missing` are given to `scan`. Nothing can
    be cross-validated, since that needs the rows.

    Parameters
    ----------
    moments : Moments
        What `scan` or `Moments.from_covariance` returned.

    Returns
    -------
    Result
        The chosen model, fitted. It has no rows, so it has no residuals or fitted values, and cannot be resampled.

    Examples
    --------
    >>> moments = varsel.scan("y ~ .", varsel.simulate.lookahead(1, n=1000).data)
    >>> varsel.select_moments(moments).selected
    ['x0', 'x1', 'x2', 'x10', 'x11', 'x20', 'x21']
    """
    if not isinstance(moments, Moments):
        raise DataError(f"select_moments takes what varsel.scan returns; got {type(moments).__name__}.")
    search, settings = method_for(method, effort), Options.of(options)
    if misplaced := [name for name in _SCANNED if name in options]:
        raise OptionError(f"{misplaced[0]} decides what is accumulated, so give it to scan.")
    if not settings.model_family.least_squares or settings.kinship is not None:
        raise OptionError("Cross-products serve only family='gaussian' without kinship. Use select on the rows.")
    if settings.robust_option:
        raise OptionError(
            f"{settings.robust_option} needs the rows, which moments do not have. Use select on the rows."
        )
    if by_row := [name for name in _BY_ROW if options.get(name) is not None]:
        raise OptionError(f"{by_row[0]} needs the rows, which moments do not have. Use select on the rows.")
    return analyse(prepare(settings, moments._sums), search)


@parameters_from(select, without=("method", "effort"))
def best_subsets(formula: str, data: Any, *, max_size: int | None = None, n_best: int = 1, **options: Any) -> Result:
    """Find the best model of every size, with a proof.

    This is what R's ``leaps::regsubsets`` computes. Among the models of one size, the best has the least residual sum
    of squares, or the least deviance. The time grows steeply with the number of candidates and with `max_size`. The
    options are those of `select`, without `method`, `effort` and ``criterion="cv"``.

    Parameters
    ----------
    n_best : int, default 1
        How many models to keep for each size.

    Returns
    -------
    Result
        Its `by_size` is the table of the best models of each size. Its own model is the best of those under the
        criterion.

    Examples
    --------
    >>> data = varsel.simulate.lookahead(1, n=1000).data
    >>> varsel.best_subsets("y ~ .", data, max_size=3).by_size
    """
    settings = Options.of({"max_size": max_size, "n_best": n_best, **options})
    return analyse(prepare(settings, data, formula=formula), EachSize(), n_each=n_best)
