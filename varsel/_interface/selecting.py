"""The entry points."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from varsel._data.folds import CV
from varsel._inference.analysis import analyse
from varsel._options.options import Options
from varsel._pipeline import prepare
from varsel._problem.criteria import Criterion
from varsel._result.result import Result
from varsel._search.running.registry import method_for
from varsel._search.running.run import Method
from varsel._search.subsets.exact import EachSize
from varsel._support.docstrings import parameters_from
from varsel._support.errors import DataError, OptionError
from varsel._tall.moments import Moments

Terms = str | int | Iterable[str | int] | None


def select(
    formula: str,
    data: Any,
    *,
    method: str | Method = "auto",
    criterion: str | Criterion | CV = "auto",
    family: str = "gaussian",
    sample_size: float | None = None,
    dispersion: float | None = None,
    ridge: float | Sequence[float] | None = None,
    include: Terms = None,
    exclude: Terms = None,
    min_size: int = 0,
    max_size: int | None = None,
    hierarchy: bool = True,
    signs: Mapping[Any, str] | None = None,
    exclusive: Iterable[Iterable[str | int]] | None = None,
    requires: Mapping[Any, Terms] | None = None,
    weights: Any = None,
    offset: Any = None,
    kinship: Any = None,
    missing: str = "drop",
    n_best: int = 10,
    effort: float | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
) -> Result:
    """Choose the subset of a formula's terms that is best under a criterion, and fit it.

    The formula lists the candidates. A term, such as a factor or a spline with all its columns, enters and leaves the
    model whole. The result says whether the model is proven to be the best, or is only the best that the search found.

    Parameters
    ----------
    formula : str
        The response and the candidate terms, written as in R: ``"y ~ ."`` for all other columns, or
        ``"log(y) ~ (a + b + c)^2 + poly(x, 2)"``.
    data : table or path
        A pandas, polars or pyarrow table, a dict of columns, or the path of a file that `read_table` can read. Columns
        of text or categories are factors. The data are not changed.
    method : str or method object, default "auto"
        How to search. Give a name, or an object with settings, such as ``varsel.Lasso(alpha=0.5)``. The default runs a
        tabu search and then proves its model the best if that is affordable, and ``"exact"`` goes on until it has a
        proof. The other names are:

        - ``"forward"``, ``"backward"`` and ``"stepwise"``, the classical greedy searches;
        - ``"tabu"``, ``"genetic"``, ``"icm"``, ``"icmp"``, ``"ics"``, ``"icsp"``, ``"gbk"``, ``"gbf"`` and ``"gfw"``,
          heuristic searches that are described under the classes of those names;
        - ``"lasso"``, ``"relaxed_lasso"``, ``"adaptive_lasso"``, ``"scad"`` and ``"quick_ic"``, penalised fits;
        - ``"tournament"``, ``"sis"`` and ``"bonferroni"``, which screen very many candidates;
        - ``"predictive"``, which averages over models, for when the aim is prediction.
    criterion : str, EBIC, CV or Penalty, default "auto"
        What the search minimises. With k coefficients beside the intercept, n rows and p candidate columns, these add
        a penalty to minus twice the log-likelihood:

        - ``"aic"``, Akaike's criterion, charges 2 for a coefficient, and ``"aicc"`` corrects it for small samples;
        - ``"bic"``, the Bayesian criterion, charges log n;
        - ``"hq"``, Hannan and Quinn's criterion, charges 2 log log n;
        - ``"ric"``, the risk inflation criterion, charges 2 log p;
        - ``"ebic"``, the extended BIC, adds 2 log C(p, k) to BIC; `EBIC` scales that addition;
        - `Penalty` charges any function of k.

        Least squares also has ``"cp"`` (Mallows' Cp), ``"adj_r2"`` (minus the adjusted R²) and ``"ebic_r"``
        (EBIC-Robust, for more candidates than rows). The default is BIC while p < 0.75 n. Beyond that it is
        ``"ebic_r"`` for least squares and ``"ebic"`` for the other families.

        ``"cv"`` has no penalty: it chooses the size by cross-validating the whole search. `CV` sets its folds and rule.
    family : str, default "gaussian"
        The kind of regression:

        - ``"gaussian"`` is least squares.
        - ``"binomial"`` is logistic regression. The response has two values, or is ``cbind(successes, failures)``, or
          holds proportions with the numbers of trials in `weights`.
        - ``"poisson"`` and ``"negative_binomial"`` are for counts, and ``"gamma"`` is for positive amounts. All three
          have a log link.
        - ``"quasipoisson"`` and ``"quasibinomial"`` allow for overdispersion, and divide the deviance in the criterion
          by the `dispersion`. The result then calls the criterion ``"qaic"``, ``"qaicc"`` or ``"qbic"``.
        - ``"cox"`` is the proportional hazards model. The response is ``Surv(time, event)`` or
          ``Surv(start, stop, event)``, and the formula may have ``strata(g)``.
        - ``"multinomial"`` is for unordered classes, and ``"ordinal"`` is the proportional odds model for ordered ones.
    sample_size : float, optional
        The n in the criterion's penalty, such as the number of trials behind a table of counts. By default it is the
        number of rows, or for a Cox model the number of events.
    dispersion : float, optional
        For a quasi family, the dispersion with which all models are compared. By default it is estimated from the model
        with all the candidates.
    ridge : float or list of float, optional
        A ridge penalty. This number times the sum of the squared coefficients is added to the residual sum of squares
        or the deviance of every model. The columns are scaled to a variance of 1 for it, as in R's ``MASS::lm.ridge``,
        and the intercept is not penalised. ``criterion="cv"`` takes a list, and chooses one of its values.
    include : str or list of str, optional
        Terms that every model must have. An interaction brings its lower-order terms with it.
    exclude : str or list of str, optional
        Terms that no model may have. The interactions that need them are kept out too.
    min_size : int, default 0
        The least size of a model. The size is the number of linearly independent columns beside the intercept, so a
        factor with four levels counts as three.
    max_size : int, optional
        The greatest size of a model, in linearly independent columns beside the intercept. Included terms count.
    hierarchy : bool, default True
        Whether an interaction may enter only together with those of its lower-order terms that are candidates.
    signs : dict, optional
        The signs that coefficients must have, such as ``{"price": "-", "ads": "+"}``. A model is passed over if it has
        one of these terms and its fitted coefficient has the other sign. Each must be a term of one column.
    exclusive : list of lists of str, optional
        Terms that are alternatives, such as ``[["x", "log(x)"]]``. A model has at most one term of each list.
    requires : dict, optional
        Terms that need others, such as ``{"I(x^2)": "x"}``. A key enters only with its term, or with all of its list of
        terms. Terms that require each other enter together.
    weights : str or array-like, optional
        The name of a column, or a weight for each row. They mean what they mean in R's ``lm`` and ``glm``, so for least
        squares they are inverse variances. Rows with a weight of zero are dropped.
    offset : str or array-like, optional
        The name of a column, or a value for each row, that is added to the linear predictor with a coefficient of 1.
    kinship : array-like or pandas.DataFrame, optional
        A square matrix of the relationships between the rows, such as `kinship_from_pedigree` makes. The model then has
        a random effect whose covariance is proportional to it. It is for the Gaussian family only.
    missing : {"drop", "raise"}, default "drop"
        Whether a row with a missing value is dropped, or is an error. All models are compared on the same rows, so a
        row is dropped even if its gap is in a candidate that is not chosen.
    n_best : int, default 10
        How many of the best models to list in the result's `models`. A proof is faster with fewer.
    effort : float, optional
        Multiplies the work that the methods ``"auto"``, ``"tabu"`` and ``"predictive"`` may do. The default is 1.
    time_limit : float, optional
        The number of seconds after which the search returns the best model so far. Ctrl-C does the same at any time.
    seed : int, default 0
        The seed of the search's random choices. The same seed gives the same answer for any `n_jobs`, unless the time
        limit or Ctrl-C stops the search.
    n_jobs : int, optional
        The number of threads. By default, or with -1, there is one for each core.
    progress : bool, optional
        Whether to show a progress bar. By default, work that takes over a second shows one in a terminal or a notebook.
    executor : concurrent.futures.Executor, optional
        Other processes or machines, which then run the independent chains of `Tabu`, `ICS` and `ICSP`, and the groups
        of a `Tournament`. It does not change the answer.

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
    search, options = _settings(locals())
    return analyse(prepare(options, data, formula=formula), search)


@parameters_from(select)
def select_arrays(
    X: Any,
    y: Any,
    *,
    method: str | Method = "auto",
    criterion: str | Criterion | CV = "auto",
    family: str = "gaussian",
    sample_size: float | None = None,
    dispersion: float | None = None,
    ridge: float | Sequence[float] | None = None,
    include: Terms = None,
    exclude: Terms = None,
    min_size: int = 0,
    max_size: int | None = None,
    hierarchy: bool = True,
    signs: Mapping[Any, str] | None = None,
    exclusive: Iterable[Iterable[str | int]] | None = None,
    requires: Mapping[Any, Terms] | None = None,
    weights: Any = None,
    offset: Any = None,
    kinship: Any = None,
    missing: str = "drop",
    n_best: int = 10,
    effort: float | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
) -> Result:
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
    search, options = _settings(locals())
    if y is None:
        raise DataError("y must hold the response's values; got None.")
    return analyse(prepare(options, X, y=y), search)


@parameters_from(select, without=("family", "dispersion", "weights", "offset", "kinship", "missing"))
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
    if misplaced := [name for name in ("weights", "offset", "missing") if name in options]:
        raise OptionError(f"{misplaced[0]} decides what is accumulated, so give it to scan.")
    if not settings.model_family.least_squares or settings.kinship is not None:
        raise OptionError("Cross-products serve only family='gaussian' without kinship. Use select on the rows.")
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


def _settings(arguments: dict[str, Any]) -> tuple[Method, Options]:
    shared = {name: arguments[name] for name in Options.__dataclass_fields__}
    return method_for(arguments["method"], arguments["effort"]), Options(**shared)
