"""Tournament screening, of Chen and Chen, and the screenings that they compare it with."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from varsel._core.penalised import Solver
from varsel._core.support import Halt
from varsel._problem.crossproducts import padded
from varsel._problem.fitting import Fitted, ModelFitter, row_expansions_at
from varsel._problem.objective import Trait
from varsel._problem.problem import Problem
from varsel._search.method import Feature, Method
from varsel._search.penalised.working_set import SCAD_A, GroupPenalty, Squares
from varsel._search.running.run import Run, SearchReport, Survivors
from varsel._support.checks import check_choice, check_integer, check_number
from varsel._support.deadline import Halted, stoppable
from varsel._support.docstrings import parameters_from
from varsel._support.errors import OptionError
from varsel._support.executors import spread
from varsel._support.machine import single_threaded_blas

_CONCAVITY = {"scad": SCAD_A, "lasso": math.inf}
_MOST_KEPT, _LARGEST_GROUP = 50, 500
# A group's columns, the response, where each term starts, the penalty factors, and the concavity.
Contest = tuple[np.ndarray, np.ndarray, list[int], np.ndarray, float]


def marginal_log_p_values(problem: Problem) -> np.ndarray:
    """For each term, that of the test for adding it alone to the forced terms: an F test, or a score test."""
    from scipy.linalg import orth
    from scipy.stats import chi2, f

    (near,) = row_expansions_at(problem, problem.layout.forced)
    layout, data, response = near.layout, near.columns, near.products.response
    basis = data.standardised(layout.columns(layout.forced))
    basis = orth(basis, 1e-7) if basis.size else basis
    residual = response - basis @ (response @ basis)
    products = data.products(np.column_stack([residual, basis]))
    left = 1 - (products[1:] ** 2).sum(axis=0)
    gains = np.where(left > 1e-9, products[0] ** 2 / np.maximum(left, 1e-9), 0)[layout.start[:-1]]
    ranks = np.ones(len(layout))
    for term in np.flatnonzero(layout.widths > 1).tolist():
        block = data.standardised(layout.span(term))
        vectors, lengths, _ = stoppable(partial(np.linalg.svd, full_matrices=False), block - basis @ (basis.T @ block))
        gains[term], ranks[term] = ((residual @ vectors[:, lengths > 1e-5]) ** 2).sum(), max(1, (lengths > 1e-5).sum())
    if problem.has(Trait.SUMS_OF_SQUARES):
        df = np.maximum(problem.n_free_rows - basis.shape[1] - ranks, 1)
        statistic = gains / ranks / (np.maximum(residual @ residual - gains, 1e-300) / df)
        logs = f.logsf(statistic, ranks, df)
    else:
        statistic = gains * near.scoring.slope[0]
        logs = chi2.logsf(statistic, ranks)
    return np.where(
        logs > -700, logs, -700 - np.minimum(statistic, 1e300)
    )  # p-values too small to hold keep their order


def _nested(problem: Problem, order: list[int]) -> list[Fitted]:
    """The models of the first none, one, two, ... terms, passing over any term that would break a constraint."""
    fitter, taken = ModelFitter(problem, order), list[int]()
    models = [fitter(taken)]
    with suppress(Halted):  # the smaller models will have to do
        for term in order:
            model = fitter([*taken, term])
            if model.share < math.inf or models[-1].share == math.inf:
                taken.append(term)
                models.append(model)
    return [model for model in models if model.share < math.inf]


def _play(count: int, task: tuple[np.ndarray, Contest | None], halt: Halt) -> np.ndarray:
    group, contest = task
    if contest is None:
        return group
    block, response, start, factors, concavity = contest
    with single_threaded_blas():
        return group[Solver(padded(block.T @ block), response @ block, start, factors, concavity, halt).keep(count)]


@dataclass(frozen=True)
class Screener(Method):
    _needs: ClassVar[Mapping[Trait, str]] = {Trait.ONE_PREDICTOR: "it screens the terms against one linear predictor"}
    _accepts: ClassVar[frozenset[Feature]] = frozenset(Feature)
    keep: int | None = None
    _: KW_ONLY
    penalty: str = "scad"
    then: Any = None

    def __post_init__(self) -> None:
        if self.keep is not None:
            check_integer("keep", self.keep, 1)
        check_choice("penalty", self.penalty, _CONCAVITY)

    @property
    def _inner_methods(self) -> Sequence[Method]:
        return () if self.then is None else (self.then,)

    def _screen(self, run: Run, penalty: GroupPenalty, keep: int) -> dict[int, float]:
        """The survivors, with their frequencies."""
        raise NotImplementedError

    def _search(self, run: Run) -> SearchReport:
        problem, layout, n = run.problem, run.problem.layout, run.problem.n_rows
        keep = self.keep or max(min(int(n / math.log(n)), _MOST_KEPT), problem.min_size)
        (near,) = row_expansions_at(problem, layout.forced)
        penalty = GroupPenalty(near, np.ones(len(layout)), _CONCAVITY[self.penalty], run.halt)
        found = (
            self._screen(run, penalty, keep) if len(layout.free) > keep else dict.fromkeys(layout.free.tolist(), 1.0)
        )

        terms = np.array([*layout.forced, *found], dtype=int)
        order = terms[Squares(penalty, terms).solver.elimination_order()[::-1]].tolist()
        nested = _nested(problem, order)
        survivors = Survivors(order, [found[term] for term in order], nested)
        note = (
            f"Screening kept {len(order):,} of {len(layout.free):,} terms, which fit.screening lists. "
            "The criterion counts all the candidates."
        )
        report = SearchReport()
        if self.then is None or run.halt.is_set():
            for model in nested:
                run.pool.put(*model)
        else:
            report = run.within(layout.closure(order), self.then._search)
        return replace(report, notes=(note, *report.notes), survivors=survivors)


@dataclass(frozen=True)
class Tournament(Screener):
    """Tournament screening, for far more candidates than rows.

    Each round deals the terms at random into groups, and a penalised fit keeps the best of each group. The rounds go on
    until `keep` terms are left. A last penalised fit puts those in order, and the criterion chooses how many of them to
    take. The result's `screening` lists the survivors. The result is never `proven`, since most candidates were
    screened out.

    Parameters
    ----------
    keep : int, optional
        The number of terms that survive. Take two or three times the number of effects that you expect. By default it
        is n / log n for n rows, but at most 50.
    penalty : {"scad", "lasso"}, default "scad"
        The penalty of the fits that rank the terms. See `SCAD` and `Lasso`.
    then : str or method object, optional
        A method, such as ``"exact"``, that searches all subsets of the survivors. By default only the nested models
        along their order are compared.
    group_size : int, optional
        Roughly the number of terms in a group. By default it is half the number of rows, up to 500, but at least twice
        `per_group`.
    per_group : int, optional
        The number of terms that a group passes on to the next round. By default it is `keep`.
    repeats : int, default 1
        The number of tournaments, each with other groups. If there are several, each ends with twice `keep` terms, and
        the terms that last most often survive.

    References
    ----------
    Chen, Z. and Chen, J. Tournament screening cum EBIC for feature selection with high dimensional feature spaces.
    Technical Report 241, Department of Statistics, University of British Columbia.

    Examples
    --------
    >>> data = varsel.simulate.sparse(100, 500, n_effects=3, snr=5).data
    >>> fit = varsel.select("y ~ .", data, method=varsel.Tournament(keep=10, then="exact"))
    >>> fit.selected, len(fit.screening.survivors)
    (['x0', 'x249', 'x499'], 10)
    """

    name = "tournament"
    _: KW_ONLY
    group_size: int | None = None
    per_group: int | None = None
    repeats: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("repeats", self.repeats, 1)
        for name, least in (("group_size", 2), ("per_group", 1)):
            if getattr(self, name) is not None:
                check_integer(name, getattr(self, name), least)

    def _tournament(self, run: Run, penalty: GroupPenalty, keep: int, final: int, repeat: int) -> np.ndarray:
        layout, per_group = run.problem.layout, self.per_group or keep
        group_size = self.group_size or max(min(run.problem.n_rows // 2, _LARGEST_GROUP), 2 * per_group)
        if group_size <= per_group:
            raise OptionError(f"group_size={group_size} must be more than the {per_group} terms that a group keeps.")
        random, terms = np.random.default_rng(run.seed_for(repeat)), layout.free

        def contest(group: np.ndarray) -> tuple[np.ndarray, Contest | None]:
            if run.halt.is_set():
                return group, None
            group = np.concatenate([layout.forced, np.sort(group)]).astype(int)
            block = penalty.rotate(penalty.problem.columns.standardised(layout.columns(group)), group)
            response, start = penalty.problem.products.response, layout.flat(group).start.tolist()
            return group, (block, response, start, penalty.factors[group], penalty.concavity)

        def winners(count: int, groups: list[np.ndarray]) -> Iterator[np.ndarray]:
            if run.remote is None:
                results = run.each(lambda group: _play(count, contest(group), run.halt), groups)
            else:
                results = spread(run.remote, partial(_play, count), map(contest, groups), run.halt, run.deadline)
            for group in results:  # after a halt there is only time to judge the terms one by one
                yield group if len(group) <= count else group[np.argsort(-strengths[group], kind="stable")[:count]]

        strengths = layout.lengths(penalty.problem.products.xy)
        while len(terms) > final:
            n_groups = max(1, len(terms) // group_size)
            count = max(per_group, -(-final // n_groups)) if n_groups > 1 else final
            if count * n_groups >= len(terms):
                n_groups, count = 1, final
            run.status.stage, kept = f"tournament of {len(terms):,}", []
            for group in winners(count, np.array_split(random.permutation(terms), n_groups)):
                kept.append(group)
                run.status.done = len(kept) / n_groups
            terms = np.concatenate(kept)
        return terms

    def _screen(self, run: Run, penalty: GroupPenalty, keep: int) -> dict[int, float]:
        if self.repeats == 1:
            return dict.fromkeys(self._tournament(run, penalty, keep, keep, 0).tolist(), 1.0)
        counts, done = Counter[int](), 0
        while done < self.repeats and not (done and run.halt.is_set()):
            counts.update(self._tournament(run, penalty, keep, 2 * keep, done).tolist())
            done += 1
        # More than `keep` may survive every repeat. A last round among those as frequent as the last place decides.
        least = counts.most_common(keep)[-1][1]
        sure, tied = ([t for t in sorted(counts) if test(counts[t])] for test in (least.__lt__, least.__eq__))
        terms = np.array([*run.problem.layout.forced, *sure, *tied])
        ranked = terms[Squares(penalty, terms).solver.elimination_order()[::-1]].tolist()
        return {term: counts[term] / done for term in (sure + [t for t in ranked if counts[t] == least])[:keep]}


@parameters_from(Tournament)
@dataclass(frozen=True)
class SIS(Screener):
    """Sure independence screening, which keeps the terms that are most significant on their own.

    Each term is tested alone, beside any terms that `include` forces in. A penalised fit puts the `keep` most
    significant in order, and the criterion chooses how many of them to take. This is quicker than a `Tournament`, but
    it misses a term whose effect shows only beside others.

    Parameters
    ----------

    References
    ----------
    Fan, J. and Lv, J. (2008). Sure independence screening for ultrahigh dimensional feature space. Journal of the Royal
    Statistical Society, Series B 70, 849-911.

    Examples
    --------
    >>> data = varsel.simulate.sparse(100, 500, n_effects=3, snr=5).data
    >>> varsel.select("y ~ .", data, method=varsel.SIS(keep=20, then="auto")).selected
    ['x0', 'x249', 'x499']
    """

    name = "sis"

    def _screen(self, run: Run, penalty: GroupPenalty, keep: int) -> dict[int, float]:
        free = run.problem.layout.free
        ranked = free[np.argsort(marginal_log_p_values(run.problem)[free], kind="stable")]
        return dict.fromkeys(ranked[:keep].tolist(), 1.0)


@dataclass(frozen=True)
class Bonferroni(Method):
    """Selects the terms that are significant on their own, with Bonferroni's correction.

    Each term is tested alone, beside any terms that `include` forces in: by an F test for least squares, and otherwise
    by a score test. The criterion plays no part in the choice. A term without an effect is selected too if it is
    correlated closely enough with one that has an effect.

    Parameters
    ----------
    alpha : float, default 0.05
        The level of all the tests together. A term is selected if its p-value is below this divided by the number of
        terms tested.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> varsel.select("y ~ .", data, method=varsel.Bonferroni(alpha=0.001)).selected
    ['x0', 'x4', 'x9']
    """

    name = "bonferroni"
    _needs: ClassVar[Mapping[Trait, str]] = {Trait.GLM: "its tests are those of a generalised linear model"}
    _accepts: ClassVar[frozenset[Feature]] = frozenset({Feature.RIDGE, Feature.REQUIRES})
    _why_not: ClassVar[Mapping[Feature, str]] = {
        Feature.CROSS_VALIDATION: "it does not search for the best model of each size",
        Feature.SIGNS: "it does not search among subsets",
        Feature.EXCLUSIVE: "it does not search among subsets",
    }
    alpha: float = 0.05

    def __post_init__(self) -> None:
        check_number("alpha", self.alpha, most=1)

    def _search(self, run: Run) -> SearchReport:
        problem, free = run.problem, run.problem.layout.free
        terms = free[marginal_log_p_values(problem)[free] < math.log(self.alpha / max(len(free), 1))]
        model = ModelFitter(problem, terms)(terms)
        if not problem.min_size <= model.size <= problem.max_size:
            raise OptionError(
                f"Bonferroni found no model of {problem.min_size:,} to {problem.max_size:,} columns: the significant "
                f"terms have {model.size:,}. Change alpha, min_size or max_size."
            )
        run.pool.put(*model)
        return SearchReport()
