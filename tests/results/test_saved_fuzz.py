"""A damaged result either is refused by name, or loads and works."""

import copy
import json
import os
import random
from pathlib import Path

import pandas as pd
import pytest
from problems import quietly

import varsel

STORED = Path(__file__).parents[1] / "stored"
# FUZZ=100000 runs for longer.
ROUNDS = int(os.environ.get("FUZZ", 600))
ODD = [None, True, -1, 0, 1, 2, 0.5, 10**18, 10**400, 1e308, float("nan"), float("inf"), "", "x", "a b(", "AAAA"]
ODD += [[], [[]], [None], [-1], [10**9], ["x", "x"], [[0, 0]] * 60, {}, {"x": 1}, "gaussian", "cox", "multinomial"]


def places(node, path=()):
    yield path
    for key in node if isinstance(node, dict) else range(min(len(node), 3)) if isinstance(node, list) else ():
        yield from places(node[key], (*path, key))


def damaged(document, generator):
    document = copy.deepcopy(document)
    for _ in range(generator.choice([1, 1, 2])):
        *parents, key = generator.choice(list(places(document))[1:])
        node = document
        for parent in parents:
            node = node[parent]
        how = generator.random()
        if how < 0.1:
            del node[key]
        elif how < 0.25 and isinstance(node[key], list | str):
            node[key] = node[key][:-1] if how < 0.18 else node[key] * 2
        else:
            node[key] = copy.deepcopy(generator.choice(ODD))
    return document


def use(fit, rows):
    """Whether it could predict."""
    repr(fit), fit.summary(), fit.models, fit.by_size, fit.support, fit.trace, fit.aliases, fit.conf_int()
    for action in (
        lambda: fit.predict(rows, shrunken=True),
        lambda: fit.predict(rows, interval="confidence"),
        lambda: fit.predict(rows, times=[1, 2]),
        lambda: (fit.resid, fit.fittedvalues),
        lambda: (fit.cv_table, fit.lower_bounds, fit.shrunken_params),
        lambda: fit.path and (fit.path.table, fit.path.params, repr(fit.path)),
        lambda: fit.screening and (fit.screening.by_gamma, fit.screening.frequencies),
    ):
        try:
            quietly(action)
        except varsel.VarselError:
            continue
    try:
        return len(quietly(fit.predict, rows)) == len(rows)
    except varsel.VarselError:
        return False


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_nothing_but_a_varsel_error_comes_out(tmp_path):
    documents = [json.loads(path.read_text()) for path in sorted(STORED.glob("result-*.json"))]
    rows, generator, refused = pd.read_csv(STORED / "rows.csv"), random.Random(ROUNDS), 0
    predicted = 0
    for _ in range(ROUNDS):
        (tmp_path / "model.json").write_text(json.dumps(damaged(generator.choice(documents), generator)))
        try:
            fit = varsel.load(tmp_path / "model.json")
        except varsel.StorageError:
            refused += 1
        else:
            predicted += use(fit, rows)
    assert 0.3 * ROUNDS < refused < ROUNDS
    assert predicted > 0.5 * (ROUNDS - refused)
