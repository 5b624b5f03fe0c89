"""Files as people save them."""

import bz2
import gzip
import lzma
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import SHARED, needs_shared, quietly

import varsel

CLEAN = "größe,count,kind,y\n1.5,1200,None,0.25\n-2.25,,b c,1\n3000.5,7,,-3e-05\n"
TABLE = pd.DataFrame(
    {"größe": [1.5, -2.25, 3000.5], "count": [1200, np.nan, 7], "kind": ["None", "b c", None], "y": [0.25, 1, -3e-5]}
)


def read(folder, content, name="data.csv", **options):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return varsel.read_table(folder / name, **options)


def cells(table):
    return np.where(table.isna(), "gap", table.astype(object)).tolist()


def assert_same(table, expected=TABLE):
    assert list(table) == list(expected)
    assert cells(table) == cells(expected)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(module.compress(CLEAN.encode()) for module in (gzip, bz2, lzma)),
        *(CLEAN.replace(",", delimiter) for delimiter in ("\t", ";", "|", " , ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n", "\n,,,\n")),
        *(CLEAN.replace("5,,", f"5,{gap},") for gap in ("NA", "n/a", "#N/A", ".", "-", "?", "None", "NULL", "#DIV/0!")),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200").replace("3000", "3.000"),
        CLEAN.replace("1200", '"1,200"').replace("3000", "3\u00a0000").replace("-2", "\u22122"),
        CLEAN.replace("-2.25", "\uff0d\uff12\uff0e\uff12\uff15"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        '"größe" "count" "kind" "y"\n"1" 1.5 1200 "None" 0.25\n"2" -2.25 NA "b c" 1\n"3" 3000.5 7 NA -3e-05\n',
        TABLE.to_csv(),
        TABLE.set_axis(list("uvw")).to_csv(index_label=False),
    ],
    ids=lambda _: "",
)
def test_the_same_table_however_it_is_saved(content, tmp_path):
    assert_same(read(tmp_path, content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.encode("cp1252"), "read as cp1252. If 'größe' is wrong"),
        ("Survey, 2020\n\n" + CLEAN, "starts at line 3"),
        ("Survey, first, wave\n" + CLEAN, "starts at line 2"),
        ("Survey,,,\n" + CLEAN, "starts at line 2"),
        (CLEAN + "\nSource: a survey,,,\n", "Line 6 on is taken as a footnote"),
    ],
)
def test_guesses_are_told(content, message, tmp_path):
    with pytest.warns(varsel.FileWarning, match=message):
        assert_same(read(tmp_path, content))


def test_another_script_in_a_legacy_code_page(tmp_path):
    text = "город,население\nМосква большая столица,1\nНовосибирск и область,2\nЕкатеринбург на Урале,3\n"  # noqa: RUF001
    assert list(quietly(read, tmp_path, text.encode("cp1251"))) == ["город", "население"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a;b\n1,234;2\n5,678;3\n", "'1,234' in column 'a', line 2, may be 1234 or 1.234"),
        (CLEAN + "1,2\n", "line 5 has 2 fields, and the header 4"),
        (CLEAN + "1,5,2,a,3\n", "line 5 has 5 fields"),
        (CLEAN.replace("None", '"None'), "line 2 has 3 fields.*quote left open"),
        (CLEAN + CLEAN, "line 5 repeats the header"),
        ("a,b\nweight,height\n1,2\n3,4\n", "lines 1 and 2 both look like names"),
        ("1.5,2\n3,4\n", "line 1 has numbers where the names"),
        ("a,,b\n1,2,3\n", "no name for column 2"),
        ("", "it is empty"),
        (gzip.compress(CLEAN.encode())[:-12], "ended before"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + b"abc" * 50, "not text"),
    ],
    ids=lambda _: "",
)
def test_errors_name_the_place(content, message, tmp_path):
    with pytest.raises(varsel.DataError, match=f"data.csv.*{message}"):
        quietly(read, tmp_path, content)


