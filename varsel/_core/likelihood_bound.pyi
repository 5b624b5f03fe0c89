from typing import final

from varsel._core.newton import Fitter
from varsel._core.tree import Bound, Tree

class NoConvergenceError(ArithmeticError): ...

@final
class LikelihoodBound(Bound):
    def __init__(self, tree: Tree, fitter: Fitter) -> None: ...
