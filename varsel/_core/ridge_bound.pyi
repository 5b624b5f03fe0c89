from typing import final

from varsel._core.gram import Gram
from varsel._core.loss import Loss
from varsel._core.newton import Fitter
from varsel._core.tree import Bound, Tree

@final
class Identity(Gram):
    def __init__(self, n_columns: int) -> None: ...

@final
class RidgeBound(Bound):
    def __init__(self, tree: Tree, fitter: Fitter, loss: Loss, expanded: Loss, price: float, radius: float) -> None: ...
