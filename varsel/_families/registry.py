"""The families by name."""

from dataclasses import replace

from varsel._families.binomial import Binomial
from varsel._families.cox import Cox
from varsel._families.family import Family
from varsel._families.gamma import Gamma
from varsel._families.gaussian import Gaussian
from varsel._families.multinomial import Multinomial
from varsel._families.negative_binomial import NegativeBinomial
from varsel._families.ordinal import Ordinal
from varsel._families.poisson import Poisson
from varsel._families.quasi import QuasiBinomial, QuasiPoisson
from varsel._support.errors import OptionError, names_of

FAMILIES: dict[str, Family] = {
    family.name: family(family.links[0])
    for family in (
        Gaussian,
        Binomial,
        Poisson,
        NegativeBinomial,
        Gamma,
        QuasiPoisson,
        QuasiBinomial,
        Cox,
        Multinomial,
        Ordinal,
    )
}
LINKS = list(dict.fromkeys(link.name for family in FAMILIES.values() for link in family.links))


def family_named(name: str, link: str | None = None) -> Family:
    """With its default link, unless another is named."""
    family = FAMILIES[name]
    links = {own.name: own for own in family.links}
    if link is not None and link not in links:
        takers = [other for other, taker in FAMILIES.items() if link in [own.name for own in taker.links]]
        raise OptionError(
            f"link={link!r} cannot be used with family={name!r}, which takes {names_of(links)}. "
            f"The families with that link are {names_of(takers)}."
        )
    return family if link is None else replace(family, link=links[link])
