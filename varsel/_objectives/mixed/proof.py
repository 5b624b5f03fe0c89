"""The proof for a mixed model with a few variances and no covariances: branch and bound over boxes of the variances.

In each box, least-squares proofs at the corners list the *rivals*: the models that might matter somewhere in it. The
box is then split for as long as it has rivals whose bounds are below their own best fits.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from varsel._core.least_squares_bound import LeastSquaresBound
from varsel._core.state import State
from varsel._core.submodels import independent_columns
from varsel._objectives.maximum_likelihood.proof import NO_PROOF
from varsel._objectives.mixed.corners import Corner, Corners, point_of, with_signs
from varsel._objectives.mixed.listing import list_models
from varsel._objectives.mixed.profile import OVERHEAD, work_of_evaluation
from varsel._objectives.mixed.scorer import Scorer
from varsel._search.running.run import Run, SearchReport
from varsel._search.subsets.rounds import Proof

# A box in which one plus a variance changes more than this many times is too wide for a tangent to help.
_WIDE = 20
# Rivals are not listed while the box's width would let the best model pass its own fit by this much in -2 llf.
_SLACK = 6.0
# Nor is a box around the best model's variances bounded at all while its bound would fall short by about this much.
_HOPELESS = 20.0
# The most rivals that a corner lists, beyond the models that are to be proven, and its growth where that is too few.
_MOST_RIVALS, _MORE_RIVALS = 200, 4
# So many of the best models of a list that overflows are fitted, to lower the thresholds.
_PROMISING = 10
# A box whose bound falls short by less than this, in -2 llf, is not split. Its rivals are fitted from its centre.
_NARROW = 0.1
# A likelihood bends on the scale of a variance's logarithm. Within this factor of a maximum it has no other.
_SAME_PEAK = 1.1
# Fits that differ by less than this in -2 llf have found the same maximum.
_SAME_MAXIMUM = 1e-6


class Rival(NamedTuple):
    terms: tuple[int, ...]
    columns: tuple[int, ...]


class Box(NamedTuple):
    # No model scores less at these variances, unless it is in the pool or cannot get in.
    lower_bound: float
    low: np.ndarray
    high: np.ndarray
    # None until they have been listed.
    rivals: list[Rival] | None = None


class VarianceProof(Proof):
    """What waits are boxes, and each round deals with one. `better_starts` is told of maxima that a fit had missed."""

    waiting: list[Any]

    def __init__(
        self, run: Run, scorer: Scorer, better_starts: list[np.ndarray], each_size: bool, tolerance: float
    ) -> None:
        super().__init__(
            run, partial(LeastSquaresBound, can_saturate=run.can_saturate), each_size=each_size, tolerance=tolerance
        )
        self._scorer, self._submodels, self._better_starts = scorer, scorer.submodels, better_starts
        self._covariance, self._state = scorer.submodels.covariance, State(run.core)
        self._corners, self._most = Corners(self._covariance), _MOST_RIVALS + run.pool.n_best
        if each_size:
            self._most += run.pool.n_each * run.core.max_size
        parameters = self._covariance.parameters
        self._whole = Box(-math.inf, np.zeros(len(parameters)), np.full(len(parameters), parameters.largest_variance))
        self.waiting, self._offered, self._failed = [self._whole], set[tuple[int, ...]](), False
        self._state.load(range(len(run.problem.layout)))
        self._full = None if run.problem.can_saturate else independent_columns(self._state)
        self._thresholds = self._current_thresholds()
        self._other_work = 0.0

    def report(self) -> SearchReport:
        return SearchReport(warnings=(NO_PROOF,)) if self._failed else super().report()

    def _current_thresholds(self) -> list[float]:
        """For each size, the value of the profile that a model must get under to matter."""
        shares = self.thresholds()
        for size in self.empty_sizes:
            shares[size] = -math.inf
        return [self._scorer.value_of(share) for share in shares]

    def _round(self, budget: float) -> None:
        box = self.waiting.pop(0)
        self._thresholds = self._current_thresholds()
        left = self._list(box, budget) if box.rivals is None else self._narrow(box, box.rivals)
        self.waiting += left
        factors = self._corners.n_factors * work_of_evaluation(self._covariance, 0)
        self.work = self._scorer.work + factors + self._other_work

    def _score(self, size: int, value: float) -> float:
        scoring = self.run.problem.scoring
        return scoring.score(size, self._scorer.share_of(value)) - scoring.constant

    def _split(self, box: Box) -> list[Box]:
        """In the middle of its widest side, on a logarithmic scale."""
        ratios = (1 + box.high) / (1 + box.low)
        side = np.argmax(ratios if ratios.max() > _WIDE else self._corners.shortfalls(box.low, box.high))
        low, high = box.low.copy(), box.high.copy()
        low[side] = high[side] = (1 + box.low[side]) * math.sqrt(ratios[side]) - 1
        return [box._replace(high=high), box._replace(low=low)]

    def _is_narrow(self, box: Box) -> bool:
        return bool(self._corners.shortfalls(box.low, box.high).sum() <= _NARROW)

    def _bounded_by_full_model(self, box: Box, corners: list[Corner]) -> Box | None:
        """None if that closes it."""
        if self._full is None:
            return box
        value = self._corners.least_value(corners, self._submodels.places(self._full))
        sizes = [size for size, threshold in enumerate(self._thresholds) if value < threshold]
        if not sizes:
            return None
        return box._replace(lower_bound=max(box.lower_bound, min(self._score(size, value) for size in sizes)))

    def _list(self, whole: Box, budget: float) -> list[Box]:
        """What is left of a box whose rivals are not known."""
        if self._is_wide_around_the_best(whole):
            return self._split(whole)
        sums, n_columns = self._submodels.sums, self.run.core.n_columns
        self._other_work += self._covariance.work_of(n_columns) + n_columns**3
        if ((1 + whole.high) / (1 + whole.low)).max() > _WIDE:
            crude = [] if self._full is None else [self._corners.crude(sums, whole.low, whole.high)]
            box = self._bounded_by_full_model(whole, crude)
            return self._split(box) if box else []
        centre, corners = self._corners.of_box(sums, whole.low, whole.high)
        if (box := self._bounded_by_full_model(whole, corners)) is None:
            return []
        if self._has_slack(corners) and not self._is_narrow(box):
            return self._split(box)
        listed = dict[tuple[int, ...], None]()
        for products, constant in self._with_signs(centre, corners):
            with np.errstate(over="ignore"):
                thresholds = np.exp((np.array(self._thresholds) - constant) / self._covariance.n_rows)
            listing = list_models(self.run.problem, products, thresholds, self._most, budget, self.run.halt)
            self._other_work += listing.work + OVERHEAD
            if listing.overflowed or not listing.finished:
                for terms in listing.models[:_PROMISING]:
                    self._offer(self._rival(terms))
            if not listing.finished:
                return [box]
            if listing.overflowed:
                return self._after_overflow(box)
            listed |= dict.fromkeys(listing.models)
        return self._narrow(box, list(dict.fromkeys(map(self._rival, listed))))

    def _after_overflow(self, box: Box) -> list[Box]:
        if self._current_thresholds() != self._thresholds:
            return [box]
        if self._corners.shortfalls(box.low, box.high).sum() > 1:
            return self._split(box)
        self._most *= _MORE_RIVALS
        return [box]

    def _is_wide_around_the_best(self, box: Box) -> bool:
        """Such a box is sure to be split, so it is not worth a factor."""
        if not self.run.pool.best() or self._corners.shortfalls(box.low, box.high).sum() < _HOPELESS:
            return False
        variances = np.sinh(self._submodels.fit(self._rival(self.run.best_terms).columns).point) ** 2
        return _is_within(variances, box, 0)

    def _has_slack(self, corners: list[Corner]) -> bool:
        if not self.run.pool.best():
            return False
        best = self._rival(self.run.best_terms).columns
        own = self._submodels.fit(best).value
        return self._corners.least_value(corners, self._submodels.places(best)) < own - _SLACK

    def _with_signs(self, centre: Corner, corners: list[Corner]) -> list[Corner]:
        problem = self.run.problem
        given = problem.layout.constraints.signs
        if not given or self._full is None or len(self._full) < np.count_nonzero(problem.columns.scales):
            return corners
        signs = np.zeros(problem.columns.n_columns)
        signs[problem.layout.start[list(given)]] = list(given.values())
        signs = np.append(np.zeros(self._submodels.first), signs[list(self._full)])
        return with_signs(centre, corners, self._submodels.places(self._full), signs)

    def _rival(self, terms: Sequence[int]) -> Rival:
        self._state.load(terms)
        self._state.shed()
        return Rival(self._state.terms(), independent_columns(self._state))

    def _offer(self, rival: Rival) -> None:
        if rival.terms not in self._offered:
            self._offered.add(rival.terms)
            self._state.load(rival.terms)
            self.run.pool.put(rival.terms, len(rival.columns), self._scorer(self._state))
            self._failed |= not self._submodels.fit(rival.columns).converged

    def _peak(self, rival: Rival) -> np.ndarray | None:
        """Where its likelihood is greatest, if it has been fitted."""
        return self._submodels.fit(rival.columns).point if rival.terms in self._offered else None

    def _narrow(self, box: Box, rivals: list[Rival]) -> list[Box]:
        """What is left of a box with these rivals."""
        rivals = [rival for rival in rivals if len(rival.columns) < len(self._thresholds)]
        rivals = [rival for rival in rivals if (peak := self._peak(rival)) is None or not _is_on_peak(peak, box)]
        if not rivals:
            return []
        every = self._submodels.places(sorted({column for rival in rivals for column in rival.columns}))
        centre, corners = self._corners.of_box(self._submodels.sums.some(every), box.low, box.high)
        self._other_work += self._covariance.work_of(len(every)) + len(rivals) * OVERHEAD
        is_narrow, left, bound = self._is_narrow(box), [], math.inf
        for rival in rivals:
            places, size = np.searchsorted(every, self._submodels.places(rival.columns)), len(rival.columns)
            least = self._corners.least_value(corners, places)
            if least >= self._thresholds[size]:
                continue
            at_centre = self._corners.least_value([centre], places)
            if is_narrow or at_centre < self._thresholds[size]:
                self._offer(rival)
            if rival.terms in self._offered:
                fit = self._submodels.fit(rival.columns)
                if least >= fit.value - _SAME_MAXIMUM:
                    continue
                if at_centre < fit.value - _SAME_MAXIMUM or (
                    is_narrow and not _is_within(np.sinh(fit.point) ** 2, box, 1)
                ):
                    self._fit_again(rival, point_of((box.low + box.high) / 2))
            left.append(rival)
            bound = min(bound, self._score(size, least))
        if is_narrow or not left:
            return []
        return self._split(Box(max(box.lower_bound, bound), box.low, box.high, left))

    def _fit_again(self, rival: Rival, start: np.ndarray) -> None:
        """The likelihood may have another maximum near this start."""
        profile = self._submodels.profile(rival.columns)
        minimum = profile.minimum(start, scans=False)
        self._other_work += profile.work
        if minimum.value > self._submodels.fit(rival.columns).value - _SAME_MAXIMUM:
            return
        self._submodels.known[rival.columns] = minimum
        self._better_starts.append(minimum.point)
        self.run.pool.discard(rival.terms)
        self._offered.remove(rival.terms)
        self._offer(rival)
        if self._scorer(self._state) == math.inf:  # it has a wrong sign there, so boxes were closed against too little
            self.waiting = [self._whole]


def _is_within(variances: np.ndarray, box: Box, widths: float) -> bool:
    """Whether they are in the box, or no more than so many of its widths outside."""
    margin = widths * (box.high - box.low)
    return bool(((box.low - margin <= variances) & (variances <= box.high + margin)).all())


def _is_on_peak(point: np.ndarray, box: Box) -> bool:
    peak = np.cosh(point) ** 2
    return bool(((1 + box.high <= _SAME_PEAK * peak) & (peak <= _SAME_PEAK * (1 + box.low))).all())
