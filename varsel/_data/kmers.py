"""DNA sequences as candidates for a regression."""

from collections.abc import Iterable
from itertools import product

import numpy as np
import pandas as pd

from varsel._support.checks import check_integer
from varsel._support.errors import DataError
from varsel._support.machine import require_memory

_CODES = np.full(256, -1)
_CODES[list(b"ACGTacgt")] = [0, 1, 2, 3] * 2


def kmer_counts(sequences: Iterable[str], k: int = 6) -> pd.DataFrame:
    """Count the words of k bases (k-mers) in DNA sequences, as candidates for a regression on motifs.

    Words are counted on both strands, so a word and its reverse complement share a column. Occurrences may overlap. A
    word with a letter other than A, C, G and T, such as N, is not counted.

    Parameters
    ----------
    sequences : iterable of str
        The sequences, in upper or lower case. A Series keeps its index.
    k : int, default 6
        The length of the words, from 1 to 10.

    Returns
    -------
    pandas.DataFrame
        The counts, with a row for each sequence and a column for each possible word. Of a word and its reverse
        complement, the first in the alphabet names the column.

    Examples
    --------
    >>> varsel.kmer_counts(["TTTG", "ACNGT"], k=2)
       AA  AC  AG  AT  CA  CC  CG  GA  GC  TA
    0   2   0   0   0   1   0   0   0   0   0
    1   0   2   0   0   0   0   0   0   0   0
    """
    check_integer("k", k, 1, 10)
    series = pd.Series([sequences] if isinstance(sequences, str) else sequences, dtype=object)
    words, powers = np.array(list(product(range(4), repeat=k))), 4 ** np.arange(k)[::-1]
    firsts, columns = np.unique(np.minimum(words @ powers, (3 - words[:, ::-1]) @ powers), return_inverse=True)
    require_memory(4.0 * len(series) * len(firsts), f"Counting {len(firsts):,} words", "Use a smaller k.")
    counts = np.zeros((len(series), len(firsts)), np.int32)
    for row, (label, sequence) in zip(counts, series.items(), strict=True):
        if not isinstance(sequence, str):
            raise DataError(f"The sequence in row {label} is {sequence!r}, not text.")
        if len(sequence) >= k:
            windows = np.lib.stride_tricks.sliding_window_view(_CODES[list(sequence.encode("ascii", "replace"))], k)
            row += np.bincount(columns[windows[windows.min(axis=1) >= 0] @ powers], minlength=len(firsts))
    return pd.DataFrame(counts, series.index, ["".join("ACGT"[base] for base in word) for word in words[firsts]])
