"""The files of R, Stata, SPSS, SAS and Weka keep their meaning."""

import datetime
import os
import runpy
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from problems import needs_r, quietly

import varsel
from varsel._files.atomic import write_text

R_TABLE = """
whole <- function(x) readBin(writeBin(as.vector(rbind(x, 0L)), raw(), endian = "little"), "double", length(x),
                             endian = "little")
d <- data.frame(
  level = factor(c("low", NA, "high"), c("low", "mid", "high"), ordered = TRUE), count = c(1L, NA, 3L), serial = 1:3,
  flag = c(TRUE, NA, FALSE), word = c(iconv("gr\\u00f6\\u00dfe", "UTF-8", "latin1"), NA, "\\u5c71"),
  real = c(0.5, NA, Inf), time = as.POSIXct("2024-01-01 12:00", tz = "America/New_York") + c(0, NA, 60),
  wait = as.difftime(c(90, NA, 30), units = "mins"), row.names = c("p", "q", "r"))
d$day <- structure(c(19723L, NA, -1L), class = c("IDate", "Date"))
d$big <- structure(whole(c(7L, 8L, 9L)), class = "integer64")
d$scaled <- scale(1:3)
d$pair <- cbind(u = 1:3, v = 4:6)
d$sex <- structure(c(2, 9, 1), labels = c(male = 1, female = 2, refused = 9), na_range = c(8, 9),
                   class = "haven_labelled")
d$clock <- as.POSIXlt(c("2024-01-01 06:30", NA, "2024-01-02 00:00"), tz = "UTC")
saveRDS(d, "d.rds"); saveRDS(d, "old.rds", version = 2, compress = "xz"); saveRDS(d, "ascii.rds", ascii = TRUE)
m <- glm(am ~ wt, binomial, mtcars); k <- diag(2); r <- as.raw(1:5); s <- sd
save(m, k, r, s, d, file = "d.RData")
d$nested <- list(1, 2:3, "a"); saveRDS(d, "nested.rds")
"""


def listed(column):
    return [None if pd.isna(value) else value for value in column]


@needs_r
def test_the_classes_of_r(tmp_path):
    (tmp_path / "save.R").write_text(R_TABLE)
    subprocess.run(["Rscript", "save.R"], cwd=tmp_path, check=True)
    time, minutes = pd.Timestamp, lambda count: pd.Timedelta(minutes=count)
    expected = {
        "level": ["low", None, "high"],
        "count": [1, None, 3],
        "serial": [1, 2, 3],
        "flag": [True, None, False],
        "word": ["größe", None, "山"],
        "real": [0.5, None, np.inf],
        "time": [time("2024-01-01 17:00Z"), None, time("2024-01-01 17:01Z")],
        "wait": [minutes(90), None, minutes(30)],
        "day": [time("2024-01-01"), None, time("1969-12-31")],
        "big": [7, 8, 9],
        "scaled": [-1, 0, 1],
        "pair.u": [1, 2, 3],
        "pair.v": [4, 5, 6],
        "sex": ["female", None, "male"],
        "clock": [time("2024-01-01 06:30"), None, time("2024-01-02")],
    }
    for name in ("d.rds", "old.rds", "ascii.rds", "d.RData"):
        table = varsel.read_table(tmp_path / name)
        assert {name: listed(column) for name, column in table.items()} == expected
        assert (list(table.index), list(table.level.cat.categories)) == (list("pqr"), ["low", "mid", "high"])
        assert table.level.cat.ordered
    assert varsel.read_table(tmp_path / "d.RData", table="k").to_numpy().tolist() == [[1, 0], [0, 1]]
    with pytest.warns(varsel.FileWarning, match="'nested' is left out"):
        varsel.read_table(tmp_path / "nested.rds")


@pytest.mark.parametrize("suffix", ["sav", "dta"])
def test_value_labels(suffix, tmp_path):
    columns = {"job": [3, 1, 2, 4, 1], "age": [31, 90, 55, 70, 88], "scale": [1, 2, 3, 4, 5], "pay": [9, 7, 8, 999, 5]}
    labels = {
        "job": {1: "Zoologist", 2: "Actor", 3: "Other", 4: "Other"},
        "age": {90: "90 or older"},
        "scale": {1: "never", 3: "sometimes", 5: "always"},
        "pay": {999: "Refused"},
    }
    frame, path = pd.DataFrame(columns).assign(town=["a", "", "b", "a", "b"]), tmp_path / f"data.{suffix}"
    getattr(pyreadstat, f"write_{suffix}")(frame, path, variable_value_labels=labels)
    with pytest.warns(varsel.FileWarning, match=r"'pay' is read as numbers.*999 \('Refused'\).*na_values"):
        varsel.read_table(path)
    table = varsel.read_table(path, na_values=[999])
    assert list(table.job.cat.categories) == ["Zoologist", "Actor", "Other (3)", "Other (4)"]
    assert list(table.job.cat.codes) == [2, 0, 1, 3, 0]
    assert (list(table.age), list(table.scale)) == (columns["age"], columns["scale"])
    assert (listed(table.pay), listed(table.town)) == ([9, 7, 8, None, 5], ["a", None, "b", "a", "b"])


