"""What a method declares about itself, and the one check of what it cannot be combined with."""

from collections.abc import Iterable, Mapping, Sequence
from enum import Enum
from typing import ClassVar

from varsel._problem.objective import Objective, Trait
from varsel._problem.problem import Problem
from varsel._search.running.run import Run, SearchReport
from varsel._support.errors import OptionError


class Feature(Enum):
    """Something that a call can ask for and not every method can give. The value is how a message names it."""

    CROSS_VALIDATION = "criterion='cv'"
    RIDGE = "ridge="
    SIGNS = "signs="
    EXCLUSIVE = "exclusive="
    REQUIRES = "requires="


class Method:
    """A search, with its options."""

    name: ClassVar[str]
    # The traits that an objective must have, each with the reason.
    _needs: ClassVar[Mapping[Trait, str]] = {}
    # Every other feature is refused, with its reason if there is one here.
    _accepts: ClassVar[frozenset[Feature]] = frozenset()
    _why_not: ClassVar[Mapping[Feature, str]] = {}
    _instead: ClassVar[str] = "Use method='auto'."
    # Whether it asks the objective for true scores, and so serves one that has variances of its own for each model.
    _fits_each_model: ClassVar[bool] = False
    # Whether its proof covers the best model of each size.
    _proves_each_size: ClassVar[bool] = False
    # Whether it can do with a few passes over rows that are not in memory.
    _searches_by_passes: ClassVar[bool] = False

    @property
    def _cross_validates(self) -> bool:
        """Whether it chooses its model by a cross-validation of its own."""
        return False

    @property
    def _fold_labels(self) -> Sequence[object] | None:
        """If it was told to hold groups of rows out together, each row's group."""
        return next((inner._fold_labels for inner in self._inner_methods), None)

    @property
    def _inner_methods(self) -> Sequence["Method"]:
        """Those that the user has told it to run."""
        return ()

    def _search(self, run: Run) -> SearchReport:
        raise NotImplementedError

    def _needs_cross_products(self, problem: Problem) -> bool:
        """Whether it starts on all the cross-products, and not on the columns."""
        return False

    def _up_to_size(self, run: Run, size: int) -> tuple["Method", int]:
        """For cross-validation, which asks for ever larger models: the search to run next, and its largest size."""
        return self, size

    def _on_resample(self, problem: Problem) -> "Method":
        """What stands for it where only the model matters, and not whether that is proven."""
        return self


def obstacle(method: Method, objective: Objective, features: Iterable[Feature]) -> str | None:
    """The first thing that the method cannot be used with, and why."""
    for trait, reason in method._needs.items():
        if trait not in objective.traits:
            cause = objective if trait in objective.of_rows.traits else objective.of_rows
            return f"{cause.name}, because {reason}"
    if method._cross_validates and Trait.OWN_VARIANCES in objective.traits:
        return f"{objective.name}, because its own cross-validation needs independent rows"
    for feature in features:
        if feature not in method._accepts:
            reason = method._why_not.get(feature, "it was not made for that")
            return f"{feature.value}, because {reason}"
    return None


def require_compatible(method: Method, objective: Objective, features: Sequence[Feature]) -> None:
    if found := obstacle(method, objective, features):
        raise OptionError(f"method {method.name!r} cannot be used with {found}. {method._instead}")
    for inner in method._inner_methods:
        require_compatible(inner, objective, features)
