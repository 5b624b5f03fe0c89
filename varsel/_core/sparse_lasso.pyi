from typing import final

import numpy as np

from varsel._core.loss import Loss
from varsel._core.newton import Fitter
from varsel._core.support import Halt

@final
class SquaresLoss(Loss):
    def __init__(self, y: np.ndarray, weights: np.ndarray, offset: np.ndarray) -> None: ...

@final
class SparseSolver:
    converged: bool
    deviance: float
    intercept: float
    def __init__(
        self,
        fitter: Fitter,
        start: np.ndarray,
        rows: np.ndarray,
        values: np.ndarray,
        means: np.ndarray,
        centred: bool,
        factors: np.ndarray,
        ridges: np.ndarray,
        halt: Halt,
    ) -> None: ...
    def read(self, b: np.ndarray, gradient: np.ndarray) -> None: ...
    def solve(self, strength: float, tolerance: float) -> None: ...
