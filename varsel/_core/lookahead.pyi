from collections.abc import Sequence

from varsel._core.pool import Pool
from varsel._core.posterior import WeightedSums
from varsel._core.problem import CoreProblem
from varsel._core.state import State
from varsel._core.support import Halt

class Memo:
    def __init__(self, n_terms: int, delta: int) -> None: ...

class LookaheadChain:
    best: float
    margin: float
    n_partitioned: int
    @property
    def state(self) -> State: ...
    def __init__(
        self,
        problem: CoreProblem,
        order: Sequence[int],
        delta: int,
        pilot: int | None,
        temperature: float,
        seed: int,
        memo: Memo | None,
        pool: Pool,
        halt: Halt,
        start: Sequence[int] = (),
    ) -> None: ...
    def iterate(self) -> None: ...
    def run(self, patience: int) -> None: ...
    def sample(self, sweeps: int, sums: WeightedSums) -> None: ...
