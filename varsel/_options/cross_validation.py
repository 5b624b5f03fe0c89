"""The folds that a user can ask for."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from varsel._support.checks import check_choice, check_integer

# The number of random folds, unless the user gives another.
USUAL_FOLDS = 10


class FoldLabels(tuple[Any, ...]):
    """A label for each row. Those of a Series keep its index, to be checked against the data's."""

    row_labels: pd.Index | None = None

    @staticmethod
    def of(folds: Any) -> "FoldLabels":
        labels = FoldLabels(folds)
        labels.row_labels = folds.index if isinstance(folds, pd.Series) else getattr(folds, "row_labels", None)
        return labels

    def check_index(self, require_same_rows: Callable[[Any, str], None]) -> None:
        if self.row_labels is not None:
            require_same_rows(pd.Series(0, self.row_labels), "folds")


def is_splitter(folds: Any) -> bool:
    return hasattr(folds, "get_n_splits") or (hasattr(folds, "split") and not isinstance(folds, str | bytes))


def checked_folds(folds: Any) -> Any:
    """A number, a column's name or a splitter as it is; labels as `FoldLabels`; and pairs of positions as a tuple."""
    if isinstance(folds, str) or is_splitter(folds):
        return folds
    folds = list(folds) if isinstance(folds, Iterator) else folds
    if isinstance(folds, list | tuple) and folds and all(_is_pair(pair) for pair in folds):
        return tuple(tuple(tuple(np.asarray(rows).tolist()) for rows in pair) for pair in folds)
    if isinstance(folds, list | tuple) or np.ndim(folds) == 1:
        return FoldLabels.of(folds)
    check_integer("folds, unless it is a column's name, a label for each row or a splitter,", folds, 2)
    return folds


def _is_pair(item: Any) -> bool:
    return isinstance(item, list | tuple) and len(item) == 2 and all(np.ndim(rows) == 1 for rows in item)


@dataclass(frozen=True)
class CV:
    """Choose the size of the model by cross-validating the whole search.

    For each fold and each size, the search is repeated on the other rows, and the model that it finds is judged by its
    squared error or deviance on the fold. The result is the best model of at most the chosen size on all the rows. If
    `ridge` is a list, the ridge is chosen together with the size. `criterion="cv"` is `CV()`.

    Parameters
    ----------
    folds : int, str, array or splitter, default 10
        The number of random folds; a label for each row, or the name of a column of labels, where rows with the same
        label are held out together; a scikit-learn splitter such as `TimeSeriesSplit()`; or a list of pairs of
        training and test positions.
    rule : {"min", "1se"}, default "min"
        Take the size with the least error, or the smallest size whose error is within one standard error of that.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> fit = varsel.select("y ~ .", data, criterion=varsel.CV(folds=5, rule="1se"))
    >>> fit.selected
    ['x0', 'x4', 'x9']
    >>> fit.cv_table.columns.tolist()
    ['size', 'ridge', 'cv_mean', 'cv_se', 'chosen']
    """

    folds: Any = USUAL_FOLDS
    rule: str = "min"

    def __post_init__(self) -> None:
        check_choice("rule", self.rule, ["min", "1se"])
        object.__setattr__(self, "folds", checked_folds(self.folds))

    def __repr__(self) -> str:
        folds = f"<{len(self.folds):,} given>" if isinstance(self.folds, tuple) else repr(self.folds)
        return f"CV(folds={folds}, rule={self.rule!r})"
