"""Imports run one way: among the modules, and among the packages in the order that docs/architecture.md gives."""

import ast
import graphlib
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "varsel").rglob("*.py")
}


def imported_by(path):
    """Imports inside functions, and those only for annotations, count too."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("varsel."):
            for alias in node.names:
                yield whole if (whole := f"{node.module}.{alias.name}") in MODULES else node.module


IMPORTS = {name: set(imported_by(path)) for name, path in MODULES.items()}


def test_no_module_is_in_a_circle():
    assert set(graphlib.TopologicalSorter(IMPORTS).static_order()) >= set(MODULES)


def test_a_package_imports_only_from_those_above_it_in_the_table():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    order = re.findall(r"^\| `(\w+)/` \|", page.partition("\n## Objectives")[0], re.M)
    for name, imports in IMPORTS.items():
        package = name.partition(".")[2].partition(".")[0]
        if not package.startswith("_") or package == "__main__":
            continue
        allowed = order[: order.index(package) + 1]
        # The command draws its report with the public plots.
        assert {other.split(".")[1] for other in imports} <= {*allowed, "plot"}, name
