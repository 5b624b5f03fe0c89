"""The completed designs of a call. Only the donors of the gaps are kept, and a design is made when it is wanted."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from varsel._data.coding import Block
from varsel._data.design import Design
from varsel._data.sample import Sample
from varsel._options.options import Options
from varsel._support.deadline import in_time_or_refused

# With fewer cells than this in the design, threads would only wait for each other.
_CELLS_FOR_THREADS = 100_000


def threads_for(design: Design, options: Options) -> int:
    return options.threads if len(design.sample.y) * design.start[-1] >= _CELLS_FOR_THREADS else 1


@dataclass(frozen=True, eq=False)
class Imputations:
    # With its gaps; or if the tables were completed elsewhere, that of the first.
    design: Design
    m: int
    # That of an imputation, by its number.
    sample: Callable[[int], Sample]

    @cached_property
    def first(self) -> Design:
        return self.design.with_sample(self.sample(0))

    def samples(self) -> Iterator[Sample]:
        return map(self.sample, range(self.m))

    def mean_columns(self, *blocks: Block) -> np.ndarray:
        """A cell that was not imputed keeps all its digits."""
        first = self.first.sample.block_values(*blocks)
        return first + sum(sample.block_values(*blocks) - first for sample in self.samples()) / self.m


def _completed(sample: Sample, donors: list[dict[str, np.ndarray]], number: int) -> Sample:
    return sample.completed(donors[number])


def _drawn(design: Design, options: Options) -> Imputations:
    # SciPy takes long to import, and most calls do without it.
    from varsel._imputation.chains import draw_donors
    from varsel._imputation.equations import equations_of

    gaps, settings, threads = design.sample.gaps, options.imputation, threads_for(design, options)
    assert settings is not None
    equations, names = equations_of(design, gaps, options.model_family, threads)
    constant = {name: np.full(mask.sum(), mask.argmin()) for name, mask in gaps.masks.items() if name not in names}
    with in_time_or_refused("imputing", "ask for fewer imputations with varsel.Impute(m)"):
        drawn = draw_donors(equations, settings.m, int(options.seed), threads, options.progress)
    donors = [dict(zip(names, own, strict=True)) | constant for own in drawn]
    return Imputations(design, settings.m, partial(_completed, design.sample, donors))


def imputations_of(design: Design, options: Options) -> Imputations:
    """Of a design whose sample `is_imputed`."""
    if given := design.sample.completions:
        return Imputations(design, len(given), given.__getitem__)
    return _drawn(design, options)
