"""Factor analysis and mixtures."""

import pickle

import numpy as np
import pandas as pd
import pytest
from problems import quietly
from scipy.stats import multivariate_normal
from sklearn import decomposition, mixture
from sklearn.base import clone
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import varsel
from varsel import simulate
from varsel.quick_ic import FactorAnalysis, FactorMixture, GaussianMixture
from varsel.quick_ic._em import Mixture, Observations
from varsel.quick_ic._factor_mixture import Analysers

every_model = pytest.mark.parametrize("model", [FactorAnalysis, GaussianMixture, FactorMixture])


def clusters(seed, count, d=3, n=500):
    random = np.random.default_rng(seed)
    labels = random.integers(count, size=n)
    shapes = np.eye(d) + 0.25 * random.normal(size=(count, d, d))
    centres = 10 * np.array([[i % 2, i // 2, 0][:d] for i in range(count)])
    return centres[labels] + np.einsum("nij,nj->ni", shapes[labels], random.normal(size=(n, d)))


@pytest.mark.parametrize(("d", "k"), [(8, 0), (6, 1), (12, 3), (30, 6)])
def test_the_number_of_factors_is_found(d, k):
    assert (
        sum(quietly(FactorAnalysis().fit, simulate.factors(500, d, k, seed=s)).n_factors_ == k for s in range(10)) >= 9
    )


@pytest.mark.parametrize(("count", "d"), [(1, 2), (2, 1), (5, 3)])
def test_the_number_of_components_is_found(count, d):
    assert (
        sum(GaussianMixture(random_state=s).fit(clusters(s, count, d)).n_components_ == count for s in range(10)) >= 9
    )


def test_each_analysers_dimension_is_found():
    def dimensions(seed):
        normal = np.random.default_rng(seed).normal
        parts = [8 * normal(size=8) + normal(size=(300, k)) @ normal(0, 1.5, (k, 8)) for k in (1, 2, 3)]
        return sorted(FactorMixture().fit(np.vstack(parts) + normal(0, 0.4, (900, 8))).n_factors_)

    assert sum(dimensions(seed) == [1, 2, 3] for seed in range(10)) >= 9


def test_a_factor_is_shrunk_to_the_minimum_of_the_papers_equation_15():
    (n, d), X = (200, 4), simulate.factors(200, 4, 1).to_numpy()
    rows, own = Observations(X), {"loadings": np.zeros((1, d, 1)), "lengths": np.zeros((1, 1))}
    learner = Analysers(rows, 1, 0)
    mixture = learner.begin(Mixture(np.ones(1), np.zeros((1, d)), np.eye(d)[None], np.ones(1), own, np.ones(d)))
    for _ in range(300):
        mixture = learner.maximise(mixture, rows.expect(mixture)[0], False, True)

    def objective(scale):
        loadings = scale * mixture.own["loadings"][0]
        free = d + d * np.linalg.norm(loadings) / mixture.own["lengths"].item()
        normal = multivariate_normal(mixture.means[0], loadings @ loadings.T + np.diag(mixture.noise))
        return free * np.log(n / 12) / 2 + free + np.log(n / 12) + 1 - normal.logpdf(X).sum()

    assert objective(1) < min(objective(0.999), objective(1.001))


def test_factor_analysis_equals_scikit_learns_at_its_size():
    X = simulate.factors(400, 9, 2, seed=1).to_numpy() * np.arange(1, 10) + 7
    fit = FactorAnalysis().fit(X)
    reference = decomposition.FactorAnalysis(2, tol=1e-10, max_iter=10**5, svd_method="lapack").fit(X)
    assert fit.loglike_ / 400 == pytest.approx(fit.score(X)) == reference.score(X)
    assert fit.get_covariance() == pytest.approx(reference.get_covariance(), rel=1e-3)
    assert fit.transform(X) @ fit.components_ == pytest.approx(reference.transform(X) @ reference.components_, abs=0.01)


def test_the_mixture_equals_scikit_learns_at_its_size():
    X = simulate.triangle().to_numpy() * [1, 30]
    fit = GaussianMixture(tol=1e-10).fit(X)
    reference = mixture.GaussianMixture(3, tol=1e-10, max_iter=1000, means_init=fit.means_, random_state=0).fit(X)
    assert fit.loglike_ / 600 == pytest.approx(reference.score(X))
    assert fit.predict_proba(X) == pytest.approx(reference.predict_proba(X), abs=1e-3)
    sizes = 5 / 2 * np.log(600 * fit.weights_ / 12).sum() + 3 / 2 * np.log(600 / 12) + 3 * 6 / 2
    assert fit.message_length_ == pytest.approx(sizes - fit.loglike_)


def test_a_mixture_of_analysers_has_the_density_of_its_parameters():
    X = simulate.spiral(400).to_numpy()
    fit = FactorMixture().fit(X)
    parts = zip(fit.weights_, fit.means_, fit.components_, strict=True)
    density = sum(w * multivariate_normal(mean, A.T @ A + np.diag(fit.noise_variance_)).pdf(X) for w, mean, A in parts)
    assert fit.score_samples(X) == pytest.approx(np.log(density))
    assert fit.loglike_ == pytest.approx(np.log(density).sum())


@every_model
def test_conventions(model):
    data = simulate.factors(300, 5, 1).rename(columns={"x0": "<b>"})
    fit = quietly(model(random_state=3).fit, data)
    assert repr(clone(fit)) == f"{model.__name__}(random_state=3)"
    assert quietly(clone(fit).fit, data * 1000).score(data * 1000) == pytest.approx(fit.score(data) - 5 * np.log(1000))
    assert pickle.loads(pickle.dumps(fit)).score(data[data.columns[::-1]]) == fit.score(data.to_numpy())
    assert np.isfinite(quietly(cross_val_score, make_pipeline(StandardScaler(), model()), data, cv=2)).all()
    assert "&lt;b&gt;" in fit.summary().as_html()
    drawn = fit.sample(20_000)
    assert np.cov((drawn if model is FactorAnalysis else drawn[0]).T) == pytest.approx(data.cov().to_numpy(), abs=0.2)
    with pytest.raises(varsel.DataError, match="not fitted"):
        model().score(data)


@every_model
@pytest.mark.parametrize(
    ("change", "options", "warning"),
    [
        (lambda data: data.assign(copy=data.x0), {}, varsel.DegenerateFitWarning),
        (lambda data: pd.concat([data.head(3)] * 50), {}, varsel.DegenerateFitWarning),
        (lambda data: data.mask(data > 3), {}, varsel.MissingDataWarning),
        (lambda data: data, {"max_iter": 1}, varsel.ConvergenceWarning),
    ],
)
def test_trouble_gives_a_sound_fit_and_a_named_warning(model, change, options, warning):
    data = change(simulate.factors(200, 6, 2))
    with pytest.warns(varsel.VarselWarning) as caught:
        fit = model(**options).fit(data)
    assert warning in [each.category for each in caught]
    assert list(np.isfinite(fit.score_samples(data))) == list(data.notna().all(axis=1))
    assert fit.notes_[-1].split()[0] in fit.summary()


def test_a_heap_of_repeated_rows_is_a_collapsed_component():
    with pytest.warns(varsel.DegenerateFitWarning, match="collapsed"):
        fit = GaussianMixture().fit(np.vstack([clusters(0, 2), np.full((40, 3), 5.0)]))
    assert list(fit.weights_[2:]) == pytest.approx([40 / 540])


@every_model
@pytest.mark.parametrize("shape", [(3, 1), (4, 6), (12, 2), (30, 40)])
def test_tiny_data(model, shape):
    X = np.random.default_rng(0).normal(size=shape)
    assert np.isfinite(quietly(model().fit, X).score(X))


@every_model
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.assign(one=1), "drop 'one'"),
        (lambda data: data.assign(g="text"), "drop 'g'"),
        (lambda data: data.assign(x1=np.inf), "'x1' is infinite"),
        (lambda data: data.head(2), "2 complete rows"),
    ],
)
def test_errors(model, change, message):
    with pytest.raises(varsel.DataError, match=message):
        model().fit(change(simulate.factors()))
