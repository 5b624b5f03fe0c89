"""How much work the default spends on a proof."""

import numpy as np
import pytest

import varsel


@pytest.mark.parametrize("unit", [1e-6, 1, 1e7])
def test_the_guess_of_a_proofs_work_does_not_depend_on_the_units(unit):
    random = np.random.default_rng(1)
    X = random.normal(size=(400, 28))
    y = random.gamma(3, np.exp(X[:, :3] @ [0.5, -0.4, 0.3]))
    fit = varsel.select_arrays(X, unit * y, family="gamma", n_best=1)
    assert fit.proven
    assert fit.selected[:3] == ["x0", "x1", "x2"]
