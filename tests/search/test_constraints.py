"""signs=, exclusive= and requires=, against enumeration."""

import itertools
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from family_samples import RESPONSES, sample
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from oracles import Space
from problems import correlated, frame_of, quietly, selection_problems, simple

import varsel

SEARCHES = ["tabu", "forward", "backward", "stepwise", "icm", "icmp", "ics", "icsp", "gbk", "gbf", "gfw"]
SEARCHES += [varsel.Genetic(40, 20), varsel.SIS(6), varsel.Tournament(6, then="exact")]


class Constrained:
    """The models of a `Space` that keep to the constraints. `coefficient(terms, term)` is None if it is aliased."""

    def __init__(self, space, coefficient, signs=None, exclusive=(), requires=None):
        self.space, self.coefficient = space, coefficient
        self.signs, self.exclusive = signs or {}, exclusive
        self.needs = {t: {*space.needs.get(t, ()), *(requires or {}).get(t, ())} for t in space.spans}

    def closure(self, terms):
        grown = set(terms).union(*(self.needs[term] for term in terms))
        return grown if grown == set(terms) else self.closure(grown)

    def is_allowed(self, terms):
        space, terms = self.space, set(terms)
        if self.closure({*terms, *space.include}) != terms or any(len(terms & set(own)) > 1 for own in self.exclusive):
            return False
        size = space.fit(terms)[0]
        for term in terms:  # none may be to spare, alone or with those that need it
            rest = {other for other in terms if term not in self.closure({other})}
            if set(space.include) <= rest and space.fit(rest)[0] == size:
                return False
        coefficients = {term: self.coefficient(terms, term) for term in terms & self.signs.keys()}
        return space.min_size <= size <= space.max_size and all(
            b is not None and b * float(self.signs[term] + "1") > -1e-9 for term, b in coefficients.items()
        )

    def ranking(self):
        names = list(self.space.spans)
        subsets = (terms for count in range(len(names) + 1) for terms in itertools.combinations(names, count))
        return sorted((self.space.score(t), self.space.fit(t)[0], t) for t in subsets if self.is_allowed(t))


def least_squares_coefficient(space, data):
    """Of a numeric variable, with factors in treatment coding."""

    def columns(term):
        own = np.ones((len(data), 1))
        for name in term.split(":"):
            values = pd.get_dummies(data[name]).to_numpy(float)[:, 1:] if name[0] == "g" else data[[name]].to_numpy()
            own = (own[:, :, None] * values[:, None, :]).reshape(len(data), -1)
        return own

    coded, root = {term: columns(term) for term in space.spans}, np.ones(len(data))
    root = root if space.weights is None else np.sqrt(space.weights)

    def coefficient(terms, term):
        rest = [coded[other] for other in terms - {term}]
        others, x = np.column_stack([np.ones(len(data)), *rest]) * root[:, None], coded[term][:, 0] * root
        left = x - others @ np.linalg.lstsq(others, x, rcond=1e-9)[0]
        return None if left @ left < 1e-12 * (x @ x) else left @ (space.y * root) / (left @ left)

    return coefficient


def random_constraints(random, names, signed):
    constraints = {}
    if random.random() < 0.7:
        constraints["signs"] = {name: str(random.choice(["+", "-"])) for name in signed if random.random() < 0.6}
    if random.random() < 0.5:
        sizes = random.integers(2, 4, random.integers(1, 3))
        constraints["exclusive"] = [random.permutation(names)[:size].tolist() for size in sizes]
    if random.random() < 0.6:
        chosen = random.permutation(names).tolist()
        constraints["requires"] = {name: [str(random.choice(names))] for name in chosen[2 : random.integers(3, 5)]}
        if random.random() < 0.4:
            constraints["requires"] |= {chosen[0]: [chosen[1]], chosen[1]: [chosen[0]]}
    return constraints


