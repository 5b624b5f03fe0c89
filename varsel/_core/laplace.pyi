from typing import Any, final

import numpy as np

from varsel._core.loss import Loss

@final
class Laplace:
    mode: np.ndarray
    predictor: np.ndarray
    scores: np.ndarray
    curvatures: np.ndarray
    determinant_slopes: np.ndarray
    row_gradient: np.ndarray
    root_gradient: np.ndarray
    work: float
    def __init__(self, loss: Loss, effects: Any) -> None: ...
    def restart(self, predictor: np.ndarray, nuisance: float) -> None: ...
    def evaluate(self, fixed: np.ndarray, entries: np.ndarray, nuisance: float) -> float: ...
    def with_nuisance(self, nuisance: float) -> float: ...
    def absorbed(self, weighted: np.ndarray) -> np.ndarray: ...
