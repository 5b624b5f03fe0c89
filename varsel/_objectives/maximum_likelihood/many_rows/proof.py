"""The proof for many rows: least squares on a minorant lists the models that may matter, and those are fitted.

A rare level, or one that separates the outcomes, leaves the minorant flat in its own direction. The models are then
divided into those with its term and those without, and each part gets a minorant of its own.
"""

import math
from typing import NamedTuple

import numpy as np

from varsel._core.tree import root
from varsel._families.curvature import keeps_curvature
from varsel._objectives.maximum_likelihood.many_rows.fits import Fits
from varsel._objectives.maximum_likelihood.many_rows.minorant import Ellipsoid, Minorant
from varsel._objectives.maximum_likelihood.many_rows.passes import Passes, Unseparated
from varsel._objectives.maximum_likelihood.many_rows.quadratics import Point, Quadratic, independent, solve
from varsel._objectives.maximum_likelihood.many_rows.rivals import (
    FREE,
    IN,
    OUT,
    Listing,
    NodeColumns,
    Rivals,
    clear_rank,
)
from varsel._objectives.maximum_likelihood.many_rows.weak_terms import is_separated, kept_by, separating_term
from varsel._search.running.run import SearchReport
from varsel._search.subsets.rounds import ONLY_THE_BEST, BestFirst

# The centre of an ellipsoid may be this far above the minimum, in units of the criterion.
_NEAR_ENOUGH = 0.02
# A fit that has converged may be above the minimum by this many tolerances.
_FIT_MARGIN = 10
# An ellipsoid is tried this many times.
_MOST_TRIES = 7
# A minorant is expected to keep at least this share of what dropping a term costs.
_EXPECTED_SHARE = 0.6
# Fitting rivals may take this much work before a branch, or a proof of the best model alone, is preferred.
_FEW_RIVALS_WORK = 1e9
# That many are always few, for each model that is to be proven.
_FEW_RIVALS = 4
# The tree that lists them gets this share of that.
_TREE_SHARE = 0.25
# No more are ever listed, since the pool is searched for each.
_MOST_RIVALS = 20_000
# A rival's fit takes about this many passes,
_PASSES_PER_RIVAL = 2
# and this much work beside them.
_RIVAL_WORK = 1e6
# They are given up once they have taken this many times their budget.
_OVERRUN = 2
# So many are fitted together.
_BATCH = 256


class Node(NamedTuple):
    lower_bound: float
    # For each term: FREE, IN or OUT.
    status: bytes


class _NoMinorantError(Exception):
    """The node has none that will do. `term` is the one to blame, if there is one."""

    def __init__(self, term: int | None = None) -> None:
        self.term = term