@st.composite
def constrained_problems(draw):
    formula, data, options, space = draw(selection_problems(8))
    random, names = np.random.default_rng(draw(st.integers(0, 2**32 - 1))), list(space.spans)
    constraints = random_constraints(random, names, [name for name in names if "g" not in name])
    oracle = Constrained(space, least_squares_coefficient(space, data), **constraints)
    return formula, data, options | constraints, oracle


def attempt(function, *arguments, **options):
    """None where there is no model."""
    try:
        return quietly(function, *arguments, **options)
    except varsel.OptionError as error:
        assume("could never enter" not in str(error))
        return None


def assert_signs(fit, signs):
    for term in set(fit.selected) & set(signs):
        assert fit.params[term] * float(signs[term] + "1") > -1e-9


@settings(max_examples=max(60, settings.default.max_examples))
@given(constrained_problems(), st.sampled_from(["auto", "exact"]))
def test_proofs_agree_with_enumeration(problem, method):
    formula, data, options, oracle = problem
    fit, ranking = attempt(varsel.select, formula, data, method=method, n_best=5, **options), oracle.ranking()
    assert (fit is None) == (not ranking)
    if fit is not None:
        assert fit.proven
        assert fit.models.score.tolist() == pytest.approx([score for score, *_ in ranking[:5]], abs=1e-6)
        assert all(oracle.is_allowed(terms) for terms in fit.models.terms)
        assert_signs(fit, oracle.signs)


@given(constrained_problems())
def test_best_subsets_agree_with_enumeration(problem):
    formula, data, options, oracle = problem
    fit, best = attempt(varsel.best_subsets, formula, data, **options), {}
    for score, size, _ in oracle.ranking():
        best.setdefault(size, score)
    found = {} if fit is None else dict(zip(fit.by_size["size"], fit.by_size.score, strict=True))
    assert found == pytest.approx(best, abs=1e-6)


@settings(max_examples=max(80, settings.default.max_examples))
@given(constrained_problems(), st.sampled_from(SEARCHES))
def test_every_search_lists_only_models_that_keep_to_the_constraints(problem, method):
    formula, data, options, oracle = problem
    if (fit := attempt(varsel.select, formula, data, method=method, **options)) is None:
        assert oracle.space.min_size or oracle.space.include
        return
    for terms, score in zip(fit.models.terms, fit.models.score, strict=True):
        assert oracle.is_allowed(terms)
        assert score == pytest.approx(oracle.space.score(terms), abs=1e-6)
    assert all(oracle.is_allowed(terms) for terms in fit.by_size.terms)
    assert_signs(fit, oracle.signs)


def weights_of(oracle):
    ranking = oracle.ranking()
    weights = np.exp((ranking[0][0] - np.array([score for score, *_ in ranking])) / 2)
    return [weights @ [name in terms for *_, terms in ranking] / weights.sum() for name in oracle.space.spans]


@given(constrained_problems())
def test_inclusion_weighs_only_the_models_that_count(problem):
    formula, data, options, oracle = problem
    fit = attempt(varsel.select, formula, data, **options)
    assume(fit is not None and options["criterion"] != "adj_r2")
    assert fit.inclusion()[list(oracle.space.spans)].tolist() == pytest.approx(weights_of(oracle), abs=1e-6)


def plain_problem(seed, p, noise=4):
    X, y = correlated(seed, 80, p, noise=noise)
    constraints = {
        "signs": {f"x{j}": "+-"[j % 2] for j in range(0, p, 3)},
        "exclusive": [["x1", "x2", "x3"]],
        "requires": {"x0": ["x5"], "x4": ["x7"], "x7": ["x4"]},
    }
    data, space = frame_of(X, y), Space.of(X, y)
    return data, constraints, Constrained(space, least_squares_coefficient(space, data), **constraints)


