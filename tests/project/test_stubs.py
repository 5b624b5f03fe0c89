"""The stubs of the compiled core against the modules that they describe.

mypy's stubtest cannot see the parameters of an extension type's constructor, so those are read from its source.
"""

import ast
import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

import varsel._core

STUBS = {path.stem: path for path in Path(varsel._core.__file__).parent.glob("*.pyi")}
SOURCES = {path.stem: path for path in (Path(__file__).parents[2] / "cython_src").glob("*/*.pyx")}
# Python makes only their subclasses, so their stubs need no constructor.
ABSTRACT = {"Bound", "Loss"}


def declared(body):
    """The functions, classes and attributes in a stub's module or class. A protocol exists only for the checker."""
    found = {}
    for node in body:
        if isinstance(node, ast.AnnAssign):
            found[node.target.id] = node
        elif isinstance(node, ast.FunctionDef) or (isinstance(node, ast.ClassDef) and bases(node) != ["Protocol"]):
            found[node.name] = node
    return found


def bases(node):
    return [ast.unparse(base) for base in node.bases]


def public(names):
    return {name for name in names if not name.startswith("_")}


def defined(module, stub):
    """Its own functions, classes and constants. A class with nothing for Python to call or read may lack a stub."""
    own = {name: value for name, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__}
    unneeded = {name for name, value in own.items() if inspect.isclass(value) and not public(vars(value))}
    return public({*own, *filter(str.isupper, vars(module))}) - (unneeded - set(stub))


def parameters(function):
    """Each one's name and kind, and whether it may be left out."""
    return [(p.name, p.kind, p.default is not p.empty) for p in inspect.signature(function).parameters.values()]


def parameters_in(text):
    return parameters(eval(f"lambda {text}: None"))


def stub_parameters(node):
    for part in ast.walk(node.args):
        if isinstance(part, ast.arg):
            part.annotation = None
    return parameters_in(ast.unparse(node.args))


def constructor_parameters(source, name):
    """From the source of a class, less the C types; None if it has no constructor of its own."""
    body = re.search(rf"^(?:cdef )?class {name}\b.*?(?=^\S|\Z)", source, re.S | re.M).group()
    found = re.search(r"def __c?init__\((.*?)\):\n", body, re.S)
    if not found:
        return None
    parts = []
    for part in re.sub(r"\[.*?\]| not None", "", found[1]).split(","):
        typed_name, has_default, _ = part.partition("=")
        parts.append(typed_name.split()[-1] + ("=..." if has_default else ""))
    return parameters_in(", ".join(parts))


def check_class(node, cls):
    members = declared(node.body)
    if bases(node) == ["NamedTuple"]:
        assert tuple(members) == cls._fields
        return
    assert bases(node) == [base.__name__ for base in cls.__bases__ if base is not object]
    assert public(members) == public(vars(cls))
    for name in public(members):
        is_method = isinstance(members[name], ast.FunctionDef) and not members[name].decorator_list
        assert is_method == callable(vars(cls)[name]), name
        if is_method:
            assert stub_parameters(members[name]) == parameters(vars(cls)[name]), name


def check_constructor(cls, stub, source):
    """Either side may inherit it from another class of the module."""
    lineage = [base.__name__ for base in cls.__mro__ if base.__name__ in stub]
    in_stub = filter(None, (declared(stub[name].body).get("__init__") for name in lineage))
    in_source = filter(None, (constructor_parameters(source, name) for name in lineage))
    nothing = parameters_in("self")
    assert next(map(stub_parameters, in_stub), nothing) == next(in_source, nothing), cls.__name__


def test_every_stub_has_a_source():
    assert set() < set(STUBS) <= set(SOURCES)


@pytest.mark.parametrize("name", sorted(SOURCES))
def test_a_stub_describes_all_that_its_module_offers_and_no_more(name):
    module = import_module(f"varsel._core.{name}")
    stub = declared(ast.parse(STUBS[name].read_text()).body) if name in STUBS else {}
    assert set(stub) == defined(module, stub)
    for member, node in stub.items():
        if isinstance(node, ast.FunctionDef):
            assert stub_parameters(node) == parameters(getattr(module, member)), member
        elif isinstance(node, ast.ClassDef):
            check_class(node, getattr(module, member))
            if member not in ABSTRACT and bases(node) != ["NamedTuple"]:
                check_constructor(getattr(module, member), stub, SOURCES[name].read_text())
