"""How the families are shown, in summaries and warnings."""

import math
from typing import NamedTuple

from varsel._families.estimates import Details, Estimates
from varsel._families.family import Family
from varsel._families.gaussian import f_test, r_squared
from varsel._support.formatting import number


class Words(NamedTuple):
    # The link's name takes the place of {}.
    title: str
    # What exp(coefficient) is called under the default link, if the summary shows it.
    ratio: str | None


_WORDS = {
    "gaussian": Words("OLS", None),
    "binomial": Words("binomial, {} link", "odds ratio"),
    "quasibinomial": Words("quasibinomial, {} link", "odds ratio"),
    "poisson": Words("Poisson, {} link", "rate ratio"),
    "quasipoisson": Words("quasi-Poisson, {} link", "rate ratio"),
    "negative_binomial": Words("negative binomial, {} link", "rate ratio"),
    "gamma": Words("gamma, {} link", "mean ratio"),
    "cox": Words("Cox, Efron's ties", "hazard ratio"),
    "multinomial": Words("multinomial logit", "odds ratio"),
    "ordinal": Words("proportional odds", "odds ratio"),
}


class Block(NamedTuple):
    """A part of the table of parameters."""

    heading: str | None
    places: slice
    are_coefficients: bool = True


def title(family: Family, weighted: bool) -> str:
    return "WLS" if family.least_squares and weighted else _WORDS[family.name].title.format(family.link.name)


def ratio_name(family: Family) -> str | None:
    return _WORDS[family.name].ratio if family.link == family.links[0] else None


def predictor_name(family: Family) -> str | None:
    """What the linear predictor is, unless it is on the scale of the response."""
    if family.least_squares:
        return None
    ratio = ratio_name(family)
    return f"log {ratio.removesuffix(' ratio')}" if ratio else family.link.name


def unbounded_warning(family: Family) -> str:
    """For the coefficients, named in place of {}, that have no finite estimate."""
    cause = "Separation: {} can predict some outcomes with certainty"
    if family.name == "cox":
        cause = "Monotone likelihood: {} can put some events in order with certainty, as a group without events does"
    return f"{cause}, so their coefficients have no finite estimate."


def is_separation_note(family: Family, note: str) -> bool:
    return note.startswith(unbounded_warning(family).partition("{}")[0])


def blocks(family: Family, estimates: Estimates) -> list[Block]:
    width = estimates.intercept + len(estimates.kept)
    match family.name:
        case "ordinal":
            return [Block(None, slice(width)), Block("Thresholds:", slice(width, None), False)]
        case "multinomial":
            first, *others = estimates.details["levels"]
            return [
                Block(f"{level} against {first}:", slice(at * width, (at + 1) * width))
                for at, level in enumerate(others)
            ]
    return [Block(None, slice(None))]


def _least_squares_measures(estimates: Estimates) -> dict[str, str]:
    (plain, adjusted), (statistic, pvalue) = r_squared(estimates), f_test(estimates)
    uncentred = " (uncentered)" if estimates.df_resid + len(estimates.kept) == estimates.nobs else ""
    return {
        f"R-squared{uncentred}:": f"{plain:.3f}",
        f"Adj. R-squared{uncentred}:": f"{adjusted:.3f}",
        "F-statistic:": f"{statistic:.4g}" if estimates.kept else "-",
        "Prob (F-statistic):": f"{pvalue:.3g}" if estimates.kept else "-",
        "Residual std. error:": number(math.sqrt(estimates.scale), 4),
    }


def theta_measure(details: Details) -> dict[str, str]:
    theta, error = details["theta"], details["theta_error"]
    return {"Theta (std. error):": "infinite" if theta == math.inf else f"{number(theta, 4)} ({number(error, 3)})"}


def measures(family: Family, estimates: Estimates) -> dict[str, str]:
    """Five measures of the fit."""
    if family.least_squares:
        return _least_squares_measures(estimates)
    details, explained = estimates.details, f"{max(0, 1 - estimates.deviance / estimates.null_deviance):.3f}"
    deviances = {"Deviance:": number(estimates.deviance, 2), "Null deviance:": number(estimates.null_deviance, 2)}
    glm = deviances | {"Deviance explained:": explained}
    pearson, scale = {"Pearson chi2:": number(estimates.pearson_chi2 or 0, 2)}, {"Scale:": f"{estimates.scale:.4g}"}
    match family.name:
        case "gamma":
            return {"Shape:": number(details["shape"], 4)} | glm | scale
        case "negative_binomial":
            return glm | pearson | theta_measure(details)
        case "multinomial" | "ordinal":
            counts = {"Classes:": str(len(details["levels"])), "Parameters:": str(estimates.n_parameters)}
            return deviances | {"Pseudo R-squared:": explained} | counts
        case "cox":
            return {
                "Events:": str(details["n_events"]),
                "Strata:": str(len(details["strata"])),
                "Concordance:": f"{details['concordance']:.3f}",
                "Likelihood ratio chi2:": number(max(0.0, estimates.null_deviance - estimates.deviance), 2),
                "Deviance:": number(estimates.deviance, 2),
            }
    return glm | pearson | scale
