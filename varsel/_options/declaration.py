"""What is said once about an option, and read by the signatures, the help, the checks, the command and R."""

import inspect
import textwrap
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any

from varsel._support.checks import check_choice, check_flag, check_integer, check_number


@dataclass(frozen=True)
class Kind:
    """A kind of value. The command and R translate an option by the `name` of its kind."""

    name: str
    # The type, as the help gives it.
    text: str
    # Takes the option's name and its value. Without one, the value is checked where it meets the data.
    check: Callable[[str, Any], None] | None = None


FLAG = Kind("flag", "bool", check_flag)
NUMBER = Kind("number", "float", check_number)
TERMS = Kind("terms", "str or list of str")
# The name of a column, which is then no candidate, or a value for each row.
COLUMN = Kind("column", "str or array-like")


def integer(least: int, most: int | None = None) -> Kind:
    return Kind("integer", "int", partial(check_integer, least=least, most=most))


def choice(choices: Collection[str], text: str = "str") -> Kind:
    return Kind("name", text, partial(check_choice, choices=choices))


def checked(kind: Kind, check: Callable[[str, Any], None]) -> Kind:
    return replace(kind, check=check)


@dataclass(frozen=True)
class Option:
    # The heading of its flag in the command's help.
    group: str
    default: Any
    kind: Kind
    description: str
    # The help of its flag, if the first sentence of the description will not do.
    brief: str | None = None

    def check(self, name: str, value: Any) -> None:
        is_left_out = value is None and self.default is None
        if self.kind.check and not is_left_out:
            self.kind.check(name, value)

    def entry(self, name: str) -> str:
        """For the Parameters section of a docstring."""
        default = "optional" if self.default is None else f"default {self.default!r}".replace("'", '"')
        return f"{name} : {self.kind.text}, {default}\n{textwrap.indent(inspect.cleandoc(self.description), '    ')}"


def _declare(group: str, default: Any, kind: Kind, description: str, brief: str | None = None) -> Any:
    return field(default=default, metadata={"option": Option(group, default, kind, description, brief)})


MODEL, CRITERION, CONSTRAINTS, SEARCH = GROUPS = "the model", "the criterion", "constraints", "the search"
of_model, of_criterion, constraint, of_search = (partial(_declare, group) for group in GROUPS)


def declared(options: Any) -> dict[str, Option]:
    """Of a dataclass of options."""
    return {each.name: each.metadata["option"] for each in fields(options)}


def of_kind(options: Mapping[str, Option], *kinds: str) -> list[str]:
    return [name for name, option in options.items() if option.kind.name in kinds]
