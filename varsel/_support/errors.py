"""Errors and warnings, and the wording that they share."""

import difflib
import importlib
import inspect
import warnings
from collections.abc import Iterable, Sequence
from types import ModuleType


class VarselError(Exception):
    """The base class of the errors that varsel raises on purpose. Catch it to catch them all."""


class FormulaError(VarselError, ValueError):
    """A formula cannot be read or evaluated.

    It may name a column that does not exist, for example, or call a function that formulas do not have. The message
    names the part at fault. It is also a ValueError.
    """


class DataError(VarselError, ValueError):
    """The data cannot be used as they are.

    They may hold an infinite value, for example, or a response that does not suit the family. It is also a ValueError.
    """


class OptionError(VarselError, ValueError):
    """An option has a value that is not allowed, or does not suit the problem or the other options.

    It is also raised if a search finds no model within the constraints. It is also a ValueError.
    """


class LimitError(VarselError):
    """The problem is past a limit on its size, or would need more memory than there is.

    It is also raised if `time_limit` ends before a full model that the criterion needs is fitted. The message says what
    to change.
    """


class StorageError(VarselError, ValueError):
    """A file with a result or with moments cannot be read or written. It is also a ValueError."""


class MissingDependencyError(VarselError, ImportError):
    """An optional package is needed and is not installed.

    The message says how to install it. It is also an ImportError.
    """


class VarselWarning(UserWarning):
    """The base class of the warnings that varsel gives.

    The summary of a result repeats the warnings of its selection, so nothing is lost by silencing them.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=varsel.VarselWarning):
    ...     fit = varsel.select("y ~ .", varsel.simulate.sparse(200, 10).data.assign(constant=1))
    >>> fit.aliases
    {'constant': ()}
    """


class AliasWarning(VarselWarning):
    """Some candidate columns are constant, or are linear combinations of others.

    They stay candidates, and `Result.aliases` lists them. The warning is also given for a prediction that the data
    cannot determine, such as one in an empty cell of an interaction.
    """


class DroppedColumnWarning(VarselWarning):
    """A column was left out of the candidates, because it cannot serve as a predictor.

    The usual cause is text that looks like an identifier, with a new label in most rows.
    """


class MissingDataWarning(VarselWarning):
    """Missing values cost many rows, or cannot be imputed well.

    A selection compares all models on the rows that are complete in every candidate, and warns if gaps in the
    candidates cost a tenth of the rows or more. ``missing="impute"`` keeps those rows. It warns of a column that is
    almost all missing, and of one that is missing exactly where another has some value.
    """


class ExactFitWarning(VarselWarning):
    """The chosen model leaves no residual variation, so its standard errors and tests mean nothing.

    The usual cause is a response that was computed from the candidates.
    """


class OverfitWarning(VarselWarning):
    """The criterion may not suit the data.

    The model could be fitting noise, because it is so large for its rows or the candidates are so many; or the weights
    look like sampling weights; or the rows are counts and another `sample_size` would choose another model; or
    the given folds part groups of dependent rows.
    """


class SeparationWarning(VarselWarning):
    """The chosen model predicts some outcomes with certainty, so some coefficients have no finite estimate.

    The values that are shown for them are where the fit stopped, and their standard errors mean nothing.
    """


class ConvergenceWarning(VarselWarning):
    """An iterative fit or a sampler stopped short of its goal, or an estimate is at the edge of its range."""


class DegenerateFitWarning(VarselWarning):
    """A part of a fit is degenerate.

    A class of the response has no rows, or some resamples could not be fitted, or a variance of a factor model or a
    mixture has fallen to its lower limit.
    """


class DispersionWarning(VarselWarning):
    """Counts do not vary as their family assumes.

    If they vary more, the criterion takes too many terms and the standard errors are too small. The message names a
    family that suits them better.
    """


class FormulaWarning(VarselWarning):
    """A term may not mean what you expect.

    It was chosen without a lower-order term, as ``I(x^2)`` may be without ``x``, or a spline is extrapolated beyond the
    range of the data.
    """


class FileWarning(VarselWarning):
    """Reading a file took a guess, or left out something around the table, such as a title or a row of totals.

    It is also given if the levels of a factor differ only in their spelling.
    """


class Caution(str):
    """A note that casts doubt on the answer. The others only say how it came about, or how to read it."""

    __slots__ = ()


class Notes(list[str]):
    """What the summary of a result has to say about how it came about."""

    # The note on the rows that were dropped for missing values, and the share of the rows that they are.
    incomplete_rows: tuple[str, float] | None = None

    def __init__(self, notes: Iterable[str] = (), quiet: bool = False) -> None:
        super().__init__(notes)
        self.quiet = quiet

    def warn(self, category: type[VarselWarning], text: str) -> None:
        """Add a note, and give it as a warning at the caller's line."""
        self.append(Caution(text))
        if self.quiet:
            return
        frame, level = inspect.currentframe(), 1
        while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "varsel":
            frame, level = frame.f_back, level + 1
        warnings.warn(text, category, stacklevel=level)


def some_of(items: Sequence[str], most: int = 8, separator: str = ", ") -> str:
    """The first few items, and how many more there are."""
    return separator.join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def names_of(names: Iterable[object], most: int = 8) -> str:
    return some_of([repr(name) for name in names], most)


def count_of(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def nearest(name: str, known: Iterable[str]) -> str:
    """A sentence that suggests the closest known name, or nothing."""
    folded = {other.casefold(): other for other in known}
    close = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=0.65)
    return f" Did you mean {folded[close[0]]!r}?" if close else ""


def optional_module(name: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        package = name.partition(".")[0].replace("sklearn", "scikit-learn").replace("_", "-")
        raise MissingDependencyError(f"{purpose} needs {package}: pip install {package}") from error