class MinorantProof(BestFirst[Node]):
    def __init__(self, fits: Fits, tolerance: float, needs_all: bool) -> None:
        run = fits.run
        super().__init__(run, Node(-math.inf, root(run.core).status), run.pool.n_best, False, tolerance)
        self.fits, self.needs_all = fits, needs_all
        self.is_stuck = not keeps_curvature(fits.objective.family)
        self._work_before, self._tree_work = fits.passes.work, 0.0

    @property
    def lower_bound(self) -> float:
        return min(
            self.run.pool.best_score, self.run.leaders(self.n_best).last_score - self.tolerance, self.least_waiting
        )

    def report(self) -> SearchReport:
        bound, best, bounds = self.lower_bound, self.run.pool.best_score, tuple(self.bounds)
        if bound < best or not self.finished:
            is_within_tolerance = self.finished and bound < best
            lower_bound = bound if -math.inf < bound < best else None
            return SearchReport("converged" if is_within_tolerance else "budget", lower_bound, bounds=bounds)
        is_lenient = self.tolerance > 0 and self.n_best > 1
        notes = (ONLY_THE_BEST,) if self.n_best < self.run.pool.n_best or is_lenient else ()
        return SearchReport("proof", best, notes=notes, bounds=bounds)

    def _round(self, budget: float) -> None:
        try:
            self._close(NodeColumns(self.fits, self.waiting[0].status), budget)
            del self.waiting[0]
        except _NoMinorantError as error:
            if error.term is None:
                self.is_stuck = True
            else:
                self.waiting += self._children(self.waiting.pop(0), error.term)
        self.work = self.fits.passes.work - self._work_before + self._tree_work

    def _children(self, node: Node, term: int) -> list[Node]:
        layout, within, without = self.run.problem.layout, bytearray(node.status), bytearray(node.status)
        for other in layout.closure([term]):
            within[other] = IN
        for other in range(len(layout)):
            if other == term or term in layout.needs.get(other, ()):
                without[other] = OUT
        return [Node(node.lower_bound, bytes(within)), Node(node.lower_bound, bytes(without))]

    def _deviances(self) -> np.ndarray:
        """For each size, that which a model must get under to matter. No model's is above the null deviance."""
        objective = self.fits.objective
        most = objective.total + _FIT_MARGIN * self.fits.newton.tolerance(objective.total)
        deviances = [most if share >= 1 else objective.loss_of(max(share, 0.0)) for share in self.thresholds()]
        return np.where(np.isneginf(self.thresholds()), -math.inf, deviances)

    def _raise_floor(self, node: NodeColumns, floor: float) -> bool:
        """Take note that no model of the node has a smaller deviance, and return whether one may still matter."""
        problem, low = self.run.problem, self.fits.size_of(node.smallest)
        floor = max(floor - _FIT_MARGIN * self.fits.newton.tolerance(floor), 0.0)
        share, scoring = problem.objective.share_of(floor), problem.scoring
        scores = [scoring.score(size, share) for size in range(max(low, problem.min_size), problem.max_size + 1)]
        bound = max(min(scores, default=math.inf) - scoring.constant, self.waiting[0].lower_bound)
        self.waiting[0] = Node(bound, node.status)
        return bool((self._deviances()[low:] > floor).any())

    def _close(self, node: NodeColumns, budget: float) -> None:
        """Offer all the models of the node that may matter."""
        fits = self.fits
        if not self._raise_floor(node, 0.0):
            return
        nearest = fits.model_of({*self.run.best_terms, *node.smallest}.intersection(node.largest))
        if not fits.offer([nearest]) or (touching := fits.known[nearest]) is None:
            raise _NoMinorantError
        if not len(node.free) and FREE not in node.status:
            return
        if (found := self._minorant(node, touching)) is not None:
            self._fit_rivals(node, *found, budget)

    def _fit(self, passes: Passes, start: Point, enough: float = 0.0) -> Quadratic:
        if (fit := self.fits.newton.minimise(passes, [start], enough)[0]) is None:
            raise _NoMinorantError
        return fit

    def _minorant(self, node: NodeColumns, touching: Quadratic) -> tuple[Minorant, np.ndarray] | None:
        """With a basis of the terms that are in, on the rows that it is made from. None if the node is closed."""
        fits, passes, held = self.fits, self.fits.passes, node.held
        point, basis = touching.at.on(node.all), fits.basis_of(node.largest)
        fit = self._fit(passes, fits.start(basis), _NEAR_ENOUGH * fits.newton.unit(touching.value))
        ellipsoid = Ellipsoid(passes, fit, self._rise(node, fit, touching))
        may_matter = (self._deviances()[fits.size_of(node.smallest) :] > fit.value).any()
        minorant = ellipsoid.minorant(point) if may_matter and ellipsoid.is_bounded else None
        if minorant is None:
            if fit.value - fit.minimum()[1] > fits.newton.tolerance(fit.value):
                fit = self._fit(passes, fit.minimum()[0])
            if not self._raise_floor(node, fit.minimum()[1]):
                return None
            ellipsoid.fit = fit
            if is_separated(fits, node, fit):
                if ellipsoid.quadratic and (kept := kept_by(fits, node, ellipsoid.quadratic, held)).is_hopeless:
                    raise _NoMinorantError(kept.term_to_blame())
                passes, fit, held = self._unseparated(node, fit)
                ellipsoid = Ellipsoid(passes, fit, self._rise(node, fit, touching))
        for _ in range(_MOST_TRIES):
            if minorant is None and ellipsoid.is_bounded:
                minorant = ellipsoid.minorant(point)
        if minorant is None:
            last = ellipsoid.quadratic
            raise _NoMinorantError(last and kept_by(fits, node, last, held).term_to_blame())
        return (minorant, held) if self._raise_floor(node, minorant.floor) else None

    def _rise(self, node: NodeColumns, fit: Quadratic, touching: Quadratic) -> float:
        """How far above the largest model's deviance the minorant should hold.

        Smaller models than the one that it touches can be higher and still matter. But they get an allowance that
        grows only as the square of that height, which is enough where the terms that they lack are strong.
        """
        point, hessian = touching.at, touching.hessian
        statistics = point.coefficients.ravel() ** 2 / solve(hessian, np.eye(len(hessian))).diagonal()
        by_column = statistics.reshape(point.coefficients.shape).sum(axis=1)
        costs = np.cumsum([touching.value - fit.value, *np.sort(by_column[np.isin(point.columns, node.free)])])
        deviances = self._deviances()
        sizes = (len(point.columns) - len(self.fits.intercept) - np.arange(len(costs))).clip(0, len(deviances) - 1)
        heights = np.maximum(deviances[sizes] - fit.value, self.fits.newton.unit(fit.value))
        return float(max(heights[0], (heights**2 / np.maximum(heights, _EXPECTED_SHARE * costs)).max()))

    def _unseparated(self, node: NodeColumns, fit: Quadratic) -> tuple[Passes, Quadratic, np.ndarray]:
        """The other rows, the fit to them, and a basis on them of the terms that are in."""
        passes, columns = Unseparated(self.fits.passes, fit.at), fit.at.columns
        whole = passes.cross_products(node.all) / passes.n_rows

        def basis(columns: np.ndarray) -> np.ndarray:
            places = np.searchsorted(node.all, columns)
            if (rank := clear_rank(gram := whole[np.ix_(places, places)])) is None:
                raise _NoMinorantError
            return columns[independent(gram, rank)]

        kept, held = basis(columns), basis(node.held)
        if len(kept) - len(held) != node.rank:
            raise _NoMinorantError(separating_term(self.fits, node, fit))
        if not len(kept):
            raise _NoMinorantError
        cross = whole[np.searchsorted(node.all, kept)]
        products = cross @ fit.at.on(node.all).coefficients
        start = Point(kept, np.linalg.solve(cross[:, np.searchsorted(node.all, kept)], products))
        rest = self._fit(passes, start)
        # Beside a huge outlier, a column's other values can pass for a constant. Without them the fit is worse.
        if rest.value > fit.value + _FIT_MARGIN * self.fits.newton.tolerance(fit.value):
            raise _NoMinorantError
        return passes, rest, held

    def _fit_rivals(self, node: NodeColumns, minorant: Minorant, held: np.ndarray, budget: float) -> None:
        fits, passes = self.fits, self.fits.passes
        rivals = Rivals(fits, node, minorant.quadratic, held)
        if not rivals.has_true_ranks:
            raise _NoMinorantError(kept_by(fits, node, minorant.quadratic, held).term_to_blame())
        count = len(fits.basis_of(self.run.best_terms)) * self.run.problem.n_predictors
        fitting = _PASSES_PER_RIVAL * passes.work_of_expansion(count)
        each = _RIVAL_WORK + (passes.work_of_dual_bound(count) if passes.has_dual_bounds else fitting)
        few = _FEW_RIVALS_WORK + _FEW_RIVALS * self.n_best * each
        listing = self._listing(rivals, minorant, few, each)
        if not listing.is_complete and self.n_best > 1 and not self.needs_all:
            self.n_best = 1
            listing = self._listing(rivals, minorant, few, each)
        if not listing.is_complete:
            fits.offer(terms for terms, _ in listing.rivals[:_FEW_RIVALS])
            kept = kept_by(fits, node, minorant.quadratic, held)
            if (term := kept.term_to_blame()) is not None or not kept.is_fair:
                raise _NoMinorantError(term)
            listing = self._listing(rivals, minorant, max(few, budget), each)
        if not listing.is_complete:
            raise _NoMinorantError
        last = passes.work + _OVERRUN * max(few, budget)
        for first in range(0, len(listing.rivals), _BATCH):
            models, sizes = zip(*listing.rivals[first : first + _BATCH], strict=True)
            passes.spend(_RIVAL_WORK * len(models))
            if passes.work > last or not fits.offer(fits.may_be_under(models, self._deviances()[list(sizes)])):
                raise _NoMinorantError

    def _listing(self, rivals: Rivals, minorant: Minorant, work: float, each: float) -> Listing:
        """With this much work for the fits, at `each` a model."""
        allowances = minorant.allowances(self._deviances(), rivals.least)
        listing = rivals.listing(allowances, int(min(work / each, _MOST_RIVALS)), work * _TREE_SHARE)
        self._tree_work += listing.work
        return listing
