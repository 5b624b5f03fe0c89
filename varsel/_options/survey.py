"""The design of a sample survey."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False, repr=False)
class Survey:
    """A sampling design, to give as the `weights` of a selection.

    The coefficients are weighted, and their standard errors are those of R's ``survey::svyglm``, with the number of
    clusters less the number of strata as their degrees of freedom. The criterion allows for the design too, and
    resampling keeps the clusters whole and spreads each stratum over the parts.

    Clusters are taken as drawn with replacement. To study a part of the population, give the other rows a weight of
    zero, so that their clusters still count.

    Parameters
    ----------
    weights : str or array-like
        The name of a column, or a value for each row: the inverse of its probability of being sampled. Their scale does
        not matter. With None the rows count alike.
    cluster : str or array-like, optional
        Each row's primary sampling unit. The same label in two strata means two units. By default each row is one.
    strata : str or array-like, optional
        Each row's stratum. A stratum needs at least two primary sampling units.

    References
    ----------
    Lumley, T. and Scott, A. (2015). AIC and BIC for modeling with complex survey data. Journal of Survey Statistics and
    Methodology 3, 1-18.

    Examples
    --------
    >>> data, rows = varsel.simulate.sparse(200, 10, n_effects=3).data, np.arange(200)
    >>> data = data.assign(weight=1 + rows % 3, town=rows // 4, region=rows // 40)
    >>> varsel.select("y ~ .", data, weights=varsel.Survey("weight", cluster="town", strata="region")).selected
    ['x0', 'x4', 'x9']
    """

    weights: Any
    cluster: Any = None
    strata: Any = None

    def __repr__(self) -> str:
        given = {name: value for name, value in vars(self).items() if value is not None or name == "weights"}
        shown = {name: repr(value) if isinstance(value, str | None) else "<values>" for name, value in given.items()}
        return f"Survey({', '.join(f'{name}={text}' for name, text in shown.items())})"
