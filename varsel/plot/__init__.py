"""Pictures of a result. Each function draws on the given matplotlib Axes, or on a new one, and returns it."""

from varsel.plot._calibration import calibration
from varsel.plot._effects import effects
from varsel.plot._estimates import coefficients, frequencies, intervals
from varsel.plot._path import path
from varsel.plot._residuals import residuals
from varsel.plot._search import by_size, models, trace

__all__ = [
    "by_size",
    "calibration",
    "coefficients",
    "effects",
    "frequencies",
    "intervals",
    "models",
    "path",
    "residuals",
    "trace",
]