@pytest.mark.parametrize("seed", range(3))
def test_sampled_inclusion_agrees_with_enumeration(seed):
    data, constraints, oracle = plain_problem(seed, 9)
    sampled = varsel.select("y ~ .", data, **constraints).inclusion(method="sample", effort=0.2)
    assert sampled.tolist() == pytest.approx(weights_of(oracle), abs=0.03)


@pytest.mark.parametrize("method", ["tabu", "ics", "icsp", "gbk", "gbf", "genetic"])
def test_heuristics_find_the_constrained_optimum(method):
    for seed in range(3):
        data, constraints, _ = plain_problem(seed, 16, noise=2)
        best, free = varsel.select("y ~ .", data, method="exact", **constraints), varsel.select("y ~ .", data)
        assert best.score > free.score + 1
        assert varsel.select("y ~ .", data, method=method, **constraints).score == pytest.approx(best.score)


@pytest.mark.parametrize("method", ["auto", "tabu", "stepwise", "icm"])
def test_a_search_finds_the_covariate_that_gives_an_included_term_its_sign(method):
    random = np.random.default_rng(0)
    data = frame_of(random.normal(size=(200, 30)), 0)
    data["x7"] += 2 * data.x0
    data["y"] = data.x0 - data.x7 + 3 * random.normal(size=200)
    options = {"include": "x0", "criterion": varsel.Penalty(lambda k: 60 * k), "method": method}
    assert varsel.select("y ~ .", data, **options).params["x0"] < 0
    assert varsel.select("y ~ .", data, signs={"x0": "+"}, **options).selected == ["x0", "x7"]


@pytest.mark.parametrize("method", ["auto", "forward", "backward", "stepwise", "icm", "gfw", "lasso"])
def test_terms_that_require_each_other_enter_together(method):
    fit = varsel.select("y ~ .", simple(), method=method, requires={"a": "e", "e": "a", "c": "d", "d": "c"})
    assert {"a", "b", "e"} <= set(fit.selected)
    assert ("c" in fit.selected) == ("d" in fit.selected)
    assert method == "lasso" or len(fit.selected) == 3


def test_requires_leaves_the_coding_of_factors_to_the_hierarchy():
    data = simple().assign(g=np.resize(list("uvw"), 120))
    data["y"] += data.c * (data.g == "v")
    fit = varsel.select("y ~ a + b + c:g + d + g", data, requires={"c:g": ["d", "g"]}, hierarchy=False)
    reference = sm.formula.ols("y ~ a + b + d + g + c:g", data).fit()
    assert fit.params.to_dict() == pytest.approx(reference.params.to_dict())


def test_a_sign_is_that_of_the_reported_coefficient_of_a_factor_of_two_levels():
    data = simple().assign(g=np.resize(["u", "v"], 120))
    data["y"] -= data.g == "v"
    assert varsel.select("y ~ .", data, signs={"g": "-"}).params["g[T.v]"] < 0
    assert "g" not in varsel.select("y ~ .", data, signs={"g": "+"}).selected


@pytest.mark.parametrize("seed", range(4))
def test_signs_are_those_of_the_ridge_coefficients(seed):
    X, y = correlated(seed, 40, 8)
    X[:, 7] = X[:, 0] + X[:, 1]
    Z, centred, scores = (X - X.mean(axis=0)) / X.std(axis=0), y - y.mean(), {}
    for terms in (list(own) for count in range(9) for own in itertools.combinations(range(8), count)):
        b = np.linalg.solve(Z[:, terms].T @ Z[:, terms] + 8 * np.eye(len(terms)), centred @ Z[:, terms])
        if (b > 0).all():
            scores[tuple(terms)] = 40 * np.log(centred @ (centred - Z[:, terms] @ b)) + 2 * len(terms)
    fit = quietly(varsel.select_arrays, X, y, ridge=8, criterion="aic", signs=dict.fromkeys(range(8), "+"))
    assert fit.proven
    assert tuple(np.flatnonzero(fit.support)) == min(scores, key=scores.get)


