"""The command's flags as the library's options."""

import re
from typing import Any

import pandas as pd

import varsel
from varsel._files.options import OPTIONS
from varsel._interface.flat_options import FLAT_OPTIONS, folds_are_the_methods, nest_settings
from varsel._support.errors import OptionError, nearest

Given = dict[str, Any]


def reading_options(given: Given) -> Given:
    return {name: given.pop(name) for name in OPTIONS if name in given}


def _names(items: list[str], data: pd.DataFrame) -> list[str]:
    """a,b is two names, unless it is one."""
    return [name for item in items for name in ([item] if item in data or set(item) & set("(`") else item.split(","))]


def _signs(items: list[str]) -> dict[str, str]:
    signs = dict[str, str]()
    for item in (part for text in items for part in re.split(r"(?<==[+-]),", text)):
        term, _, sign = (part.strip() for part in item.rpartition("="))
        if not term or sign not in ("+", "-"):
            raise OptionError(f"--signs takes TERM=+ or TERM=-, as in --signs price=- ads=+; got {item!r}.")
        if signs.setdefault(term, sign) != sign:
            raise OptionError(f"--signs gives {term!r} both signs.")
    return signs


def _lists(flag: str, given: list[list[str]], data: pd.DataFrame) -> list[list[str]]:
    lists = [_names(items, data) for items in given]
    if lone := [terms[0] for terms in lists if len(terms) < 2]:
        raise OptionError(f"--{flag} needs at least two terms; got only {lone[0]!r}.")
    return lists


def _translated(name: str, value: Any, data: pd.DataFrame) -> Any:
    match FLAT_OPTIONS[name].kind.name:
        case "terms":
            return _names(value, data)
        case "signs":
            return _signs(value)
        case "lists of terms":
            return _lists(name, value, data)
        case "requirements":
            needs = dict[str, list[str]]()
            for term, *needed in _lists(name, value, data):
                needs.setdefault(term, []).extend(needed)
            return needs
    return value


def _folds(given: Given, data: pd.DataFrame) -> None:
    """A column of labels is no candidate."""
    if given["folds"].isdecimal():
        given["folds"] = int(given["folds"])
    elif given["folds"] not in data:
        hint = nearest(given["folds"], map(str, data.columns))
        raise OptionError(f"--folds takes a whole number or a column's name; got {given['folds']!r}.{hint}")
    elif folds_are_the_methods(given):
        given["folds"] = data.pop(given["folds"])


def question(given: Given) -> tuple[str, pd.DataFrame]:
    """The formula and the data. What is left in `given` are the library's options."""
    data = varsel.read_table(given.pop("file"), **reading_options(given))
    given |= {name: _translated(name, value, data) for name, value in given.items() if name in FLAT_OPTIONS}
    if "folds" in given:
        _folds(given, data)
    nest_settings(given, "--")
    if "methods" in given:
        given["methods"] = [name for item in given["methods"] for name in item.split(",")]
    return given.pop("formula"), data
