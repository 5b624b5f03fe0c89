from collections.abc import Sequence
from typing import Any

from varsel._core.pool import Pool
from varsel._core.problem import CoreProblem
from varsel._core.support import Halt

def entry_thresholds(pool: Pool, each_size: bool, tolerance: float) -> list[float]: ...
def root(problem: CoreProblem) -> tuple[Any, ...]: ...

class Explorer:
    work: float
    def __init__(
        self,
        problem: CoreProblem,
        thresholds: Sequence[float],
        each_size: bool,
        tolerance: float,
        can_saturate: bool,
        pool: Pool,
        halt: Halt,
        lagrangian: CoreProblem | None = None,
    ) -> None: ...
    def explore(self, subtrees: list[tuple[Any, ...]], quota: float, cutoff: float) -> list[tuple[Any, ...]]: ...
