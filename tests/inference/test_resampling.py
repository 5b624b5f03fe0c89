"""A repeated search is the one that the user asked for."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from family_samples import RESPONSES, every_family, sample
from problems import quietly
from scipy import stats
from sklearn.model_selection import GroupKFold, KFold

import varsel
from varsel._data.units import SamplingUnits
from varsel._search.running.run import seed_for


def sites(seed=0, n_sites=12, n_each=10):
    """The columns z0 to z5 are constant within a site, and only x has an effect."""
    random = np.random.default_rng(seed)
    site = random.permutation(np.repeat(np.arange(n_sites), n_each))
    data = pd.DataFrame(random.normal(size=(n_sites, 6))[site]).add_prefix("z")
    x, noise = random.normal(size=(2, len(site)))
    return data.assign(site=site, x=x, y=x + random.normal(size=n_sites)[site] + 0.5 * noise)


def subsamples(data, count, fraction):
    order = (np.random.default_rng([0, at]).permutation(len(data)) for at in range(count))
    return [data.iloc[np.sort(rows[: round(fraction * len(data))])] for rows in order]


def test_groups_are_drawn_whole():
    labels = np.random.default_rng(0).integers(10, 19, 100)
    units, random = SamplingUnits.groups(labels), np.random.default_rng(1)
    first, second = units.halves(random)
    assert sorted([*first, *second]) == list(range(100))
    assert (len(set(labels[first])), len(set(labels[second]))) == (4, 5)
    rows = units.subsample(2 / 3, random)
    assert (len(set(labels[rows])), len(rows)) == (6, np.isin(labels, labels[rows]).sum())
    for classes in (None, labels < 13):
        table = pd.crosstab(labels, units.folds(3, 0, classes)) > 0
        assert (table.sum(axis=1).tolist(), table.sum().tolist()) == ([1] * 9, [3] * 3)
    assert table.loc[:12].sum().tolist() == [1, 1, 1]


def test_a_sample_takes_along_everything_that_belongs_to_a_row():
    data = sample(n=83).assign(a=lambda d: d.a.mask(d.index < 2))
    options = {"weights": "w", "offset": "o", "kinship": np.eye(83) + 0.1}
    whole = quietly(varsel.select, "y ~ a + g + poly(b, 2)", data, **options)._analysis.design.sample
    part = whole.on_rows(np.arange(10, 40))
    for values in (vars(part) | vars(part.observed) | vars(part.units)).values():
        assert 81 not in getattr(values, "shape", ())
    assert list(part.index) == list(np.flatnonzero(part.used_rows)) == list(range(12, 42))


def test_an_automatic_criterion_is_chosen_again():
    data = pd.DataFrame(np.random.default_rng(1).normal(size=(40, 21))).add_prefix("x")
    fit = varsel.select("x20 ~ .", data)
    fits = [varsel.select("x20 ~ .", part) for part in subsamples(data, 6, 0.6)]
    assert (fit.criterion, fits[0].criterion) == ("bic", "ebic_r")
    assert list(fit.stability(6, fraction=0.6)) == list(np.mean([each.support for each in fits], axis=0))


@pytest.mark.parametrize("counts_trials", [True, False])
def test_a_given_sample_size_shrinks_with_the_rows(counts_trials):
    def select(rows):
        size = (rows.good + rows.bad).sum() if counts_trials else len(rows) / 2
        return varsel.select("cbind(good, bad) ~ a + b + c + d + o + s", rows, family="binomial", sample_size=size)

    data = sample(n=120)
    expected = np.mean([quietly(select, part).support for part in subsamples(data, 25, 0.3)], axis=0)
    assert list(quietly(select, data).stability(25, fraction=0.3)) == list(expected)


@pytest.mark.parametrize("given", ["name", "pairs"])
def test_the_groups_of_the_criterion_are_held_out_whole(given):
    data = sites(n_sites=6)
    folds = "site" if given == "name" else list(GroupKFold(6).split(data, groups=data.site))
    found = varsel.select("y ~ x + z0 + z1", data, criterion=varsel.CV(folds)).cross_validate()
    assert len(found.folds) == 6
    for site, rows in data.groupby("site"):
        others = varsel.select("y ~ x + z0 + z1", data[data.site != site], criterion=varsel.CV("site"))
        assert list(found.predictions[rows.index]) == pytest.approx(list(others.predict(rows)))


def test_stability_draws_the_groups_of_the_criterion():
    data = sites()
    formula = "y ~ x + z0 + z1 + z2"
    fit = varsel.select(formula, data, criterion=varsel.CV("site"))
    units, expected = fit._analysis.design.sample.units, []
    for at in range(3):
        drawn = data.site.iloc[units.subsample(0.5, np.random.default_rng([0, at]))].unique()
        assert len(drawn) == 6
        expected.append(varsel.select(formula, data[data.site.isin(drawn)], criterion=varsel.CV("site")).support)
    assert list(fit.stability(3, fraction=0.5)) == list(np.mean(expected, axis=0))


def test_folds_that_were_drawn_at_random_are_no_groups():
    fit = varsel.select("y ~ x + z0", sites(), criterion=varsel.CV(KFold(3, shuffle=True, random_state=0)))
    assert len(fit.cross_validate(5).folds) == 5


def test_folds_may_name_a_column():
    data = sites().assign(y=lambda d: d.y.mask(d.index == 3))
    fit = varsel.select("y ~ x + z0", data)
    assert fit.cross_validate("site").folds.equals(fit.cross_validate(data.site.to_numpy()).folds)
    with pytest.raises(varsel.DataError, match="Did you mean 'site'"):
        fit.cross_validate("sites")


def test_a_split_of_a_logistic_model_tests_by_the_likelihood_ratio():
    data = sample(n=300).assign(y=lambda d: 1 * (d.y > 0))
    table = varsel.select("y ~ a + g", data, family="binomial", include=["a", "g"]).split_inference(1)
    half = data.iloc[np.random.default_rng([0, 0]).permutation(300)[150:]]
    full, factor = smf.logit("y ~ a + g", half).fit(disp=0), 2 * (1 - np.log(0.05))
    cases = full.llnull / np.log(0.5)
    for term, other, width in (("a", "g", 1), ("g", "a", 2)):
        ratio = 2 * (full.llf - smf.logit(f"y ~ {other}", half).fit(disp=0).llf)
        expected = stats.f.sf(ratio * (1 - 4 / cases) / width, width, cases - 4)
        assert table.pvalue[term] == pytest.approx(min(1, factor * expected), rel=1e-5)


@every_family
def test_split_intervals_are_finite_and_agree_with_the_tests(family):
    terms = ["a", "b", "c", "d"]
    fit = quietly(varsel.select, f"{RESPONSES[family]} ~ a + b + c + d", sample(), family=family, include=terms)
    table = fit.split_inference(3).dropna()
    assert len(table) == (0 if family == "multinomial" else 4)
    assert np.isfinite(table).all(axis=None)
    assert list(table.lower * table.upper < 0) == list(table.pvalue > 0.05)


@pytest.mark.parametrize(
    ("family", "response"), [("binomial", "I(count > 0)"), ("poisson", "count"), ("cox", "Surv(time, event)")]
)
def test_a_term_that_separates_is_significant(family, response):
    data = sample(n=300)
    data.loc[data.s == "west", ["count", "event"]] = 0
    row = quietly(varsel.select, f"{response} ~ a + s", data, family=family).split_inference(4).loc["s"]
    assert row.pvalue < 1e-6
    assert (row.estimate, row.lower, row.upper) == (-np.inf, -np.inf, 0)


def test_overfitted_logistic_models_claim_nothing():
    for seed in range(4):
        random = np.random.default_rng(seed)
        X, y = random.normal(size=(60, 28)), random.integers(0, 2, 60)
        fit = quietly(varsel.select_arrays, X, y, family="binomial", criterion="aic", method="forward")
        assert fit.split_inference(10).pvalue.min() > 0.05


def test_splitting_does_not_take_the_effects_of_sites_for_those_of_their_columns():
    claims = {"site": 0, 5: 0}
    for seed, folds in itertools.product(range(4), claims):
        data = sites(seed, n_sites=16, n_each=15).loc[:, "z3":]
        table = varsel.select("y ~ . - site", data, criterion=varsel.CV(folds)).split_inference(4)
        assert table.pvalue["x"] < 0.05
        claims[folds] += (table.pvalue.drop("x") < 0.05).sum()
    assert claims["site"] == 0 < claims[5]


def test_predictive_probabilities_that_have_not_converged_are_flagged():
    random = np.random.default_rng(0)
    X = random.normal(size=(100, 1)) + 0.2 * random.normal(size=(100, 40))
    fit = varsel.select_arrays(X, X[:, 0] + random.normal(size=100), method="predictive", effort=0.01)
    with pytest.warns(varsel.ConvergenceWarning, match="chains disagree"):
        assert not fit.inclusion().attrs["converged"]


@pytest.mark.parametrize(
    ("family", "method"),
    [(family, varsel.Lasso(lambda_=0.03)) for family in ("gaussian", "cox", "multinomial", "poisson")]
    + [("gaussian", varsel.Predictive(0.05))],
)
def test_shrunken_predictions_are_cross_validated(family, method):
    data, folds = sample(n=120), np.arange(120) % 2
    formula = f"{RESPONSES[family]} ~ a * g + poly(b, 2, raw=TRUE) + c"
    fit = quietly(varsel.select, formula, data, family=family, method=method, offset="o")
    found = fit.cross_validate(folds, shrunken=True)
    tolerance = 0.1 if fit.method == "predictive" else 1e-5  # rounding sends a chain another way
    for fold in range(2):
        options = {"family": family, "method": method, "offset": "o", "seed": seed_for(0, fold)}
        other, held = quietly(varsel.select, formula, data[folds != fold], **options), data[folds == fold]
        assert np.asarray(found.predictions[folds == fold]) == pytest.approx(
            np.asarray(other.predict(held, shrunken=True)), abs=tolerance
        )
    if family == "gaussian":
        assert found.error == pytest.approx(np.mean((data.y - found.predictions) ** 2))
        assert found.apparent_error == pytest.approx(np.mean((data.y - fit.predict(shrunken=True)) ** 2))


def test_only_methods_that_shrink_have_shrunken_errors():
    with pytest.raises(varsel.OptionError, match="shrunken=True is for the penalised"):
        varsel.select("y ~ x", sites()).cross_validate(shrunken=True)


@every_family
def test_held_out_and_apparent_errors_share_a_scale(family):
    fit = quietly(varsel.select, f"{RESPONSES[family]} ~ a", sample(n=1000), family=family, include="a", weights="w")
    found = fit.cross_validate(4)
    assert found.apparent_error < found.error < 1.03 * found.apparent_error


def test_the_groups_of_a_lasso_are_kept():
    data = sites(n_sites=4).assign(y=lambda d: d.y.mask(d.index == 3))
    labels = data.site[data.y.notna()]
    fit = varsel.select("y ~ x + z0", data, method=varsel.Lasso("lambda.min", folds=labels))
    assert sorted(fit.cross_validate().folds.rows) == [9, 10, 10, 10]
    assert fit.stability(3, fraction=0.5)["x"] == 1
