"""Efroymson's stepwise search, by tests in place of a criterion."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from varsel._core.efroymson import Efroymson
from varsel._core.state import State
from varsel._problem.objective import Trait
from varsel._search.method import Feature, Method
from varsel._search.running.run import Run, SearchReport
from varsel._search.subsets.starts import Start, first_terms
from varsel._support.errors import count_of

# How the note of such a search begins.
BY_TESTS = "Terms entered at"
_LAST = "This is the model at which the tests stopped. The criterion only scores it, and did not choose it."
_CIRCLE = "The tests go round in a circle, so this is the first model that they led back to, whatever its score."
_WIDE = "Among as many candidates as rows, some noise passes the test at almost every step, unless enter is very small."


@dataclass(frozen=True)
class ByTests(Method):
    """What `Stepwise` runs when it has levels. Only its last model goes into the pool, so that is the one chosen."""

    name = "stepwise"
    _accepts: ClassVar[frozenset[Feature]] = frozenset({Feature.SIGNS, Feature.EXCLUSIVE, Feature.REQUIRES})
    _why_not: ClassVar[Mapping[Feature, str]] = {
        Feature.CROSS_VALIDATION: "with enter and remove the tests decide the size",
        Feature.RIDGE: "the tests of enter and remove do not hold for penalised fits",
    }
    _instead = "Leave out enter and remove."

    enter: float
    remove: float
    start: Start

    def _search(self, run: Run) -> SearchReport:
        problem, objective, model = run.problem, run.problem.objective, State(run.core)
        model.load(first_terms(self.start, run))
        fitter, scorer = None, None
        if problem.has(Trait.SMOOTH):
            fitter = objective.fitters()()
        elif not problem.has(Trait.QUADRATIC):
            scorer = objective.scorer()
        by_f = problem.has(Trait.SUMS_OF_SQUARES)
        df_rows, scale = problem.n_free_rows if by_f else None, objective.scale
        df_column = problem.n_predictors // objective.core_width
        search = Efroymson(model, fitter, scorer, df_rows, df_column, scale.slope, scale.logarithmic, run.halt)
        tests = "F" if by_f else "Wald" if problem.has(Trait.QUADRATIC) else "likelihood-ratio"
        if search.run(self.enter, self.remove):
            run.pool.put(model.terms(), model.size, search.share)
        notes = [
            f"{BY_TESTS} p < {self.enter:g} and left at p > {self.remove:g}, by "
            f"{tests} tests: {count_of(search.n_entries, 'addition')} and "
            f"{count_of(search.n_removals, 'removal')}."
        ]
        if not run.halt.is_set():
            notes.append(_CIRCLE if search.circled else _LAST)
        if not problem.has_full_model:
            notes.append(_WIDE)
        return SearchReport(notes=(" ".join(notes),))
