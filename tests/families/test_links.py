"""The probit and complementary log-log links. tests/r/test_r_families.py compares their estimates with glm's."""

import itertools
import json
import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from family_samples import sample
from numpy.testing import assert_allclose
from problems import quietly
from scipy import stats

import varsel
from varsel._cli.main import main
from varsel._families.likelihood import Likelihood
from varsel._families.registry import family_named
from varsel._families.response import Response
from varsel.sklearn import SubsetClassifier

DISTRIBUTIONS = {"probit": stats.norm, "cloglog": stats.gumbel_l}
THEIRS = {"probit": sm.families.links.Probit(), "cloglog": sm.families.links.CLogLog()}
each_link = pytest.mark.parametrize("link", DISTRIBUTIONS)
DATA = sample(n=120).assign(y=lambda data: 1 * (data.good > data.bad))[["y", "a", "b", "c", "d"]]


def select(link, **options):
    return varsel.select("y ~ .", DATA, family="binomial", link=link, n_jobs=1, **options)


@each_link
def test_the_proof_ranks_every_model_as_statsmodels_does(link):
    fit, family = select(link, n_best=16), sm.families.Binomial(THEIRS[link])
    subsets = [terms for size in range(5) for terms in itertools.combinations("abcd", size)]
    scores = {terms: sm.GLM(DATA.y, DATA.assign(one=1)[["one", *terms]], family).fit().bic_llf for terms in subsets}
    assert fit.proven
    assert list(fit.models.terms) == sorted(scores, key=scores.get)
    assert_allclose(fit.models.score, sorted(scores.values()))


@each_link
@pytest.mark.parametrize("y", [0.0, 1.0])
def test_the_loss_and_its_derivatives_far_into_both_tails(link, y):
    eta = np.array([-300, -37, -20.001, -19.999, -11.6, -11.4, -3, -0.4, -0.3, 0, 2, 5, 19.999, 20.001, 37, 300])
    rows = Likelihood(family_named("binomial", link), Response("y", np.full(len(eta), y)), True)
    (unit, score, curvature), step = rows.by_row(eta), 1e-6
    below, above = rows.by_row(eta - step), rows.by_row(eta + step)
    expected = DISTRIBUTIONS[link].logcdf(eta) if y else DISTRIBUTIONS[link].logsf(eta)
    assert_allclose(unit, -2 * expected, rtol=1e-11, atol=1e-16)
    assert_allclose(score, (below[0] - above[0]) / 4 / step, rtol=1e-6, atol=1e-300)
    assert_allclose(curvature, (below[1] - above[1]) / 2 / step, rtol=1e-5, atol=1e-9)
    assert (curvature >= 0).all()
    assert np.isfinite(rows.family.link.information(10 * eta)).all()


@each_link
def test_the_link_lasts_through_everything_that_a_result_does(link, tmp_path):
    fit, probability = select(link), DISTRIBUTIONS[link].cdf
    fit.save(tmp_path / "fit.json")
    for same in (fit, varsel.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert same.link == link
        assert_allclose(same.predict(DATA), probability(fit.predict(DATA, linear=True)))
    theirs = fit.to_statsmodels()
    assert_allclose([theirs.params, theirs.bse], [fit.params, fit.bse], rtol=1e-5)
    average = pickle.loads(pickle.dumps(fit.average()))
    assert_allclose(average.predict(DATA), probability(average.predict(DATA, linear=True)))
    assert fit.cross_validate(folds=3, n_jobs=1).apparent_error == pytest.approx(fit.deviance / len(DATA))
    assert f"{link} link" in fit.summary().as_text()
    assert "ratio" not in fit.summary().as_text()


@pytest.mark.parametrize(("family", "ratio"), [("binomial", "odds ratio"), ("poisson", "rate ratio")])
def test_the_default_links_have_ratios(family, ratio):
    fit = varsel.select("y ~ a", DATA, family=family, include="a")
    assert ratio in fit.summary().as_text()
    assert f"{np.exp(fit.params['a']):.3f}" in fit.summary().as_text()


@each_link
def test_separation_is_named(link):
    with pytest.warns(varsel.SeparationWarning, match="'z'"):
        fit = varsel.select("y ~ .", DATA.assign(z=DATA.y + DATA.d / 100), family="binomial", link=link)
    assert (fit.selected, fit.proven) == (["z"], True)


@each_link
def test_the_classifier_takes_a_link(link):
    X = DATA.drop(columns="y")
    classifier, chance = SubsetClassifier(link=link).fit(X, DATA.y), select(link).fittedvalues
    assert_allclose(classifier.predict_proba(X), np.column_stack([1 - chance, chance]), atol=1e-9)
    assert list(classifier.decision_function(X) > 0) == list(classifier.predict(X) == 1)


def test_the_command_takes_a_link(tmp_path, capsys):
    DATA.to_csv(path := tmp_path / "rows.csv", index=False)
    main(["select", str(path), "y ~ .", "--family", "binomial", "--link", "probit", "--json"])
    printed = json.loads(capsys.readouterr().out)
    assert (printed["link"], printed["score"]) == ("probit", pytest.approx(select("probit").score))


@pytest.mark.parametrize("family", ["gaussian", "poisson", "cox", "ordinal", "multinomial"])
def test_other_families_refuse_them(family):
    with pytest.raises(varsel.OptionError, match=f"link='probit' cannot be used with family='{family}'"):
        quietly(varsel.select, "y ~ .", DATA, family=family, link="probit")