def test_screening_among_many_columns_keeps_to_the_constraints():
    random = np.random.default_rng(0)
    X = random.normal(size=(150, 6000))
    y = X[:, :5] @ [3, 3, 2, 3, -1] + 0.3 * random.normal(size=150)
    fit = varsel.select_arrays(X, y, signs={4: "+", 0: "+"}, exclusive=[[1, 2]], requires={3: 5999}, effort=0.2)
    assert fit.selected == ["x0", "x1", "x3", "x5999"]


def test_moments_resamples_and_executors_keep_to_the_constraints():
    data, constraints, _ = plain_problem(0, 10)
    fit = varsel.select("y ~ .", data, **constraints)
    assert varsel.select_moments(varsel.scan("y ~ .", data), **constraints).selected == fit.selected
    with ProcessPoolExecutor(1) as executor:
        assert varsel.select("y ~ .", data, method="tabu", executor=executor, **constraints).selected == fit.selected
    shares = fit.stability(10)
    assert shares.x4 == shares.x7
    assert shares.x0 <= shares.x5
    assert shares[["x1", "x2", "x3"]].sum() <= 1 + 1e-12
    assert varsel.select("y ~ .", simple(), signs={"b": "+"}).stability(5).b == 0


def test_the_summary_states_the_constraints_after_saving(tmp_path):
    constraints = {"signs": {"a": "+", "c": "-"}, "exclusive": [["c", "d"]], "requires": {"b": ["a", "e"]}}
    fit = varsel.select("y ~ . + c:d", simple(), **constraints)
    fit.save(tmp_path / "fit.json")
    for kept in (fit, varsel.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        text = " ".join(kept.summary().split())
        assert "a positive coefficient, if chosen, for 'a'" in text
        assert "a negative coefficient, if chosen, for 'c'" in text
        assert "at most one of 'c', 'd'" in text
        assert "'b' only with 'a', 'e'" in text
        assert "no model can have 'c:d'" in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"signs": ["a"]}, "signs must be a dict"),
        ({"signs": {"a": 1}}, "got 1 for 'a'"),
        ({"signs": {"aa": "+"}}, "signs names 'aa'.*Did you mean 'a'"),
        ({"signs": {"a:b": "+", "b:a": "-"}}, "gives 'a:b' both"),
        ({"signs": {"g": "+"}}, "'g' has 2"),
        ({"signs": {"b": "+"}, "include": "b", "max_size": 1}, "keeps to signs, where include puts 'b'.*There is none"),
        ({"exclusive": ["a", "b"]}, "list of lists"),
        ({"exclusive": [["a", "a"]]}, "at least two terms"),
        ({"exclusive": [["c", "d"]], "include": ["c", "d"]}, "only one of 'c', 'd', but both"),
        ({"exclusive": [["a", "d"]], "include": ["a:b", "e"], "requires": {"e": "d"}}, "only one of 'a', 'd', but"),
        ({"exclusive": [["a", "a:b"]]}, "'a:b' could never enter"),
        ({"exclusive": [["c", "d"]], "requires": {"e": ["c", "a"], "a": "d"}}, "'e' could never enter.*'c', 'd'"),
        ({"exclusive": [["c", "d", "e"]], "min_size": 7}, "min_size=7 cannot be met.*6 columns .exclusive"),
        ({"requires": [("a", "b")]}, "requires must be a dict"),
        ({"requires": {"c": "z"}}, "requires names 'z'"),
        ({"requires": {"c": "a:b"}, "exclude": "b"}, "'c' enter only with 'a:b', but"),
        ({"requires": {"c": "g"}, "include": "c", "max_size": 2}, "those that they require, have 3 columns"),
        ({"signs": {"a": "+"}, "method": "lasso"}, "'lasso' cannot be used with signs="),
        ({"exclusive": [["c", "d"]], "method": "relaxed_lasso"}, "cannot be used with exclusive="),
        ({"exclusive": [["c", "d"]], "method": "bonferroni"}, "cannot be used with exclusive="),
        ({"exclusive": [["c", "d"]], "method": varsel.SIS(3, then="scad")}, "'scad' cannot be used with exclusive="),
        ({"requires": {"c": "d"}, "method": "predictive"}, "cannot be used with requires="),
        ({"signs": {"a": "+"}, "family": "multinomial"}, "signs cannot be used with family='multinomial'"),
    ],
)
def test_contradictions_and_refusals_name_their_cause(options, message):
    with pytest.raises(varsel.OptionError, match=message):
        varsel.select("y ~ . + a:b", simple().assign(g=np.resize(list("uvw"), 120)), **options)


