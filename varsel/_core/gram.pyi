import numpy as np

class Gram:
    n_columns: int
    whole: bool
    ridge: float

class Whole(Gram):
    def __init__(self, values: np.ndarray) -> None: ...
    def matrix(self) -> np.ndarray: ...

class DenseRows(Gram):
    def __init__(self, values: np.ndarray, n_columns: int, cache_size: int) -> None: ...

class SparseRows(Gram):
    def __init__(
        self,
        column_start: np.ndarray,
        row_of: np.ndarray,
        by_column: np.ndarray,
        row_start: np.ndarray,
        column_of: np.ndarray,
        by_row: np.ndarray,
        shift: np.ndarray,
        cache_size: int,
    ) -> None: ...

class WithRidge(Gram):
    def __init__(self, plain: Gram, ratio: float) -> None: ...
