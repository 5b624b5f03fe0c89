"""Checks of option values. Each error names the option, what is allowed, and what was given."""

import math
from collections.abc import Collection
from numbers import Integral, Real

import numpy as np

from varsel._support.errors import OptionError, names_of, nearest


def check_integer(name: str, value: object, least: int, most: int | None = None) -> None:
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return
    allowed = f"of at least {least}" if most is None else f"from {least} to {most:,}"
    raise OptionError(f"{name} must be an integer {allowed}; got {value!r}.")


def check_number(name: str, value: object, *, zero: bool = False, most: float = math.inf) -> None:
    """Require a finite positive number, or with `zero` one that is not negative."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (number >= 0 if zero else number > 0) and number <= most:
            return
    allowed = ("of at least 0" if zero else "above 0") + ("" if most == math.inf else f" and at most {most:g}")
    raise OptionError(f"{name} must be a finite number {allowed}; got {value!r}.")


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise OptionError(f"{name} must be True or False; got {value!r}.")


def check_choice(name: str, value: object, choices: Collection[str], alternative: str = "") -> None:
    if not (isinstance(value, str) and value in choices):
        hint = nearest(value, choices) if isinstance(value, str) else ""
        raise OptionError(f"{name} must be one of {names_of(choices, 99)}{alternative}; got {value!r}.{hint}")
