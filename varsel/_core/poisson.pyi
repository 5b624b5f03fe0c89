import numpy as np

from varsel._core.loss import Loss

class PoissonLoss(Loss):
    def __init__(self, y: np.ndarray, weights: np.ndarray, offset: np.ndarray, perfect: np.ndarray) -> None: ...
    def fisher_weights(self, weights: np.ndarray, slopes: np.ndarray) -> None: ...
