"""The note that a few outlying rows decide the choice."""

import numpy as np
import pytest
from family_samples import dataset
from kinds_of_data import DATA, KINDS, fit_of
from problems import quietly

import varsel


def note(fit):
    return next((note for note in fit._selection.notes if "outlying" in note), None)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "weights"])
def test_data_that_follow_the_model_get_no_note(kind):
    assert note(fit_of(kind)) is None


@pytest.mark.parametrize(
    ("kind", "column"),
    [
        *[(kind, "y") for kind in ("gaussian", "mixed", "absorbed")],
        ("poisson", "count"),
        ("negative_binomial", "spread"),
        ("gamma", "amount"),
    ],
)
def test_the_rows_are_named_and_the_claim_is_true(kind, column):
    (formula, options), data = KINDS[kind], DATA.set_axis([f"r{at}" for at in range(200)])
    wrong = data.d.nlargest(1 if kind == "negative_binomial" else 2).index
    data.loc[wrong, column] += {"y": 30, "count": 30, "spread": 400, "amount": 150}[column]
    fit, without = (quietly(varsel.select, formula, own, **options) for own in (data, data.drop(index=wrong)))
    assert fit.selected != without.selected
    assert all(repr(name) in note(fit) for name in [*wrong, *set(fit.selected) ^ set(without.selected)])
    assert note(fit) in fit.summary().as_html().replace("&#x27;", "'")


def test_outlying_rows_that_decide_nothing_get_no_note():
    data = varsel.simulate.sparse(400, 4, n_effects=4, snr=9).data
    data.loc[7, "y"] += 10
    assert note(varsel.select("y ~ .", data)) is None


def test_shifted_responses_in_a_real_table_are_noticed():
    data, random = dataset("MASS", "UScrime"), np.random.default_rng(0)
    chosen = varsel.select("y ~ .", data)
    assert note(chosen) is None
    for row in random.choice(len(data), 5, replace=False):
        fit = varsel.select("y ~ .", data.assign(y=data.y + 8 * data.y.std() * (data.index == row)))
        assert fit.selected == chosen.selected or f"choice: {row}" in note(fit)
