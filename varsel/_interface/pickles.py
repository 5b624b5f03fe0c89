"""Keeps old pickles readable. A pickle names a class by its module, and these public classes were in other modules."""

import sys
from importlib import import_module
from types import ModuleType

_FORMER_MODULES = {
    "varsel._search.auto": ["Auto"],
    "varsel._search.exact": ["Exact"],
    "varsel._search.genetic": ["Genetic"],
    "varsel._search.grouping": ["GBF", "GBK", "GFW"],
    "varsel._search.lasso": ["AdaptiveLasso", "Lasso", "SCAD"],
    "varsel._search.lookahead": ["ICM", "ICMP", "ICS", "ICSP"],
    "varsel._search.quick_ic": ["QuickIC"],
    "varsel._search.screening": ["Bonferroni", "SIS", "Tournament"],
    "varsel._search.stepwise": ["Backward", "Forward", "Stepwise"],
    "varsel._search.tabu": ["Tabu"],
}


def register_former_modules() -> None:
    package = import_module("varsel")
    for path, names in _FORMER_MODULES.items():
        module = sys.modules.setdefault(path, ModuleType(path))
        for name in names:
            setattr(module, name, getattr(package, name))
