"""When progress is shown, and a bar that counts tasks."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

# An automatic progress bar stays away from jobs shorter than this.
_DELAY = 1.0


def delay_of(progress: bool | None) -> float:
    """The seconds after which to show a bar."""
    has_audience = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    return 0 if progress else _DELAY if progress is None and has_audience else math.inf


@contextmanager
def counter(title: str, unit: str, total: int | None, progress: bool | None) -> Iterator[Callable[[Any], Any]]:
    """Gives a function that counts a finished task, and hands back its argument."""
    if (delay := delay_of(progress)) == math.inf:
        yield lambda value: value
        return
    from tqdm import tqdm

    with tqdm(desc=title, total=total, unit=f" {unit}", delay=delay, leave=False) as bar:
        yield lambda value: (bar.update(), value)[1]
