"""Rewrites the table of what cannot be combined in methods.md, from the declarations of the methods.

    python docs/combinations.py

tests/project/test_manual.py checks that the page is up to date.
"""

import re
from pathlib import Path

from varsel._families.registry import FAMILIES
from varsel._problem.objective import traits_of
from varsel._search.method import Feature, Method
from varsel._search.running.registry import METHODS

PAGE = Path(__file__).with_name("methods.md")
HEADER = "| method | refuses the families | refuses the options |\n| --- | --- | --- |\n"


def _refusals(method: type[Method]) -> tuple[str, str]:
    families = [f'`"{name}"`' for name, family in FAMILIES.items() if not traits_of(family).issuperset(method._needs)]
    features = [f"`{feature.value}`" for feature in Feature if feature not in method._accepts]
    return ", ".join(families) or "none", ", ".join(features) or "none"


def table() -> str:
    alike = dict[tuple[str, str], list[str]]()
    for name, method in METHODS.items():
        alike.setdefault(_refusals(method), []).append(f'`"{name}"`')
    del alike["none", "none"]
    rows = [f"| {', '.join(names)} | {families} | {options} |\n" for (families, options), names in alike.items()]
    return HEADER + "".join(rows)


if __name__ == "__main__":
    PAGE.write_text(re.sub(re.escape(HEADER) + r"(\|.*\n)*", table(), PAGE.read_text("utf-8")), "utf-8")
