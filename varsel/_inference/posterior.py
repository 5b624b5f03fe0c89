"""Inclusion probabilities and averaged coefficients, under weights exp(-score / 2)."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from varsel._core.lookahead import LookaheadChain
from varsel._core.pool import Pool
from varsel._core.state import State
from varsel._core.support import Halt
from varsel._inference.unconditional import Reference, Variances
from varsel._options.options import Options
from varsel._problem.fitting import expansion_at
from varsel._problem.objective import Trait
from varsel._problem.problem import Problem
from varsel._support.errors import OptionError
from varsel._support.progress import counter

# Enumeration is chosen for up to this many models, and refused past a thousand times as many.
_FEW_MODELS, _FEW_LIKELIHOODS = 2**20, 2**14
_CHAINS, _DELTA = 8, 2
# Sampling ends when no standard error is above this, or after this many decisions by each chain at an effort of 1.
_PRECISION, _DECISIONS = 0.004, 1.5e6
_LEAST_ROUNDS = 8


class Posterior(NamedTuple):
    probabilities: np.ndarray
    # Of the columns, in the data's units; and the linear predictor at their means.
    coefficients: np.ndarray
    centre: Any
    # The variances of the coefficients and of the intercepts, in the coding that users see.
    variances: np.ndarray
    intercept_variances: np.ndarray
    diagnostics: dict[str, Any]


def _n_models(problem: Problem) -> int:
    count = len(problem.layout.free)
    return sum(math.comb(count, size) for size in range(min(count, problem.max_size, 64) + 1))


def _in_data_units(problem: Problem, searched: Problem, values: np.ndarray) -> tuple[np.ndarray, Any]:
    """From the coefficients of `searched`, which is the problem or an expansion of it."""
    coefficients, centre = searched.objective.in_data_units(values)
    # An expansion centres the columns by its own weights.
    return coefficients, centre + coefficients @ (problem.columns.means - searched.columns.means)


def _enumerated(
    source: Problem, best: list[int], reference: Reference, threads: ThreadPoolExecutor, halt: Halt
) -> Posterior:
    """An objective that the core cannot fit is replaced by its quadratic."""
    problem = source if source.has(Trait.SMOOTH) else expansion_at(source, best)
    variances = Variances(source, problem, reference)
    totals = variances.new_sums()
    threads.submit(totals.enumerate, State(problem.core), halt).result()
    terms, columns = (np.array(sums) / totals.weight for sums in totals.sums())
    method = "enumerate" if problem is source else "enumerate, quadratic"
    diagnostics = {"method": method, "std_error": 0.0, "converged": True}
    spread = variances.from_means(columns, np.concatenate(totals.variances()) / totals.weight)
    return Posterior(terms, *_in_data_units(source, problem, columns), *spread, diagnostics)


def _neighbourly(problem: Problem, random: np.random.Generator) -> list[int]:
    """The free terms, each followed by the one most like it, so that rivals share a window and can change places."""
    terms = random.permutation(problem.layout.free)
    first, left, order = problem.layout.start[terms], np.ones(len(terms), dtype=bool), [0]
    while len(order) < len(terms):
        left[order[-1]] = False
        order.append(int(np.argmax(np.abs(problem.products.between(first[order[-1:]], first)[0]) + 2 * left)))
    return terms[order].tolist()


class _Walker:
    """One ICS chain at temperature 2, whose order of terms changes from round to round."""

    def __init__(self, problem: Problem, best: list[int], seed: int, number: int, halt: Halt) -> None:
        self.problem, self.halt, self.random = problem, halt, np.random.default_rng([seed, number])
        # The chains start apart: from the best model, from nothing, and from parts of the best.
        self.terms = problem.layout.closure(self.random.permutation(best)[: len(best) * number // (_CHAINS - 1)])
        self.order = _neighbourly(problem, self.random)

    def walk(self, sweeps: int, variances: Variances) -> np.ndarray:
        core, totals = self.problem.core, variances.new_sums()
        for order in (self.order, *(self.random.permutation(self.order).tolist() for _ in range(3))):
            chain = LookaheadChain(
                core, order, _DELTA, None, 2.0, int(self.random.integers(2**63)), None, Pool(core, 1), self.halt
            )
            chain.state.load(self.terms)
            chain.sample(sweeps, totals)
            self.terms = list(chain.state.terms())
        return np.concatenate([[totals.weight], *totals.sums(), *totals.variances()])


def _sampled(
    source: Problem,
    best: list[int],
    reference: Reference,
    effort: float,
    seed: int,
    threads: ThreadPoolExecutor,
    halt: Halt,
    progress: bool | None,
) -> Posterior:
    problem = expansion_at(source, best)
    n_terms, n_free = len(problem.layout), len(problem.layout.free)
    # A decision costs more among many terms, so fewer are made.
    most = max(_LEAST_ROUNDS, round(50 * effort))
    sweeps = max(2, min(round(_DECISIONS / (50 * 4 * n_free * max(1, len(best) / 10))), 150))
    problem.core  # noqa: B018 (formed once, before the threads share it)
    variances = Variances(source, problem, reference)
    walkers, rounds = [_Walker(problem, best, seed, number, halt) for number in range(_CHAINS)], list[np.ndarray]()
    walk = partial(_Walker.walk, sweeps=sweeps, variances=variances)
    with counter("inclusion", "rounds", most, progress) as count:
        while len(rounds) < most:
            rounds.append(count(np.array(list(threads.map(walk, walkers)))))
            kept = np.sum(rounds[1 + len(rounds) // 10 :] or rounds, axis=0)  # after a burn-in
            shares = kept[:, 1 : 1 + n_terms] / np.maximum(kept[:, :1], 1)
            error = float(shares.std(axis=0, ddof=1).max() / math.sqrt(_CHAINS))
            if len(rounds) >= _LEAST_ROUNDS and error <= _PRECISION / math.sqrt(effort):
                break
    if not kept[:, 0].all():
        raise OptionError("A chain met no model within the limits on size. Widen them, or use method='enumerate'.")
    # Gelman and Rubin's ratio of the variance over all chains to that within them, for terms that are in doubt.
    r_hat = float(
        np.sqrt(1 + shares.var(axis=0, ddof=1) / np.maximum((shares * (1 - shares)).mean(axis=0), 1e-3)).max()
    )
    means = kept.sum(axis=0)[1:] / kept[:, 0].sum()
    method = "sample" if problem is source else "sample, quadratic"
    diagnostics = {"method": method, "std_error": error, "r_hat": r_hat, "converged": error <= 0.02 and r_hat <= 1.05}
    terms, columns, moments = np.split(means, [n_terms, n_terms + problem.core.n_columns])
    spread = variances.from_means(columns, moments)
    return Posterior(terms, *_in_data_units(source, problem, columns), *spread, diagnostics)


def posterior(
    problem: Problem, best: list[int], reference: Reference, method: str, effort: float, running: Options
) -> Posterior:
    if problem.scoring.name == "adj_r2":
        raise OptionError("Adjusted R-squared is not on the scale of a likelihood, so it gives models no weights.")
    if not problem.products.form():
        raise OptionError(
            f"{problem.columns.n_columns:,} columns are too many to weigh all their models. Use fit.stability(), or "
            "select again among the survivors of method='tournament'."
        )
    count, few = _n_models(problem), _FEW_MODELS if problem.has(Trait.QUADRATIC) else _FEW_LIKELIHOODS
    if method == "enumerate" and count > 1000 * few:
        raise OptionError(f"There are over {1000 * few:,} models, too many to enumerate. Use method='sample'.")
    halt = Halt()
    with ThreadPoolExecutor(running.threads) as threads:
        try:
            if count == 1 or method == "enumerate" or (method == "auto" and count <= few):
                return _enumerated(problem, best, reference, threads, halt)
            return _sampled(problem, best, reference, effort, running.seed, threads, halt, running.progress)
        finally:
            halt.set()
