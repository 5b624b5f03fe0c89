"""The tables of Zhang, Lin, Liu and Chen: the share of problems, in 100, on which a method reaches the least BIC."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import varsel
from benchmarks.harness import Row
from benchmarks.parts import Part
from benchmarks.studies import DEFAULT, OPTIONS, Lines, beside_the_lasso, bic, contest, scores, successes
from varsel import ICM, ICMP, ICS, ICSP, simulate
from varsel._core.lookahead import LookaheadChain, Memo
from varsel._search.method import Method
from varsel._search.running.run import Run, SearchReport
from varsel._search.subsets.lookahead import ordering, paper_temperatures

GREEDY = ["forward", "backward", "stepwise"]
# Table 4: the numbers of iterations, and the successes after each, as far as the paper follows a method.
ITERATIONS = [2, 3, 6, 10, 15, 25, 40, 60, 100]
TABLE_4 = {
    "ICM": "9, 16, 16",
    "ICMP": "73, 82, 82",
    "ICS": "27, 35, 46, 56, 74, 82, 92, 93, 93",
    "ICSP": "93, 98, 99, 100, 100, 100",
}


def _by_order(greedy: str, **published: str) -> Lines:
    return {"forward, backward, stepwise": (GREEDY, greedy)} | {
        f"{order} order: ICM, ICMP, ICS, ICSP": ([search(order=order) for search in (ICM, ICMP, ICS, ICSP)], figures)
        for order, figures in published.items()
    }


def _by_delta(search: type, **settings: int) -> list[Method]:
    return [search(delta=delta, **settings) for delta in range(4)]


TABLE_2 = _by_order("58, 53, 61", forward="83, 99, 100, 100", backward="72, 99, 100, 100", random="55, 97, 97, 99")
TABLE_3 = _by_order("7, 58, 50", forward="56, 98, 99, 100", backward="80, 96, 100, 100", random="53, 96, 100, 100")
# The paper does not say how long the chains of Table 5 wait for a better model. Elsewhere it advises 10 to 50.
TABLE_5 = {
    "ICM, delta 0 to 3": (_by_delta(ICM), "11, 16, 16, 16"),
    "ICMP, delta 0 to 3": (_by_delta(ICMP), "81, 82, 82, 82"),
    "ICS with patience 10, delta 0 to 3": (_by_delta(ICS), "75, 85, 91, 93"),
    "ICS with patience 50, delta 0 to 3": (_by_delta(ICS, patience=50), "75, 85, 91, 93"),
    "ICSP, delta 0 to 3": (_by_delta(ICSP), "99, 99, 100, 100"),
}
ORDERS = ("forward", "backward")
TABLE_6 = {
    "forward, backward, stepwise": (GREEDY, "0, 7, 0"),
    "ICM, forward and backward order": ([ICM(order=order) for order in ORDERS], "13, 12"),
    "ICMP, forward and backward order": ([ICMP(order=order) for order in ORDERS], "74, 74"),
}
TABLE_6_CHAINS = {
    "ICS, forward and backward order": ([ICS(order=order, patience=20) for order in ORDERS], "53, 58"),
    "ICSP, forward and backward order": ([ICSP(order=order, patience=20) for order in ORDERS], "95, 95"),
}
NOTING = "ICS in the forward order, noting every model and only those that end a pass"


@dataclass(frozen=True)
class _Iterated(Method):
    """Runs chains in step, with no stopping rule, and lists the best model after each of the `stops`."""

    name = "iterated"
    delta: int
    pilot: int | None
    temperatures: list[float]
    stops: list[int]
    models: list[tuple[int, ...]] = field(default_factory=list)

    def _search(self, run: Run) -> SearchReport:
        order = ordering(run, "forward")
        chain, memo = partial(LookaheadChain, run.core, order, self.delta, self.pilot), Memo(len(order), self.delta)
        chains = [chain(t, run.seed_for(at), memo, run.pool, run.halt) for at, t in enumerate(self.temperatures)]
        for iteration in range(1, self.stops[-1] + 1):
            for each in chains:
                each.iterate()
            if iteration in self.stops:
                self.models.append(tuple(run.best_terms))
        return SearchReport()


@dataclass(frozen=True)
class _NotedAfterPasses(Method):
    """ICS in the forward order, which notes a model and counts its patience only at the end of each pass."""

    name = "noted_after_passes"
    patience: int
    # The model that each chain noted as its best.
    models: set[tuple[int, ...]] = field(default_factory=set)

    def _search(self, run: Run) -> SearchReport:
        usual, order, n = ICS(), ordering(run, "forward"), run.problem.n_rows
        chain_at, memo = partial(LookaheadChain, run.core, order, usual.delta, None), Memo(len(order), usual.delta)
        # The ten hottest temperatures take nearly all the time, in models with a hundred or more useless terms.
        for at, temperature in enumerate(usual.chains * paper_temperatures(n)[10:]):
            chain = chain_at(temperature, run.seed_for(at), memo, run.pool, run.halt)
            least, model, stale = np.inf, chain.state.terms(), 0
            while stale < self.patience:
                chain.iterate()
                state, stale = chain.state, stale + 1
                if (score := round(n * np.log(state.rss) + state.size * np.log(n), 6)) < least:
                    least, model, stale = score, state.terms(), 0
            self.models.add(model)
        return SearchReport()


def _by_noting(seed: int) -> dict[str, list[float]]:
    """The same chains, judged by every model that they visit and by those that end a pass."""
    study, search = simulate.lookahead(4, seed=seed), _NotedAfterPasses(patience=20)
    visited = varsel.select("y ~ .", study.data, method=search, **OPTIONS).selected
    noted = min(bic(study, study.data.columns[list(model)]) for model in search.models)
    return scores(study, {DEFAULT: (["auto"], "")}) | {NOTING: [bic(study, visited), noted]}


def _by_iteration(seed: int) -> dict[str, list[float]]:
    study = simulate.lookahead(3, seed=seed)
    ladder, found = paper_temperatures(len(study.data)), scores(study, {DEFAULT: (["auto"], "")})
    settings = [(3, None, [0.0]), (2, 1, [0.0]), (3, None, 5 * ladder), (2, 1, ladder[10:])]
    for (name, published), setting in zip(TABLE_4.items(), settings, strict=True):
        search = _Iterated(*setting, ITERATIONS[: published.count(",") + 1])
        varsel.select("y ~ .", study.data, method=search, **OPTIONS)
        found[name] = [bic(study, study.data.columns[list(model)]) for model in search.models]
    return found


def _with_less_noise(**settings: Any) -> simulate.Simulation:
    """Example 3 with a standard deviation of 15 in place of the printed 20."""
    study = simulate.lookahead(3, **settings)
    mean = study.data[study.truth].sum(axis=1)
    return simulate.Simulation(study.data.assign(y=mean + 0.75 * (study.data["y"] - mean)), study.coefficients)


def _example_4(seed: int) -> dict[str, Any]:
    study = simulate.lookahead(4, seed=seed)
    best = varsel.select("y ~ .", study.data, **OPTIONS).selected
    found = {DEFAULT: [bic(study, best)], "size": len(best), "true model": bic(study, study.truth)}
    return scores(study, TABLE_6) | found


def _table_6_and_figure_3(table: pd.DataFrame) -> Iterator[Row]:
    yield from successes(table, {line: published for line, (_, published) in TABLE_6.items()})
    change = table[DEFAULT].str[0] - table["true model"]
    quantiles = ", ".join(f"{value:.0f}" for value in np.quantile(change, [0, 0.25, 0.5, 0.75, 1]))
    yield Row("figure 3, the default's BIC less the true model's: range and quartiles", quantiles, "published: under 0")
    sizes = f"{table['size'].mean():.1f}, from {table['size'].min()} to {table['size'].max()}"
    yield Row("the size of the default's model", sizes, "published: tends to be under the true 40")


FIGURES_1_2 = ["18.7 (11.9)", "21.2 (8.9), under 1", "48.6 (21.2), just over 1"]
PARTS = {
    "table_2": contest(partial(simulate.lookahead, 1), TABLE_2, 20),
    "table_3": contest(partial(simulate.lookahead, 2), TABLE_3, 20),
    "table_4": Part(_by_iteration, partial(successes, published=TABLE_4), 10),
    "table_5": contest(partial(simulate.lookahead, 3), TABLE_5, 10),
    "figures_1_2": beside_the_lasso(partial(simulate.lookahead, 3), 10_000, "icsp", FIGURES_1_2),
    "figures_1_2_less_noise": beside_the_lasso(_with_less_noise, 10_000, "icsp", FIGURES_1_2),
    "table_6": Part(_example_4, _table_6_and_figure_3, 5),
    # These take over a minute for each problem.
    "table_6_chains": contest(partial(simulate.lookahead, 4), TABLE_6_CHAINS, 0),
    "table_6_noting": Part(_by_noting, partial(successes, published={NOTING: "53"}), 0),
}
