import numpy as np

from varsel._core.loss import Loss

def standardise(
    matrix: np.ndarray, columns: np.ndarray, means: np.ndarray, scales: np.ndarray, out: np.ndarray, start: int
) -> None: ...
def expand(
    loss: Loss, values: np.ndarray, places: np.ndarray, starts: np.ndarray, coefficients: np.ndarray, out: np.ndarray
) -> None: ...
def dual_bounds(
    loss: Loss, values: np.ndarray, places: np.ndarray, starts: np.ndarray, steps: np.ndarray, out: np.ndarray
) -> None: ...
