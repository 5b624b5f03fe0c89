"""The prior, which leaves it to the data whether the effects are few or many, and alike or unequal.

Effects are measured in the standard errors that they would have with no other term in the model.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

# The probability of k active terms falls as (k + 1) to this power.
_SPARSITY = 0.8
# The odds of a model are multiplied by this for each inactive term that is a margin of an active one.
_UNSUPPORTED = 0.2
# The slab's shapes run from two peaks away from zero, through the normal distribution, to heavy tails. These are the
# narrowest peak's share of the standard deviation; the weight and the largest variance of the wide component of a
# heavy tail; and the probability of heavy tails.
_NARROWEST, _WIDE_WEIGHT, _WIDEST, _HEAVY = 0.08, 0.25, 300.0, 0.25
# Peaks with at least this share are broad.
_BROAD = 0.45
# The slab's scale is seldom less than this, or more than the noise of one row. The logarithm of the density of its
# logarithm falls beyond those with twice these slopes.
_LEAST_SCALE, _RISE, _FALL = 1.5, 2.0, 0.5
# The probability of no ridge part. Otherwise the logarithm of its variance is uniform, from where the part is this
# share of the noise up to this variance of each effect.
_NO_RIDGE, _LEAST_SIGNAL, _MOST_VARIANCE = 0.5, 0.02, 6.0

# For claims, chosen by simulation. The slab's scale is hardly ever less than this, below which it has this slope.
_DETECTABLE, _STEEP_RISE = 3.0, 4.0
# Peaks with a share between these keep effects apart from zero, and still mix well. They have this probability.
_APART, _PROBABILITY_APART = (0.3, 0.6), 0.7
# However many terms have effects, the odds that one more does are at most these.
_MOST_ODDS = 0.7


@dataclass(frozen=True)
class Prior:
    """Logarithms of probabilities are up to a constant."""

    # For each number of active terms, the probability of one such set.
    log_counts: np.ndarray
    log_unsupported: float
    # For each shape and its two normal components: their weight, mean and variance at a scale of 1.
    shapes: np.ndarray
    log_shapes: np.ndarray
    normal_shape: int
    least_scale: float
    most_scale: float
    rise: float
    fall: float
    # The variances of the ridge part, of which the first is 0.
    ridges: np.ndarray
    log_ridges: np.ndarray

    @property
    def has_ridge(self) -> bool:
        return bool(np.isfinite(self.log_ridges[1:]).any())

    def for_inclusion(self) -> "Prior":
        """Without the ridge part, under which no effect is zero; and without narrow peaks, which mix slowly."""
        broad = self.shapes[:, 0, 2] >= _BROAD**2
        log_shapes, log_ridges = np.where(broad, self.log_shapes, -math.inf), np.where(self.ridges, -math.inf, 0)
        return replace(self, log_shapes=log_shapes, log_ridges=log_ridges)

    def for_claims(self) -> "Prior":
        """Without the ridge part, and slow to believe in many small effects, since noise can pass for those."""
        spreads = np.sqrt(self.shapes[:, 0, 2])
        is_apart, is_centred = (spreads >= _APART[0]) & (spreads <= _APART[1]), spreads > _APART[1]
        log_shapes = np.full(len(spreads), -math.inf)
        log_shapes[is_apart | is_centred] = _split(_PROBABILITY_APART, is_apart.sum(), is_centred.sum())
        return replace(
            self,
            log_counts=np.append(0, np.cumsum(np.minimum(np.diff(self.log_counts), math.log(_MOST_ODDS)))),
            log_shapes=log_shapes,
            least_scale=_DETECTABLE,
            most_scale=max(self.most_scale, _DETECTABLE),
            rise=_STEEP_RISE,
            ridges=np.zeros(1),
            log_ridges=np.zeros(1),
        )


def _split(first: float, n_first: int, n_second: int) -> np.ndarray:
    """The probability `first` is shared equally among some values, and the rest among the others."""
    return np.log(np.repeat([first / n_first, (1 - first) / n_second], [n_first, n_second]))


def prior_for(df: int, n_terms: int, n_columns: int) -> Prior:
    from scipy.special import gammaln

    counts = np.arange(n_terms + 1)
    peaked = [[(0.5, sign * math.sqrt(1 - s * s), s * s) for sign in (1, -1)] for s in np.geomspace(_NARROWEST, 1, 17)]
    heavy = [[(1 - _WIDE_WEIGHT, 0, 1), (_WIDE_WEIGHT, 0, wide)] for wide in np.geomspace(1, _WIDEST, 13)[1:]]
    variances = np.geomspace(min(_LEAST_SIGNAL * df / max(n_columns, 1), _MOST_VARIANCE / 10), _MOST_VARIANCE, 23)
    return Prior(
        log_counts=gammaln(counts + 1) + gammaln(n_terms - counts + 1) - _SPARSITY * np.log(counts + 1),
        log_unsupported=math.log(_UNSUPPORTED),
        shapes=np.array(peaked + heavy),
        log_shapes=_split(1 - _HEAVY, len(peaked), len(heavy)),
        normal_shape=len(peaked) - 1,
        least_scale=_LEAST_SCALE,
        most_scale=max(_LEAST_SCALE, math.sqrt(df)),
        rise=_RISE,
        fall=_FALL,
        ridges=np.append(0, variances),
        log_ridges=_split(_NO_RIDGE, 1, len(variances)),
    )
