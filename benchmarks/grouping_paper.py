"""The tables of Cai, Tsay and Chen: the share of problems, in 100, on which a method reaches the least BIC."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd

import varsel
from benchmarks.harness import Row
from benchmarks.parts import Part
from benchmarks.studies import DEFAULT, OPTIONS, Lines, beside_the_lasso, bic, contest, scores, successes
from varsel import GBF, GBK, GFW, Genetic, simulate
from varsel._search.running.run import Run, SearchReport

# With one group and no second try, GBF is stepwise search from the full model.
FROM_FULL = GBF(k=1, q=1, v=1)
GENETIC = [Genetic(300, 200), Genetic(500, 200), Genetic(1000, 400), Genetic(2000, 400)]
# For each start, the successes of five runs, and how many of the 500 took 12, 13, ..., 16 and more iterations.
TABLE_4 = {
    "random": ("100, 100, 100, 100, 100", "216, 260, 21, 1, 1, 1"),
    "empty": ("100, 100, 100, 100, 100", "158, 321, 21, 0, 0, 0"),
    "genetic": ("100, 99, 100, 99, 100", "420, 43, 23, 4, 5, 5"),
}
# By q and its decay, for k = 4 to 8.
TABLE_6 = {
    (5, 1): "52, 57, 67, 74, 78",
    (5, 0.9): "33, 43, 45, 65, 72",
    (10, 1): "65, 72, 86, 90, 91",
    (10, 0.9): "58, 70, 75, 81, 90",
    (15, 1): "73, 89, 91, 97, 97",
    (15, 0.9): "68, 81, 88, 90, 94",
    (20, 1): "83, 91, 91, 98, 100",
    (20, 0.9): "74, 91, 91, 98, 99",
    (25, 1): "85, 94, 95, 95, 99",
    (25, 0.9): "79, 90, 90, 95, 96",
    (30, 1): "85, 96, 98, 98, 99",
    (30, 0.9): "83, 95, 97, 98, 99",
}
# By the start, for v = 4, 6, 8 and 10.
TABLE_7 = {"random": "94, 96, 98, 97", "empty": "97, 95, 94, 96"}
# By rows, for each number of candidates: the size of the BIC's model, and its true terms.
CANDIDATES = (60, 90, 120, 180, 210, 270)
TABLE_8 = {
    20_000: "27 (27), 17 (10), 16 (11), 19 (7), 15 (9), 15 (9)",
    30_000: "30 (30), 20 (14), 17 (12), 17 (8), 16 (8), 16 (8)",
    45_000: "30 (30), 21 (16), 17 (12), 16 (11), 16 (8), 19 (5)",
    67_500: "30 (30), 21 (14), 21 (13), 18 (11), 19 (12), 20 (9)",
    101_250: "30 (30), 26 (22), 27 (20), 25 (15), 24 (15), 23 (16)",
    151_875: "30 (30), 30 (30), 29 (24), 28 (22), 27 (19), 26 (17)",
    211_875: "30 (30), 30 (30), 30 (30), 29 (22), 29 (22), 28 (20)",
    271_875: "30 (30), 30 (30), 30 (30), 30 (30), 30 (30), 29 (21)",
    331_875: "30 (30), 30 (30), 30 (30), 30 (30), 30 (30), 30 (30)",
    391_875: "30 (30), 30 (30), 30 (30), 30 (30), 30 (30), 30 (30)",
}


@dataclass(frozen=True)
class _Recorded(GBK):
    """Lists, after each iteration, how many in a row have found no better model, and the best model so far."""

    history: list[tuple[int, list[int]]] = field(default_factory=list)

    def _search(self, run: Run) -> SearchReport:
        self.history.extend((stale, list(run.best_terms)) for stale in self._iterations(run))
        return SearchReport()


def _history(study: simulate.Simulation, seed: int, **settings: Any) -> list[tuple[int, pd.Index]]:
    search = _Recorded(**settings)
    varsel.select("y ~ .", study.data, method=search, seed=seed, **OPTIONS)
    return [(stale, study.data.columns[model]) for stale, model in search.history]


def _beside_genetic(searches: Lines, genetic: str, stepwise: str) -> Lines:
    return searches | {
        "genetic, 300 by 200, 500 by 200, 1,000 by 400, 2,000 by 400": (GENETIC, genetic),
        "stepwise from the empty and the full model": (["stepwise", FROM_FULL], stepwise),
    }


def _beside_simple(grouping: str, stepwise: str, simple: str) -> Lines:
    return {
        "GBF, GBK, GFW": ([GBF(), GBK(), GFW()], grouping),
        "stepwise from the empty and the full model": (["stepwise", FROM_FULL], stepwise),
        "backward, forward": (["backward", "forward"], simple),
    }


def _by_start(seed: int) -> dict[str, list[float]]:
    study = simulate.grouping("B", seed=seed)
    bred = varsel.select("y ~ .", study.data, method=GENETIC[0], **OPTIONS).selected
    found = scores(study, {DEFAULT: (["auto"], "")})
    for start in TABLE_4:
        runs = [_history(study, run, k=6, q=30, initial=bred if start == "genetic" else start) for run in range(5)]
        found[start], found[f"{start} iterations"] = [bic(study, run[-1][1]) for run in runs], list(map(len, runs))
    return found


def _table_4(table: pd.DataFrame) -> Iterator[Row]:
    yield from successes(table, {start: published for start, (published, _) in TABLE_4.items()})
    for start, (_, published) in TABLE_4.items():
        # No run of the paper's is under 12, where ours can end after 11, so it evidently counts the start as one.
        counts = Counter((table[f"{start} iterations"].explode() + 1).clip(upper=17))
        found = ", ".join(str(counts[iterations]) for iterations in range(12, 18))
        yield Row(f"{start}: runs of 12, 13, 14, 15, 16 and more iterations", found, f"published {published}")


def _without_the_sources(seed: int) -> simulate.Simulation:
    study = simulate.grouping("C", seed=seed)
    return simulate.Simulation(study.data.iloc[:, 30:], study.coefficients.iloc[30:])


def _by_patience(seed: int) -> dict[str, list[float]]:
    """A run with a smaller v is the beginning of the run with v = 10, so one run gives all four."""
    study = simulate.grouping("C", n=1000, seed=seed)
    found = scores(study, {DEFAULT: (["auto"], "")})
    for start in TABLE_7:
        history = _history(study, 0, k=8, q=30, initial=start)
        found[start] = [bic(study, next(model for stale, model in history if stale == v)) for v in (4, 6, 8, 10)]
    return found


def _junk_and_rows(place: int) -> dict[str, Any]:
    """One line of Table 8. All the lines take their rows from the same data set."""
    n, study = list(TABLE_8)[place], simulate.grouping("C", n=max(TABLE_8), junk_groups=7)
    moments, names, cells = varsel.scan("y ~ .", study.data[:n]), list(study.coefficients.index), []
    for p in CANDIDATES:
        search = partial(varsel.select_moments, moments, exclude=names[p:], **OPTIONS)
        fit, default = search(method=GBK(k=7, q=30)), search()
        true = varsel.select_moments(moments, include=study.truth, max_size=30, method="forward", **OPTIONS)
        right = len(set(fit.selected) & set(study.truth))
        cells.append([fit.df_model, right, fit.score - default.score, fit.score - true.score])
    return {"rows": n, "cells": cells}


def _table_8(table: pd.DataFrame) -> Iterator[Row]:
    for n, cells in zip(table["rows"], table["cells"], strict=True):
        found = ", ".join(f"{size} ({right})" for size, right, *_ in cells)
        yield Row(f"{n:,} rows: size (true terms)", found, f"published {TABLE_8[n]}")
    cells = pd.DataFrame(table["cells"].sum(), columns=["size", "right", "the default's", "the true model's"])
    for rival, excess in cells.iloc[:, 2:].items():
        found = f"lower in {(excess < -1e-6).sum()}, higher in {(excess > 1e-6).sum()} of {len(excess)}"
        yield Row(f"GBK's BIC beside {rival}", f"{found}; higher by at most {max(excess.max(), 0):.1f}")


# Table 1 says k = 10 and q = 6, but its time is that of Table 5's k = 6 and q = 10.
TABLE_1 = _beside_genetic(
    {"GBK with k, q = 10, 6 and 6, 10": ([GBK(10, 6), GBK(6, 10)], "100")}, "11, 22, 64, 77", "53"
)
TABLE_5 = _beside_genetic({"GBK": ([GBK(k=6, q=10)], "100")}, "18, 21, 34, 59", "17")
BY_Q_AND_K = {
    f"q {q}, decay {decay}: k 4 to 8": ([GBK(k=k, q=q, decay=decay) for k in range(4, 9)], published)
    for (q, decay), published in TABLE_6.items()
}
SECTION_5 = ["14.9 (7.0)", "15.2 (6.4), over 1 in 13%", "28.3 (14.0), under 1"]
PARTS = {
    "table_1": contest(partial(simulate.grouping, "B", n=1000), TABLE_1, 5),
    "table_2": contest(partial(simulate.grouping, "A"), _beside_simple("100, 100, 78", "31", "26, 40"), 20),
    "table_3": contest(partial(simulate.grouping, "B"), _beside_simple("100, 100, 19", "24", "18, 2"), 20),
    "table_4": Part(_by_start, _table_4, 3),
    "table_5": contest(_without_the_sources, TABLE_5, 5),
    "table_6": contest(partial(simulate.grouping, "C"), BY_Q_AND_K, 2),
    "table_7": Part(_by_patience, partial(successes, published=TABLE_7), 3),
    "table_8": Part(_junk_and_rows, _table_8, 1, len(TABLE_8)),
    # With the 1,000 rows that the paper states, and with the 10,000 of its other tables.
    **{
        f"section_5_n_{n}": beside_the_lasso(
            partial(simulate.grouping, "C", n=n, junk_groups=2), 5000, GBK(k=6, q=30), SECTION_5
        )
        for n in (1000, 10_000)
    },
}
