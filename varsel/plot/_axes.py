"""What the plots share: colours, axes and labels."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from varsel._result.result import Result
from varsel._support.errors import OptionError, optional_module

MAIN, ACCENT, FAINT, GREY = "#1f5f8b", "#d1495b", "#b8bfc6", "#6b747d"
MOST_LABELS = 50
# A label has at most this many characters, unless it takes more to tell it from another.
_LONGEST_LABEL = 40
_CRITERIA = {
    "adj_r2": "minus adjusted R²",
    "cp": "Cp",
    "cv": "-2 log-likelihood",
    "ebic_r": "EBIC-R",
    "penalty": "score",
}


def require_result(fit: object, name: str) -> None:
    if not isinstance(fit, Result):
        raise OptionError(f"plot.{name} takes what varsel.select returns; got {type(fit).__name__}.")


def criterion_name(fit: Result) -> str:
    name, bracket, rest = fit.criterion.partition("(")
    return _CRITERIA.get(name, name.upper().replace("AICC", "AICc")) + bracket + rest


def axes(ax: Any, width: float = 6.4, height: float = 4.0) -> Any:
    if ax is None:
        ax = optional_module("matplotlib.pyplot", "Plotting").subplots(figsize=(width, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _without_middle(name: str) -> str:
    half = _LONGEST_LABEL // 2
    return name if len(name) <= _LONGEST_LABEL else f"{name[: half - 1]}…{name[-half:]}"


def _first_difference(name: str, other: str) -> int:
    return next((at for at, letter in enumerate(name) if letter != other[at : at + 1]), len(name))


def shortened(names: Sequence[object]) -> list[str]:
    """Long names lose their middle. Where two would then look alike, they keep the part in which they differ."""
    whole = [str(name) for name in names]
    labels = list(map(_without_middle, whole))
    counts = Counter(labels)
    for at, name in enumerate(whole):
        if counts[labels[at]] > 1 and labels[at] != name:
            shared = max((_first_difference(name, other) for other in whole if other != name), default=0)
            start, stop = max(shared - 8, 12), shared + 8
            labels[at] = f"{name[:12]}{'…' * (start > 12)}{name[start:stop]}{'…' * (stop < len(name))}"
    counts = Counter(labels)
    return [label if counts[label] == 1 else name for label, name in zip(labels, whole, strict=True)]


def font_size(count: int) -> float:
    return 9 if count < 25 else 7.5


def name_ticks(axis: Any, names: Sequence[object], **style: Any) -> None:
    """Name the places 0, 1, ... on an axis. A name is never read as mathematics."""
    axis.set_ticks(range(len(names)), shortened(names), parse_math=False, fontsize=font_size(len(names)), **style)


def legend(ax: Any, lines: Sequence[Any], names: Sequence[str]) -> None:
    """A name is never read as mathematics."""
    for text in ax.legend(lines, names, frameon=False, fontsize=8).get_texts():
        text.set_parse_math(False)


def height_of_rows(count: int) -> float:
    return max(2.4, 0.17 * count + 1.4)


def rows(ax: Any, names: Sequence[object], if_none: str) -> Any:
    """Axes with a row for each name, the first on top."""
    widest = max(map(len, shortened(names)), default=0)
    ax = axes(ax, max(6.4, 4.8 + 0.07 * widest), height_of_rows(len(names)))
    name_ticks(ax.yaxis, names)
    ax.set_ylim(max(len(names), 1) - 0.5, -0.5)
    if not len(names):
        say(ax, if_none)
    return ax


def say(ax: Any, text: str) -> None:
    """In place of a picture that has nothing to show."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=GREY, backgroundcolor="white")


def heading(ax: Any, shown: int, total: int, which: str) -> None:
    if 0 < shown < total:
        ax.set_title(f"The {shown:,} {which if shown > 1 else which.replace('terms', 'term')}, of {total:,}", size=10)
