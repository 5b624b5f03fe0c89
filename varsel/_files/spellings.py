"""Levels of a factor that may be one level, spelt in several ways."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

from varsel._support.errors import FileWarning, Notes, some_of

# Spaces, invisible marks and full stops. Between digits they matter: 1.5 is not 15.
_INCIDENTAL = re.compile(r"(?<!\d)[\s\u200b-\u200f\ufeff\u00ad]+|[\s\u200b-\u200f\ufeff\u00ad]+(?!\d)|[.\u3002](?!\d)")
_GENOTYPE = re.compile(r"(?:([a-z])/?\1)+")
# More single letters than this, each in both cases, are an alphabet of codes.
_FEW_LETTERS = 4


def _folded(level: str) -> str:
    return _INCIDENTAL.sub("", unicodedata.normalize("NFKC", level).casefold())


def similar_spellings(levels: Iterable[object]) -> list[list[str]]:
    """The groups of levels that differ only in case, spacing, full stops or Unicode form."""
    spellings = defaultdict(list)
    for level in levels:
        if isinstance(level, str):
            spellings[_folded(level)].append(level)
    groups = {key: group for key, group in spellings.items() if len(group) > 1}
    alphabet = sum(len(key) == 1 for key in groups) > _FEW_LETTERS

    def case_is_meant(key: str, group: list[str]) -> bool:
        is_code = _GENOTYPE.fullmatch(key) or (alphabet and len(key) == 1)
        return bool(is_code) and all(level.lower() == key for level in group)

    return [group for key, group in groups.items() if not case_is_meant(key, group)]


def warn_of_spellings(name: str, levels: Iterable[object], notes: Notes) -> None:
    def shown(group: list[str]) -> str:
        look_alike = len({unicodedata.normalize("NFC", level) for level in group}) < len(group)
        return " and ".join(map(ascii if look_alike else repr, group[:4]))

    if groups := similar_spellings(levels):
        notes.warn(
            FileWarning,
            f"{name!r} has levels that differ only in case, spacing, a full stop or Unicode form: "
            f"{some_of([shown(group) for group in groups], 3, '; ')}. They count as different levels. If they are the "
            "same, give them one spelling.",
        )
