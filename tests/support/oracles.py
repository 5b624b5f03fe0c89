"""Slow, plain versions of what the core does, written from the definitions and the papers."""

import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from varsel import EBIC, Penalty


def fit(columns, y, weights=None, intercept=True):
    """The rank, the intercept not counted, and the RSS."""
    root = np.ones(len(y)) if weights is None else np.sqrt(weights)
    design = np.column_stack([np.ones((len(y), int(intercept))), *columns]) * root[:, None]
    if not design.shape[1]:
        return 0, (y * root) @ (y * root)
    lengths = np.linalg.norm(design, axis=0)
    design = design / np.where(lengths > 0, lengths, 1)
    beta, _, rank, _ = np.linalg.lstsq(design, y * root, rcond=1e-9)
    residual = y * root - design @ beta
    return int(rank) - intercept, residual @ residual


def criterion(name, k, rss, *, n, p, total, full, intercept=True, log_weights=0.0):
    """The definitions in docs/criteria.md. `full` is the rank and RSS of the model with every candidate."""
    deviance = n * (math.log(2 * math.pi * rss / n) + 1) - log_weights
    parameters = k + intercept
    if isinstance(name, Penalty):
        return deviance + name.function(k)
    if isinstance(name, EBIC) or name == "ebic":
        return deviance + parameters * math.log(n) + 2 * getattr(name, "gamma", 1) * math.log(math.comb(p, k))
    if name == "cp":
        return rss / (full[1] / (n - full[0] - intercept)) - n + 2 * parameters
    if name == "adj_r2":
        return rss / (n - parameters) / (total / (n - intercept)) - 1
    if name == "ebic_r":
        return (n - k - 2) * math.log(rss / total) + k * math.log(n / (2 * math.pi)) + 2 * k * math.log(p)
    if name == "aicc":
        return deviance + 2 * parameters + 2 * (parameters + 1) * (parameters + 2) / (n - parameters - 2)
    if name == "ric":
        return deviance + 2 * k * math.log(p)
    return deviance + parameters * {"bic": math.log(n), "aic": 2, "hq": 2 * math.log(math.log(n))}[name]


@dataclass
class Space:
    """All the models of a problem. `spans` has, for each term, columns that span it; `needs` its margins."""

    spans: dict
    y: np.ndarray
    n_columns: int
    needs: dict = field(default_factory=dict)
    include: tuple = ()
    weights: np.ndarray | None = None
    intercept: bool = True
    min_size: int = 0
    max_size: float = math.inf
    criterion: object = "bic"

    def __post_init__(self):
        self.fits = {}

    @staticmethod
    def of(X, y, **options):
        return Space({f"x{j}": X[:, j] for j in range(X.shape[1])}, y, X.shape[1], **options)

    def fit(self, terms):
        terms = frozenset(terms)
        if terms not in self.fits:
            self.fits[terms] = fit([self.spans[t] for t in sorted(terms)], self.y, self.weights, self.intercept)
        return self.fits[terms]

    def score(self, terms):
        return criterion(
            self.criterion,
            *self.fit(terms),
            n=len(self.y),
            p=self.n_columns,
            total=self.fit(())[1],
            full=self.fit(self.spans) if self.criterion == "cp" else None,
            intercept=self.intercept,
            log_weights=0 if self.weights is None else np.log(self.weights).sum(),
        )

    def is_closed(self, terms):
        return set(self.include) <= set(terms) and all(set(self.needs.get(t, ())) <= set(terms) for t in terms)

    def is_allowed(self, terms):
        """Within the constraints, and with no term that could leave without changing the fit."""
        terms = set(terms)
        if not (self.is_closed(terms) and self.min_size <= self.fit(terms)[0] <= self.max_size):
            return False
        return not any(self.is_closed(terms - {t}) and self.fit(terms - {t})[0] == self.fit(terms)[0] for t in terms)

    def ranking(self, most_terms=None):
        """Every allowed model as (score, size, rss, terms), best first."""
        counts = range((len(self.spans) if most_terms is None else most_terms) + 1)
        subsets = (terms for count in counts for terms in itertools.combinations(self.spans, count))
        return sorted((self.score(terms), *self.fit(terms), terms) for terms in subsets if self.is_allowed(terms))


def greedy_path(space, forward):
    """The terms in their order of entry or exit, and the models on the way."""
    model = set() if forward else set(space.spans)
    order, models = [], [set(model)]
    while len(order) < len(space.spans):
        moves = [t for t in space.spans if (t not in model) == forward and space.is_closed(model ^ {t})]
        order.append(min(moves, key=lambda t: space.score(model ^ {t})))
        model ^= {order[-1]}
        models.append(set(model))
    return order, models


def descend(space, model, moves):
    """Make the best of the flips that `moves(model)` lists until none improves."""
    while True:
        options = [model ^ {t} for t in moves(model) if space.is_closed(model ^ {t})]
        best = min(options, key=space.score, default=model)
        if space.score(best) >= space.score(model) - 1e-9:
            return model
        model = best


def lookahead_values(space, order, model, j, delta, pilot):
    """For r_j = 0 and 1, the criterion at each setting of the next delta terms, after a pilot search if any."""
    p = len(order)
    window = [order[(j + i) % p] for i in range(min(delta + 1, p))]
    values = ([], [])
    for bits in itertools.product((0, 1), repeat=len(window)):
        trial = (model - set(window)) | set(itertools.compress(window, bits))
        for step in range(len(window), 0 if pilot is None else p):
            trial = lookahead_step(space, order, trial, (j + step) % p, pilot, None)
        values[bits[0]].append(space.score(trial))
    return values


def lookahead_step(space, order, model, j, delta, pilot, temperature=0, uniforms=None):
    """One decision of ICM, ICMP, ICS or ICSP (sections 3 and 4 of the paper)."""
    without, within = map(np.array, lookahead_values(space, order, model, j, delta, pilot))
    if temperature:
        least = min(without.min(), within.min())
        q0, q1 = (np.exp((least - values) / temperature).sum() for values in (without, within))
        enters = next(uniforms) < q1 / (q0 + q1)
    elif abs(within.min() - without.min()) < 1e-9:
        return model
    else:
        enters = within.min() < without.min()
    return model | {order[j]} if enters else model - {order[j]}
