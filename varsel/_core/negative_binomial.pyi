import numpy as np

from varsel._core.loss import Loss

class NegativeBinomialLoss(Loss):
    alpha: float
    def __init__(self, counts: np.ndarray, places: np.ndarray, weights: np.ndarray, offset: np.ndarray) -> None: ...
    def alpha_information(self) -> float: ...
