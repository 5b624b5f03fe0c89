from typing import final

from varsel._core.problem import CoreProblem
from varsel._core.tree import Bound, Tree

@final
class LeastSquaresBound(Bound):
    def __init__(self, tree: Tree, can_saturate: bool, relaxed: CoreProblem | None = None) -> None: ...
