"""The model from which a search sets out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields

from varsel._core.state import State
from varsel._core.stepwise import shrink_to_limits
from varsel._problem.fitting import ModelFitter
from varsel._search.running.run import Run, SearchReport
from varsel._search.subsets.subset_search import SubsetSearch
from varsel._support.errors import OptionError

NAMED_STARTS = ("empty", "full")
Start = str | Sequence[str | int]


def first_terms(start: Start, run: Run) -> list[int]:
    """With all that they need, and the included ones."""
    problem = run.problem
    if start == "full" and not problem.has_full_model:
        raise OptionError(
            f"start='full' needs fewer columns than rows; there are {problem.columns.n_columns:,} columns and "
            f"{problem.n_rows:,} rows. Start from 'empty', or from a list of terms."
        )
    if start == "full":
        return list(range(len(problem.layout)))
    return problem.layout.closure([] if start == "empty" else run.find_terms("start", start))


def first_model(start: Start, run: Run) -> State:
    """For a quadratic objective. It has lost what the constraints do not allow."""
    model = State(run.core)
    if start != "empty":
        model.load(first_terms(start, run))
        shrink_to_limits(model, run.halt)
    return model


@dataclass(frozen=True, repr=False)
class FromStart(SubsetSearch):
    """A search that takes a `start`."""

    start: Start = field(default="empty", kw_only=True)

    def __post_init__(self) -> None:
        if isinstance(self.start, Iterable) and not isinstance(self.start, str | bytes):
            object.__setattr__(self, "start", tuple(self.start))
        elif self.start not in NAMED_STARTS:
            raise OptionError(f"start must be 'empty', 'full' or a list of terms; got {self.start!r}.")

    def _search_by_fits(self, run: Run) -> SearchReport:
        if self.start != "empty":  # so that the first quadratic is the one around it
            terms = first_terms(self.start, run)
            run.pool.put(*ModelFitter(run.problem, terms)(terms))
        return super()._search_by_fits(run)

    def __repr__(self) -> str:
        """It labels the method in `compare`. Keyword-only settings are shown last, and only if they are set."""
        shown = [each for each in fields(self) if not each.kw_only or getattr(self, each.name) != each.default]
        shown.sort(key=lambda each: each.kw_only is True)
        return f"{type(self).__name__}({', '.join(f'{each.name}={getattr(self, each.name)!r}' for each in shown)})"
