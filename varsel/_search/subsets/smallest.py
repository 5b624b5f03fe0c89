"""The model of a call that had no time for a search."""

from dataclasses import replace

import numpy as np

from varsel._problem.fitting import ModelFitter, row_expansions_at
from varsel._search.running.run import Run
from varsel._search.subsets.stepwise import Stepwise


def put_smallest_model(run: Run) -> None:
    """The forced terms; or if the constraints ask for more, a first model among ever more of the promising terms.

    The run's halt is set, so a search ends at the first model that keeps to the constraints.
    """
    problem, layout = run.problem, run.problem.layout
    run.pool.put(*ModelFitter(problem, ())(()))
    if run.pool.best():
        return
    gradients = [layout.lengths(near.products.xy) for near in row_expansions_at(problem, layout.forced)]
    order = np.argsort(-np.linalg.norm(gradients, axis=0) / layout.widths, kind="stable").tolist()
    alone, count = replace(run, executor=None, remote=None), 0
    while not run.pool.best() and count < len(order):
        count = max(2 * count, problem.min_size, 1)
        alone.within(layout.closure(order[:count]), Stepwise()._search)
