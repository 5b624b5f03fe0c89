"""Checks the proofs of an objective against a fit of every model."""

import itertools
import math

import numpy as np
import pytest

from varsel._core.pool import Pool
from varsel._problem.fitting import ModelFitter
from varsel._search.running.run import Run


def every_model(problem, most_terms=None):
    """The size and score of each model within the limits, best first, without the criterion's constant."""
    free, fits = problem.layout.free.tolist(), {}
    fitter = ModelFitter(problem, range(len(problem.layout)))
    counts = range((most_terms or len(free)) + 1)
    for subset in itertools.chain.from_iterable(itertools.combinations(free, k) for k in counts):
        if set(problem.layout.closure(subset)) == {*subset, *problem.layout.forced}:
            terms, size, share = fitter(subset)
            if problem.min_size <= size <= problem.max_size:
                fits[terms] = size, problem.scoring.score(size, share) - problem.scoring.constant
    return sorted((fit for fit in fits.values() if fit[1] < math.inf), key=lambda fit: fit[1])


def proof_of(problem, n_best, **options):
    """It starts from an empty pool, so that it must find the models as well as prove them."""
    run = Run(problem, Pool(problem.core, n_best), 0, None, np.ones(problem.n_rows, dtype=bool))
    return problem.objective.proof(run, **options), run.pool


def check_proofs(problem, n_best):
    expected, close = every_model(problem), {"abs": 1e-6 * problem.scoring.slope[0]}
    proof, pool = proof_of(problem, n_best)
    while not proof.advance(proof.work + 1):
        assert not proof.failed
        assert proof.lower_bound <= expected[0][1] + close["abs"]
    assert [model[3] for model in pool.best()] == pytest.approx([score for _, score in expected[:n_best]], **close)

    proof, pool = proof_of(problem, 1, each_size=True)
    assert proof.advance()
    assert {size: score for _, size, _, score in pool.best_by_size()} == pytest.approx(dict(expected[::-1]), **close)

    proof, pool = proof_of(problem, 1, tolerance=3.0)
    assert proof.advance()
    assert pool.best_score - 3 - close["abs"] <= proof.lower_bound <= expected[0][1] + close["abs"]
