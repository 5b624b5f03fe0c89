"""A quadratic that lies below the deviance wherever that is low enough to matter.

Take an ellipsoid around the fit of the largest model. Within it each row's predictor has a range, and on that range
the row's loss is above a parabola. If the sum of the parabolas that touch at the fit is at least some level all over
the ellipsoid's surface, so is the deviance, and by convexity it is no lower anywhere outside. Every fit below that
level is therefore inside, where the parabolas that touch at any other point are below the deviance too.
"""

from typing import NamedTuple

import numpy as np

from varsel._objectives.maximum_likelihood.many_rows.passes import Passes
from varsel._objectives.maximum_likelihood.many_rows.quadratics import Point, Quadratic, with_unit_diagonal

# The first ellipsoid allows for the rows to keep only this share of their curvature,
_FIRST_SHARE = 0.9
# and for its reciprocal to grow at this rate with the range of an average row.
_LOSS_PER_RANGE = 0.3
# Each later one allows for this share of what they kept, since they keep less in a larger one.
_NEXT_SHARE = 0.85
# Along an axis that rose by less than this share of its aim, the loss is nearly linear, and needs the square of that.
_NEARLY_LINEAR = 0.75
# No axis is lengthened by more than the root of this at once.
_MOST_STRETCH = 1e4
# Under this eigenvalue, with a unit diagonal, a Hessian is too near singular to give an ellipsoid.
_SINGULAR = 1e-10


class Minorant(NamedTuple):
    # It is below the deviance wherever that is under the `level`.
    quadratic: Quadratic
    level: float
    # The ellipsoid's centre, where the deviance is under the level; and that deviance.
    centre: Point
    deviance: float
    # No deviance is less.
    floor: float

    def allowances(self, deviances: np.ndarray, least: float) -> np.ndarray:
        """The most that the quadratic, whose minimum is `least`, can be where the deviance is at most each of these.

        From a fit above the level, go towards the centre until convexity says that the deviance is under the level.
        """
        quadratic = self.quadratic
        step = (self.centre.coefficients - quadratic.at.coefficients).ravel()
        at_centre = quadratic.value - 2 * quadratic.score @ step + step @ quadratic.hessian @ step
        radius, offset = np.sqrt(np.maximum([self.level - least, at_centre - least], 0))
        stretch = (np.maximum(deviances, self.level) - self.deviance) / (self.level - self.deviance)
        return np.where(deviances <= self.level, deviances, least + (stretch * radius + (stretch - 1) * offset) ** 2)


class Ellipsoid:
    """Around a fit whose columns are independent. It grows until the deviance rises by `rise` within it."""

    def __init__(self, passes: Passes, fit: Quadratic, rise: float) -> None:
        self.passes, self.fit, self.rise = passes, fit, rise
        scaled, scales = with_unit_diagonal(fit.hessian)
        values, vectors = np.linalg.eigh(scaled)
        self.is_bounded = bool(values[0] > _SINGULAR)
        share = _FIRST_SHARE / (1 + _LOSS_PER_RANGE * np.sqrt(rise * len(scales) * np.median(scales) ** 2))
        self.axes = scales[:, None] * vectors * np.sqrt(rise / share / np.maximum(values, _SINGULAR))
        # From the last try, whether or not it held.
        self.quadratic: Quadratic | None = None

    def minorant(self, touching: Point) -> Minorant | None:
        """One pass. The point's columns include the fit's, and span no more. None if the ellipsoid had to grow."""
        centre = self.fit.at.on(touching.columns)
        axes = np.zeros((centre.coefficients.size, len(self.axes)))
        places = np.flatnonzero(np.repeat(np.isin(centre.columns, self.fit.at.columns), centre.coefficients.shape[1]))
        axes[places] = self.axes
        at_centre, self.quadratic = self.passes.minorants([centre, touching], centre, axes)
        rises, turn = np.linalg.eigh(axes.T @ at_centre.hessian @ axes)
        slopes = turn.T @ (axes.T @ at_centre.score)
        if (rise := rises[0] - 2 * np.linalg.norm(slopes)) >= self.rise:
            floor = at_centre.value - slopes**2 @ (1 / rises)
            return Minorant(self.quadratic, at_centre.value + rise, centre, at_centre.value, floor)
        shares = rises.clip(0) / self.rise
        shares *= _NEXT_SHARE * np.minimum(shares / _NEARLY_LINEAR, 1)
        self.axes = self.axes @ turn / np.sqrt(np.maximum(shares, 1 / _MOST_STRETCH))
        return None
