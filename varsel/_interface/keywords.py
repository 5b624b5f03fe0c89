"""Gives an entry point the declared options as its keywords: in its signature, in its help, and for type checkers."""

# ruff: noqa: RUF009
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ParamSpec, Protocol

from varsel._options.declaration import Kind, declared, of_search
from varsel._options.options import Options
from varsel._result.result import Result
from varsel._search.method import Method
from varsel._search.running.registry import METHODS, method_for
from varsel._support.docstrings import add_parameters
from varsel._support.errors import nearest

Keywords = ParamSpec("Keywords")


@dataclass(kw_only=True, eq=False, repr=False)
class MethodOptions:
    """Those that make the method, which the search is given apart from the others."""

    method: str | Method = of_search(
        "auto",
        Kind("name", "str or method object"),
        """How to search. Give a name, or an object with settings, such as ``varsel.Lasso(alpha=0.5)``. The default runs
        a tabu search and then proves its model the best if that is affordable, and ``"exact"`` goes on until it has a
        proof. The other names are:

        - ``"forward"``, ``"backward"`` and ``"stepwise"``, the classical greedy searches;
        - ``"tabu"``, ``"genetic"``, ``"icm"``, ``"icmp"``, ``"ics"``, ``"icsp"``, ``"gbk"``, ``"gbf"`` and ``"gfw"``,
          heuristic searches that are described under the classes of those names;
        - ``"lasso"``, ``"relaxed_lasso"``, ``"adaptive_lasso"``, ``"scad"`` and ``"quick_ic"``, penalised fits;
        - ``"tournament"``, ``"sis"`` and ``"bonferroni"``, which screen very many candidates;
        - ``"predictive"``, which averages over models, for when the aim is prediction.""",
        f"one of {', '.join(METHODS)}; auto by default",
    )
    effort: float | None = of_search(
        None,
        Kind("number", "float"),
        """Multiplies the work that the methods ``"auto"``, ``"tabu"`` and ``"predictive"`` may do.
        The default is 1.""",
    )


@dataclass(kw_only=True, eq=False)
class SelectOptions(Options, MethodOptions):
    """All the keywords of `select`."""


KEYWORDS = declared(SelectOptions)


def method_and_options(function: str, keywords: dict[str, Any]) -> tuple[Method, Options]:
    for name in keywords:
        if name not in KEYWORDS:
            raise TypeError(f"{function}() got an unexpected keyword argument {name!r}.{nearest(name, KEYWORDS)}")
    return method_for(keywords.pop("method", "auto"), keywords.pop("effort", None)), Options(**keywords)


def _spell_out(function: Any) -> Any:
    """Put the keywords in the place of the function's `**options`."""
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    function.__signature__ = signature.replace(parameters=[*own, *inspect.signature(SelectOptions).parameters.values()])
    add_parameters(function, [option.entry(name) for name, option in KEYWORDS.items()])
    return function


class OnFormula(Protocol[Keywords]):
    def __call__(self, formula: str, data: Any, *_: Keywords.args, **options: Keywords.kwargs) -> Result: ...


class OnArrays(Protocol[Keywords]):
    def __call__(self, X: Any, y: Any, *_: Keywords.args, **options: Keywords.kwargs) -> Result: ...


# Type checkers read the keywords from the argument of these two.
def formula_and(_: Callable[Keywords, SelectOptions]) -> Callable[[Callable[..., Result]], OnFormula[Keywords]]:
    return _spell_out


def arrays_and(_: Callable[Keywords, SelectOptions]) -> Callable[[Callable[..., Result]], OnArrays[Keywords]]:
    return _spell_out
