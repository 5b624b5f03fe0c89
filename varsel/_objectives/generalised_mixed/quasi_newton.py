"""Minimises a smooth function whose gradient is known: by BFGS, from a Hessian that is renewed now and then."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from varsel._objectives.mixed.minimise import Minimum

# The steps that one Hessian serves for.
_STEPS_PER_HESSIAN = 12
# So many Hessians are rough ones. A fit that needs more gets exact ones.
_ROUGH_HESSIANS = 3
_MOST_HESSIANS = 60
_MOST_HALVINGS = 20
# Curvatures nearer to zero than this are not told from it.
_FLAT = 1e-10
# A Hessian vouches for a minimum within this share of the reach of a step, if no curvature is under the next.
_NEAR = 0.2
_CURVED = 0.1
# A saddle that curves down by less than this leads to nothing that a criterion would show.
_SADDLE = 1e-4
# Where no step gains, a promise of up to this many tolerances is put down to rounding in the gradient.
_NOISE = 100


class Smooth(Protocol):
    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The value, which may be infinite, and the gradient."""

    def hessian(self, point: np.ndarray, gradient: np.ndarray, exact: bool) -> np.ndarray: ...

    def reach(self, point: np.ndarray) -> np.ndarray:
        """How far each parameter may move in one step."""


class _Point(NamedTuple):
    at: np.ndarray
    value: float
    gradient: np.ndarray


def _downhill(function: Smooth, here: _Point, step: np.ndarray, least_gain: float) -> _Point | None:
    step = step / max(1.0, (np.abs(step) / function.reach(here.at)).max())
    for _ in range(_MOST_HALVINGS):
        there = _Point(here.at + step, *function(here.at + step))
        if there.value < here.value - least_gain:
            return there
        step = step / 2
    return None


def _descend(function: Smooth, here: _Point, inverse: np.ndarray, tolerance: float) -> tuple[_Point, float]:
    """From an inverse Hessian, which it updates. Returns the last point, and what a further step promises there."""
    for _ in range(_STEPS_PER_HESSIAN):
        step = -inverse @ here.gradient
        promised = -(step @ here.gradient) / 2
        if promised < tolerance or (there := _downhill(function, here, step, 0.0)) is None:
            return here, promised
        moved, change, here = there.at - here.at, there.gradient - here.gradient, there
        if (product := moved @ change) > 0:
            pulled = inverse @ change
            half = np.outer(((1 + change @ pulled / product) / 2 * moved - pulled) / product, moved)
            inverse += half + half.T
    return here, math.inf


def minimise(function: Smooth, start: np.ndarray, tolerance: float) -> Minimum:
    """The minimum that is reached downhill from the start, to within about `tolerance` of its value."""
    here = _Point(start, *function(start))
    if not len(start) or here.value == math.inf:
        return Minimum(start, here.value, here.value < math.inf)
    exact = False
    for count in range(_MOST_HESSIANS):
        exact, origin, reach = exact or count >= _ROUGH_HESSIANS, here, function.reach(here.at)
        hessian = function.hessian(here.at, here.gradient, exact)
        if not np.isfinite(hessian).all():
            break
        curvatures, directions = np.linalg.eigh(hessian)
        # No direction is taken as so flat that a step along it would be out of reach.
        least = np.maximum(np.abs(here.gradient @ directions) / reach.max(), _FLAT)
        inverse = directions / np.maximum(np.abs(curvatures), least) @ directions.T
        here, promised = _descend(function, here, inverse, tolerance)

        if here is not origin:
            is_near = (np.abs(here.at - origin.at) < _NEAR * reach).all()
            if promised < tolerance and is_near and curvatures[0] > _CURVED:
                return Minimum(here.at, here.value)
        elif promised >= tolerance and not exact:
            exact = True
        elif promised >= _NOISE * tolerance:
            break
        elif curvatures[0] < -_SADDLE and (lower := _off_saddle(function, here, directions[:, 0], tolerance)):
            here = lower
        else:
            return Minimum(here.at, here.value)
    return Minimum(here.at, here.value, False)


def _off_saddle(function: Smooth, here: _Point, direction: np.ndarray, tolerance: float) -> _Point | None:
    return _downhill(function, here, -direction if direction @ here.gradient > 0 else direction, tolerance)