def test_values_that_are_declared_missing(tmp_path):
    frame = pd.DataFrame({"a": [1.0, 98, 99, -1]})
    pyreadstat.write_sav(frame, tmp_path / "a.sav", missing_ranges={"a": [{"lo": 98, "hi": 99}, -1]})
    assert listed(varsel.read_table(tmp_path / "a.sav").a) == [1, None, None, None]
    pyreadstat.write_dta(pd.DataFrame({"a": [1.0, "b"]}), tmp_path / "a.dta", missing_user_values={"a": ["b"]})
    assert listed(varsel.read_table(tmp_path / "a.dta").a) == [1, None]


@pytest.mark.parametrize(("suffix", "writer"), [("sav", "write_sav"), ("xpt", "write_xport"), ("dta", "write_dta")])
def test_dates_and_zeros(suffix, writer, tmp_path):
    frame = pd.DataFrame({"day": [datetime.date(2024, 3, 29), None], "x": [0.0, 1.5]})
    getattr(pyreadstat, writer)(frame, tmp_path / f"a.{suffix}")
    table = quietly(varsel.read_table, tmp_path / f"a.{suffix}")
    assert (listed(table.day), list(table.x)) == ([pd.Timestamp("2024-03-29"), None], [0, 1.5])


def test_arff(tmp_path):
    (tmp_path / "a.arff").write_text(
        "% a comment\n@RELATION r\n@attribute 'the size' REAL\n@attribute g {z, 'a, b', 1}\n@attribute s string\n"
        "@attribute d date 'dd.MM.yyyy'\n\n@DATA\n"
        "1.5, 'a, b', 'it\\'s 5%', 29.03.2024 % a remark\n?,1,'?',?\n{2 x, 3 ?}\n"
    )
    table = varsel.read_table(tmp_path / "a.arff")
    assert list(table.g.cat.categories) == ["z", "a, b", "1"]
    assert {name: listed(column) for name, column in table.items()} == {
        "the size": [1.5, None, 0],
        "g": ["a, b", "1", "z"],
        "s": ["it's 5%", "?", "x"],
        "d": [pd.Timestamp("2024-03-29"), None, None],
    }


def test_json_records_may_differ_and_nest(tmp_path):
    (tmp_path / "log").write_text('{"a": 1.234, "at": {"x": true}}\n\n{"b": "2024-03-29", "a": null}\n')
    assert {name: listed(column) for name, column in varsel.read_table(tmp_path / "log").items()} == {
        "a": [1.234, None],
        "at.x": [True, None],
        "b": [None, pd.Timestamp("2024-03-29")],
    }


@needs_r
def test_public_tables_give_the_same_fit_from_every_format(tmp_path):
    names = [("datasets", "airquality"), ("MASS", "Cars93"), ("survival", "veteran"), ("datasets", "Titanic")]
    script = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "file_formats.py"))
    found = quietly(list, script["outcomes"]({name[1]: script["frame_of"](*name) for name in names}, tmp_path))
    assert [outcome[2:] for outcome in found] == [("same", "")] * 52


R_RULES = """
set.seed(1)
x <- c(NA, NaN, Inf, -Inf, 0, 1e5, 123456, 1e-4, 0.00012, 0.1 + 0.2, 1 / 3, 1e15, -2.5e-300, round(rnorm(40), 2),
       signif(rnorm(47), 12) * 10^sample(-8:12, 47, TRUE))
d <- data.frame(real = as.character(x), whole = as.character(c(NA, 100000L, -48:49)), falling = 50:-49,
                both = as.character(100:1), reals = as.numeric(100:1), sorted = sort(c(3L, 99:1)))
saveRDS(d, "d.rds"); saveRDS(d, "ascii.rds", ascii = TRUE); saveRDS(d, "plain.rds", version = 2)
"""


@needs_r
def test_vectors_that_r_stores_as_a_rule(tmp_path):
    """In version 2 of the format, R itself writes them out."""
    subprocess.run(["Rscript", "-"], input=R_RULES, text=True, cwd=tmp_path, check=True)
    for name in ("d.rds", "ascii.rds"):
        pd.testing.assert_frame_equal(varsel.read_table(tmp_path / name), varsel.read_table(tmp_path / "plain.rds"))


