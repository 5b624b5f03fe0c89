"""Expands the right side of a formula into terms, by R's rules."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from math import comb

from varsel._formula.syntax import Call, Chain, Dot, Group, Literal, Name, Node, Unary, unparse
from varsel._support.errors import FormulaError, LimitError
from varsel._support.machine import require_room_for_columns

# A term is its variables, as places in Expansion.variables, in the order that they were written.
Term = tuple[int, ...]
# Terms in order, under keys that make a:b and b:a the same.
_Terms = dict[Term, Term]
# The pairs of a term and a margin that a formula may have. All the interactions of 15 variables come to 14 million.
_MOST_MARGINS = 20_000_000


@dataclass(frozen=True)
class Bar:
    """Correlated random effects of one grouping, which is the combinations of some variables."""

    effects: "Expansion"
    grouping: tuple[Node, ...]


@dataclass
class Expansion:
    variables: list[Node] = field(default_factory=list)
    terms: list[Term] = field(default_factory=list)
    offsets: list[Node] = field(default_factory=list)
    intercept: bool = True
    # The variables that the formula spells out, as opposed to those that only `.` brings.
    named: set[int] = field(default_factory=set)
    # The arguments of the strata() terms.
    strata: list[Node] = field(default_factory=list)
    # The random terms as they are written, without their brackets.
    random: list[Chain] = field(default_factory=list)
    # What follows the formula's own bar: the factors whose effects are absorbed.
    absorbed: Node | None = None

    @property
    def absorbed_bars(self) -> list[Bar]:
        """Each factor, as the grouping of an intercept."""
        return [] if self.absorbed is None else _absorbed_bars(self.absorbed)

    @property
    def bars(self) -> list[Bar]:
        return [bar for node in self.random for bar in _bars(node)]


def expand(side: Node, dot: Callable[[], Sequence[str]], n_rows: int) -> Expansion:
    """The terms, lowest degree first. `dot` gives the columns that `.` stands for."""
    expander, absorbed = _Expander(dot, n_rows), None
    match side:
        case Chain(first, (("|", last),)):
            side, absorbed = first, last
        case Chain(_, (("|", _), ("|", _), *_)):
            raise FormulaError("A formula has one bar, as in y ~ x | firm + year. There are no instrumental variables.")
    expander.result.terms = sorted(expander.sum([("+", side)], True).values(), key=len)
    expander.result.strata = list(dict.fromkeys(expander.result.strata))
    expander.result.random = list(dict.fromkeys(expander.result.random))
    expander.result.absorbed = absorbed
    expander.result.intercept |= absorbed is not None  # the effects span it
    return expander.result


def _with_colons(node: Node) -> Node:
    """fixest writes a^b for the combinations of two factors."""
    match node:
        case Chain(first, (("+", _), *_) as rest):
            return Chain(_with_colons(first), tuple((sign, _with_colons(part)) for sign, part in rest))
        case Chain(first, (("^", Name() | Call() | Chain() as last),)):
            return Chain(first, ((":", _with_colons(last)),))
    return node


def _absorbed_bars(node: Node) -> list[Bar]:
    def no_dot() -> Sequence[str]:
        raise FormulaError("'.' cannot stand after the bar. Name the factors whose effects are to be absorbed.")

    factors = expand(_with_colons(node), no_dot, 0)
    if factors.offsets or factors.strata or factors.random or not factors.terms:
        raise FormulaError(f"After the bar come factors, as in y ~ x | firm + year; got {unparse(node)}.")
    return [Bar(Expansion(), tuple(factors.variables[at] for at in term)) for term in factors.terms]


def _side_of_bar(side: Node, bar: Chain) -> Expansion:
    def no_dot() -> Sequence[str]:
        raise FormulaError(f"'.' cannot stand in the random term ({unparse(bar)}). Name the columns.")

    expansion = expand(side, no_dot, 0)
    if expansion.offsets or expansion.strata or expansion.random:
        raise FormulaError(f"The random term ({unparse(bar)}) cannot hold offset(), strata() or another random term.")
    return expansion


def _bars(node: Chain) -> list[Bar]:
    """As in lme4, a/b is the groupings a and a:b, and || gives each term on its left a bar of its own."""
    if len(node.rest) > 1:
        raise FormulaError(f"A random term has one bar, and ({unparse(node)}) has more. For a logical 'or', use I().")
    ((operator, right),) = node.rest
    effects, groupings = _side_of_bar(node.first, node), _side_of_bar(right, node)
    if not (groupings.terms and (effects.terms or effects.intercept)):
        raise FormulaError(f"({unparse(node)}) needs effects before the bar and a grouping after it, as in (1 | g).")
    parts = [effects]
    if operator == "||":
        parts = [Expansion()] if effects.intercept else []
        parts += [Expansion(effects.variables, [term], intercept=False) for term in effects.terms]
    return [Bar(part, tuple(groupings.variables[at] for at in term)) for term in groupings.terms for part in parts]


def outside_dot(side: Node) -> list[Node]:
    """The expressions whose columns `.` leaves out: offsets, strata, groupings and absorbed factors."""
    expansion = expand(side, tuple, 0)
    bars = expansion.bars + expansion.absorbed_bars
    return expansion.offsets + expansion.strata + [node for bar in bars for node in bar.grouping]


def _require_few_margins(by_degree: Mapping[int, int]) -> None:
    """Refuse terms, counted by their degree, among which it would take too long to find the margins of each."""
    total = sum(by_degree.values())
    require_room_for_columns(total, 0)
    if sum(count * min(2**degree, total) for degree, count in by_degree.items()) > _MOST_MARGINS:
        raise LimitError(
            f"The formula has {total:,} terms or more, with up to {max(by_degree)} variables in one, which is too many "
            "interactions of a high order. Limit the order, as in (a + b + c + d)^2."
        )


def _require_room_for_products(first: _Terms, others: list[tuple[str, _Terms]]) -> None:
    """Count the terms of a chain such as a*b*c by their degree, before any are made."""
    counts, variables = Counter(map(len, first)), set().union(*first)
    for operator, terms in others:
        if operator not in ("*", ":"):
            return
        own, grown = Counter(map(len, terms)), Counter[int]()
        variables.update(*terms)
        for (degree, count), (other, times) in product(counts.items(), own.items()):
            grown[degree + other] += count * times
        grown += counts + own if operator == "*" else Counter()
        counts = +Counter({degree: min(count, comb(len(variables), degree)) for degree, count in grown.items()})
        _require_few_margins(counts)


def _product(left: Iterable[Term], right: Sequence[Term]) -> _Terms:
    terms: _Terms = {}
    for first in left:
        for second in right:
            term = first + tuple([variable for variable in second if variable not in first])
            terms.setdefault(tuple(sorted(term)), term)
    return terms


def _union(first: _Terms, second: _Terms) -> _Terms:
    """Add to `first` the terms that it lacks."""
    if not first:
        return second
    for key, term in second.items():
        first.setdefault(key, term)
    return first


class _Expander:
    def __init__(self, dot: Callable[[], Sequence[str]], n_rows: int) -> None:
        self.dot, self.n_rows = dot, n_rows
        self.result = Expansion()
        self.places: dict[Node | str, int] = {}

    def variable(self, key: Node | str) -> int:
        place = self.places.setdefault(key, len(self.places))
        if place == len(self.result.variables):
            self.result.variables.append(Name(key) if isinstance(key, str) else key)
        return place

    def sum(self, parts: Iterable[tuple[str, Node]], positive: bool) -> _Terms:
        """Terms added and removed in turn. Only here may the intercept, offsets, strata and random terms appear."""
        terms: _Terms = {}
        for sign, node in parts:
            adds = (sign == "+") == positive
            match node:
                case Literal(0 | 1 as value):
                    self.result.intercept = adds == bool(value)
                    continue
                case Call("offset", (argument,), ()) if adds:
                    self.result.offsets.append(argument)
                    continue
                case Call("strata", (_, *_) as arguments, ()) if adds:
                    self.result.strata += arguments
                    continue
                case Group(Chain(_, (("|" | "||", _), *_)) as bar) if adds:
                    self.result.random.append(bar)
                    continue
                case Unary("+" | "-" as inner_sign, operand) if sign == "+":
                    sign, found = inner_sign, self.sum([("+", operand)], adds == (inner_sign == "+"))
                case Group(inner):
                    found = self.sum([("+", inner)], adds)
                case Chain(first, rest) if rest[0][0] in ("+", "-"):
                    found = self.sum([("+", first), *rest], adds)
                case _:
                    found = self.terms(node)
            if sign == "+":
                terms = _union(terms, found)
            else:
                for key in found:
                    terms.pop(key, None)
        return terms

    def terms(self, node: Node) -> _Terms:
        match node:
            case Dot():
                return {term: term for term in [(self.variable(name),) for name in self.dot()]}
            case Group(inner):
                n_strata, n_random = len(self.result.strata), len(self.result.random)
                terms = self.sum([("+", inner)], True)
                if len(self.result.strata) > n_strata:
                    raise FormulaError(f"strata() cannot be part of an interaction: {unparse(node)}.")
                if len(self.result.random) > n_random:
                    raise FormulaError(f"A random term cannot be part of an interaction: {unparse(node)}.")
                return terms
            case Call("offset" | "strata" as function):
                raise FormulaError(
                    f"{unparse(node)} cannot stand here: {function}() can only be added, as in y ~ x + {function}(z). "
                    "It cannot be part of an interaction, and it takes no options."
                )
            case Name() | Call():
                place = self.variable(node.name if isinstance(node, Name) else node)
                self.result.named.add(place)
                return {(place,): (place,)}
            case Chain(first, ((("^" | "**"), Literal(int(power))),)) if power >= 1:
                return self.power(self.terms(first), power)
            case Chain(first, rest) if rest[0][0] in (":", "*", "/", "%in%"):
                terms, others = self.terms(first), [(operator, self.terms(operand)) for operator, operand in rest]
                _require_room_for_products(terms, others)
                for operator, other in others:
                    terms = self.combine(terms, operator, other)
                return terms
            case Chain(_, (("|" | "||", _), *_)):
                raise FormulaError(
                    f"{unparse(node)} is not a term here. A random term is added, in brackets, as in y ~ x + (1 | g). "
                    "For a logical 'or', write I(a | b)."
                )
        text = unparse(node)
        hint = (
            f"For a column of that name write `{node.value}`, in backticks."
            if isinstance(node, Literal)
            else f"For arithmetic write I({text})."
        )
        raise FormulaError(f"{text} is not a term of a formula. {hint}")

    def rows_stored(self, *factors: _Terms) -> int:
        """Products of two variables are made on demand, so their rows take no memory."""
        return self.n_rows if sum(max(map(len, terms), default=0) for terms in factors) > 2 else 0

    def combine(self, left: _Terms, operator: str, right: _Terms) -> _Terms:
        def joined(terms: _Terms) -> list[Term]:
            return [tuple(dict.fromkeys(variable for term in terms.values() for variable in term))]

        if operator == "/":
            return _union(left, _product(joined(left), list(right.values())))
        if operator == "%in%":
            return _product(left.values(), joined(right))
        if operator in ("%%", "%/%"):
            raise FormulaError(f"{operator} is arithmetic: put it inside I().")
        require_room_for_columns(
            len(left) * len(right) - comb(len(left.keys() & right.keys()), 2), self.rows_stored(left, right)
        )
        products = _product(left.values(), list(right.values()))
        return products if operator == ":" else _union(_union(left, right), products)

    def power(self, base: _Terms, power: int) -> _Terms:
        singles, n_variables = list(base.values()), len({variable for term in base for variable in term})
        count = sum(comb(len(singles), degree) for degree in range(1, min(power, len(singles), 30) + 1))
        require_room_for_columns(min(count, 2**n_variables), self.rows_stored(*[base] * min(power, 3)))
        if all(len(term) == 1 for term in base):
            _require_few_margins({degree: comb(len(base), degree) for degree in range(1, min(power, len(base)) + 1)})
        terms = dict(base)
        # Each term is extended only by the singles after its last one, so no combination is made twice.
        frontier = [(term, place) for place, term in enumerate(singles)]
        for _ in range(min(power, len(singles)) - 1):
            require_room_for_columns(sum(len(singles) - last - 1 for _, last in frontier), 0)
            grown = []
            for term, last in frontier:
                for place in range(last + 1, len(singles)):
                    ((key, longer),) = _product([term], [singles[place]]).items()
                    if key not in terms:
                        terms[key] = longer
                        grown.append((longer, place))
            frontier = grown
            _require_few_margins(Counter(map(len, terms)))
        return terms
