"""Absorbed effects, put where predictions find them: in the offset."""

from dataclasses import replace

from varsel._data.absorbed import AbsorbedFactor
from varsel._data.recipe import Recipe
from varsel._data.sample import Sample
from varsel._problem.objective import Effects


def with_effects(recipe: Recipe, sample: Sample, effects: Effects | None) -> Recipe:
    if effects is None:
        return recipe
    parts = zip(sample.absorbed_terms, sample.absorbed, effects.by_factor, effects.undetermined, strict=True)
    factors = [
        AbsorbedFactor(term, own, undetermined, float(own[rows.groups].mean()))
        for term, rows, own, undetermined in parts
    ]
    return replace(recipe, absorbed=tuple(factors))
