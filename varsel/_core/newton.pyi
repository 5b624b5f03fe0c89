from typing import Any, Protocol

import numpy as np

from varsel._core.loss import Loss
from varsel._core.state import State

class NonsmoothPenalty(Protocol):
    def value(self, b: Any) -> float: ...
    def step(self, hessian: Any, b: Any, gradient: Any) -> np.ndarray: ...

class Fitter:
    work: float
    converged: bool
    def __init__(
        self,
        loss: Loss,
        values: np.ndarray,
        intercept: bool,
        null_intercept: np.ndarray,
        null_deviance: float,
        ridge: float,
        capacity: int,
        unit: float = 1.0,
    ) -> None: ...
    def share(self, state: State) -> float: ...
    def coefficients(self) -> list[float]: ...
    def maximise(
        self, beta: np.ndarray, tolerance: float, patience: int = 1, penalty: NonsmoothPenalty | None = None
    ) -> tuple[float, list[float]]: ...
