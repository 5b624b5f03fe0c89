"""The formats of the summary's numbers."""

import re

import numpy as np
import pytest
from family_samples import RESPONSES, every_family, sample
from problems import quietly

import varsel
from varsel._result.term_table import term_table


def cells(summary):
    """The numbers of the table of coefficients, a row for each."""
    table = summary.as_html().split("<table>")[2]
    rows = [re.findall(r"<td[^>]*>([^<]*)</td>", row) for row in table.split("<tr>")]
    return [row for row in rows if any(row)]


@every_family
@pytest.mark.parametrize("unit", [1e-3, 1e4, 1e12])
def test_a_column_has_one_format_and_loses_no_coefficient(family, unit):
    data = sample().assign(a=lambda data: unit * data.a)
    fit = quietly(varsel.select, f"{RESPONSES[family]} ~ a + b + g", data, family=family, min_size=4)
    columns = list(zip(*cells(fit.summary()), strict=True))
    for column in columns:
        formats = {(len(re.findall(r"\.\d*", cell)[0]), "e" in cell) for cell in column if cell not in ("", "inf")}
        assert len(formats) == 1
    params, errors = (np.ravel(values.to_numpy().T) for values in (fit.params, fit.bse))
    assert np.array(columns[1], float) == pytest.approx(errors, rel=0.05, abs=0)
    assert (np.abs(np.array(columns[0], float) - params) <= 0.05 * np.maximum(np.abs(params), errors)).all()


@pytest.mark.parametrize("length", [1, 40, 100])
def test_the_facts_line_up_however_long_the_response_is(length):
    fit = varsel.select(f"{'y' * length} ~ a", sample().rename(columns={"y": "y" * length}))
    lines = fit.summary().splitlines()[1:13]
    assert len(set(map(len, lines))) == 1
    assert lines[1].index("R-squared:") == lines[-2].index("Df Residuals:")


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("terms", [["a", "g"], ["a", "g", "a:g"], ["poly(a, 3)", "g:s"], ["`my g`", "I(a > 0)"]])
def test_a_term_of_several_columns_has_one_test(family, terms):
    data = sample().assign(**{"my g": lambda data: data.g})
    fit = quietly(varsel.select, f"{RESPONSES[family]} ~ {' + '.join(terms)}", data, family=family, include=terms)
    expected = fit.to_statsmodels().wald_test_terms(scalar=True).table.query("df_constraint > 1")
    expected = expected[1:] if "a:g" in terms else expected
    _, *rows = term_table(fit._record)
    found = np.array([row[1:] for row in rows], float)
    assert found == pytest.approx(expected[["df_constraint", "statistic", "pvalue"]].to_numpy(float), abs=1e-3)
    assert "Wald tests of whole terms" in fit.summary()


def last_notes(fit):
    return re.split(r"\n(?! )", fit.summary().rpartition("=\n")[2])


def test_a_summary_ends_with_the_two_notes_that_matter_and_loses_none(tmp_path):
    plain = varsel.select("y ~ a + b", sample(), max_size=5)
    assert [note[:11] for note in last_notes(plain)] == ["Proven best", "Standard er"]
    data = sample().assign(constant=1, yes=lambda data: np.where(data.a > 0, "yes", "no"))
    fit = quietly(varsel.select, "yes ~ a + b + constant", data, family="binomial", max_size=1)
    assert [note[:11] for note in last_notes(fit)] == ["Separation:", "The size wa"]
    text = " ".join(fit.summary().split())
    assert all(text.count(note) == 1 for note in [*fit._selection.notes, "Proven best", "ignore the search"])
    fit.save(tmp_path / "fit.json")
    assert varsel.load(tmp_path / "fit.json").summary() == fit.summary()
