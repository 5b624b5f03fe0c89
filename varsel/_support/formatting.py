"""Numbers as summaries show them."""

import math
from collections.abc import Iterable

_MOST_DIGITS = 10


def number(value: float, decimals: int) -> str:
    """Fixed-point where that shows at least two digits and not too many."""
    if value == 0 or not math.isfinite(value) or 10.0 ** (1 - decimals) <= abs(value) < 1e7:
        return f"{value:.{decimals}f}"
    return f"{value:.3e}"


def column(values: Iterable[float], decimals: int, sizes: Iterable[float] | None = None) -> list[str]:
    """All in one format, with enough decimals to show two digits of each of the `sizes`, or of the values themselves.

    It is fixed-point unless that takes too many digits.
    """
    values = list(values)
    smallest = min((abs(size) for size in (values if sizes is None else sizes) if 0 < abs(size) < math.inf), default=10)
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
    needed, room = max(0, 1 - math.floor(math.log10(smallest))), _MOST_DIGITS - len(f"{largest:.0f}")
    form = f"z.{max(needed, min(decimals, room))}f" if needed <= room else "z.3e"
    return [format(value, form) for value in values]
