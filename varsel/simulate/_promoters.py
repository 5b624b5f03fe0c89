"""Genes whose expression depends on motifs in their promoters."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from varsel._support.checks import check_integer
from varsel._support.errors import OptionError

_MOTIFS = {"CACGTG": 0.5, "GAGTCA": 0.4, "CTCATC": -0.4, "AGGGGA": 0.3}


def promoters(
    n: int = 3000, length: int = 500, motifs: Mapping[str, float] | None = None, *, seed: int = 0
) -> pd.DataFrame:
    """Simulate genes whose expression depends on motifs in the DNA upstream of them.

    The sequences are rich in A and T, as those of yeast are. Each motif is planted in about a fifth of them, and also
    occurs by chance. `varsel.kmer_counts` turns the sequences into candidates.

    Parameters
    ----------
    n : int, default 3000
        The number of genes.
    length : int, default 500
        The number of bases in each sequence.
    motifs : dict, optional
        For each word, what an occurrence on either strand adds to the expression, whose noise is standard normal. The
        default is ``{"CACGTG": 0.5, "GAGTCA": 0.4, "CTCATC": -0.4, "AGGGGA": 0.3}``.
    seed : int, default 0
        The seed of the random numbers.

    Returns
    -------
    pandas.DataFrame
        The name of each `gene`, its `expression` and its `upstream` sequence.

    Examples
    --------
    >>> genes = varsel.simulate.promoters(n=10)
    >>> varsel.kmer_counts(genes["upstream"]).shape
    (10, 2080)
    """
    check_integer("n", n, 0)
    check_integer("length", length, 1)
    if motifs is not None and not hasattr(motifs, "items"):
        raise OptionError(f"motifs must be a dict from words to their effects; got {motifs!r}.")
    random, motifs = np.random.default_rng(seed), _MOTIFS if motifs is None else motifs
    bases = random.choice(list("ACGT"), (n, length), p=[0.32, 0.18, 0.18, 0.32])
    for motif in motifs:
        if not motif or set(motif) - set("ACGT") or len(motif) > length:
            raise OptionError(f"A motif must be a word of A, C, G and T that fits in a promoter; got {motif!r}.")
        for gene in np.flatnonzero(random.random(n) < 0.2):
            start = random.integers(length - len(motif) + 1)
            bases[gene, start : start + len(motif)] = list(motif)
    upstream, expression = ["".join(row) for row in bases.tolist()], random.normal(size=n)
    for motif, effect in motifs.items():
        strands = re.compile(f"(?={motif}|{motif[::-1].translate(str.maketrans('ACGT', 'TGCA'))})")
        expression += effect * np.array([len(strands.findall(sequence)) for sequence in upstream])
    return pd.DataFrame({"gene": [f"gene{at}" for at in range(n)], "expression": expression, "upstream": upstream})