def test_options_settle_what_is_ambiguous(tmp_path):
    assert list(read(tmp_path, "a;b\n1,234;2\n", decimal=",").a) == [1.234]
    assert list(read(tmp_path, "a,b\nkg,cm\n1,2\n", header=2)) == ["kg", "cm"]
    assert read(tmp_path, "a,b\nNA,-99\nEU,1\n", na_values=["-99"]).fillna(0).values.tolist() == [["NA", 0], ["EU", 1]]


def test_types(tmp_path):
    table = read(tmp_path, "flag,day,code,n\nTRUE,2020-01-02,1_2,1\nfalse,2020-02-03,3_4,2\n")
    assert [dtype.kind for dtype in table.dtypes] == ["b", "M", "O", "i"]


def test_a_column_that_turns_out_to_be_text_far_down(tmp_path, monkeypatch):
    monkeypatch.setattr("varsel._files.sheet.CHUNK_CELLS", 10)
    assert set(read(tmp_path, "g,y\n" + "1,0.5\n" * 2500 + "3+,1\n").g) == {"1", "3+"}


@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=5), st.sampled_from([(",", "."), (";", ",")]))
def test_numbers_keep_every_digit(tmp_path_factory, values, marks):
    text = pd.DataFrame({"a": values, "b": 0.5}).to_csv(index=False, sep=marks[0], decimal=marks[1])
    assert list(read(tmp_path_factory.mktemp("digits"), text).a) == values


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("t.xlsx", lambda table, path: table.to_excel(path, startrow=2, startcol=1, index=False)),
        ("t.parquet", lambda table, path: table.to_parquet(path)),
        (
            "t.dta",
            lambda table, path: table.astype({"kind": "category"}).to_stata(path, write_index=False, version=118),
        ),
        ("t.sav", lambda table, path: pyreadstat.write_sav(table, path)),
        ("t.zsav", lambda table, path: pyreadstat.write_sav(table, path, compress=True)),
        ("t.feather", lambda table, path: table.to_feather(path)),
        ("t.jsonl", lambda table, path: table.to_json(path, orient="records", lines=True)),
        ("t.json", lambda table, path: table.to_json(path, orient="records", indent=2)),
        ("columns.json", lambda table, path: table.to_json(path)),
    ],
)
def test_other_formats(name, write, tmp_path):
    write(TABLE, str(tmp_path / name))
    assert_same(varsel.read_table(tmp_path / name))
    assert_same(read(tmp_path, gzip.compress((tmp_path / name).read_bytes()), "packed.gz"))
    with pytest.raises(varsel.DataError, match=f"Cannot read .*{name}"):
        read(tmp_path, (tmp_path / name).read_bytes()[:40], name)


def test_sheets_and_archives(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as writer:
        pd.DataFrame({"a": [1.234], "b": ["2,5"]}).to_excel(writer, sheet_name="first", index=False)
        TABLE.to_excel(writer, sheet_name="second")
    with pytest.warns(varsel.FileWarning, match="'first', 'second'; the first was read"):
        assert varsel.read_table(tmp_path / "t.xlsx").values.tolist() == [[1.234, 2.5]]
    assert_same(varsel.read_table(tmp_path / "t.xlsx", table="second"))
    assert_same(read(tmp_path, CLEAN.replace(",", "\t"), "export.xls"))
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("t.csv", CLEAN)
    assert_same(varsel.read_table(tmp_path / "t.zip"))


@needs_shared
@pytest.mark.parametrize("name", ["ames.csv.gz", "eye.csv.gz", "hitters.csv", "bfi.csv.gz", "quine.csv"])
def test_real_files(name):
    expected = pd.read_csv(SHARED / "data" / name, keep_default_na=False, na_values=["", "NA"])
    expected = expected.apply(lambda column: column if column.dtype.kind in "if" else column.str.strip())
    table = varsel.read_table(SHARED / "data" / name)
    pd.testing.assert_frame_equal(table.mask(table.isna()), expected, check_dtype=False)


@needs_shared
def test_a_path_serves_as_data():
    path = SHARED / "data" / "credit.csv"
    assert list(varsel.select("Balance ~ .", path).predict(str(path))) == list(
        varsel.select("Balance ~ .", varsel.read_table(path)).predict(varsel.read_table(path))
    )
