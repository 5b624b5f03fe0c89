"""A formula agrees with R's model.matrix, lm and predict, or is refused by name."""

import os
import re
import subprocess
import sys
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from formula_grammar import CATEGORIES, mixed_table, random_formulas
from numpy.testing import assert_allclose
from problems import needs_r

import varsel
from varsel._data.coding import short_in_r
from varsel._options.options import Options
from varsel._pipeline import design_of
from varsel._support.errors import Notes

SEED = int(os.environ.get("EXAMPLES", 0))
FORMULAS = random_formulas(SEED or 250, SEED)
OLD, NEW = mixed_table(150, SEED), mixed_table(20, SEED + 1, spread=1.5)
# R's predict works these out anew from the new rows, which is not what was fitted.
RELEARNT_BY_R = re.compile(
    r"\b(mean|median|sd|var|min|max|sum|IQR|mad|quantile)\(|cut\([\w.]+, \d[,)]|as\.numeric\((factor|inter|drop|addNA)"
)


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formulas")
    OLD.to_csv(folder / "old.csv", index=False)
    NEW.to_csv(folder / "new.csv", index=False)
    (folder / "formulas.txt").write_text("\n".join(FORMULAS) + "\n")
    script = Path(__file__).with_name("formulas.R")
    done = subprocess.run(["Rscript", script], cwd=folder, capture_output=True, text=True, check=True)
    answers = defaultdict(dict)
    for number, name, *values in map(str.split, done.stdout.replace("NA", "nan").splitlines()):
        answers[FORMULAS[int(number) - 1]][name] = np.array(values, dtype=float)
    return answers


def compare(formula, theirs):
    """Which comparisons could be made."""
    design = design_of(Options(), OLD, formula, None, Notes(quiet=True))
    terms, names = design.candidates.terms, design.candidates.names
    assert len(terms) == theirs["terms"]
    assert list(design.sample.used_rows) == list(~np.isnan(theirs["fitted"]))
    ours = np.column_stack([np.ones((len(design.sample.y), int(design.intercept))), design.model(range(len(terms)))[1]])
    matrix, (rank, width) = theirs["matrix"].reshape(-1, len(ours)).T, theirs["rank"]
    assert_allclose(
        ours @ np.linalg.lstsq(ours, matrix, rcond=None)[0], matrix, atol=1e-6 * np.abs(matrix).max(initial=0)
    )
    if short_in_r(terms, design.intercept, design.sample.variable):
        return "short in R" if np.linalg.matrix_rank(ours) > rank else "needlessly warned"
    if design.intercept and all(len(term) == 1 for term in terms):
        assert_allclose(ours, matrix, rtol=1e-9, atol=1e-11)

    fit = varsel.select(formula, OLD, include=names, method="forward", criterion="aic")
    assert len(fit.params) == rank
    assert_allclose(fit.predict(OLD), theirs["fitted"], atol=1e-6)
    # A few rows have other means and ranges, and as plain text they have lost the order of their levels.
    few = OLD[design.sample.used_rows].iloc[[7, 2]].astype(dict.fromkeys(CATEGORIES, object))
    saved = varsel.load(save(fit))
    assert_allclose(saved.predict(few), theirs["fitted"][few.index], atol=1e-6)
    if "predicted" not in theirs or rank < width or RELEARNT_BY_R.search(formula):
        return "fitted"
    assert_allclose(saved.predict(NEW), theirs["predicted"], rtol=1e-6, atol=1e-6)
    return "predicted"


def save(fit):
    fit.save("fit.json", rows=False)
    return "fit.json"


@needs_r
def test_random_formulas(from_r, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcomes = defaultdict(list)
    for formula, theirs in from_r.items():
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", varsel.VarselWarning)
                outcomes[compare(formula, theirs)].append(formula)
        except varsel.VarselError as error:
            outcomes["refused"].append(f"{formula}: {error}")
        except AssertionError as error:
            outcomes["wrong"].append(f"{formula}: {' '.join(str(error).split())[:200]}")
    print({outcome: len(formulas) for outcome, formulas in outcomes.items()}, *outcomes["refused"], sep="\n")
    assert not outcomes["wrong"], "\n".join(outcomes["wrong"])
    assert len(outcomes["refused"] + outcomes["needlessly warned"]) <= 0.04 * len(FORMULAS)
    assert len(outcomes["predicted"]) >= 0.5 * len(FORMULAS)


@needs_r
def test_logicals_and_powers_from_r():
    script = """
        source(reticulate::import("varsel.r_bridge")$R_FILE)
        cars2 <- transform(mtcars, manual = am == 1)
        fit <- varsel_select(mpg ~ wt:manual, cars2)
        stopifnot(length(coef(fit)) == 3, all.equal(fit$varsel$score, BIC(fit) - log(32)))
        stopifnot(length(coef(varsel_select(manual ~ wt, cars2))) == 2)
        cat(tryCatch(varsel_select(dist ~ speed + I(speed^2), cars), warning = conditionMessage))
    """
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
    done = subprocess.run(["Rscript", "-"], input=script, text=True, capture_output=True, env=environment, check=False)
    assert "'I(speed^2)' was chosen without 'speed'" in done.stdout, done.stderr
