"""What the default and the exact search ask of an objective that can be searched in a few passes over its rows."""

from typing import Protocol, runtime_checkable

from varsel._search.policy import has_many_rows
from varsel._search.running.run import Run, SearchReport
from varsel._search.subsets.subset_search import SubsetSearch


class ByPasses(Protocol):
    def search(self, method: SubsetSearch) -> SearchReport: ...

    def prove(self, budget: float, tolerance: float = 0.0, needs_all: bool = False) -> SearchReport: ...


@runtime_checkable
class _SumOverRows(Protocol):
    def search_by_passes(self, run: Run) -> ByPasses | None: ...


def search_by_passes(run: Run) -> ByPasses | None:
    """None unless the objective offers one, and has rows enough for its expansions to be trusted."""
    objective = run.problem.objective
    if isinstance(objective, _SumOverRows) and has_many_rows(run.problem):
        return objective.search_by_passes(run)
    return None
