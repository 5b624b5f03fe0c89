"""Lets an argument that several functions share be described once."""

import inspect
import re
from collections.abc import Callable, Collection
from typing import Any, TypeVar

Documented = TypeVar("Documented", bound=Callable[..., Any])

# A section runs from its underlined heading to the next one. An entry is a line at the margin and those indented below.
_SECTION = r"^{}\n-+\n(.*?)(?=^\S[^\n]*\n---+$|\Z)"
_ENTRY = re.compile(r"^\S.*(?:\n+ .*)*", re.MULTILINE)


def _section(text: str, heading: str) -> re.Match[str] | None:
    return re.search(_SECTION.format(heading), text, re.MULTILINE | re.DOTALL)


def entries(item: Any, heading: str = "Parameters") -> dict[str, str]:
    """The entries of a section of a numpydoc docstring, by name. One entry may have several names."""
    section = _section(inspect.getdoc(item) or "", heading)
    return {
        name: entry
        for entry in _ENTRY.findall(section[1] if section else "")
        for name in entry.partition("\n")[0].partition(" :")[0].split(", ")
    }


def add_parameters(item: Any, further: list[str]) -> None:
    """Put these entries at the end of the Parameters section."""
    text = inspect.cleandoc(item.__doc__ or "")
    if section := _section(text, "Parameters"):  # there is none under python -OO
        item.__doc__ = "\n".join([text[: section.end(1)].rstrip(), *further, "", text[section.end(1) :]])


def parameters_from(*sources: Any, without: Collection[str] = ()) -> Callable[[Documented], Documented]:
    """Complete the Parameters section of a function or class with the entries that the sources have for its arguments.

    Its own entries come before the sources', and all are put in the order of its signature. An undescribed `**options`
    stands for the keyword-only arguments of the sources, except for those in `without`. The section must exist, and may
    be a bare heading.
    """

    def complete(item: Documented) -> Documented:
        text = inspect.cleandoc(item.__doc__ or "")
        if not (section := _section(text, "Parameters")):  # as under python -OO
            return item
        known: dict[str, str] = {}
        for source in (*reversed(sources), item):
            known |= entries(source)
        names = []
        for name, parameter in inspect.signature(item).parameters.items():
            if parameter.kind is parameter.VAR_KEYWORD and f"**{name}" not in known:
                shared = (other for source in sources for other in inspect.signature(source).parameters.values())
                names += [each.name for each in shared if each.kind is each.KEYWORD_ONLY and each.name not in without]
            else:
                names.append(str(parameter.replace(annotation=parameter.empty, default=parameter.empty)))
        listed = "\n".join(dict.fromkeys(known[name] for name in names if name in known))
        item.__doc__ = f"{text[: section.start(1)]}{listed}\n\n{text[section.end(1) :]}".rstrip()
        return item

    return complete
