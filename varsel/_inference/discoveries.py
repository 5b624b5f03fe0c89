"""The terms that can be claimed at a false discovery rate, in the order of their posterior probabilities.

The posterior gives the expected share of false claims in each such list. Bounding that is too strict for a short list,
since the rate is a mean over all samples, and those without any claim count as zeros. So short lists get an allowance.
And where the full model can be tested, the list is as long as that of Benjamini and Hochberg, which ranks terms worse.
The constants were chosen by simulation; benchmarks/discoveries.py measures the rate.
"""

import numpy as np

# The odds against each term count this many times over, since the data give the prior only roughly.
_CAUTION = 1.5
# The expected number of false claims is divided by that of the claims plus this.
_ALLOWANCE = 2
# By the posterior alone, no term is claimed that is less probable than this, although certain ones leave room for it.
_PROBABLE = 0.5
# Nor is any claimed at all that is less probable than this.
_PLAUSIBLE = 0.15


def q_values(probabilities: np.ndarray, pvalues: np.ndarray | None) -> np.ndarray:
    """For each term, the least rate at which it is claimed. `pvalues` are those of the full model."""
    falling, counts = -np.sort(-probabilities), np.arange(1, len(probabilities) + 1)
    against = _CAUTION * (1 - falling)
    rates = np.where(falling >= _PROBABLE, np.cumsum(against / (against + falling)) / (counts + _ALLOWANCE), 1.0)
    if pvalues is not None:
        adjusted = np.minimum.accumulate((np.sort(pvalues) * len(counts) / counts)[::-1])[::-1]
        rates = np.where(falling >= _PLAUSIBLE, np.minimum(rates, adjusted), rates)
    return np.asarray(rates[np.searchsorted(-falling, -probabilities, side="right") - 1])
