"""The command's web page, for the kinds of model whose sections differ."""

import pytest
from kinds_of_data import DATA, TERMS, fit_of, select

import varsel
from varsel._cli.report import report


@pytest.fixture(autouse=True)
def _coarse_pictures(monkeypatch):
    monkeypatch.setattr("varsel._cli.page._DRAWN", 20)


def test_a_cox_model_has_every_section():
    page = report(fit_of("cox"), "data.csv", [])
    assert page.count("<img") == 4
    assert all(text in page for text in ("hazard ratio", "Concordance", "not proportional", "the chosen model"))


def test_a_section_that_cannot_be_made_says_why():
    assert "with kinship they are not" in report(select("kinship", max_size=1), "data.csv", [])
    page = report(varsel.select_moments(varsel.scan(f"y ~ {TERMS}", DATA)), "data.csv", [])
    assert page.count("came from moments") == 3
    assert "weight" in page
