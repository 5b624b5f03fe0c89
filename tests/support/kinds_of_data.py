"""One selection for each family, and for each way in which rows can be related or incomplete."""

from functools import cache

import numpy as np
import pytest
from family_samples import RESPONSES, sample
from problems import quietly

import varsel

TERMS = "a + b + c + d + g"
_RANDOM = np.random.default_rng(3)
DATA = sample().assign(school=np.arange(200) // 8)
DATA = DATA.assign(y=DATA.y + _RANDOM.normal(size=25)[DATA.school], yes=1 * (DATA.good > DATA.bad))
GAPS = DATA.assign(b=DATA.b.mask(_RANDOM.random(200) < 0.1))
_RELATED = 0.5 * np.equal.outer(DATA.school.to_numpy(), DATA.school.to_numpy()) + 0.5 * np.eye(200)

KINDS = {family: (f"{left} ~ {TERMS}", {"family": family}) for family, left in RESPONSES.items()} | {
    "weights": (f"y ~ {TERMS} + offset(o)", {"weights": "w"}),
    "weighted gamma": (f"amount ~ {TERMS}", {"family": "gamma", "weights": "w"}),
    "probit": (f"yes ~ {TERMS}", {"family": "binomial", "link": "probit"}),
    "strata": (f"Surv(time, event) ~ {TERMS} + strata(s)", {"family": "cox"}),
    "ridge": (f"y ~ {TERMS}", {"ridge": 5}),
    "lasso": (f"yes ~ {TERMS}", {"family": "binomial", "method": "lasso"}),
    "kinship": (f"y ~ {TERMS}", {"kinship": _RELATED}),
    "mixed": (f"y ~ {TERMS} + (1 | school)", {}),
    "mixed counts": (f"spread ~ {TERMS} + (1 | school)", {"family": "poisson"}),
    "absorbed": (f"y ~ {TERMS} | school", {}),
    "absorbed counts": (f"spread ~ {TERMS} | school", {"family": "poisson"}),
    "cluster": (f"yes ~ {TERMS}", {"family": "binomial", "cluster": "school"}),
    "survey": (f"y ~ {TERMS}", {"weights": varsel.Survey("w", cluster="school")}),
    "imputed": (f"yes ~ {TERMS}", {"family": "binomial", "missing": varsel.Impute(m=3)}),
}
every_kind = pytest.mark.parametrize("kind", KINDS)


def select(kind, **more):
    formula, options = KINDS[kind]
    return quietly(varsel.select, formula, GAPS if "missing" in options else DATA, n_jobs=1, **options | more)


@cache
def fit_of(kind):
    return select(kind)


def reloaded(fit, folder, rows=True):
    fit.save(folder / "fit.json", rows=rows)
    return varsel.load(folder / "fit.json")
