from collections.abc import Sequence
from typing import NamedTuple, final

from varsel._core.pool import Pool
from varsel._core.problem import CoreProblem
from varsel._core.support import Halt

class Subtree(NamedTuple):
    # No model in it scores less.
    lower_bound: float
    # For each term, whether it is free, in or out.
    status: bytes
    # The sizes that are still open, and a loss that no model gets under.
    low: int
    high: int
    floor: float
    # What the bound keeps of the node.
    start: bytes

def root(problem: CoreProblem) -> Subtree: ...
def entry_thresholds(pool: Pool, each_size: bool, tolerance: float) -> list[float]: ...

@final
class Tree:
    def __init__(
        self,
        problem: CoreProblem,
        thresholds: Sequence[float],
        each_size: bool,
        tolerance: float,
        pool: Pool,
        halt: Halt,
    ) -> None: ...
    def explore(self, bound: Bound, subtrees: list[Subtree], quota: float, cutoff: float) -> list[Subtree]: ...

class Bound:
    @property
    def work(self) -> float: ...
