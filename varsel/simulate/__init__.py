"""The simulated designs of the papers that varsel implements. Each takes a `seed`."""

from varsel._support.pickling import pickle_in as _pickle_in
from varsel.simulate._densities import autoregression, factors, spiral, triangle
from varsel.simulate._promoters import promoters
from varsel.simulate._regressions import Simulation, grouping, lookahead, quick_ic, sparse, tournament

__all__ = [
    "Simulation",
    "autoregression",
    "factors",
    "grouping",
    "lookahead",
    "promoters",
    "quick_ic",
    "sparse",
    "spiral",
    "tournament",
    "triangle",
]

_pickle_in(__name__)
