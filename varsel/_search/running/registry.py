"""The methods by name."""

from dataclasses import replace
from typing import Any, cast

from varsel._search.method import Method
from varsel._search.penalised.lasso import SCAD, AdaptiveLasso, Lasso
from varsel._search.penalised.quick_ic import QuickIC
from varsel._search.penalised.relaxed import RelaxedLasso
from varsel._search.predictive.method import Predictive
from varsel._search.screening.screeners import SIS, Bonferroni, Screener, Tournament
from varsel._search.subsets.auto import Auto
from varsel._search.subsets.exact import Exact
from varsel._search.subsets.genetic import Genetic
from varsel._search.subsets.grouping import GBF, GBK, GFW
from varsel._search.subsets.lookahead import ICM, ICMP, ICS, ICSP
from varsel._search.subsets.stepwise import Backward, Forward, Stepwise
from varsel._search.subsets.tabu import Tabu
from varsel._support.checks import check_choice
from varsel._support.errors import OptionError

METHODS: dict[str, type[Method]] = {
    method.name: method
    for family in (
        (Auto, Exact, Tabu, Forward, Backward, Stepwise),
        (ICM, ICMP, ICS, ICSP, GBK, GBF, GFW, Genetic),
        (Predictive, Lasso, RelaxedLasso, AdaptiveLasso, SCAD, QuickIC, Tournament, SIS, Bonferroni),
    )
    for method in family
}


def method_for(given: Any, effort: float | None = None) -> Method:
    if isinstance(given, type) and issubclass(given, Method):
        given = given()
    if not isinstance(given, Method):
        check_choice("method", given, METHODS, ", or an object such as varsel.ICSP(delta=2)")
        given = METHODS[given]()
    if isinstance(given, Screener) and given.then is not None:
        given = replace(given, then=method_for(given.then))
    if effort is None:
        return given
    if not hasattr(given, "effort"):
        raise OptionError(
            f"effort scales the methods 'auto', 'tabu' and 'predictive'; method {given.name!r} has no such setting."
        )
    return replace(cast(Any, given), effort=effort)
