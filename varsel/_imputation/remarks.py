"""What must be said about the gaps that are imputed."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from varsel._data.gaps import Gaps
from varsel._data.rows import listed
from varsel._data.sample import Sample
from varsel._data.table import Table
from varsel._support.errors import MissingDataWarning, Notes, count_of

# A column with this share of gaps is almost all made up, and the few rows that it has decide how.
_ALMOST_ALL = 0.8
# Fewer gaps than this can coincide with a value of another column by chance.
_LEAST_IN_PATTERN = 5


def _columns(sample: Sample, gaps: Gaps) -> dict[str, np.ndarray | pd.Categorical]:
    table = Table(gaps.frame)
    plain = {gaps.sources[at][0]: sample.values(at) for at in sample.in_block}
    return plain | {name: table.values(name) for name in table.names}


def _patterns(sample: Sample, gaps: Gaps) -> Iterator[str]:
    """Those in which the data cannot tell how an incomplete column is related to another."""
    columns = _columns(sample, gaps)
    numbers = {name: getattr(values, "codes", values) for name, values in columns.items()}
    for name, mask in gaps.masks.items():
        rows = gaps.rows[name]
        if min(len(rows), len(mask) - len(rows)) < _LEAST_IN_PATTERN:
            continue
        for other, values in numbers.items():
            theirs = gaps.masks.get(other)
            if theirs is not None and theirs[rows[0]]:
                continue
            if theirs is not None and not (mask == theirs).any():
                yield f"{name!r} is missing exactly where {other!r} has a value"
                break
            if values[rows[0]] == values[rows[-1]] and np.array_equal(values == values[rows[0]], mask):
                value = columns[other][rows[0]]
                yield f"{name!r} is missing exactly where {other!r} is " + (
                    repr(value) if isinstance(value, str) else f"{value:g}"
                )
                break


def remark_on_gaps(sample: Sample, notes: Notes) -> None:
    if (gaps := sample.gaps) is None:
        return
    n, counts = len(sample.y), {name: len(rows) for name, rows in gaps.rows.items()}
    n_incomplete = int(np.any(list(gaps.masks.values()), axis=0).sum())
    notes.append(f"Imputed the gaps of {count_of(n_incomplete, 'row')}, taken as missing at random: {listed(counts)}.")
    if sparse := {name: count for name, count in counts.items() if count >= _ALMOST_ALL * n}:
        notes.warn(
            MissingDataWarning,
            f"Almost all of the {n:,} rows lack {listed(sparse)}. Such a column is mostly imputed, from very few rows, "
            "and makes the estimates of the others less certain too. Consider leaving it out.",
        )
    for pattern in _patterns(sample, gaps):
        notes.warn(
            MissingDataWarning,
            f"{pattern}, so the data cannot say what it would be there. If it does not apply to those rows, give it a "
            "value or a level of its own there, and do not impute it.",
        )
