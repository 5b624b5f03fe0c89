import numpy as np

from varsel._core.loss import Loss

class CoxLoss(Loss):
    def __init__(
        self,
        y: np.ndarray,
        weights: np.ndarray,
        offset: np.ndarray,
        enters: np.ndarray,
        leaves: np.ndarray,
        linked: np.ndarray,
        event_times: np.ndarray,
        fractions: np.ndarray,
        event_weights: np.ndarray,
        saturated: float,
    ) -> None: ...
    def score_residuals(self, column: np.ndarray, out: np.ndarray) -> None: ...
    def log_hazards(self) -> list[float]: ...
