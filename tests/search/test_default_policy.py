"""How much work the default spends on a proof."""

import numpy as np
import pandas as pd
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


def test_interactions_with_many_aliases_are_proven():
    """Half the cells of g:h are empty, and four sums of columns stand beside their parts."""
    random = np.random.default_rng(0)
    data = pd.DataFrame(random.normal(5, 1, (1500, 50))).add_prefix("x")
    data["g"] = pd.Categorical(random.integers(0, 6, 1500))
    data["h"] = pd.Categorical((data.g.astype(int) + random.integers(0, 3, 1500)) % 6)
    for at in range(4):
        data[f"sum{at}"] = data[f"x{2 * at}"] + data[f"x{2 * at + 1}"]
    data["y"] = data.sum0 + data.x20 * data.x21 + (data.g == 2) + random.normal(size=1500)
    with pytest.warns(varsel.AliasWarning):
        fit = varsel.select("y ~ . + g:h + (x20 + x21 + x22 + x23 + g)^2", data)
    assert len(fit.aliases) > 20
    assert fit.proven
    assert {"sum0", "x20:x21", "g"} <= set(fit.selected)
