"""The simulated designs have the correlations, effects and noise that they are asked for."""

import numpy as np
import pytest

from varsel import OptionError, simulate


@pytest.mark.parametrize("effects", ["equal", "decaying", "dense"])
@pytest.mark.parametrize(("spaced", "rho", "snr"), [(True, 0, 0.25), (False, 0.7, 6)])
def test_the_sparse_design_has_its_signal_to_noise_ratio(effects, spaced, rho, snr):
    made = simulate.sparse(40_000, 12, n_effects=4, effects=effects, spaced=spaced, rho=rho, snr=snr)
    X, y = made.data.drop(columns="y"), made.data.y
    signal = X @ made.coefficients
    assert signal.var() / (y - signal).var() == pytest.approx(snr, rel=0.04)
    assert np.cov(X.T)[3, 3:6] == pytest.approx([1, rho, rho**2], abs=0.03)


def test_the_effects_of_the_sparse_design():
    assert simulate.sparse(5, 5, n_effects=3).coefficients.tolist() == [1, 0, 1, 0, 1]
    adjacent = simulate.sparse(5, 4, n_effects=3, effects="decaying", spaced=False)
    assert adjacent.coefficients.tolist() == [1, 1 / 2, 1 / 3, 0]
    assert len(simulate.sparse(5, 3, effects="dense").truth) == 3


@pytest.mark.parametrize("bad", [{"snr": 0}, {"rho": 2}, {"n_effects": 101}, {"effects": "few"}])
def test_the_sparse_design_names_a_bad_setting(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        simulate.sparse(**bad)


@pytest.mark.parametrize(
    ("study", "sigma", "correlations"),
    [
        (lambda n: simulate.lookahead(1, n=n), 4, {(0, 1): 0.75, (0, 10): 0.25}),
        (lambda n: simulate.lookahead(2, n=n), 20, {(0, 59): 0.5}),
        (lambda n: simulate.lookahead(3, n=n), 20, {(60, 80): 0, (0, 60): 2 / 10**0.5}),
        (lambda n: simulate.grouping("A", n=n), 10, {(0, 1): 0.75, (0, 10): 0.5}),
        (lambda n: simulate.grouping("B", n=n), 10, {(0, 1): 0, (2, 30): -0.7 / 3.85**0.5, (13, 40): -0.9 / 3.85**0.5}),
        (lambda n: simulate.grouping("C", n=n), 30, {(0, 1): 0.5}),
        (lambda n: simulate.tournament(1, n=n, p=120, rho=0.75), 9.5, {(0, 2): 0.75**2, (99, 100): 0}),
        (lambda n: simulate.quick_ic(2, n=n), 0.5**0.5, {(3, 5): 0.25}),
    ],
)
def test_the_designs_have_the_papers_moments(study, sigma, correlations):
    study = study(20_000)
    X, y = study.data.to_numpy()[:, :-1], study.data["y"]
    assert (y - X @ study.coefficients).std() == pytest.approx(sigma, rel=0.03)
    assert [np.corrcoef(X[:, i], X[:, j])[0, 1] for i, j in correlations] == pytest.approx(
        list(correlations.values()), abs=0.03
    )


def test_the_first_case_of_quick_ic_is_exactly_orthogonal():
    assert np.cov(simulate.quick_ic(1).data.drop(columns="y").T, ddof=0) == pytest.approx(np.eye(20), abs=1e-12)


def test_the_spirals_noise_has_the_given_standard_deviation():
    noise = simulate.spiral(5000, sigma=2) - simulate.spiral(5000, sigma=0)
    assert noise.std().to_numpy() == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize(
    ("design", "bad"),
    [
        *((design, {"n": 2.5}) for design in simulate.__all__ if design.islower()),
        ("autoregression", {"lags": 2}),
        ("autoregression", {"lags": [0]}),
        ("factors", {"k": -1}),
        ("promoters", {"motifs": ["ACG"]}),
        ("quick_ic", {"n": 1}),
        ("tournament", {"sigma": -1}),
    ],
)
def test_each_design_names_a_bad_setting(design, bad):
    with pytest.raises(OptionError, match=f"{next(iter(bad))} must"):
        getattr(simulate, design)(**bad)
