"""Columns of codes with value labels, as Stata, SPSS, SAS and R's haven have them."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from varsel._files.options import ReadOptions
from varsel._support.errors import FileWarning, Notes, some_of

# A column is a factor if at least this share of its different values have a label.
_MOSTLY = 0.75


def _spelt(code: Any) -> str:
    return code if isinstance(code, str) else f"{code:.15g}"


def without_missing_codes(column: pd.Series, options: ReadOptions) -> pd.Series:
    if options.na_values is None or column.dtype.kind in "bmM":
        return column
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = [*options.na_values, *options.missing_numbers]
        return column.cat.remove_categories([level for level in column.cat.categories if level in codes])
    missing = column.isin(options.missing_numbers if column.dtype.kind in "fiu" else options.na_values)
    return column.mask(missing) if missing.any() else column


def with_labels(
    name: str, column: pd.Series, labels: Mapping[Any, str], options: ReadOptions, notes: Notes, ordered: bool = False
) -> pd.Series:
    """A factor with its levels in the order of the codes; or, if few values have a label, the measurement itself."""
    column = without_missing_codes(column, options)
    codes = sorted(column.dropna().unique().tolist())
    named = [code for code in codes if labels.get(code)]
    if not named or column.dtype.kind in "mM":
        return column
    is_factor = len(named) >= _MOSTLY * len(codes) and name not in options.measurements
    if is_factor or column.dtype.kind not in "fiu" or name in options.factors or name in options.text:
        levels = [labels.get(code) or _spelt(code) for code in codes]
        counts = Counter(levels)
        levels = [f"{x} ({_spelt(code)})" if counts[x] > 1 else x for x, code in zip(levels, codes, strict=True)]
        factor = pd.Categorical.from_codes(pd.Index(codes).get_indexer(column), levels, ordered=ordered)
        return pd.Series(factor, column.index)
    if others := np.setdiff1d(codes, named).tolist():
        margin = 1 + (others[-1] - others[0]) / 10
        apart = [code for code in named if code < 0 <= others[0] or code > others[-1] + margin]
        shown = some_of([f"{_spelt(code)} ({labels[code]!r})" for code in apart or named], 4)
        if apart:
            text = f"{name!r} is read as numbers, and with them {shown}. If such a code means missing, give it in "
            notes.warn(FileWarning, text + "na_values.")
        else:
            notes.append(f"{name!r} is read as numbers, since only some of its values have a label: {shown}.")
    return column
