"""Pieces of HTML. Whatever comes from a user's files goes through `text`."""

from base64 import b64encode
from html import escape
from typing import Any

import numpy as np
import pandas as pd

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ddd }
h3 { margin-bottom: 0; font-size: 1rem }
img { max-width: 100% }
.table { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal }
th, td { padding: .25rem .7rem; border-bottom: 1px solid #e4e4e4; text-align: left }
.number { text-align: right }
td.number { white-space: nowrap }
summary { cursor: pointer; margin: .5rem 0; font-weight: 600 }
h4 { margin-bottom: 0 }
"""


def text(value: Any) -> str:
    return escape("".join(c if c.isprintable() else "\ufffd" for c in str(value)))


def number(value: float, form: str = ".2f") -> str:
    return format(value, form) if np.isfinite(value) else "–"


def as_table(table: pd.DataFrame, words: tuple[str, ...]) -> str:
    """Lay out a table. Its columns hold numbers, but for those in `words`."""
    styles = ["" if name in words else ' class="number"' for name in table]

    def row(tag: str, cells: Any) -> str:
        inner = (f"<{tag}{s}>{text(c)}</{tag}>" for s, c in zip(styles, cells, strict=True))
        return f"<tr>{''.join(inner)}</tr>"

    rows = "\n".join(row("td", cells) for cells in table.itertuples(index=False))
    return f'<div class="table"><table>{row("th", table.columns)}\n{rows}</table></div>'


def image(png: bytes, shows: str) -> str:
    return f'<p><img alt="{text(shows)}" src="data:image/png;base64,{b64encode(png).decode()}"></p>'


def folded(title: str, content: str, is_open: bool = False) -> str:
    return f"<details{' open' * is_open}><summary>{text(title)}</summary>{content}</details>"


def document(title: str, body: list[str]) -> str:
    """Return a whole page, which may load nothing from elsewhere."""
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    head = [
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        f"<title>{text(title)}</title>",
        f"<style>{_STYLE}</style>",
    ]
    lines = ["<!doctype html>", '<html lang="en">', "<head>", *head, "</head>", "<body>"]
    return "\n".join([*lines, f"<h1>{text(title)}</h1>", *body, "</body>", "</html>", ""])
