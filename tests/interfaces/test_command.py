"""The varsel command."""

import html
import io
import json
import os
import shlex
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from problems import correlated, frame_of, needs_r, simple

import varsel
from varsel._cli.arguments import parser
from varsel._cli.main import main


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = simple().rename(columns={"a": "<script>$a^$"}).set_axis(["=1+1", *(f"r{i}" for i in range(119))])
    data.to_csv("data.csv")
    return data


def test_select_prints_the_summary_or_json(data, capsys):
    assert main(["select", "data.csv", "y ~ ."]) == 0
    assert capsys.readouterr() == (varsel.select("y ~ .", data).summary() + "\n", "")
    assert main(["select", "data.csv", "y ~ .", "--json", "--include", "c,d", "--gamma", "0.5", "--max-size", "3"]) == 0
    found, fit = (
        json.loads(capsys.readouterr().out),
        varsel.select("y ~ .", data, include=["c", "d"], criterion=varsel.EBIC(0.5), max_size=3),
    )
    assert (found["selected"], found["proven"]) == (fit.selected, True)
    assert (found["score"], found["coefficients"]) == (pytest.approx(fit.score), pytest.approx(fit.params.to_dict()))


def test_predict_writes_csv_that_a_spreadsheet_will_not_run(data, capsys):
    assert main(["select", "data.csv", "y ~ .", "--save", "model.json", "--no-rows"]) == 0
    capsys.readouterr()
    assert (
        main(["predict", "model.json", "data.csv"])
        == main(["predict", "model.json", "data.csv", "--output", "o.csv"])
        == 0
    )
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert table.equals(pd.read_csv("o.csv"))
    assert table["row"][0] == "'=1+1"
    assert list(table["prediction"]) == pytest.approx(list(varsel.select("y ~ .", data).fittedvalues))


@pytest.mark.parametrize("more", [["y ~ ."], ["y ~ .", "--method", "lasso"], ["y ~ 1"]])
def test_the_report_is_one_page_in_which_text_stays_text(data, more, tmp_path):
    assert main(["select", "data.csv", *more, "--report", "page.html"]) == 0
    page = (tmp_path / "page.html").read_text()
    assert page.count('src="data:image/png') == page.count("src=") == 4
    assert "<script" not in page
    assert all(text in page for text in ("Runners-up", "Diagnostics", "Held-out performance", "Mean squared error"))
    assert "left out" not in page
    call = html.escape(shlex.join(["varsel", "select", "data.csv", *more, "--report", "page.html"]))
    assert all(text in page for text in ("<code>data.csv</code>: 120 rows", call, f"varsel {varsel.__version__}"))


def test_predict_writes_a_row_for_each_row_and_reads_columns_as_the_model_does(data, capsys):
    data = data.assign(g=np.resize(["1", "2", "3+"], 120), share=np.resize(["5%", "10%"], 120))
    fit = varsel.select("y ~ b + g + share", data, min_size=4)
    fit.save("model.json")
    with open("new.csv", "w") as file:
        file.write("b,g,share\n0.5,1,5%\n,,\n1.5,2,10%\n,,\n")
    assert main(["predict", "model.json", "new.csv"]) == 0
    first, last = fit.predict(pd.DataFrame({"b": [0.5, 1.5], "g": ["1", "2"], "share": ["5%", "10%"]}))
    np.testing.assert_allclose(
        pd.read_csv(io.StringIO(capsys.readouterr().out)).prediction, [first, np.nan, last, np.nan]
    )
    np.testing.assert_allclose(fit.predict("new.csv"), [first, np.nan, last, np.nan])


def test_a_prediction_of_several_columns(data, capsys, monkeypatch):
    varsel.select("y ~ b", data).save("model.json")
    monkeypatch.setattr(varsel.Result, "predict", lambda _, rows: pd.DataFrame({"=a": 0.25, "row": -0.75}, rows.index))
    assert main(["predict", "model.json", "data.csv"]) == 0
    assert capsys.readouterr().out.splitlines()[:2] == ["row,'=a,row", "'=1+1,0.25,-0.75"]


@pytest.mark.parametrize("write", [pd.DataFrame.to_csv, pd.DataFrame.to_parquet, pd.DataFrame.to_excel])
def test_a_table_on_standard_input(write, data, capsys, monkeypatch):
    write(data, content := io.BytesIO())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content.getvalue())))
    assert main(["select", "-", "y ~ .", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["score"] == pytest.approx(varsel.select("y ~ .", data).score)


def test_every_flag_has_help():
    commands = parser()._subparsers._group_actions[0].choices.values()
    assert not [action.dest for command in commands for action in command._actions if not action.help]


def test_compare(data, capsys):
    assert main(["compare", "data.csv", "y ~ .", "--methods", "exact,icm", "lasso", "--json"]) == 0
    assert [(row["method"], row["size"]) for row in json.loads(capsys.readouterr().out)] == [
        ("exact", 2),
        ("icm", 2),
        ("lasso", 2),
    ]


@needs_r
def test_validate(data, capsys):
    assert main(["validate", "data.csv", "y ~ ."]) == 0
    assert "Validation against R: ok" in capsys.readouterr().out
    frame_of(*correlated(0, 60, 14)).to_csv("hard.csv")
    assert main(["validate", "hard.csv", "y ~ .", "--method", "bonferroni"]) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "required: COMMAND"),
        (["select", "none.csv", "y ~ ."], "No such file"),
        (["select", "data.csv", "z ~ ."], "no column 'z'"),
        (["select", "data.csv", "y ~ .", "--max-size", "many"], "invalid int value"),
        (["select", "data.csv", "y ~ .", "--method", "exakt"], "Did you mean 'exact'"),
        (["select", "data.csv", "y ~ .", "--save", "data.csv"], "would overwrite"),
        (["select", "data.csv", "y ~ .", "--report", "no/page.html"], "no such folder"),
        (["predict", "data.csv", "data.csv"], "not a model"),
    ],
)
def test_a_mistake_gives_one_line(data, arguments, message, capsys):
    assert main(arguments) == 2
    out, err = capsys.readouterr()
    assert not out
    assert err.count("\n") == 1
    assert message in err


def test_ctrl_c_prints_the_best_model_so_far(tmp_path):
    frame_of(*correlated(0, 400, 200, noise=12)).to_parquet(tmp_path / "hard.parquet")
    command = ["select", str(tmp_path / "hard.parquet"), "y ~ .", "--method", "exact", "--progress", "--json"]
    start = "import signal; signal.signal(2, signal.default_int_handler); import varsel.__main__"
    with subprocess.Popen(
        [sys.executable, "-c", start, *command], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        seen = b""
        while b"best bic" not in seen and process.poll() is None:
            seen += process.stderr.read1()
        process.send_signal(signal.SIGINT)
        out, err = process.communicate()
    assert out, seen + err
    found = json.loads(out)
    assert (process.returncode, found["stopped_by"], found["proven"]) == (130, "interrupt", False)
    assert np.isfinite(found["score"])


def test_the_model_is_saved_even_if_nobody_reads_the_summary(data):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-u", "-m", "varsel", "select", "data.csv", "y ~ .", "--save", "model.json"]
    finished = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (finished.returncode, finished.stderr) == (1, b"")
    assert varsel.load("model.json").selected == varsel.select("y ~ .", data).selected
