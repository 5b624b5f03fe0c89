"""Which columns stand for a term, and their names and values.

A term's span falls into *pieces*: its numeric variables times any subset of its factors, each factor in contrasts.
For factors a and b, a:b has the pieces 1, a, b and ab. A term gets columns for the pieces that other terms do not
supply, which are the columns that statsmodels gives it, and R too but for the cases that `short_in_r` finds.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import combinations, product
from math import prod

import numpy as np

from varsel._data.variables import Variable
from varsel._formula.terms import Term
from varsel._support.errors import LimitError, names_of

Piece = frozenset[int]
# A product of variables, each with whether it keeps its first level.
Block = tuple[tuple[int, bool], ...]
Lookup = Callable[[int], Variable]
_MOST_FACTORS = 10


def require_few_factors(terms: Iterable[Term], variable: Lookup) -> None:
    """Each factor doubles the pieces of a term."""
    for term in (term for term in terms if len(term) > _MOST_FACTORS):
        labels = [variable(place).label for place in term if variable(place).levels is not None]
        if len(labels) > _MOST_FACTORS:
            raise LimitError(
                f"An interaction can have up to {_MOST_FACTORS} factors, and one has {names_of(labels)}. For a level "
                "for each combination that occurs, write interaction(..., drop=TRUE)."
            )


def pieces_of(term: Term, variable: Lookup) -> list[Piece]:
    factors = [place for place in term if variable(place).levels is not None]
    require_few_factors([term], variable)
    numeric = frozenset(term).difference(factors)
    return [numeric.union(subset) for size in range(len(factors) + 1) for subset in combinations(factors, size)]


def blocks_of(term: Term, supplied: set[Piece], variable: Lookup) -> list[Block]:
    """The columns that the term needs beside the supplied pieces."""
    # By piece, the factors in it that keep their first level.
    pending = {piece: frozenset[int]() for piece in pieces_of(term, variable) if piece not in supplied}
    # A piece, and the same piece times a factor's contrasts, together are that piece times all the factor's levels.
    while merge := next(
        (
            (piece, factor)
            for piece, whole in pending.items()
            for factor in term
            if factor not in piece
            and (other := pending.get(piece | {factor})) is not None
            and other - {factor} == whole
        ),
        None,
    ):
        piece, factor = merge
        del pending[piece]
        pending[piece | {factor}] |= {factor}
    return [tuple((place, place in whole) for place in term if place in piece) for piece, whole in pending.items()]


def code_model(terms: Iterable[Term], intercept: bool, variable: Lookup) -> list[Block]:
    """The blocks of a formula with just these terms, lowest degree first."""
    supplied: set[Piece] = {frozenset()} if intercept else set()
    blocks = []
    for term in terms:
        blocks += blocks_of(term, supplied, variable)
        supplied.update(pieces_of(term, variable))
    return blocks


def short_in_r(terms: Sequence[Term], intercept: bool, variable: Lookup) -> list[Term]:
    """The terms that have pieces which R's model matrix for these terms lacks.

    R gives a factor its contrasts if the rest of the term is part of an earlier term, even one that does not span it.
    """
    spanned: set[Piece] = {frozenset()} if intercept else set()
    has_constant = intercept
    for number, term in enumerate(terms):
        factors = [place for place in term if variable(place).levels is not None]
        contrasts = {
            place
            for place in factors
            if len(term) == 1 or any(set(term) - {place} <= set(earlier) for earlier in terms[:number])
        }
        if factors and not has_constant:
            has_constant, contrasts = True, contrasts - {min(factors)}
        spanned.update(piece for piece in pieces_of(term, variable) if contrasts <= piece)
    return [term for term in terms if not spanned.issuperset(pieces_of(term, variable))]


def _suffixes(variable: Variable, whole: bool) -> Sequence[str]:
    if variable.levels is not None and variable.is_logical and not whole:
        return [""] * (len(variable.levels) - 1)
    if variable.levels is not None:
        return [f"[{level}]" for level in variable.levels] if whole else [f"[T.{x}]" for x in variable.levels[1:]]
    return [""] if variable.parts is None else [f"[{part}]" for part in variable.parts]


def block_width(block: Block, variable: Lookup) -> int:
    return prod(len(_suffixes(variable(place), whole)) for place, whole in block)


def block_names(block: Block, variable: Lookup) -> list[str]:
    """As statsmodels names the columns. The first variable changes fastest."""
    labels = [(variable(place).label, _suffixes(variable(place), whole)) for place, whole in block]
    parts = [[label + end for end in ends] for label, ends in labels]
    return [":".join(reversed(names)) for names in product(*reversed(parts))]


def block_values(block: Block, variable: Lookup, values: Callable[[int], np.ndarray]) -> np.ndarray:
    result = None
    for place, whole in block:
        own = variable(place)
        columns = own.as_columns(values(place))
        if own.levels is not None and not whole:
            columns = columns[:, 1:]
        if result is not None:
            width = columns.shape[1] * result.shape[1]
            columns = (columns[:, :, None] * result[:, None, :]).reshape(len(result), width)
        result = columns
    assert result is not None
    return result
