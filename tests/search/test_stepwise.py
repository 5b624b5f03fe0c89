"""The greedy searches, and the grouping and genetic searches that build on them."""

import numpy as np
import oracles
import pytest
from oracles import Space
from problems import core_problem, correlated, frame_of, quietly, with_near_copies

import varsel
from varsel._core.grouping import FullModel, search_groups
from varsel._core.pool import Pool
from varsel._core.support import Halt


@pytest.fixture(params=range(6))
def problem(request):
    """Plain columns for even seeds; with a factor and an interaction for odd ones."""
    X, y = correlated(request.param, 50, 10, noise=3)
    if request.param % 2 == 0:
        return "y ~ .", frame_of(X, y), Space.of(X, y)
    codes = np.arange(50) % 3
    y = y + codes + X[:, 0] * X[:, 1]
    spans = Space.of(X, y).spans | {"g": np.eye(3)[codes], "x0:x1": X[:, 0] * X[:, 1]}
    return "y ~ . + x0:x1", frame_of(X, y).assign(g=codes.astype(str)), Space(spans, y, 13, {"x0:x1": ["x0", "x1"]})


@pytest.mark.parametrize("method", ["forward", "backward"])
def test_paths(problem, method):
    formula, data, space = problem
    models = oracles.greedy_path(space, method == "forward")[1]
    fit = varsel.select(formula, data, method=method)
    assert set(fit.selected) == min(models, key=space.score)
    assert [set(terms) for terms in fit.by_size["terms"]] == sorted(models, key=len)


def test_stopping_at_the_first_step_that_does_not_help(problem):
    formula, data, space = problem
    everything = set(space.spans)
    for method, start, moves in [
        (varsel.Forward(stop_early=True), set(), lambda model: everything - model),
        (varsel.Backward(stop_early=True), everything, lambda model: model),
        ("stepwise", set(), lambda _: everything),
    ]:
        assert set(varsel.select(formula, data, method=method).selected) == oracles.descend(space, start, moves)


@pytest.mark.parametrize("method", [varsel.GBK, varsel.GBF, varsel.GFW])
def test_grouping_with_a_group_for_each_term_is_exhaustive(problem, method):
    formula, data, space = problem
    fit = varsel.select(formula, data, method=method(k=12, q=1, v=1))
    if method is varsel.GFW:  # forward selection need not take all that it is offered
        assert fit.score <= space.score(oracles.descend(space, set(), lambda model: set(space.spans) - model)) + 1e-9
    else:
        assert fit.score == pytest.approx(varsel.select(formula, data, method="exact").score)


def test_grouping_with_one_group_is_its_simple_search_repeated():
    X, y = correlated(4, 50, 14, noise=3)
    space = Space.of(X, y)
    expected = oracles.descend(space, set(space.spans), lambda model: model)
    assert set(varsel.select_arrays(X, y, method=varsel.GBK(k=1, q=1, v=1)).selected) == expected


@pytest.mark.parametrize(
    "options", [{}, {"include": ["x3", "x20"]}, {"max_size": 4}, {"min_size": 19}, {"ridge": 0.1}, {"criterion": "cp"}]
)
@pytest.mark.parametrize(("base", "n_groups"), [((), 1), ((), 6), ((0, 5, 6, 11), 4), (range(4, 20), 9)])
def test_elimination_from_the_full_model_ends_where_the_general_one_does(options, base, n_groups):
    problem = core_problem(*correlated(n_groups, 70, 25, noise=4), **options)
    quick, general, full = Pool(problem, 1000), Pool(problem, 1000), FullModel(problem, Halt())
    assert full.usable
    full.search_groups(base, n_groups, 7, quick, Pool(problem, 1), Halt())
    search_groups(problem, base, n_groups, False, True, False, 7, general, Pool(problem, 1), Halt())
    assert [model[:2] for model in quick.best()] == [model[:2] for model in general.best()] != []
    assert [model[2] for model in quick.best()] == pytest.approx([model[2] for model in general.best()], rel=1e-10)


@pytest.mark.parametrize("nearness", [0, 1e-4])
def test_elimination_does_not_start_from_a_full_model_that_is_nearly_singular(nearness):
    X, y = with_near_copies(0, "pairs", nearness)
    assert not FullModel(core_problem(X, y), Halt()).usable
    fit, best = (quietly(varsel.select_arrays, X, y, method=method) for method in (varsel.GBK(12, 1, 1), "exact"))
    assert fit.score == pytest.approx(best.score)


def test_grouping_starts_from_the_initial_group():
    X, y = correlated(3, 100, 50, noise=6)
    best = varsel.select_arrays(X, y, method="exact")
    weak = {"k": 1, "q": 1, "v": 1}
    assert varsel.select_arrays(X, y, method=varsel.GBK(**weak)).score > best.score + 0.01
    assert varsel.select_arrays(X, y, method=varsel.GBK(**weak, initial=best.selected)).selected == best.selected
    with pytest.raises(varsel.OptionError, match="initial names 'z'"):
        varsel.select_arrays(X, y, method=varsel.GBK(initial=["z"]))


@pytest.mark.parametrize(
    "method", [varsel.GBK(q=30, decay=0.9), varsel.GBF(initial="random"), varsel.Genetic()], ids=repr
)
def test_population_searches_find_the_optimum_of_a_moderate_problem(method):
    X, y = correlated(1, 100, 22, noise=4)
    assert varsel.select_arrays(X, y, method=method).selected == varsel.select_arrays(X, y, method="exact").selected


def test_breeding_improves_on_the_first_generation():
    X, y = correlated(1, 100, 40, noise=4)
    first, last = (varsel.select_arrays(X, y, method=varsel.Genetic(50, count)).score for count in (0, 100))
    assert last < first - 10
