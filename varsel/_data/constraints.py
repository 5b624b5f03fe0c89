"""What `signs`, `exclusive` and `requires` ask of a model, and whether any model can meet it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from varsel._data.candidates import Candidates
from varsel._options.options import Options
from varsel._support.errors import Notes, OptionError, names_of, some_of

_SIGNS = {"+": 1, "-": -1}
# How many items of each constraint the summary lists.
_MOST_LISTED = 12


@dataclass(frozen=True)
class Constraints:
    """Terms are given by the search's numbers."""

    # 1 or -1.
    signs: dict[int, int] = field(default_factory=dict)
    exclusive: list[list[int]] = field(default_factory=list)
    # If any term requires another: all the terms that each needs, directly or not, for the hierarchy as well.
    needs: dict[int, list[int]] = field(default_factory=dict)

    @property
    def options(self) -> list[str]:
        """The names of those that constrain anything."""
        parts = {"signs": self.signs, "exclusive": self.exclusive, "requires": self.needs}
        return [name for name, part in parts.items() if part]

    def renumbered(self, numbers: Mapping[int, int]) -> "Constraints":
        """For the terms that have a new number, which include all that they need."""
        lists = ([numbers[term] for term in terms if term in numbers] for terms in self.exclusive)
        return Constraints(
            {numbers[term]: sign for term, sign in self.signs.items() if term in numbers},
            [terms for terms in lists if len(terms) > 1],
            {numbers[t]: [numbers[other] for other in needed] for t, needed in self.needs.items() if t in numbers},
        )


def _items(option: str, given: Any, example: str) -> Iterable[tuple[Any, Any]]:
    if not isinstance(given, Mapping | pd.Series | None):
        raise OptionError(f"{option} must be a dict such as {example}; got {given!r}.")
    return () if given is None else given.items()


def _is_list(given: Any) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str | Mapping)


def _reachable(term: int, direct: Mapping[int, Iterable[int]]) -> list[int]:
    found, waiting = {term}, [term]
    while waiting:
        new = set(direct.get(waiting.pop(), ())) - found
        found |= new
        waiting += new
    return sorted(found - {term})


class ConstraintReader:
    """Reads the three options. `places` are those of the terms that are not excluded, among the candidates."""

    def __init__(self, candidates: Candidates, places: Sequence[int], options: Options) -> None:
        self._candidates, self._places = candidates, places
        given = any(option is not None for option in (options.signs, options.exclusive, options.requires))
        self._numbers = dict(zip(places, range(len(places)), strict=True)) if given else {}
        self._signs = self._read_signs(options.signs)
        self._exclusive = self._read_exclusive(options.exclusive)
        self._requires = self._read_requires(options.requires)

    def _find(self, option: str, given: Any) -> list[int]:
        """A constraint on an excluded term is met by every model."""
        return sorted(self._numbers[place] for place in self._candidates.find(option, given) if place in self._numbers)

    def _names(self, terms: Iterable[int], most: int = 8) -> str:
        return names_of((self._candidates.names[self._places[term]] for term in terms), most)

    def _read_signs(self, given: Any) -> dict[int, int]:
        signs = dict[int, int]()
        for name, sign in _items("signs", given, "{'price': '-', 'ads': '+'}"):
            if not (isinstance(sign, str) and sign in _SIGNS):
                raise OptionError(f"signs must give '+' or '-' for each term; got {sign!r} for {name!r}.")
            for term in self._find("signs", name):
                if signs.setdefault(term, _SIGNS[sign]) != _SIGNS[sign]:
                    raise OptionError(f"signs gives {self._names([term])} both '+' and '-'.")
        return signs

    def _read_exclusive(self, given: Any) -> list[list[int]]:
        lists = [] if given is None else list(given) if _is_list(given) else [given]
        found = []
        for names in lists:
            if not _is_list(names):
                raise OptionError(f"exclusive must be a list of lists, such as [['x', 'log(x)']]; got {given!r}.")
            if len(self._candidates.find("exclusive", names := list(names))) < 2:
                raise OptionError(f"Each list in exclusive must name at least two terms; got {names!r}.")
            if len(terms := self._find("exclusive", names)) > 1:
                found.append(terms)
        return found

    def _read_requires(self, given: Any) -> dict[int, list[int]]:
        requires = dict[int, list[int]]()
        for name, others in _items("requires", given, "{'I(x^2)': 'x'}"):
            places = self._candidates.find("requires", others)
            for term in self._find("requires", name):
                if excluded := sorted(places - self._numbers.keys()):
                    raise OptionError(
                        f"requires lets {self._names([term])} enter only with "
                        f"{names_of(self._candidates.names[place] for place in excluded)}, but that term, or a margin "
                        f"that it needs, is excluded. Exclude {self._names([term])} too, or drop the requirement."
                    )
                if needed := {self._numbers[place] for place in places}.union(requires.get(term, ())) - {term}:
                    requires[term] = sorted(needed)
        return requires

    def constraints(self, margins: Mapping[int, list[int]]) -> Constraints:
        direct = dict(margins) if self._requires else {}
        for term, needed in self._requires.items():
            direct[term] = [*needed, *margins.get(term, ())]
        return Constraints(self._signs, self._exclusive, {term: _reachable(term, direct) for term in direct})

    def require_single_columns(self, width: Callable[[int], int]) -> None:
        if wide := [term for term in self._signs if width(term) > 1]:
            raise OptionError(
                f"signs is for terms that have one coefficient, and {self._names(wide[:1])} has {width(wide[0]):,}. "
                "Make a column of the data for each contrast that has a known sign."
            )

    def require_consistent(self, needs: Mapping[int, list[int]], forced: list[int], notes: Notes) -> None:
        """A term that can never enter is an error if a constraint names it, and otherwise gets a note."""
        lists = dict[int, list[int]]()
        for number, terms in enumerate(self._exclusive):
            for term in terms:
                lists.setdefault(term, []).append(number)

        def rivals_among(terms: Iterable[int]) -> list[int]:
            holders = dict[int, int]()
            pairs = ([holders.setdefault(at, term), term] for term in terms for at in lists.get(term, ()))
            return next((pair for pair in pairs if pair[0] != pair[1]), [])

        if rivals := rivals_among(forced):
            raise OptionError(
                f"exclusive allows only one of {self._names(rivals)}, but both are in every model: include names them, "
                "or terms that need them by the hierarchy or by requires."
            )
        barred, listed = [], {term for term in forced if term in lists}
        for term in sorted({*needs, *lists}) if lists else ():
            own = {term, *needs.get(term, ())}
            if (rivals := rivals_among(sorted(own))) and (term in self._requires or term in rivals):
                raise OptionError(
                    f"{self._names([term])} could never enter: by requires or the hierarchy its model must have "
                    f"{self._names(rivals)}, and exclusive allows only one of them."
                )
            if rivals_among(own | listed):
                barred.append(term)
        if barred:
            notes.append(f"Because of exclusive, no model can have {self._names(barred)}.")

    def describe(self, notes: Notes) -> None:
        for sign, word in ((1, "positive"), (-1, "negative")):
            if terms := sorted(term for term, own in self._signs.items() if own == sign):
                notes.append(f"Constraint: a {word} coefficient, if chosen, for {self._names(terms, _MOST_LISTED)}.")
        exclusive = [f"at most one of {self._names(terms)}" for terms in self._exclusive]
        requires = [f"{self._names([t])} only with {self._names(needed)}" for t, needed in self._requires.items()]
        notes += [f"Constraint: {some_of(items, _MOST_LISTED, '; ')}." for items in (exclusive, requires) if items]