def test_constraints_on_excluded_terms_hold_of_themselves():
    constraints = {"signs": {"c": "+"}, "exclusive": [["a", "c"]], "requires": {"c": "d"}}
    assert varsel.select("y ~ .", simple(), exclude=["c", "d"], **constraints).selected == ["a", "b"]


def test_the_advice_on_powers_can_be_followed():
    data = simple().assign(y=lambda data: data.y + 3 * data.c**2)
    with pytest.warns(varsel.FormulaWarning, match=r"requires=\{'I\(c\^2\)': \['c'\]\}"):
        varsel.select("y ~ . + I(c^2)", data)
    assert "c" in varsel.select("y ~ . + I(c^2)", data, requires={"I(c^2)": ["c"]}).selected


FAMILY_CONSTRAINTS = [
    {"signs": {"a": "+", "b": "+", "c": "-", "d": "-"}},
    {"exclusive": [["a", "g"], ["b", "c"]], "requires": {"b": ["d"], "d": ["b"]}},
    {"signs": {"b": "-", "d": "+"}, "exclusive": [["a", "b"]], "requires": {"a": ["d"], "c": ["s"]}},
]


@pytest.mark.parametrize("family", [family for family in RESPONSES if family != "gaussian"])
def test_every_family_agrees_with_the_fits_of_all_subsets(family):
    data, names = sample(n=120), ["a", "b", "c", "d", "g", "s"]
    formula, options = f"{RESPONSES[family]} ~ {' + '.join(names)}", {"family": family, "criterion": "aic"}
    every = quietly(varsel.select, formula, data, method="exact", n_best=64, **options).models
    assert len(every) == 64
    params = {terms: quietly(varsel.select, formula, data, include=terms, max_size=size, **options).params
              for terms, size in zip(every.terms, every["size"], strict=True)}  # fmt: skip
    for constraints in FAMILY_CONSTRAINTS[family == "multinomial" : 2 if family == "multinomial" else 3]:
        signs, requires = constraints.get("signs", {}), constraints.get("requires", {})
        counts = [
            all(len(set(terms) & set(own)) < 2 for own in constraints.get("exclusive", ()))
            and all(set(requires.get(term, ())) <= set(terms) for term in terms)
            and all(params[terms][term] * float(signs[term] + "1") > 0 for term in terms if term in signs)
            for terms in every.terms
        ]
        allowed = every[counts]
        assert not counts[0]
        for method in ("auto", "exact", "tabu", "stepwise", "backward", "forward", "icm"):
            fit = quietly(varsel.select, formula, data, method=method, n_best=4, **options, **constraints)
            assert set(fit.models.terms) | set(fit.by_size.terms) <= set(allowed.terms)
            if method in ("auto", "exact"):
                assert fit.proven
                assert fit.models.terms.tolist() == allowed.terms.tolist()[:4]
            assert method != "tabu" or fit.score == pytest.approx(allowed.score.min())
        weights = np.exp((allowed.score.min() - allowed.score) / 2)
        expected = [weights[[name in terms for terms in allowed.terms]].sum() / weights.sum() for name in names]
        assert fit.inclusion().tolist() == pytest.approx(expected, abs=1e-5)
