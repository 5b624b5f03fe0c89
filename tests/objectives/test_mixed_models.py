"""Random terms in a formula, and what a result does with them."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from family_samples import dataset
from mixed_models import KINDS, awkward
from problems import every_method, needs_r, quietly

import varsel
from varsel._cli.main import main


@pytest.fixture(scope="module")
def sleep():
    return dataset("lme4", "sleepstudy")


@pytest.fixture(scope="module")
def slopes(sleep):
    return varsel.select("Reaction ~ Days + (Days | Subject)", sleep)


@pytest.fixture
def schools():
    """Thirty schools of two classes. y depends on a and b; c belongs to the school, and has no effect."""
    random, school = np.random.default_rng(2), np.repeat(np.arange(30), 8)
    data = pd.DataFrame(random.normal(size=(240, 4)), columns=list("abdt"))
    effects = random.normal(size=30)
    data = data.assign(c=random.normal(size=30)[school], school=[f"s{i}" for i in school])
    data = data.assign(room=np.arange(240) // 4 % 2, rater=random.integers(0, 6, 240), w=random.uniform(0.5, 2, 240))
    y = data.a - data.b + 2 * effects[school] + 0.7 * random.normal(size=30)[school] * data.t + random.normal(size=240)
    return data.assign(y=y + 0.5 * (data.rater % 3) + 0.8 * random.normal(size=60)[np.arange(240) // 4])


def test_the_sleep_study_has_the_figures_of_lme4_and_lmertest(slopes):
    assert (slopes.llf, slopes.aic, slopes.bic) == pytest.approx((-875.9697, 1763.9393, 1783.0971), abs=1e-3)
    assert list(slopes.bse) == pytest.approx([6.632, 1.502], abs=1e-3)
    restricted = slopes.reml()
    assert -2 * restricted.llf == pytest.approx(1743.628, abs=1e-3)
    assert list(restricted.params) == pytest.approx([251.405, 10.467], abs=1e-3)
    components = restricted.variance_components
    assert list(components.index) == [("Subject", "Intercept"), ("Subject", "Days"), ("Residual", "")]
    assert list(components["std_dev"]) == pytest.approx([24.74, 5.922, 25.592], abs=2e-3)
    assert components["corr[Intercept]"].iloc[1] == pytest.approx(0.066, abs=1e-3)
    assert list(restricted.random_effects["Subject"].loc[308]) == pytest.approx([2.2586, 9.199], abs=1e-3)
    assert restricted.pvalues["Days"] == pytest.approx(3.26e-06, rel=0.01)
    assert restricted.conf_int().loc["Days", 1] == pytest.approx(10.46729 + 2.109816 * 1.545789, abs=1e-3)
    for text in ("REML", "Subject: Days", "17.0", "Proven best"):
        assert text in restricted.summary()
        assert text in restricted.summary().as_html()


@needs_r
@pytest.mark.parametrize("random", ["(1 | school/room)", "(t || school) + (1 | rater)", "(t | school) + (1 | rater)"])
def test_lme4_agrees(schools, random):
    fit = varsel.select(f"y ~ a + b + c + offset(d / 5) + {random}", schools, weights="w")
    for own in (fit, fit.reml()):
        report = varsel.r_bridge.validate(own)
        assert report.checks.loc["lme4", "status"] == "passed", report
        assert "degrees of freedom" in report.checks.loc["lme4", "detail"]


@every_method
def test_every_method_allows_for_the_groups(method, schools):
    fit = varsel.select("y ~ a + b + c + d + (1 | school)", schools, method=method)
    assert fit.selected == ["a", "b"]
    assert fit.score == pytest.approx(varsel.select(fit.formula, schools, include=["a", "b"]).bic)


def test_the_dot_leaves_out_groupings_but_not_slopes(schools):
    fit = varsel.select(
        "y ~ . - w + (t || school) + (1 | factor(rater)) + (1 | school:room)", schools, max_size=1, method="stepwise"
    )
    assert fit.candidates == list("abdtc")
    assert {name: table.shape for name, table in fit.random_effects.items()} == {
        "school": (30, 2),
        "factor(rater)": (6, 1),
        "school:room": (60, 1),
    }
    assert varsel.select("y ~ I(a > 0 | b > 0)", schools).candidates == ["I(a > 0 | b > 0)"]


def test_predictions_for_known_and_new_groups(slopes, sleep):
    assert slopes.predict(sleep).to_numpy() == pytest.approx(slopes.fittedvalues.to_numpy())
    assert slopes.predict(linear=True).to_numpy() == pytest.approx((sleep.Reaction - slopes.resid).to_numpy())
    new = slopes.predict(pd.DataFrame({"Days": 3, "Subject": ["308", "nobody", None]}))
    own = slopes.random_effects["Subject"].loc[308] @ [1, 3]
    assert list(new) == pytest.approx([slopes.params @ [1, 3] + own, slopes.params @ [1, 3], np.nan], nan_ok=True)


def test_a_new_room_in_a_known_school_gets_the_school_s_effect(schools):
    schools.loc[[3, 50], "school"] = None
    fit = quietly(varsel.select, "y ~ 1 + (1 | school/room)", schools)
    expected = fit.params["Intercept"] + fit.random_effects["school"].loc["s4", "Intercept"]
    assert fit.nobs == 238
    assert fit.predict({"school": "s4", "room": 7}).item() == pytest.approx(expected)


def test_a_variance_of_zero_is_a_note(schools):
    schools["y"] -= schools.groupby("rater")["y"].transform("mean")
    fit, plain = varsel.select("y ~ a + b + (1 | rater)", schools), varsel.select("y ~ a + b", schools)
    assert fit.variance_components.loc[("rater", "Intercept"), "variance"] == 0
    assert fit.llf == pytest.approx(plain.llf)
    assert "estimated as zero" in " ".join(fit.summary().split())


def test_a_response_that_is_constant_within_groups_is_reported(schools):
    schools["y"] = schools.groupby("school")["y"].transform("mean")
    with pytest.warns(varsel.ConvergenceWarning, match="upper limit"):
        varsel.select("y ~ a + (1 | school)", schools)


def test_columns_cannot_use_up_the_rows_that_the_groups_leave():
    data = varsel.simulate.sparse(30, 11, n_effects=1).data.assign(g=np.arange(30) % 20)
    assert "limited to 5 columns" in " ".join(
        varsel.select("y ~ . + (1 | g)", data, method="stepwise").summary().split()
    )


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ a + (1 | I(a > 100))", {}, "only one level"),
        ("y ~ a + (1 | d)", {}, "a level for each row"),
        ("y ~ a + (c | school)", {}, "'c' is constant within each group"),
        ("y ~ a + (c || school)", {}, "'c' is constant within each group"),
        ("y ~ a + (a + b + d | school:room)", {}, "240 random effects for 240 rows"),
        ("y ~ a + (1 | school) + (t | school)", {}, "'Intercept' of 'school' repeats others"),
        ("y ~ a + (1 | school) + (1 | c)", {}, "make the same groups"),
        ("y ~ a + (. | school)", {}, "Name the columns"),
        ("y ~ a + (0 | school)", {}, "needs effects"),
        ("y ~ a + (1 | school | room)", {}, "one bar"),
        ("y ~ a + (1 | schol)", {}, "school"),
        ("y ~ (a + (1 | school))^2", {}, "cannot be part of an interaction"),
        ("y ~ a - (1 | school)", {}, "is added"),
        ("y ~ a + (1 | school)", {"ridge": 1}, "ridge cannot be used with random effects"),
        ("y ~ a + (1 | school)", {"kinship": np.eye(240) + 1}, "kinship cannot be used with random terms"),
        ("y ~ a + b + (1 | school)", {"method": varsel.Lasso(choose="lambda.min")}, "random effects"),
        ("I(y^2) ~ a + (1 | school)", {"family": "gamma"}, "family='gamma'"),
    ],
)
def test_refusals(schools, formula, options, message):
    with pytest.raises(varsel.VarselError, match=message):
        varsel.select(formula, schools, **options)


def test_what_a_result_refuses(slopes, sleep):
    for call in (slopes.to_statsmodels, lambda: slopes.predict(sleep, interval="confidence")):
        with pytest.raises(varsel.OptionError, match="random"):
            call()
    with pytest.raises(varsel.OptionError, match="linear mixed"):
        varsel.select("Reaction ~ Days", sleep).reml()
    with pytest.raises(varsel.FormulaError, match="random effects"):
        varsel.scan("Reaction ~ Days + (1 | Subject)", sleep)


def test_saving(tmp_path):
    data = awkward(1).assign(g=lambda own: "g" + own["g"].astype(str))
    fit = quietly(varsel.select, f"y ~ x0 + x1 + {KINDS['correlated and crossed'][0]}", data, weights="w")
    fit.save(tmp_path / "whole.json")
    fit.save(tmp_path / "bare.json", rows=False)
    whole, bare = varsel.load(tmp_path / "whole.json"), varsel.load(tmp_path / "bare.json")
    for again in (whole, bare, pickle.loads(pickle.dumps(fit))):
        assert again.summary() == fit.summary()
        assert again.predict(data).equals(fit.predict(data))
        assert again.random_effects["g"].equals(fit.random_effects["g"])
    assert whole.reml().llf == pytest.approx(fit.reml().llf)
    with pytest.raises(varsel.DataError, match="needs the rows"):
        bare.reml()
    document = json.loads((tmp_path / "bare.json").read_text())
    document["estimates"]["random"]["effects"].pop()
    (tmp_path / "bare.json").write_text(json.dumps(document))
    with pytest.raises(varsel.StorageError, match="damaged"):
        varsel.load(tmp_path / "bare.json")


def test_the_command(schools, tmp_path, capsys):
    schools.to_csv(tmp_path / "schools.csv", index=False)
    assert not main(["select", str(tmp_path / "schools.csv"), "y ~ a + b + c + (1 | school)", "--json"])
    printed = json.loads(capsys.readouterr().out)
    assert printed["selected"] == ["a", "b"]
    assert [row["group"] for row in printed["variance_components"]] == ["school", "Residual"]


def test_resampling_keeps_the_outermost_groups_whole(schools):
    fit = varsel.select("y ~ a + b + c + (1 | school/room)", schools, method="stepwise")
    assert set(fit.cross_validate(folds=4).folds["rows"]) == {56, 64}
    fit = varsel.select("y ~ a + b + c + (1 | school)", schools)
    assert list(fit.stability(n_resamples=5) > 0.5) == [True, True, False]
    assert list(fit.split_inference(n_splits=4)["pvalue"] < 0.05) == [True, True, False]
    assert list(fit.inclusion() > 0.5) == [True, True, False]
    with pytest.raises(varsel.OptionError, match="crossed"):
        varsel.select("y ~ a + (1 | school) + (1 | rater)", schools).split_inference()


def test_cross_validation_scores_predictions_for_new_groups(schools):
    folds = schools["school"].str[1:].astype(int) % 3
    fit = varsel.select("y ~ a + b + (1 | school)", schools, criterion=varsel.CV(folds, "min"))
    fits = [varsel.select(fit.formula, schools[folds != fold], include=["a", "b"]) for fold in range(3)]
    errors = pd.concat(
        [schools.y[folds == fold] - own.predict(schools[folds == fold]) for fold, own in enumerate(fits)]
    )
    assert fit.score == pytest.approx(np.mean(errors**2), rel=1e-6)
