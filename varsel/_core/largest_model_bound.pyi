from typing import Protocol, final

import numpy as np

from varsel._core.state import State
from varsel._core.tree import Bound, Tree

class _Scorer(Protocol):
    work: float
    def __call__(self, model: State) -> float: ...
    def least(self, model: State, goal: float) -> float: ...
    def importances(self, model: State) -> np.ndarray: ...

@final
class LargestModelBound(Bound):
    def __init__(self, tree: Tree, scorer: _Scorer) -> None: ...
