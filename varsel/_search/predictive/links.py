"""Which terms can stand in for which, so that the sampler can move an effect from one to another."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from varsel._search.predictive.coordinates import Rotated

# Only this many terms are compared, since the work grows with the square of their number.
_COMPARED = 2000
# Each is paired for swaps with this many that it is most correlated with.
_PARTNERS = 3
# Terms are linked from this correlation on. Below it, an effect moves by leaving and entering.
_LINKED = 0.7


class Links(NamedTuple):
    pairs: np.ndarray
    # The terms that are linked to term t, itself among them if there are any, are from start[t] up to start[t + 1].
    start: np.ndarray
    terms: np.ndarray


def links_of(data: Rotated, first: Sequence[int]) -> Links:
    """Among the terms of one column. If those are too many, among the model `first` and the most promising."""
    terms = np.flatnonzero(np.diff(data.start) == 1)
    if len(terms) > _COMPARED:
        promise = np.abs(data.columns @ data.response)[data.start[:-1]]
        promise[list(first)] = np.inf
        terms = np.sort(terms[np.argsort(-promise[terms], kind="stable")[:_COMPARED]])
    columns, pairs = data.columns[data.start[terms]].astype(np.float32), [np.empty((0, 2), int)]
    likeness, every = np.abs(columns @ columns.T), np.arange(len(terms))
    lengths = np.sqrt(likeness.diagonal())
    likeness[every, every] = -1

    is_linked = likeness > _LINKED * np.outer(lengths, lengths)
    is_linked &= is_linked.T
    is_linked[every, every] = is_linked.any(axis=1)
    counts = np.zeros(len(data.start), np.intc)
    counts[terms + 1] = is_linked.sum(axis=1)

    for _ in range(min(_PARTNERS, len(terms) - 1)):
        partners = likeness.argmax(axis=1)
        likeness[every, partners] = -1
        pairs.append(np.sort(np.column_stack([terms, terms[partners]]), axis=1))
    unique = np.ascontiguousarray(np.unique(np.concatenate(pairs), axis=0), np.intc)
    return Links(unique, np.cumsum(counts, dtype=np.intc), terms[np.nonzero(is_linked)[1]].astype(np.intc))
