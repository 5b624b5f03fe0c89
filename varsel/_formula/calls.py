"""Finds the function that a call names, and matches its arguments to the parameters by R's rules."""

import inspect
import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from varsel._formula.functions import FUNCTIONS
from varsel._formula.memory import Memory
from varsel._support.errors import FormulaError, count_of, nearest, some_of

_PREFIX = re.compile(r"^(?:np\.|numpy\.|(?:base|stats|splines)::)")
# NumPy's functions of these names do something else than R's.
_UNLIKE_NUMPY = ("var", "min", "max", "sum")
_ACROSS_ROWS = "rank order sort rev lag lead diff cumsum cumprod cummax cummin ave tapply length nrow row_number ntile"
_REASONS = dict.fromkeys(_ACROSS_ROWS.split(), "Its value for a row depends on other rows, which new rows do not have.")
_REASONS |= dict.fromkeys(("s", "te", "ti", "lo", "rcs", "pspline"), "For a smooth curve, write ns(x, df=4).")


def function_named(written: str) -> str:
    """Its key in FUNCTIONS."""
    name, from_numpy = _PREFIX.sub("", written), written.startswith(("np.", "numpy."))
    if from_numpy and f"np.{name}" in FUNCTIONS:
        return f"np.{name}"
    if name in FUNCTIONS and not (from_numpy and name in _UNLIKE_NUMPY):
        return name
    hint = f" {_REASONS[name]}" if name in _REASONS else nearest(name, _misspelt_as(name))
    raise FormulaError(
        f"A formula cannot call {written}().{hint} To use any other function, add its values to the data as a column."
    )


def _misspelt_as(name: str) -> list[str]:
    """The functions that differ from it in case, punctuation, a doubled letter or the order of the inner letters.

    Looser likeness misleads, for R has thousands of functions with short names.
    """

    def outline(word: str) -> tuple[str, str, list[str]]:
        letters = re.sub(r"(.)\1", r"\1", re.sub(r"[._]", "", word.lower()))
        return letters[:1], letters[-1:] * (len(letters) < 4), sorted(letters)

    return [known for known in FUNCTIONS if known != name and outline(known) == outline(name)]


@cache
def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    return list(inspect.signature(function).parameters.values())


def _parameter_for(keyword: str, names: list[str]) -> str:
    """A keyword may be the start of just one name."""
    spelt = keyword.lower().replace(".", "_")
    found = [spelt] if spelt in names else [name for name in names if name.startswith(spelt)]
    if len(found) != 1:
        known = some_of([name.strip("_") for name in names], 12)
        raise TypeError(f"it has no argument {keyword!r}" + f", only {known}" * bool(names))
    return found[0]


def call(name: str, memory: Memory, arguments: Sequence[Any], keywords: Sequence[tuple[str, Any]]) -> Any:
    """Keywords are matched first, and the other arguments fill the parameters that are left."""
    function = FUNCTIONS[name]
    parameters, leading = _parameters(function), []
    if parameters[0].name == "memory":
        parameters, leading = parameters[1:], [memory]
    names = [each.name for each in parameters if each.kind != each.VAR_POSITIONAL]
    given = {_parameter_for(keyword, names): value for keyword, value in keywords}
    if len(given) < len(keywords):
        raise TypeError("an argument is given twice")
    if parameters[0].kind == parameters[0].VAR_POSITIONAL:
        if not arguments and name != "c":
            raise TypeError("it needs at least 1 argument")
        return function(*leading, *arguments, **given)
    positional = [each.name for each in parameters if each.kind == each.POSITIONAL_OR_KEYWORD]
    free = [parameter for parameter in positional if parameter not in given]
    if len(arguments) > len(free):
        raise TypeError(f"{name}() takes at most {count_of(len(positional), 'argument')} by position")
    given |= zip(free, arguments, strict=False)
    if lacking := [each.name for each in parameters if each.default is each.empty and each.name not in given]:
        raise TypeError(f"{name}() needs the argument {lacking[0].strip('_')}")
    return function(*leading, **given)
