"""A pickle names a class by its module. These give each class a name that no move of its file changes."""

import sys


def pickle_in(package: str, **private: type) -> None:
    """Make the package the home of the classes in its `__all__`, and of the private classes that their pickles hold.

    The keyword of a private class is its name in pickles. It starts with an underscore, and must never change.
    """
    module = sys.modules[package]
    for name in module.__all__:
        if isinstance(public := getattr(module, name), type):
            public.__module__ = package
    for name, part in private.items():
        part.__module__, part.__qualname__ = package, name
        setattr(module, name, part)
