"""The times of a survival model: what kind they are, and which of them are tied."""

import numpy as np

from varsel._families.response import ResponseColumn
from varsel._support.errors import Notes, OptionError, VarselWarning

# As in R's coxph, times are tied if they differ by less than this share of their mean. Here that is measured from the
# earliest time, since the readings of a clock have a large mean that says nothing of their precision.
_SHARE_OF_MEAN = np.sqrt(np.finfo(float).eps)
# What a few hundred operations can lose, as a share of the largest time.
_ROUNDING = 1e-13


def without_rounding(times: np.ndarray) -> np.ndarray:
    """Times that differ only by rounding, as differences of dates in years may, are made equal."""
    known = np.isfinite(times)
    values, places = np.unique(times[known], return_inverse=True)
    tolerance = max(_SHARE_OF_MEAN * (values - values[0]).mean(), _ROUNDING * np.abs(values).max())
    new = np.diff(values, prepend=-np.inf) > tolerance
    times = times.copy()
    times[known] = values[new][np.cumsum(new) - 1][places]
    return times


def kind_of_times(columns: list[ResponseColumn], notes: Notes) -> str:
    """One of numbers, dates and durations. The columns are a time, or a start and a stop."""
    dates = [column.label for column in columns if column.kind == "dates"]
    if len(dates) == 1:
        notes.warn(
            VarselWarning,
            f"{dates[0]!r} holds dates, and no other time does, so the follow-up is counted from a day that all rows "
            "share. That is right only if all came at once. Otherwise subtract the date of entry, as in "
            "Surv(left - entered, event), or give both dates, as in Surv(entered, left, event).",
        )
    return columns[-1].kind if columns[-1].kind in ("dates", "durations") else "numbers"


def check_kind_of_times(asked: str, fitted: str) -> None:
    """Compare the times of a prediction with the model's. Dates and durations are counted in days."""
    if asked in ("numbers", fitted):
        return
    if fitted != "numbers":
        raise OptionError(f"times= holds {asked}, and the model's times are {fitted}.")
    unit = "days since 1970" if asked == "dates" else "days"
    Notes().warn(
        VarselWarning,
        f"times= holds {asked}, which are counted in {unit}, and the model's times are plain numbers. If those are in "
        "another unit, give times= as numbers in that unit.",
    )
