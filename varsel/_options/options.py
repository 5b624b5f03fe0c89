"""The options that every entry point shares."""

from concurrent.futures import Executor
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from varsel._data.folds import CV
from varsel._families.family import Family
from varsel._families.registry import FAMILIES
from varsel._support.checks import check_choice, check_flag, check_integer, check_number
from varsel._support.errors import OptionError, nearest
from varsel._support.executors import check_executor
from varsel._support.machine import core_count

MOST_MODELS = 100_000


@dataclass(frozen=True)
class Options:
    """See `varsel.select`."""

    criterion: Any = "auto"
    family: str = "gaussian"
    sample_size: float | None = None
    dispersion: float | None = None
    ridge: Any = None
    include: Any = None
    exclude: Any = None
    min_size: int = 0
    max_size: int | None = None
    hierarchy: bool = True
    signs: Any = None
    exclusive: Any = None
    requires: Any = None
    weights: Any = None
    offset: Any = None
    kinship: Any = None
    missing: str = "drop"
    n_best: int = 10
    time_limit: float | None = None
    seed: int = 0
    n_jobs: int | None = None
    progress: bool | None = None
    executor: Executor | None = None

    def __post_init__(self) -> None:
        check_choice("family", self.family, FAMILIES)
        if self.kinship is not None and not self.model_family.least_squares:
            raise OptionError(f"kinship is for family='gaussian' only; got family={self.family!r}.")
        if self.dispersion is not None:
            check_number("dispersion", self.dispersion)
            if not self.model_family.takes_dispersion:
                raise OptionError(f"dispersion is for the quasi families only; got family={self.family!r}.")
        self._check_ridge()
        if self.cross_validation and self.kinship is not None:
            raise OptionError("criterion='cv' needs independent rows, so it cannot be used with kinship.")
        if self.signs is not None and self.model_family.has_several_predictors:
            raise OptionError(
                f"signs cannot be used with family={self.family!r}: a term has a coefficient for each class."
            )
        if self.sample_size is not None:
            check_number("sample_size", self.sample_size)
            if self.sample_size < 3:
                raise OptionError(f"sample_size must be at least 3; got {self.sample_size!r}.")
        check_choice("missing", self.missing, ["drop", "raise"])
        check_integer("min_size", self.min_size, 0)
        check_integer("n_best", self.n_best, 1, MOST_MODELS)
        check_integer("seed", self.seed, 0)
        check_executor(self.executor)
        check_flag("hierarchy", self.hierarchy)
        if self.max_size is not None:
            check_integer("max_size", self.max_size, 0)
            if self.max_size < self.min_size:
                raise OptionError(f"max_size={self.max_size} is less than min_size={self.min_size}.")
        if self.time_limit is not None:
            check_number("time_limit", self.time_limit, zero=True)
        if self.n_jobs not in (None, -1):
            check_integer("n_jobs", self.n_jobs, 1)
        if self.progress is not None:
            check_flag("progress", self.progress)

    def _check_ridge(self) -> None:
        if isinstance(self.ridge, list | tuple | range) or np.ndim(self.ridge) == 1:
            object.__setattr__(self, "ridge", tuple(self.ridge))
            if not self.ridge:
                raise OptionError("ridge is an empty list. Give a number, or the numbers to choose among.")
            for ridge in self.ridge:
                check_number("each ridge", ridge, zero=True)
        elif self.ridge is not None:
            check_number("ridge", self.ridge, zero=True)
        if len(self.ridges) > 1 and not self.cross_validation:
            raise OptionError("Only criterion='cv' can choose among several ridges. Use that, or give one ridge.")
        if any(self.ridges) and self.kinship is not None:
            raise OptionError("ridge cannot be used with kinship, whose variance ratio is estimated without one.")

    @staticmethod
    def of(keywords: dict[str, Any]) -> "Options":
        known = [field.name for field in fields(Options)]
        for name in keywords:
            if name not in known:
                raise OptionError(f"There is no option {name!r} here.{nearest(name, known)}")
        return Options(**keywords)

    @property
    def model_family(self) -> Family:
        return FAMILIES[self.family]

    @property
    def ridges(self) -> list[float]:
        """Those to choose among, in rising order; one, unless the criterion is cross-validation."""
        return sorted(set(map(float, self.ridge if isinstance(self.ridge, tuple) else [self.ridge or 0])))

    @property
    def cross_validation(self) -> CV | None:
        if isinstance(self.criterion, CV):
            return self.criterion
        return CV() if isinstance(self.criterion, str) and self.criterion == "cv" else None

    @property
    def threads(self) -> int:
        return core_count() if self.n_jobs is None or self.n_jobs == -1 else int(self.n_jobs)

    @property
    def reserved_columns(self) -> list[str]:
        """The columns that have another job than being candidates."""
        folds = self.cross_validation and self.cross_validation.folds
        return [name for name in (self.weights, self.offset, folds) if isinstance(name, str)]
