from collections.abc import Iterable, Sequence

import numpy as np

from varsel._core.gram import Gram

ALIAS_TOLERANCE: float
EXACT_FIT: float

class CoreProblem:
    gram: Gram
    n_columns: int
    n_terms: int
    n_free: int
    min_size: int
    max_size: int
    capacity: int
    plain: bool
    constrained: bool
    has_signs: bool
    ridge: float
    def __init__(
        self,
        gram: Gram | None,
        xy: np.ndarray,
        diagonal: np.ndarray,
        start: Sequence[int],
        margins: dict[int, list[int]],
        forced: Iterable[int],
        slope: np.ndarray,
        penalty: np.ndarray,
        logarithmic: bool,
        min_size: int,
        max_size: int,
        signs: dict[int, int],
        exclusive: Sequence[Sequence[int]],
        least_share: float = ...,
    ) -> None: ...
    def widths(self) -> list[int]: ...
    def free_terms(self) -> list[int]: ...
