"""Warnings about chosen terms that a reader may take for something else."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cache

from varsel._data.coding import short_in_r
from varsel._data.design import Design
from varsel._formula.powers import powers_in
from varsel._formula.syntax import Node
from varsel._formula.terms import Term
from varsel._support.errors import FormulaWarning, Notes, names_of


def remark_on_terms(design: Design, numbers: Sequence[int], hierarchy: bool, notes: Notes) -> None:
    """`numbers` are the chosen terms."""
    candidates, chosen = design.candidates, [design.places[number] for number in numbers]
    terms, names, nodes = (
        [candidates.terms[place] for place in chosen],
        candidates.names,
        candidates.expansion.variables,
    )
    powers = cache(lambda at: powers_in(nodes[at]))
    if hierarchy and any(powers(at).total() > 1 for term in terms for at in term):
        offered = {names[place]: candidates.terms[place] for place in design.places}
        remark_on_powers(offered, [names[place] for place in chosen], powers, notes)
    if short := short_in_r(terms, design.intercept, design.sample.variable):
        notes.warn(
            FormulaWarning,
            f"R would give {names_of(names[chosen[terms.index(term)]] for term in short)} too few columns, as it does "
            "when a lower-order term is absent, and its fit would depend on the reference levels. This fit has all the "
            "columns, as in statsmodels. Add the lower-order terms to the formula for the two to agree.",
        )


def remark_on_powers(
    offered: Mapping[str, Term], chosen: Sequence[str], powers: Callable[[int], Counter[Node]], notes: Notes
) -> None:
    """The hierarchy binds interactions only, so a power may be chosen without the lower powers that were offered."""

    def of_term(name: str) -> Counter[Node]:
        return sum(map(powers, offered[name]), Counter())

    if all(powers(at).total() <= 1 for name in chosen for at in offered[name]):
        return
    present = {name: of_term(name) for name in chosen}
    bases = set().union(*present.values())
    related = {name: of_term(name) for name, term in offered.items() if all(powers(at).keys() <= bases for at in term)}
    absent = {name: own for name, own in related.items() if own and own not in present.values()}
    for name, own in present.items():
        if lower := [other for other, theirs in absent.items() if theirs < own]:
            notes.warn(
                FormulaWarning,
                f"{name!r} was chosen without {names_of(lower)}, so the model depends on where zero lies on the scale. "
                "hierarchy=True binds only interactions written with ':' or '*'. To keep the lower terms with it, pass "
                f"requires={ {name: lower}!r}, or offer the powers as one term with poly().",
            )
