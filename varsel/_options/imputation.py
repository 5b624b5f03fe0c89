"""The settings of multiple imputation."""

from dataclasses import dataclass
from typing import Any

from varsel._support.checks import check_choice, check_integer


@dataclass(frozen=True)
class Impute:
    """Multiple imputation of the candidates' missing values, as the `missing` of `select`.

    Each gap is filled `m` times by chained equations, from the other candidates and the response. It always gets a
    value that its column has in another row. One search then serves all the imputations, and the estimates are pooled
    by Rubin's rules. That assumes that the values are missing at random: given what is known of a row, whether a value
    is missing does not depend on the value itself.

    Parameters
    ----------
    m : int, default 20
        The number of imputations. More make the answer depend less on the `seed`. A common rule is to take as many as
        the percentage of rows that have a gap.

    See Also
    --------
    Imputed : For imputations that were made elsewhere.

    References
    ----------
    Rubin, D. B. (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> data.loc[::4, "x0"] = np.nan
    >>> fit = varsel.select("y ~ .", data, missing=varsel.Impute(m=25))
    >>> fit.selected, fit.nobs
    (['x0', 'x4', 'x9'], 200)
    """

    m: int = 20

    def __post_init__(self) -> None:
        check_integer("m", self.m, 2)


def check_missing(name: str, missing: Any) -> None:
    if not isinstance(missing, Impute):
        check_choice(name, missing, ["drop", "raise", "impute"], " or varsel.Impute(m)")
