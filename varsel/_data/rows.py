"""The one set of rows on which all models are compared."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from varsel._support.errors import DataError, MissingDataWarning, Notes, OptionError, count_of, some_of

# A warning names the candidates whose gaps together cost at least this share of the rows.
_COSTLY = 0.1
LEAST_ROWS = 3


def listed(counts: dict[str, int]) -> str:
    ranked = sorted(((count, name) for name, count in counts.items() if count), key=lambda x: (-x[0], x[1]))
    return some_of([f"{name!r} ({count_of(count, 'row')})" for count, name in ranked], 5)


@dataclass(frozen=True)
class Tally:
    """Counts of rows, and of the reasons to drop them. Those of several tables add up."""

    read: int = 0
    kept: int = 0
    incomplete: int = 0
    # The rows that only the candidates' gaps could spoil.
    possible: int = 0
    # By column, the rows with a gap: among all, and among the possible ones.
    gaps: dict[str, int] = field(default_factory=dict)
    costs: dict[str, int] = field(default_factory=dict)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.read + other.read,
            self.kept + other.kept,
            self.incomplete + other.incomplete,
            self.possible + other.possible,
            dict(Counter(self.gaps) + Counter(other.gaps)),
            dict(Counter(self.costs) + Counter(other.costs)),
        )

    def report(self, notes: Notes) -> None:
        if weightless := self.read - self.incomplete - self.kept:
            notes.append(f"Dropped {count_of(weightless, 'row')} with a weight of zero.")
        if self.kept < LEAST_ROWS:
            cause = f" Values are missing in {listed(self.gaps)}: fill them in, or leave those columns out."
            if self.possible >= LEAST_ROWS:
                cause += " Or give select missing='impute'."
            raise DataError(
                f"The data have {count_of(self.kept, 'usable row')}, and at least {LEAST_ROWS} are needed."
                + (cause if self.incomplete else " Rows with zero weights do not count." * bool(weightless))
            )
        if self.incomplete:
            notes.append(
                f"Dropped {self.incomplete:,} of {self.read:,} rows for missing values in {listed(self.gaps)}."
            )
            notes.incomplete_rows = notes[-1], self.incomplete / self.read
        if (cost := self.possible - self.kept) >= _COSTLY * self.possible:
            notes.warn(
                MissingDataWarning,
                f"Missing values in the candidates cost {cost:,} of {self.possible:,} rows: {listed(self.costs)}. "
                "To keep those rows, give select missing='impute', or leave the columns out.",
            )


@contextmanager
def naming_incomplete_rows(notes: Notes) -> Iterator[None]:
    """Add to a refusal the columns whose gaps cost rows, since the rows that are left may be its cause."""
    try:
        yield
    except (DataError, OptionError) as error:
        if notes.incomplete_rows is not None:
            note, share = notes.incomplete_rows
            if isinstance(error, DataError) or share >= _COSTLY:
                error.args = (f"{error} {note} If that is the cause, fill the values in or leave those columns out.",)
        raise


class RowFilter:
    """Finds the complete rows with a positive weight. Its dicts tell, by name, where values are missing."""

    def __init__(self, index: pd.Index, essential: dict[str, np.ndarray], weights: np.ndarray | None) -> None:
        self._essential, self._complete = essential, np.ones(len(index), dtype=bool)
        for mask in essential.values():
            self._complete &= ~mask
        if weights is not None and (weights < 0).any():
            row = int((weights < 0).argmax())
            raise DataError(f"weights must not be negative, but row {index[row]} has {weights[row]:g}.")
        # The rows that count unless a candidate has a gap there.
        self.possible = self._complete if weights is None else self._complete & (weights != 0)

    def usable(self, candidates: dict[str, np.ndarray], missing: object) -> tuple[np.ndarray, Tally]:
        gaps = {name: int(mask.sum()) for name, mask in (self._essential | candidates).items()}
        if missing == "raise" and any(gaps.values()):
            raise DataError(f"Values are missing in {listed(gaps)}. Fill them in, or pass missing='drop'.")
        complete = self._complete.copy()
        for mask in candidates.values():
            complete &= ~mask
        keep, incomplete = complete & self.possible, int((~complete).sum())
        costs = {name: int((mask & self.possible).sum()) for name, mask in candidates.items()}
        return keep, Tally(len(keep), int(keep.sum()), incomplete, int(self.possible.sum()), gaps, costs)
