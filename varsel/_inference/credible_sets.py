"""Small sets of correlated terms, each of which very probably holds an effect."""

from typing import NamedTuple

import numpy as np

from varsel._inference.effects import Draws

# The least correlation between two terms of a set, as in susieR. A set of unrelated terms says nothing.
LEAST_PURITY = 0.5
# Only this many of the most probable terms can be in a set, and none that is less probable than this.
_MOST_TERMS, _NEGLIGIBLE = 2000, 1e-4


class CredibleSet(NamedTuple):
    # Most probable first.
    terms: list[int]
    probability: float
    purity: float


def _grown(has: np.ndarray, is_close: np.ndarray, coverage: float) -> list[int]:
    """From the first term, add those that take the place of the set so far, until it covers enough or none is left.

    A term that is drawn together with the set stands for another effect, and so comes last.
    """
    members, totals, is_covered = [0], has.sum(axis=0), has[:, 0].copy()
    together, is_open = has[is_covered].sum(axis=0), is_close[0].copy()
    while (share := is_covered.mean()) < coverage:
        is_open &= together < totals
        if not is_open.any():
            break
        term = int(np.argmax(np.where(is_open, totals - together - together / share, -np.inf)))
        together += has[has[:, term] & ~is_covered].sum(axis=0)
        is_covered |= has[:, term]
        is_open &= is_close[term]
        members.append(term)
    return members


def _pruned(has: np.ndarray, members: np.ndarray, coverage: float) -> np.ndarray:
    """Without the terms that later ones made needless. The members are in the order of their probabilities."""
    counts, kept = has[:, members].sum(axis=1), []
    for term in members[::-1]:
        if np.mean(counts > has[:, term]) >= coverage:
            counts -= has[:, term]
        else:
            kept.append(term)
    return np.array(kept[::-1])


def credible_sets(draws: Draws, coverage: float) -> list[CredibleSet]:
    """No term is in two. Each set starts from the most probable term that is left."""
    places = np.argsort(-draws.probabilities, kind="stable")[:_MOST_TERMS]
    places = places[draws.probabilities[places] > _NEGLIGIBLE]
    places = places[draws.of(places).any(axis=0)]
    if not len(places):
        return []
    has, correlations, sets = np.asfortranarray(draws.of(places)), draws.correlations(places), []
    shares, is_close = has.mean(axis=0), correlations >= LEAST_PURITY
    is_free, was_tried = np.ones(len(places), bool), np.zeros(len(places), bool)
    for first in range(len(places)):
        near = np.flatnonzero(is_close[first] & is_free)
        if was_tried[first] or shares[near].sum() < coverage or has[:, near].any(axis=1).mean() < coverage:
            continue
        near = np.append(first, near[near != first])
        members = np.sort(near[_grown(has[:, near], is_close[np.ix_(near, near)], coverage)])
        was_tried[members] = True
        if has[:, members].any(axis=1).mean() >= coverage:
            members = _pruned(has, members, coverage)
            is_free[members] = False
            probability, purity = has[:, members].any(axis=1).mean(), correlations[np.ix_(members, members)].min()
            sets.append(CredibleSet(draws.terms[places[members]].tolist(), float(probability), float(purity)))
    return sets
