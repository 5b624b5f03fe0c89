"""The parts of a web page that needs no other file, and in which text stays text."""

import base64
import io
import warnings
from collections.abc import Callable, Sequence
from html import escape
from typing import Any

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 56em; margin: 2em auto; padding: 0 1em; color: #1c2530 }
h1 { font-size: 1.6em; overflow-wrap: anywhere } h2 { font-size: 1.2em; margin-top: 2em; break-after: avoid }
table { border-collapse: collapse; margin: 1em 0; font-variant-numeric: tabular-nums; break-inside: avoid }
th, td { padding: .15em .7em; border-bottom: 1px solid #dde2e7; text-align: right; vertical-align: top }
td, .table th { white-space: nowrap }
.text { text-align: left; white-space: normal; overflow-wrap: anywhere; min-width: 12em }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .2em 1.2em } dt { font-weight: bold } dd { margin: 0 }
.varsel-summary tr > th:first-child { overflow-wrap: anywhere; min-width: 9em } dd { overflow-wrap: anywhere }
.varsel-summary, .table { overflow-x: auto } caption { display: none } img { max-width: 100% }
"""
# A picture has this many pixels for each inch, and is shown with fewer, so that it is sharp on a fine screen.
_DRAWN, _SHOWN = 160, 96


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def picture(title: str, draw: Callable[[Any], object], height: float, width: float = 8.6) -> str:
    """`draw` is given a figure of this size in inches."""
    from matplotlib.figure import Figure

    figure, file = Figure((width, height), layout="constrained"), io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the tables have the names that the font cannot draw
        draw(figure)
        figure.savefig(file, format="png", dpi=_DRAWN, metadata={"Software": None})
    data = base64.b64encode(file.getvalue()).decode()
    return f'<img alt="{title}" width="{width * _SHOWN:.0f}" src="data:image/png;base64,{data}">'


def _row(tag: str, cells: Sequence[str]) -> str:
    *numbers, text = map(escape, cells)
    return f'<tr>{"".join(f"<{tag}>{cell}</{tag}>" for cell in numbers)}<{tag} class="text">{text}</{tag}></tr>'


def table(columns: dict[str, list[str]], heading: str, texts: list[str]) -> str:
    """Short columns by their headings, and then one of text."""
    rows = [_row("td", row) for row in zip(*columns.values(), texts, strict=True)]
    return "\n".join(['<div class="table"><table>', _row("th", [*columns, heading]), *rows, "</table></div>"])


def page(title: str, parts: Sequence[str]) -> str:
    head = [
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n<h1>{escape(title)}</h1>",
    ]
    # A file's name may have bytes that are no text.
    return "\n".join([*head, *parts, "</html>\n"]).encode(errors="backslashreplace").decode()
