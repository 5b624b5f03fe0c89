"""The grouping searches of Cai, Tsay and Chen (2009)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from varsel._core.grouping import FullModel, search_groups
from varsel._core.pool import Pool
from varsel._search.running.run import Run, SearchReport
from varsel._search.subsets.subset_search import SubsetSearch
from varsel._support.checks import check_choice, check_integer, check_number
from varsel._support.docstrings import parameters_from

MOST_GROUPS = 24


@dataclass(frozen=True)
class _Grouping(SubsetSearch):
    _adds: ClassVar[bool]
    _drops: ClassVar[bool]

    k: int = 5
    q: int = 10
    v: int = 10
    decay: float = 1.0
    initial: str | Sequence[str | int] = "empty"

    def __post_init__(self) -> None:
        check_integer("k", self.k, 1, MOST_GROUPS)
        check_integer("q", self.q, 1, 100_000)
        check_integer("v", self.v, 1)
        check_number("decay", self.decay, most=1)
        if np.ndim(self.initial) != 1:
            check_choice("initial", self.initial, ["empty", "random"], ", or a list of terms")
        else:
            object.__setattr__(self, "initial", tuple(self.initial))

    def _first_bases(self, run: Run) -> list[Sequence[int]]:
        if not isinstance(self.initial, str):
            return [run.find_terms("initial", self.initial)]
        if self.initial == "empty":
            return [()]
        terms, random = run.core.free_terms(), np.random.default_rng(run.seed_for())
        return [random.permutation(terms)[: len(terms) // (self.k + 1)].tolist() for _ in range(self.q)]

    def _iterations(self, run: Run) -> Iterator[int]:
        """Run the search, and after each iteration yield how many in a row have found no better model."""
        full = FullModel(run.core, run.halt) if not (self._adds or run.can_saturate) else None

        def scheme(iteration: int, task: tuple[int, Sequence[int]], pool: Pool) -> Pool:
            found, seed, base = Pool(run.core, self.q), run.seed_for(iteration, task[0]), task[1]
            if full is not None and full.usable:
                full.search_groups(base, self.k, seed, found, pool, run.halt)
            else:
                search_groups(
                    run.core, base, self.k, self._adds, self._drops, run.can_saturate, seed, found, pool, run.halt
                )
            return found

        bases, iteration, stale = self._first_bases(run), 0, 0
        while stale < self.v and not run.halt.is_set():
            q = max(1, round(self.q * self.decay**iteration))
            best, leaders = run.pool.best_score, Pool(run.core, self.q)
            # With fewer than q distinct models, some serve twice, in different groupings.
            for found in run.map(partial(scheme, iteration), [(i, bases[i % len(bases)]) for i in range(q)]):
                leaders.absorb(found)
            bases = [terms for terms, *_ in leaders.best()] or bases
            stale = stale + 1 if run.pool.matches(best) or not leaders.best() else 0
            iteration += 1
            yield stale

    def _flip(self, run: Run) -> SearchReport:
        for _ in self._iterations(run):
            pass
        note = "Where a combination of groups left no residual, elimination began at the end of its forward path."
        return SearchReport(notes=(note,) if self._drops and run.can_saturate else ())


@dataclass(frozen=True)
class GBK(_Grouping):
    """Grouping and backward elimination, a search for many correlated candidates.

    An iteration starts from the `q` best models so far. For each of them it deals the other terms at random into `k`
    groups. It then adds each of the 2^k combinations of groups to the model, and runs backward elimination from there.
    Terms that help only together can thus enter together, which they cannot in a stepwise search.

    Parameters
    ----------
    k : int, default 5
        The number of groups, at most 24. Each further group doubles the work of an iteration.
    q : int, default 10
        The number of models that are kept from one iteration to the next.
    v : int, default 10
        The search stops after this many iterations in a row without a better model.
    decay : float, default 1
        Each iteration multiplies `q` by this number, which is at most 1. The paper's decreasing schedule has 0.9.
    initial : {"empty", "random"} or list of str, default "empty"
        Where to start: from the empty model, from `q` random models, or from the model with the given terms.

    References
    ----------
    Cai, A., Tsay, R. S. and Chen, R. (2009). Variable selection in linear regression with many predictors. Journal of
    Computational and Graphical Statistics 18, 573-591.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> varsel.select("y ~ .", data, method=varsel.GBK(k=3, q=5)).selected
    ['x0', 'x4', 'x9']
    """

    name = "gbk"
    _adds, _drops = False, True


@parameters_from(GBK)
@dataclass(frozen=True)
class GBF(_Grouping):
    """Grouping and backward-forward selection.

    This is `GBK` with a stepwise search in place of backward elimination. The stepwise search starts from all the terms
    of the model and its combination of groups, and may add back a term that it has dropped.

    Parameters
    ----------

    References
    ----------
    Cai, A., Tsay, R. S. and Chen, R. (2009). Variable selection in linear regression with many predictors. Journal of
    Computational and Graphical Statistics 18, 573-591.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> varsel.select("y ~ .", data, method=varsel.GBF(initial=["x0", "x1"])).selected
    ['x0', 'x4', 'x9']
    """

    name = "gbf"
    _adds, _drops = True, True


@parameters_from(GBK)
@dataclass(frozen=True)
class GFW(_Grouping):
    """Grouping and forward selection.

    This is `GBK` with forward selection in place of backward elimination. It starts from the empty model, and chooses
    among the terms of the model and its combination of groups.

    Parameters
    ----------

    References
    ----------
    Cai, A., Tsay, R. S. and Chen, R. (2009). Variable selection in linear regression with many predictors. Journal of
    Computational and Graphical Statistics 18, 573-591.

    Examples
    --------
    >>> data = varsel.simulate.sparse(200, 10, n_effects=3).data
    >>> varsel.select("y ~ .", data, method=varsel.GFW(k=3)).selected
    ['x0', 'x4', 'x9']
    """

    name = "gfw"
    _adds, _drops = True, False
