"""Newton's method for a smooth function of a few parameters, with derivatives by differences."""

from collections.abc import Callable
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from varsel._objectives.mixed.parameters import Parameters

Function = Callable[[np.ndarray], float]

# The step of a difference, whose errors are then about 1e-6 both from truncation and from rounding.
STEP = 1e-3
# A Newton step that promises to gain less than this is the last one, and leaves about the square of it.
_LAST_GAIN = 1e-6
# So is one that is shorter than this.
_LAST_STEP = 2e-3
# No parameter moves further in one step. A variance then changes twentyfold.
_LONGEST_STEP = 1.5
# Curvatures nearer to zero than this are not told from it.
_FLAT = 1e-7
# After a step shorter than this, the mixed second derivatives are kept.
_SHORT_STEP = 0.02
# A parameter this near to zero is tried at zero.
_NEAR_ZERO = 1e-3
# Values closer than this count as equal.
_ROUNDING = 1e-9
# The distance between the points of a scan: a factor of about four in a large variance.
_SCAN_STEP = 0.7
# The directions in which singular covariances are scanned, and their sizes relative to the one that was found.
_ANGLES = (np.arange(12) + 0.5) * np.pi / 12
_SIZES = (0.2, 1.0, 5.0)
_MOST_STEPS = 200
_MOST_HALVINGS = 12


class Minimum(NamedTuple):
    point: np.ndarray
    value: float
    converged: bool = True


def derivatives(
    function: Function, point: np.ndarray, value: float, nearby: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The gradient and the Hessian. Mixed derivatives are taken from a `nearby` Hessian, if there is one."""
    steps = STEP * np.eye(len(point))
    above = np.array([function(point + step) for step in steps]) - value
    below = np.array([function(point - step) for step in steps]) - value
    hessian = np.zeros_like(steps) if nearby is None else nearby.copy()
    np.fill_diagonal(hessian, (above + below) / STEP**2)
    if nearby is None:
        for i, j in combinations(range(len(point)), 2):
            both = function(point + steps[i] + steps[j]) - value
            hessian[i, j] = hessian[j, i] = (both - above[i] - above[j]) / STEP**2
    return (above - below) / (2 * STEP), hessian


def _newton_step(gradient: np.ndarray, hessian: np.ndarray) -> np.ndarray:
    """Where the curvature is negative it goes downhill as far as it may, which also leads off a saddle."""
    curvatures, directions = np.linalg.eigh(hessian)
    slopes = gradient @ directions
    lengths = -slopes / np.maximum(curvatures, _FLAT)
    lengths[curvatures < -_FLAT] = np.where(slopes > 0, -_LONGEST_STEP, _LONGEST_STEP)[curvatures < -_FLAT]
    return np.asarray(directions @ np.clip(lengths, -_LONGEST_STEP, _LONGEST_STEP))


def local_minimum(function: Function, start: np.ndarray, parameters: Parameters) -> Minimum:
    """The minimum that is reached downhill from the start."""
    point, value, limit, nearby = start, function(start), parameters.limit, None
    for _ in range(_MOST_STEPS):
        gradient, hessian = derivatives(function, point, value, nearby)
        free = (np.abs(point) < limit) | (gradient * point > 0)
        step = np.zeros(len(point))
        step[free] = _newton_step(gradient[free], hessian[np.ix_(free, free)])
        is_last = -(gradient + hessian @ step / 2) @ step < _LAST_GAIN or np.abs(step).max() < _LAST_STEP
        gained = 0.0
        for _ in range(_MOST_HALVINGS):
            trial = np.clip(point + step, -limit, limit)
            if (reached := function(trial)) <= value + _ROUNDING:
                point, value, gained = trial, reached, value - reached
                break
            step /= 2
        if is_last or gained < _ROUNDING:
            return _with_zeros(function, Minimum(point, value))
        nearby = hessian if np.abs(step).max() < _SHORT_STEP else None
    return Minimum(point, value, False)


def _with_zeros(function: Function, found: Minimum) -> Minimum:
    small = np.abs(found.point) < _NEAR_ZERO
    if not found.point[small].any():
        return found
    point = np.where(small, 0.0, found.point)
    value = function(point)
    return Minimum(point, value) if value <= found.value + _ROUNDING else found


def _other_valleys(function: Function, found: Minimum, parameters: Parameters) -> list[np.ndarray]:
    """The lowest points of the other dips along each variance, with the other parameters held."""
    grid, starts = np.linspace(0, parameters.limit, round(parameters.limit / _SCAN_STEP) + 1), []
    for place in np.flatnonzero(parameters.on_diagonal):
        own = abs(found.point[place])
        line = np.tile(found.point, (len(grid), 1))
        line[:, place] = np.copysign(grid, found.point[place])
        at = int(np.searchsorted(grid, own))
        values = [function(point) for point in line]
        # Each side of the minimum is read outwards from it.
        for side in (range(at, len(grid)), range(at - 1, -1, -1)):
            heights = [found.value, *(values[i] for i in side), np.inf]
            falls = [after < before - _ROUNDING for before, after in pairwise(heights)]
            starts += [line[i] for i, (into, out_of) in zip(side, pairwise(falls), strict=True) if into and not out_of]
    return starts


def lowest_minimum(function: Function, start: np.ndarray, parameters: Parameters) -> Minimum:
    """The lowest of the minima that are reached from the start, and from the dips that scans through it find."""
    found = local_minimum(function, start, parameters)
    starts = _other_valleys(function, found, parameters)
    for other in starts:
        if (rival := local_minimum(function, other, parameters)).value < found.value - _ROUNDING:
            found = rival
    return found


def _other_shapes(function: Function, found: Minimum, parameters: Parameters) -> list[np.ndarray]:
    """For each term with correlations: a round covariance, and the singular ones in the directions that fit best."""
    covariances, starts = [root @ root.T for root in parameters.roots(found.point)], []

    def with_term(term: int, covariance: np.ndarray) -> np.ndarray:
        return parameters.point_of([*covariances[:term], covariance, *covariances[term + 1 :]])

    for term, width in enumerate(parameters.widths):
        size, axes = max(float(np.trace(covariances[term])), 1.0), np.eye(width)
        if width > 1:
            starts.append(with_term(term, size / width * axes))
        for first, second in combinations(axes, 2):
            lines = (np.cos(angle) * first + np.sin(angle) * second for angle in _ANGLES)
            rays = ([with_term(term, factor * size * np.outer(line, line)) for factor in _SIZES] for line in lines)
            best = [min((Minimum(point, function(point)) for point in ray), key=lambda own: own.value) for ray in rays]
            values = np.array([own.value for own in best])
            is_dip = (values <= np.roll(values, 1)) & (values < np.roll(values, -1))
            starts += [best[place].point for place in np.flatnonzero(is_dip)]
    return starts


def lowest_of_any_shape(function: Function, found: Minimum, parameters: Parameters) -> Minimum:
    """Among few groups, correlated effects often have several minima, most of them with a perfect correlation."""
    for start in _other_shapes(function, found, parameters):
        if (rival := local_minimum(function, start, parameters)).value < found.value - _ROUNDING:
            found = rival
    return found
