"""The parts of a saved result that only a model with random or absorbed effects has."""

from collections.abc import Callable
from typing import Any

import numpy as np

from varsel._data.absorbed import AbsorbedFactor
from varsel._data.coding import block_width
from varsel._data.random_terms import RandomColumns, RandomDesign, RandomTerm
from varsel._data.variables import Variable
from varsel._families.estimates import RandomEstimates
from varsel._support.machine import MOST_COLUMNS
from varsel._support.packing import pack, unpack

Document = dict[str, Any]


def _places(text: str, counts: Any, *shape: int) -> np.ndarray:
    """Whole numbers from 0 up to the counts."""
    values = unpack(text, *shape)
    if not ((values >= 0) & (values < counts) & (values == np.round(values))).all():
        raise ValueError("a random term has groups that it does not know")
    return np.asarray(values.astype(int))


def encode_term(term: RandomTerm, encode_variable: Callable[[Variable], Document]) -> Document:
    return {
        "grouping": list(map(encode_variable, term.grouping)),
        "levels": pack(term.levels.astype(float)),
        "variables": list(map(encode_variable, term.variables)),
        "blocks": term.blocks,
        "intercept": term.intercept,
    }


def decode_term(document: Document, decode_variable: Callable[[Document], Variable]) -> RandomTerm:
    grouping, variables = (tuple(map(decode_variable, document[key])) for key in ("grouping", "variables"))
    levels = _places(document["levels"], [len(variable.levels or ()) for variable in grouping], -1, len(grouping))
    blocks = tuple(tuple((int(place), bool(whole)) for place, whole in block) for block in document["blocks"])
    if not all(blocks) or sum(block_width(block, variables.__getitem__) for block in blocks) > MOST_COLUMNS:
        raise ValueError("a random term has the wrong columns")
    if len(np.unique(levels, axis=0)) < len(levels):
        raise ValueError("a random term has a group twice")
    return RandomTerm(grouping, levels, variables, blocks, document["intercept"])


def encode_absorbed(factor: AbsorbedFactor, encode_variable: Callable[[Variable], Document]) -> Document:
    arrays = {"effects": pack(factor.effects), "undetermined": pack(factor.undetermined)}
    return {"term": encode_term(factor.term, encode_variable), **arrays, "average": factor.average}


def decode_absorbed(document: Document, decode_variable: Callable[[Document], Variable]) -> AbsorbedFactor:
    term = decode_term(document["term"], decode_variable)
    if term.effect_names() != ["Intercept"]:
        raise ValueError("an absorbed factor has the wrong columns")
    effects, undetermined = (unpack(document[key], len(term.levels)) for key in ("effects", "undetermined"))
    return AbsorbedFactor(term, effects, undetermined, document["average"])


def encode_estimates(random: RandomEstimates) -> Document:
    return {
        "covariances": [covariance.tolist() for covariance in random.covariances],
        "effects": list(map(pack, random.effects)),
        "singular": random.singular,
        "df": None if random.df is None else random.df.tolist(),
        "restricted": random.restricted,
    }


def decode_estimates(document: Document | None, terms: tuple[RandomTerm, ...], n_params: int) -> RandomEstimates | None:
    if (document is None) != (not terms):
        raise ValueError("its random effects do not match its random terms")
    if document is None:
        return None
    covariances, effects = [], []
    for term, covariance, text in zip(terms, document["covariances"], document["effects"], strict=True):
        width = len(term.effect_names())
        covariances.append(np.array(covariance, float).reshape(width, width))
        effects.append(unpack(text, len(term.levels), width))
    df = None if document["df"] is None else np.array(document["df"], float).reshape(n_params)
    return RandomEstimates(covariances, effects, document["singular"], df, document["restricted"])


def encode_design(design: RandomDesign) -> list[Document]:
    return [{"groups": pack(term.groups.astype(float)), "values": pack(term.values)} for term in design]


def decode_design(documents: list[Document], terms: tuple[RandomTerm, ...], n: int) -> RandomDesign:
    return tuple(
        RandomColumns(
            _places(document["groups"], len(term.levels), n),
            unpack(document["values"], n, len(term.effect_names())),
            len(term.levels),
        )
        for document, term in zip(documents, terms, strict=True)
    )
