"""The types of columns, and the rows and cells that are not data."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import quietly

import varsel
from varsel._files.spellings import similar_spellings

NAN = float("nan")


def read(folder, text, /, **options):
    (folder / "data.csv").write_text(text, encoding="utf-8")
    return varsel.read_table(folder / "data.csv", **options)


def column(folder, cells, **options):
    return read(folder, "x\ty\n" + "".join(f"{cell}\t{at % 2}\n" for at, cell in enumerate(cells)), **options).x


def shops(n=12, seed=0):
    counts = np.random.default_rng(seed).integers(50, 150, (n, 3))
    table = pd.DataFrame(counts, columns=["staff", "visits", "sales"])
    return table.assign(shop=[f"shop {at}" for at in range(n)], year=2000 + np.arange(n))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["45%", "7.5 %", "-3%", "0", ""], [45, 7.5, -3, 0, NAN]),
        (["%45", "%7,5"], [45, 7.5]),
        (["$1,200", "-$5", "$-6", "($7)", "12", "$1,200,300.50"], [1200, -5, -6, -7, 12, 1200300.5]),
        (["£1,200", "£2,450"], [1200, 2450]),
        (["1.200,50 €", "12,- €", "3\u00a0€"], [1200.5, 12, 3]),
        (["R$ 1.234,56", "R$ 2,00"], [1234.56, 2]),
        (["CHF 1'200.50", "CHF 12.-"], [1200.5, 12]),
        (["1 200 zł", "35,5 zł"], [1200, 35.5]),
        (["Rs.1,23,456", "Rs.500"], [123456, 500]),
        (["1,200円", "300円"], [1200, 300]),
        (["USD1,200", "USD5"], [1200, 5]),
        (["١٢٫٥", "٣"], [12.5, 3]),  # noqa: RUF001
        (["1,200", "950"], [1200, 950]),
        (["1.5", ".a", ".z", "..", "#WERT!"], [1.5, NAN, NAN, NAN, NAN]),
        ([f"{at} kg" for at in range(20)], range(20)),
        ([*range(20), "(3.5)", "4-"], [*range(20), -3.5, -4]),
    ],
    ids=str,
)
def test_numbers(cells, values, tmp_path):
    np.testing.assert_array_equal(quietly(column, tmp_path, cells), list(values))


@pytest.mark.parametrize(
    "cells",
    [
        ["1", "2", "3+"],
        ["none", "1", "2"],
        ["10 mg", "20 mg"],
        ["(1)", "(2)"],
        ["15-", "30", "45"],
        ["<5%", "5-10%"],
        ["$10,000+", "$5,000"],
        ["1.2.10", "1.3.11"],
        ["2011-12", "2012-13"],
        ["2024-02-30", "2024-01-01"],
        [f"CAD{at}" for at in range(20)],
        [f"rs{at}" for at in range(20)],
        [f"{at}b" for at in range(20)],
    ],
    ids=str,
)
def test_labels_stay_labels(cells, tmp_path):
    assert list(column(tmp_path, cells)) == cells


@pytest.mark.parametrize(
    "cell",
    [
        *["03/29/2024", "29/3/2024", "29.03.2024", "2024/03/29", "29-03-2024", "29 Mar 2024", "29MAR2024", "29-Mar-24"],
        *["March 29th, 2024", "Friday, March 29, 2024", "29. März 2024", "29 de marzo de 2024", "29 марта 2024"],
        *["2024年3月29日", "2024. 3. 29.", "3/29/2024 12:00:00 AM", "2024-03-29T00:00:00Z", "2024-03-28 19:00-05:00"],
    ],
)
def test_dates(cell, tmp_path):
    dates = quietly(column, tmp_path, [cell, ""]).dt.tz_localize(None)
    assert list(dates) == [pd.Timestamp("2024-03-29"), pd.NaT]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/02/2024", "03/04/2024"], "'x' stays text.*'01/02/2024'.*dayfirst"),
        (["13/02/2024", "03/14/2024"], "'x' stays text.*day first"),
        ([*(f"{at}%" for at in range(20)), "ca. 5%"], "'x' stays text.*'ca. 5%' in line 22.*na_values"),
        (["$5", "€6"], "'x' stays text.*mixes units"),
        (["5%", "0.06"], "'x' stays text.*mixes units"),
        (["1.5", "1,5"], "'x' stays text.*mixes decimal marks"),
        (["1.234", "950"], "'x', '1.234' is read as 1.234.*decimal=','"),
    ],
)
def test_what_is_ambiguous_is_told(cells, message, tmp_path):
    with pytest.warns(varsel.FileWarning, match=message):
        column(tmp_path, cells)


def test_options_and_other_columns_settle_a_column(tmp_path):
    assert column(tmp_path, ["01/02/2024"], dayfirst=True)[0].month == 2
    assert column(tmp_path, ["01/02/2024"], dayfirst=False)[0].month == 1
    assert read(tmp_path, "a,b\n01/02/2024,30/01/2024\n").a[0].month == 2
    assert len(read(tmp_path, "name,score\nAnn,absent\nBo,1\nCy,2\n", header=1)) == 3
    assert list(column(tmp_path, ["007", "010"], text="x")) == ["007", "010"]
    assert column(tmp_path, ["-999.0", "1.5"], na_values=[-999]).isna().tolist() == [True, False]
    assert list(read(tmp_path, "a;b\n" + "1.234;1\n" * 3000 + "950;2,5\n").a[-2:]) == [1234, 950]
    with pytest.raises(varsel.OptionError, match="Did you mean 'x'"):
        column(tmp_path, ["1"], text=["xx"])


def test_one_column_and_delimiters_inside_cells(tmp_path):
    assert list(read(tmp_path, "x\n1,5\n2,25\n3,5\n").x) == [1.5, 2.25, 3.5]
    assert list(read(tmp_path, "city\nNew York\nSan Diego\nEl Paso\n").city) == ["New York", "San Diego", "El Paso"]
    assert list(read(tmp_path, "x,tags\n1,a;b\n2,c;d\n3,e;f\n").tags) == ["a;b", "c;d", "e;f"]
    with pytest.warns(varsel.FileWarning, match="Lines 2 to 4 are read as one row"):
        read(tmp_path, 'x,note,y\n1,"a,2\n3,b,4\n5,c",6\n7,d,8\n')
    with pytest.raises(varsel.DataError, match=r"line 3.*quote left open"):
        read(tmp_path, 'x,note\n1,a\n2,"b\n3,c\n')


def test_changes_are_in_the_summary(tmp_path):
    table = shops().drop(columns="shop")
    table.assign(staff=table.staff.map("{}%".format)).to_csv(path := tmp_path / "data.csv", index=False)
    for fit in (varsel.select("sales ~ .", path), varsel.select_moments(varsel.scan("sales ~ .", path))):
        assert fit.summary().count("In 'staff', numbers are read without their '%'") == 1


def total_of(table, label):
    return pd.DataFrame([{**table[["staff", "visits", "sales"]].sum(), "shop": label}])


@pytest.mark.parametrize(
    "arrange",
    [
        lambda t: [t, total_of(t, "Kokku")],
        lambda t: [t, total_of(t, "")],
        lambda t: [total_of(t, "World"), t],
        lambda t: [t[:5], total_of(t, "Nation"), t[5:]],
        lambda t: [t, total_of(t, "").assign(year="Summe")],
        lambda t: [t, total_of(t, "Yht.").assign(visits=t.visits.mean())],
        lambda t: [t, total_of(t, "Total").assign(staff=t.staff.sum() + 1, visits=None, sales=None)],
        lambda t: [t[:4], total_of(t[:4], "North total"), t[4:], total_of(t[4:], "South total"), total_of(t, "All")],
        lambda t: [total_of(t[:4], "合計"), t[:4], total_of(t[4:], "合計"), t[4:]],
        lambda t: [t, total_of(t, "Sum"), t.iloc[:, :3].agg(["mean", "std"]).round(2).assign(shop=["Mean", "SD"])],
    ],
)
def test_totals_are_left_out_and_told(arrange, tmp_path):
    table, rows = shops(), pd.concat(arrange(shops()))
    text = rows[table.columns].to_csv(index=False)
    with pytest.warns(varsel.FileWarning, match="left out.*keep_totals"):
        pd.testing.assert_frame_equal(read(tmp_path, text), table, check_dtype=False)
    assert len(quietly(read, tmp_path, text, keep_totals=True)) == len(rows)


def test_a_total_of_one_column_in_an_unknown_language(tmp_path):
    table = pd.DataFrame({"g": list("uv") * 20, "y": np.arange(40) % 9})
    with pytest.warns(varsel.FileWarning, match="Line 42.*left out"):
        assert len(read(tmp_path, table.to_csv(index=False) + f"Kokku,{table.y.sum()}\n")) == 40


@pytest.mark.parametrize(
    ("above", "between", "below"),
    [
        ("# a, b\n# made by x, y, z\n", "", ""),
        ("", "1/s,10^9/L,mm Hg\n", ""),
        ("", "", "Source: census, 2020, p. 3, x\n"),
    ],
)
def test_notes_with_delimiters_or_digits_in_them(above, between, below, tmp_path):
    with pytest.warns(varsel.FileWarning):
        table = read(tmp_path, f"{above}a,b,c\n{between}1,2,3\n2,7,1\n5,1,1\n4,4,9\n{below}")
    assert table.sum().to_dict() == {"a": 12, "b": 14, "c": 14}


def test_a_total_under_many_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr("varsel._files.sheet.CHUNK_CELLS", 10)
    table = shops(3001)
    with pytest.warns(varsel.FileWarning, match="Line 3,003"):
        found = read(tmp_path, pd.concat([table, total_of(table, "x").assign(year="x")]).to_csv(index=False))
    pd.testing.assert_frame_equal(found, table)


@pytest.mark.parametrize(
    "columns",
    [
        {"dose": 2 ** np.arange(16), "y": np.arange(16) % 5},
        {"a": [-1, 1, -1, 1, 0], "b": [-1, -1, 1, 1, 0], "run": list("vwxyz")},
        {"a": [10, 30, 10, 30, 20], "b": [5, 5, 7, 7, 6], "c": [1, 3, 3, 1, 2], "run": list("vwxyz")},
        {"a": [1, 2, 3], "b": [10, 20, 30]},
        {"a": np.repeat([3.17, 4.52, 8.81, 2.26], 2), "b": np.repeat([31.7, 5.2, 18.1, 22.6], 2)},
        {"firm": ["BP", "Total", "Shell", "Eni"], "sales": [164, 176, 261, 77]},
        {"name": ["Ann", "Bo", "Cy", "Di"], "a": [1, 2, 4, None], "b": [2, 1, 7, None]},
        {"a": ["1", "2", "1", "3+"], "name": ["Ann", "Bo", "Cy", "Di"]},
        {"# of rooms": [1, 2, 4, 5, "<1"], "b": [2, 5, 1, 4, "<1"], "c": [5, 6, 2, 1, None], "d": [3, 1, 7, 1, None]},
        {"a": ["<0.5", "2", "1", "3"], "name": ["Ann", "Bo", "Cy", "Di"]},
        {"name": ["Ann", "Bo", "Cy", "Di"], "a": ["absent", 2, 4, 1], "b": ["absent", 1, 7, 5]},
        {"a": [1, 2, 5, None], "remark": ["", "", "late", "did not come to the clinic"], "id": [1, 2, 3, 4]},
    ],
)
def test_an_ordinary_table_keeps_its_rows_in_silence(columns, tmp_path):
    table = pd.DataFrame(columns)
    found = read(tmp_path, table.to_csv(index=False))
    assert (found.shape, list(found)) == (table.shape, list(table))


@given(st.integers(0, 10**6), st.integers(2, 40), st.integers(1, 6), st.sampled_from([0, 1, 2]), st.booleans())
def test_random_tables_lose_no_row(tmp_path_factory, seed, n, p, digits, skewed):
    values = np.random.default_rng(seed).normal(size=(n, p)) * 2
    table = pd.DataFrame((np.exp(values) if skewed else values).round(digits)).add_prefix("x")
    assert len(quietly(read, tmp_path_factory.mktemp("rows"), table.to_csv(index=False))) == n


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: [*rows, [], ["Quelle:", "Destatis"], ["Stand:", 2024]], "Line 15 on is taken as a footnote"),
        (lambda rows: [*rows, ["* provisional"]], "Line 14 on"),
        (lambda rows: [*rows, [], [1, "Provisional figure"], [], ["出典 総務省"]], "Line 15 on"),
        (lambda rows: [rows[0], ["persons", None, "(1000 €)"], *rows[1:]], "Line 2 is left out as a row of units"),
        (lambda rows: [rows[0], ["n", "per day", "€", "-", "yr"], *rows[1:]], "Line 2 is left out as a row of units"),
        (lambda rows: [*rows[:3], [*rows[3], None, "checked"], *rows[4:]], "right of the table.*'checked' in line 4"),
        (lambda rows: [*rows[:3], [*rows[3], "checked"], *rows[4:]], "right of the table"),
        (lambda rows: [[*rows[0], None, "Rate", 0.19], *rows[1:], [None] * 6 + ["x"]], "right of the table"),
        (lambda rows: [["Made by", "Ann", "Office"], ["Date", "2024-01-01"], [], *rows], "starts at line 4"),
        (lambda rows: [["Size", "Size", "Size", "Key", "Key"], *rows], "starts at line 2"),
    ],
)
@pytest.mark.parametrize("name", ["data.xlsx", "data.csv"])
def test_what_stands_around_a_table(change, message, name, tmp_path):
    table = shops()
    sheet = pd.DataFrame(
        [dict(enumerate(row)) for row in change([list(table), *table.to_numpy().tolist()])], dtype=object
    )
    (sheet.to_csv if name.endswith("csv") else sheet.to_excel)(tmp_path / name, header=False, index=False)
    with pytest.warns(varsel.FileWarning, match=message):
        pd.testing.assert_frame_equal(varsel.read_table(tmp_path / name), table)


def test_similar_spellings():
    same = ["Québec", "QUÉBEC", "Québec.", "Que\u0301bec", " Qué bec"]
    assert similar_spellings([*same, "Ontario", 1, "M", "m"]) == [same, ["M", "m"]]
    assert not similar_spellings(["AA", "Aa", "aa", "1.5", "15", "1 5", *"abcdefABCDEF", "A+", "A-"])
