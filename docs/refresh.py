"""Runs the examples in pages of the manual, and rewrites their output and their pictures.

    python docs/refresh.py README.md docs/tutorial.md

An example is a `pycon` block. An image that follows one directly is the last figure that it drew.
tests/project/test_manual.py checks the output. Read the text around anything that changes.
"""

import contextlib
import doctest
import io
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd

BLOCK = re.compile(r"^```pycon\n(?P<examples>.*?)^```\n(?:\n!\[[^]]*\]\((?P<picture>[^)]+)\))?", re.M | re.S)
# Tables print alike in every terminal.
DISPLAY = ("display.width", 120, "display.max_columns", 20, "display.max_colwidth", 80)


def with_output(example: doctest.Example, names: dict[str, Any]) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as output:
        exec(compile(example.source, "<example>", "single"), names)
    lines = [line.rstrip() or "<BLANKLINE>" for line in output.getvalue().splitlines()]
    return "\n".join([">>> " + example.source.rstrip().replace("\n", "\n... "), *lines, ""])


def refresh(page: Path) -> None:
    names = dict[str, Any]()

    def rerun(block: re.Match[str]) -> str:
        examples = doctest.DocTestParser().get_examples(block["examples"])
        text = "".join(with_output(example, names) for example in examples)
        if block["picture"]:
            plt.savefig(page.parent / block["picture"], dpi=100, metadata={"Software": None})
        plt.close("all")
        return block[0].replace(block["examples"], text)

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), pd.option_context(*DISPLAY):
        page.write_text(BLOCK.sub(rerun, page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        refresh(Path(name).resolve())
