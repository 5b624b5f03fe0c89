"""The examples in the README and the manual print what the pages show. docs/refresh.py brings a page up to date."""

import doctest
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]
REFRESH = runpy.run_path(str(ROOT / "docs" / "refresh.py"))
PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if b"```pycon" in page.read_bytes()]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_shows_what_its_examples_print(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = "\n".join(block["examples"] for block in REFRESH["BLOCK"].finditer(page.read_text("utf-8")))
    examples = doctest.DocTestParser().get_doctest(text, {}, page.name, None, None)
    with pd.option_context(*REFRESH["DISPLAY"]):
        outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS).run(examples)
    plt.close("all")
    assert outcome.attempted
    assert not outcome.failed


def test_the_table_of_refusals_follows_the_declarations():
    script = runpy.run_path(str(ROOT / "docs" / "combinations.py"))
    assert script["table"]() + "\n" in script["PAGE"].read_text("utf-8") + "\n"
