"""Where the names and the cells of a text file are: no header, white space, titles, comments and quotes."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import quietly

import varsel

N = 16
TABLE = pd.DataFrame(
    {
        "dose": np.random.default_rng(3).uniform(1, 9, N).round(2),
        "count": np.random.default_rng(4).integers(2000, 90000, N),
        "site": np.resize(["north", "far south", "east"], N),
        "score": np.random.default_rng(5).integers(0, 40, N),
    }
)
NUMBERS = TABLE.drop(columns="site")
PLAIN = '{dose} {count} "{site}" {score}'


def read(folder, lines, **options):
    (folder / "data.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return varsel.read_table(folder / "data.txt", **options)


def rows(form):
    return [form.format(at=at, **row) for at, row in enumerate(TABLE.to_dict("records"), 1)]


def assert_same(table, expected=TABLE):
    assert table.to_dict("list") == expected.to_dict("list")


@pytest.mark.parametrize(
    "form",
    [
        "{site},{dose},{count}",
        "{count};{score}",
        "{score}",
        "{at}\t{score}\t{count}",
        "P-{at:03d},{site}",
        "2024-05-{at:02d},{dose}",
        '"{site}" {dose} NA',
        "Name{at}x,${count}",
    ],
)
def test_a_first_line_of_data_is_pointed_out(form, tmp_path):
    with pytest.warns(varsel.FileWarning, match=r"Line 1 .* looks like data.*header=False; otherwise header=1"):
        read(tmp_path, rows(form))
    table = read(tmp_path, rows(form), header=False)
    assert (len(table), table.columns[0]) == (N, "V1")
    assert len(read(tmp_path, rows(form), header=1)) == N - 1


@pytest.mark.parametrize(
    "header", ["town,1999,2005,2010", "town,1,2,3", "town,400,410,420", ",7,9000,12", "town,2024-01-01,2024-02-01,5"]
)
def test_numbers_may_be_names(header, tmp_path):
    assert len(read(tmp_path, [header, *rows("{site},{dose},{count},{score}")])) == N
    assert list(read(tmp_path, ["0,1,2", *rows("{score},{dose},{score}")])) == ["0", "1", "2"]


def test_without_a_header(tmp_path):
    expected, lines = TABLE.set_axis(["V1", "V2", "V3", "V4"], axis=1), rows("{dose},{count},{site},{score}")
    with pytest.warns(varsel.FileWarning, match="starts at line 3"):
        assert_same(read(tmp_path, ["Trial", "# a, b, c, d", *lines], header=False), expected)
    assert_same(read(tmp_path, lines, header=False), expected)
    assert varsel.scan("V1 ~ V2", tmp_path / "data.txt", header=False).nobs == N
    TABLE.to_excel(tmp_path / "t.xlsx", header=False, index=False, startrow=2)
    assert_same(varsel.read_table(tmp_path / "t.xlsx", header=False), expected)
    with pytest.raises(varsel.OptionError, match="counts lines from 1"):
        read(tmp_path, lines, header=0)


@pytest.mark.parametrize("lines", [["1.5,2", "3,4"], ["a,b", "c,d", "a,b"], ["a,,1", "b,3,2", "a,4,2"]])
def test_errors_that_a_missing_header_causes_say_so(lines, tmp_path):
    with pytest.raises(varsel.DataError, match="header=False"):
        quietly(read, tmp_path, lines)
    assert len(read(tmp_path, lines, header=False)) == len(lines)


@given(st.randoms(use_true_random=True), st.sampled_from(["", ","]))
def test_any_white_space_parts_the_cells(tmp_path_factory, draw, thousands):
    lines = [" ".join(NUMBERS), *rows(f"{{dose}} {{count:{thousands}}} {{score}}")]
    gaps = [" ", "   ", "\t", " \t", "\t\t"]
    lines = ["".join(cell + draw.choice(gaps) for cell in line.split()).rstrip() for line in lines]
    assert_same(read(tmp_path_factory.mktemp("spaces"), lines), NUMBERS)


@pytest.mark.parametrize(
    "lines",
    [
        ["dose count site score", *rows('{dose}\t{count}\t"{site}"\t{score}')],
        ["dose\tcount\tsite\tscore", *rows(PLAIN)],
        ["dose count site score", *rows('  {dose}  {count:,} "{site}" {score}')],
        ["dose count site score", *rows('{at} {dose} {count:,} "{site}" {score}')],
        ["dose\tcount\tsite\tscore", *rows("Plot {at}\t{dose}\t{count:,}\t{site}\t{score}")],
        ["'dose','count','site','score'", *rows("{dose},{count},'{site}',{score}")],
        ["dose, 'count', site, score", *rows("{dose}, '{count:,}', {site}, {score}")],
        ["'dose' 'count' 'site' 'score'", *rows("{dose} {count} '{site}' {score}")],
    ],
    ids=lambda lines: lines[1],
)
def test_spaces_tabs_and_apostrophes(lines, tmp_path):
    assert_same(read(tmp_path, lines))


def test_apostrophes_and_spaces_inside_cells_stay(tmp_path):
    assert list(read(tmp_path, ["Student's t,era", "1,'90s", "2,'80s"]).era) == ["'90s", "'80s"]
    with pytest.raises(varsel.DataError, match="line 3 has 1 field"):
        read(tmp_path, ["plot\tx", "Plot 1\t5", "Plot 2 6", "Plot 3\t7", "Plot 4\t8"])


@pytest.mark.parametrize("form", ['"{at}" {score}', '"row {at}"\t{score}', "{count},{score}"])
def test_one_column_beside_row_names(form, tmp_path):
    assert_same(read(tmp_path, ['"score"', *rows(form)]), TABLE[["score"]])


@pytest.mark.parametrize(
    "above",
    [
        ["Yields in a trial of three sites"],
        ["Yields"],
        ["Trial of 2024", "made at the three sites, in May"],
        ["# made by a program of ours", "#", "# a b c"],
        ["#Dose Count Site Score", "#NUMBER NUMBER STRING NUMBER", "#1 1 1 1"],
    ],
    ids=str,
)
def test_lines_above_columns_parted_by_spaces(above, tmp_path):
    with pytest.warns(varsel.FileWarning, match=f"starts at line {len(above) + 1}"):
        assert_same(read(tmp_path, [*above, "dose count site score", *rows(PLAIN)]))


def test_a_title_that_cannot_be_told_is_asked_for(tmp_path):
    with pytest.raises(varsel.DataError, match=r"line 1 a title.*as header"):
        read(tmp_path, ["Sites of the trial", "site kind", *["north a", "east b"] * 9])


@pytest.mark.parametrize("header", [None, 1])
@pytest.mark.parametrize(
    "between",
    [
        ["1. What dose?,2. How many?,3. Where?,Score", ",".join(['"{""ImportId"":""QID1""}"'] * 4)],
        ["mg,n,,points", "Daily dose,Cells counted,Place,Total score"],
    ],
)
def test_several_rows_of_descriptions(between, header, tmp_path):
    with pytest.warns(varsel.FileWarning, match="Line [23] is left out"):
        assert_same(read(tmp_path, [",".join(TABLE), *between, *rows("{dose},{count},{site},{score}")], header=header))


def test_ticked_boxes_or_decimals(tmp_path):
    lines = ["age,tv,radio", '31,"1,3","2,12"', '45,2,"1,2"', '27,"2,4",3']
    with pytest.warns(varsel.FileWarning, match=r"In '(tv|radio)'.*several answers"):
        read(tmp_path, lines)
    assert list(read(tmp_path, lines, text=["tv", "radio"]).tv) == ["1,3", "2", "2,4"]
    assert list(read(tmp_path, lines, decimal=",").tv) == [1.3, 2, 2.4]
    assert list(read(tmp_path, [*lines, '50,1,"0,75"']).tv) == [1.3, 2, 2.4, 1]


def test_flags_behind_numbers_are_shown(tmp_path):
    with pytest.warns(varsel.FileWarning, match=r"'x' stays text.*'4.5 p' in line 18"):
        read(tmp_path, ["x\ty", *rows("{dose} \t{score}"), "4.5 p\t1", "2.5 ep\t2"])


@pytest.mark.parametrize("form", ["{dose} {count:,} {score}", "{dose}  {count}\t{score}"])
def test_white_space_without_a_header(form, tmp_path):
    assert_same(read(tmp_path, rows(form), header=False), NUMBERS.set_axis(["V1", "V2", "V3"], axis=1))
    assert read(tmp_path, rows("Plot {at}\t{dose}"), header=False).shape == (N, 2)


def test_names_as_numpy_writes_them(tmp_path):
    np.savetxt(tmp_path / "saved.txt", NUMBERS, header=" ".join(NUMBERS))
    assert_same(varsel.read_table(tmp_path / "saved.txt"), NUMBERS)


def test_comments_above_labels(tmp_path):
    with pytest.warns(varsel.FileWarning, match="starts at line 3"):
        assert list(read(tmp_path, ["#Plot\tPlace", "#STRING\tSTRING", "id\tsite", *rows("P{at}\t{site}")])) == [
            "id",
            "site",
        ]


def test_doubts_about_spaces_are_told(tmp_path):
    lines = ["dose count\tscore", *rows("{dose} {count}\t{score}")]
    with pytest.warns(varsel.FileWarning, match="'dose count' has cells such as .* delimiter=' '"):
        read(tmp_path, lines)
    assert_same(read(tmp_path, lines, delimiter=" "), NUMBERS)
    with pytest.warns(varsel.FileWarning, match="one cell more than the header"):
        read(tmp_path, ["plot dose", *rows("Plot {at} {dose}")])
