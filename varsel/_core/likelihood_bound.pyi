from collections.abc import Sequence
from typing import Any

from varsel._core.newton import Fitter
from varsel._core.pool import Pool
from varsel._core.problem import CoreProblem
from varsel._core.support import Halt

class NoConvergenceError(ArithmeticError): ...

def root(problem: CoreProblem) -> tuple[Any, ...]: ...

class LikelihoodExplorer:
    work: float
    def __init__(
        self,
        problem: CoreProblem,
        fitter: Fitter,
        thresholds: Sequence[float],
        each_size: bool,
        tolerance: float,
        pool: Pool,
        halt: Halt,
    ) -> None: ...
    def explore(self, subtrees: list[tuple[Any, ...]], quota: float) -> list[tuple[Any, ...]]: ...
