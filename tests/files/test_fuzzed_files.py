"""Damaged text and damaged moments are read, or give a VarselError. EXAMPLES=20000 runs for minutes."""

import contextlib
import copy
import json
import os
import random
import warnings
from pathlib import Path

import pytest
from problems import quietly

import varsel
from varsel._files.reading import read_new_rows

RUNS = int(os.environ.get("EXAMPLES", 300))
SEED = random.randrange(10**9) if "EXAMPLES" in os.environ else 0
TEXTS = [
    'name,share,pay,day,y\n"a, b",5%,"$1,200",01/29/2024,1.5\n'
    'c,7%,$30,02/03/2024,-2\nd,,$4,,3e2\nTotal,12%,"$1,234",,299.5\n',
    "Title\n\ngröße;n;ok;;\nkg;;;;\n1,5;1.200;true;;note\n2,25;950;FALSE;;\n4;7;true;;\n\nSource: x;;;;\n",
    '"a" "b"\n"1" 1.5 NA\n"2" 2 2024-01-01T00:00Z\n',
    "x\ty\n" + "".join(f"{at}\t{at * at % 7}\n" for at in range(1, 9)) + "36\t15\n",
    "x\n1\n2\n",
]
PIECES = [
    *"\"',;\t| \n\r\0\v\x1a.-+()%$€e09٣²\ufeff\uffff\u00a0#:/",
    "\n\n",
    "NA",
    "inf",
    "1e999",
    "sep=",
    "9" * 400,
    "Total",
]
PIECES += ["0000-00-00", "31 Dec 9999 24:00", "1,23,456", "." * 300, "1 " * 200, "\u0130nf", "Mean"]
OPTIONS = [{}] * 6 + [{"header": 2}, {"delimiter": " "}, {"decimal": ","}, {"na_values": ["1"]}, {"dayfirst": True}]
OPTIONS += [{"header": False}]
ODD = [
    None,
    True,
    -1,
    0,
    2,
    1e308,
    float("nan"),
    10**400,
    "",
    "a",
    "g",
    "y ~ z",
    "y ~ a:g",
    "AAAA",
    [],
    [[]],
    {},
    {"a": 1},
]


def damaged(text, draw):
    for _ in range(draw.randint(1, 6)):
        start = draw.randrange(len(text) + 1)
        end = start + draw.choice([0, 0, 1, 1, 5, 40])
        text = text[:start] + draw.choice([draw.choice(PIECES)] * 3 + ["", text[start:end] * 3]) + text[end:]
    return text.encode(draw.choice(["utf-8"] * 8 + ["utf-16", "cp1252"]), "replace")[: draw.choice([None] * 9 + [-1])]


@contextlib.contextmanager
def only_varsel_errors(case):
    """Reading wraps whatever goes wrong in a DataError, so its cause must be a foreseen one too."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", varsel.VarselWarning)
            yield
    except varsel.DataError as error:
        assert isinstance(error.__cause__, varsel.VarselError | UnicodeError | None), case
    except varsel.VarselError:
        pass
    except Exception as error:
        pytest.fail(f"{error!r} for {case!r}")


def test_delimited_text(tmp_path):
    draw, path = random.Random(SEED), tmp_path / "data.csv"
    recipe = varsel.select("y ~ x", {"x": [1, 2, 3, 4], "y": [1, 2, 4, 4.5]}, include="x")._record.recipe
    n_read = 0
    for run in range(RUNS):
        path.write_bytes(content := damaged(draw.choice(TEXTS), draw))
        options = draw.choice(OPTIONS)
        with only_varsel_errors((content, options, run)):
            table = varsel.read_table(path, **options) if run % 4 else read_new_rows(path, recipe, **options)
            assert len(table) <= 1 + content.count(b"\n") + content.count(b"\r")
            n_read += len(table) > 0
    assert n_read > 0.3 * RUNS


@pytest.mark.parametrize(("text", "shape"), list(zip(TEXTS, [(3, 5), (3, 3), (2, 2), (9, 2), (2, 1)], strict=True)))
def test_the_texts_are_read_before_they_are_damaged(text, shape, tmp_path):
    (tmp_path / "data.csv").write_text(text, encoding="utf-8")
    assert quietly(varsel.read_table, tmp_path / "data.csv").shape == shape


def changed(node, draw):
    """One value somewhere inside is replaced, removed or altered."""
    if isinstance(node, dict | list) and node and draw.random() < 0.9:
        node, key = copy.copy(node), draw.choice(list(node) if isinstance(node, dict) else range(len(node)))
        if draw.random() < 0.1:
            del node[key]
        else:
            node[key] = changed(node[key], draw)
        return node
    if isinstance(node, str) and node and draw.random() < 0.7:
        at = draw.randrange(len(node))
        return node[:at] + draw.choice("Aab/+9f:-(") + node[at + 1 :]
    return draw.choice(ODD)


def test_saved_moments(tmp_path):
    stored, path = Path(__file__).parents[1] / "stored" / "moments-1.json", tmp_path / "moments.json"
    draw, original, intact = random.Random(SEED), json.loads(stored.read_text()), varsel.load(stored)
    n_used = 0
    for _ in range(RUNS):
        document = changed(original, draw)
        path.write_text(json.dumps(document)[: draw.choice([None] * 30 + [200])])
        with only_varsel_errors(
            {k: v for k, v in document.items() if v != original.get(k)} if isinstance(document, dict) else document
        ):
            moments = varsel.load(path)
            repr(moments)
            varsel.select_moments(draw.choice([moments, moments + intact]), n_jobs=1).summary()
            n_used += 1
    assert 0.1 * RUNS < n_used < RUNS
