from collections.abc import Callable

from varsel._core.newton import Fitter
from varsel._core.state import State
from varsel._core.support import Halt

class Efroymson:
    share: float
    n_entries: int
    n_removals: int
    circled: bool
    def __init__(
        self,
        state: State,
        fitter: Fitter | None,
        scorer: Callable[[State], float] | None,
        df_rows: int | None,
        df_column: int,
        slope: float,
        logarithmic: bool,
        halt: Halt,
    ) -> None: ...
    def run(self, enter: float, remove: float) -> bool: ...
