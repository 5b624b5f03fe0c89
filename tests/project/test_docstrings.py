"""The reference: every public name is described in full, and its examples hold."""

import ast
import dataclasses
import doctest
import inspect
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from problems import needs_r, quietly

import varsel
from varsel._support.docstrings import entries, parameters_from

MODULES = [varsel, varsel.plot, varsel.quick_ic, varsel.r_bridge, varsel.simulate, varsel.sklearn]
EXPORTED = {f"{module.__name__}.{name}": getattr(module, name) for module in MODULES for name in module.__all__}


def members(cls):
    """The public methods and properties that varsel defines, with the class's bases."""
    for base in reversed(cls.__mro__):
        for name, member in vars(base).items() if base.__module__.startswith("varsel") else ():
            function = getattr(member, "fget", getattr(member, "func", getattr(member, "__func__", member)))
            if not name.startswith("_") and inspect.isfunction(function) and function.__module__.startswith("varsel"):
                yield name, getattr(cls, name)


PUBLIC = EXPORTED | {
    f"{name}.{key}": member for name, item in EXPORTED.items() if inspect.isclass(item) for key, member in members(item)
}
# Users get these from a function, so their constructors are not public.
RETURNED = {
    *("Average", "CrossValidation", "Moments", "PenaltyPath", "Result", "Screening"),
    *("Report", "Simulation", "VARResult"),
}


def is_exception(item):
    return inspect.isclass(item) and issubclass(item, Exception)


def arguments(item):
    if not callable(item) or is_exception(item) or item.__name__ in RETURNED:
        return {}
    return {name: each for name, each in inspect.signature(item).parameters.items() if name != "self"}


def faults(name, item):
    text = (item.__doc__ if inspect.isclass(item) else inspect.getdoc(item)) or ""
    if not text or text.startswith(f"{getattr(item, '__name__', '')}("):  # a dataclass makes one up
        yield "no docstring"
    described = {key.lstrip("*"): entry for key, entry in entries(item).items()}
    given = arguments(item)
    named = {key for key, each in given.items() if each.kind is not each.VAR_KEYWORD}
    yield from (f"{key} is not under Parameters" for key in named if "\n" not in described.get(key, ""))
    if len(named) == len(given):
        yield from (f"{key} is no argument" for key in described.keys() - named)
    elif not described.keys() - named:
        yield "the ** arguments are not under Parameters"
    for key, each in given.items():
        if (stated := re.match(rf"{key} : .*, default (.+)", described.get(key, ""))) and not is_default(
            stated[1], each
        ):
            yield f"the default of {key} is {each.default!r}"
    if inspect.isfunction(item) and item.__annotations__.get("return") is not None and not entries(item, "Returns"):
        yield "no Returns"
    if dataclasses.is_dataclass(item):
        fields = {field.name for field in dataclasses.fields(item) if not field.name.startswith("_")}
        yield from (f"{key} is not under Attributes" for key in fields - {*described, *entries(item, "Attributes")})
    if name in EXPORTED and callable(item) and not is_exception(item) and ">>>" not in text:
        yield "no example"


def is_default(text, parameter):
    try:
        return ast.literal_eval(text) == parameter.default
    except (SyntaxError, ValueError):  # it is given in words
        return True


def test_each_public_name_is_described_in_full():
    found = [f"{name}: {fault}" for name, item in PUBLIC.items() for fault in faults(name, item)]
    assert not found, "\n".join(found)


def test_the_reference_page_has_each_public_name():
    page = (Path(__file__).parents[2] / "docs" / "api.md").read_text()
    assert set(re.findall(r"auto(?:function|class|exception):: (\w+)", page)) >= set(varsel.__all__)
    assert {*re.findall(r"automodule:: (\S+)", page), "varsel"} == {module.__name__ for module in MODULES}


def test_a_lacking_description_is_noticed():
    def function(a, b, c=1) -> int:
        """Do something.

        Parameters
        ----------
        a : int
        c : int, default 2
            Described.
        d : int
            Gone.
        """

    assert sorted(faults("varsel.select", function)) == [
        "a is not under Parameters",
        "b is not under Parameters",
        "d is no argument",
        "no Returns",
        "no example",
        "the default of c is 1",
    ]


class Checker(doctest.OutputChecker):
    def check_output(self, want, got, flags):
        """An example that shows no output only has to run."""
        return not want or super().check_output(want, got, flags | doctest.NORMALIZE_WHITESPACE)


@pytest.fixture
def names(tmp_path, monkeypatch):
    """What the examples take for granted, as docs/api.md says."""
    monkeypatch.chdir(tmp_path)
    yield {"varsel": varsel, "np": np}
    plt.close("all")


# By their text, so that an inherited example runs once.
EXAMPLES = {text: name for name, item in PUBLIC.items() if ">>>" in (text := inspect.getdoc(item) or "")}


@pytest.mark.parametrize(
    "text", [pytest.param(text, id=name, marks=[needs_r] * ("r_bridge" in name)) for text, name in EXAMPLES.items()]
)
def test_each_example_holds(text, names):
    example = doctest.DocTestParser().get_doctest(text, names, EXAMPLES[text], None, None)
    assert not quietly(doctest.DocTestRunner(Checker()).run, example).failed


def test_shared_parameters_follow_the_signature_and_yield_to_a_functions_own():
    @parameters_from(varsel.select, without=("seed",))
    def function(data, *, n_best=1, **options):
        """Do something.

        Parameters
        ----------
        n_best : int
            Its own.

        Returns
        -------
        int
        """

    described, shared = entries(function), entries(varsel.select)
    assert list(described)[:3] == ["data", "n_best", "method"]
    assert described == {key: shared[key] for key in shared.keys() - {"formula", "seed"}} | {
        "n_best": "n_best : int\n    Its own."
    }
    assert function.__doc__.endswith("\n\nReturns\n-------\nint")


def test_sharing_parameters_survives_python_without_docstrings():
    """As under python -OO."""
    assert parameters_from(lambda data: None)(lambda data: None).__doc__ is None