@pytest.mark.parametrize(("writer", "form"), [("sav", "TIME11.2"), ("sav", "DTIME11"), ("xport", "HHMM5")])
def test_durations_keep_their_days_and_sign(writer, form, tmp_path):
    frame = pd.DataFrame({"x": [1.0, 2, 3, 4], "stay": [None, 90000.5, -60, 30]})
    getattr(pyreadstat, f"write_{writer}")(frame, tmp_path / "a", variable_format={"stay": form})
    assert listed(varsel.read_table(tmp_path / "a").stay.dt.total_seconds()) == [None, 90000.5, -60, 30]


@pytest.mark.parametrize("term", ["sex == 2", "2 != sex", "sex %in% c(1, 2)", "sex == '2'", "ifelse(sex == 1, x, 0)"])
@pytest.mark.parametrize("suffix", ["sav", "dta"])
def test_a_labelled_column_is_not_compared_with_a_code(term, suffix, tmp_path):
    frame = pd.DataFrame({"sex": [1, 2] * 4, "x": range(8), "y": [1, 9, 2, 8, 1, 9, 3, 8]})
    getattr(pyreadstat, f"write_{suffix}")(frame, tmp_path / "a", variable_value_labels={"sex": {1: "m", 2: "f"}})
    with pytest.raises(varsel.FormulaError, match=r"none of the levels 'm', 'f'.*not with a code"):
        varsel.select(f"y ~ I({term})", tmp_path / "a")
    assert varsel.select("y ~ I(sex == 'f')", tmp_path / "a").params.iloc[1] == pytest.approx(6.75)


def arff(folder, first, rows, second="{u, 'v w'}"):
    (folder / "a.arff").write_text(f"@relation r\n@attribute a {first}\n@attribute b {second}\n@data\n{rows}\n")
    return varsel.read_table(folder / "a.arff").to_numpy().tolist()


@pytest.mark.parametrize("rows", ["1 u\n2  'v w' % two", "1,u\n2,v w", "{0 1}\n{0 2 1 'v w'}", "1,u,{1}\n2,v w % {3}"])
def test_arff_with_spaces(rows, tmp_path):
    assert arff(tmp_path, "real", rows) == [[1, "u"], [2, "v w"]]
    assert arff(tmp_path, "real", "1 u\n2 v", "{u v}") == [[1, "u"], [2, "v"]]


@pytest.mark.parametrize("rows", ["1,u,{5}\n2,'v w'", "1 u { 5 } % five\n2 'v w' {0.5}", "{0 1}, {5}\n{0 2, 1 'v w'}"])
def test_arff_with_weights(rows, tmp_path):
    with pytest.warns(varsel.FileWarning, match=r"weights, such as \{5\}"):
        assert arff(tmp_path, "real", rows) == [[1, "u"], [2, "v w"]]
    assert arff(tmp_path, "real", "1,{5}\n2,'{6}'", "string") == [[1, "{5}"], [2, "{6}"]]


@pytest.mark.parametrize(
    ("pattern", "cell"),
    [
        ('"d/M/yyyy H:m:s"', "3/4/2001 21:2:0"),
        ('"EEE, MMM d, yy h:mm a" % local', "Tue, Apr 3, 01 9:02 PM"),
        ("% as in ISO 8601", "2001-04-03T21:02:00"),
        ("yyyy-MM-dd'T'HH:mm", "2001-04-03T21:02"),
    ],
)
def test_arff_dates(pattern, cell, tmp_path):
    assert arff(tmp_path, f"date {pattern}", f"'{cell}',u") == [[pd.Timestamp("2001-04-03 21:02"), "u"]]


def test_a_workbook_whose_zip_disagrees_about_the_time(tmp_path):
    pd.DataFrame({"a": [1, 2], "b": [3, 5]}).to_excel(path := tmp_path / "t.xlsx", index=False)
    content = bytearray(path.read_bytes())
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            content[member.header_offset + 12] ^= 2  # the day
    path.write_bytes(content)
    assert varsel.read_table(path).to_dict("list") == {"a": [1, 2], "b": [3, 5]}


@pytest.mark.skipif(not Path("/dev/fd").is_dir(), reason="open files have no names here")
def test_writing_to_a_descriptor(tmp_path):
    reading, writing = os.pipe()
    write_text(f"/dev/fd/{writing}", "text")
    os.close(writing)
    with open(reading) as pipe:
        assert pipe.read() == "text"
    with (tmp_path / "log").open("a") as log:
        print("before", file=log, flush=True)
        write_text(f"/dev/fd/{log.fileno()}", "text\n")
        print("after", file=log)
    assert (tmp_path / "log").read_text().split() == ["before", "text", "after"]
