"""The check that values given apart from the data, one for each row, belong to the data's rows."""

from typing import Any

import numpy as np
import pandas as pd

from varsel._support.errors import DataError, Notes, VarselWarning


def counts_rows(index: pd.Index) -> bool:
    """Whether the index is 0, 1, 2, ..., which pandas gives to rows that have no labels."""
    return index.equals(pd.RangeIndex(len(index)))


def require_same_rows(
    values: Any, role: str, rows: pd.Index, labelled: bool = True, notes: Notes | None = None
) -> None:
    """Refuse a Series or a frame that has the data's rows in another order. Other values are matched by position.

    Labels that the data lack get a warning, since one index may have been reset, or the values lagged on purpose.
    `labelled` tells whether the data came with their index. A wrong length is left for the caller to refuse.
    """
    if not isinstance(values, pd.Series | pd.DataFrame) or len(values) != len(rows):
        return
    if values.index.equals(rows) or values.index.tolist() == rows.tolist():
        return
    foreign = values.index[~np.asarray(values.index.to_flat_index().isin(rows.to_flat_index()))]
    if not len(foreign):
        raise DataError(
            f"The index of {role} has the data's labels in another order. Align it, or pass its .to_numpy()."
        )
    # Beside names or dates, 0, 1, 2, ... can only be positions.
    if labelled and not (counts_rows(values.index) and not pd.api.types.is_numeric_dtype(rows)):
        (Notes() if notes is None else notes).warn(
            VarselWarning,
            f"The index of {role} has labels that the data lack, such as {foreign[:1].tolist()[0]!r}, so the rows are "
            "matched by position. If that is right, pass its .to_numpy(). If not, give it the data's index.",
        )
