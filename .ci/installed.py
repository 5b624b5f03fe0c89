"""Checks an installed copy of varsel, with no extras beside it."""

import sys
from pathlib import Path

import numpy as np

import varsel

assert Path(varsel.__file__).is_relative_to(sys.prefix), varsel.__file__
random = np.random.default_rng(0)
data = {name: random.normal(size=200) for name in "abcdef"}
data["y"] = 2 * data["b"] - data["e"] + random.normal(size=200)
fit = varsel.select("y ~ .", data)
assert fit.proven
assert fit.selected == ["b", "e"], fit.selected
assert "Proven best" in fit.summary()
for part in ("varsel.R", "NAMESPACE", "R/select.R", "peers.R"):
    assert (Path(varsel.r_bridge.R_FILE).parent / part).is_file(), part
assert varsel.quick_ic.FactorAnalysis().fit(varsel.simulate.factors(n=1000)).n_factors_ == 5
print(Path(sys.prefix).name, fit)
