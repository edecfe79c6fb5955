"""The report's HTML. Any string that is not `Markup` is escaped on its way in."""

import base64
import re
from collections.abc import Iterable, Sequence
from html import escape

from simrel.escaping import printable

# Should an escape ever be missed, the browser still runs nothing and fetches nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h1 { margin-bottom: .5rem; }
h2 { margin-top: 2rem; border-bottom: 1px solid #ccc; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums;
        margin: .8rem 0; }
th, td { padding: .15rem .6rem; text-align: left; border-bottom: 1px solid #e4e4e4; }
th { border-bottom-color: #555; vertical-align: bottom; }
.number { text-align: right; white-space: nowrap; }
pre { background: #f5f5f5; padding: .8rem; font-size: 13px; white-space: pre-wrap; }
img { display: block; max-width: 100%; margin: 1rem auto; }
img.wide { width: 100%; }
.note { color: #4a4a4a; font-size: 13.5px; margin: .3rem 0; }
.verdict { padding: .6rem .9rem; border-left: 6px solid; }
.verdict.agree { border-color: #009E73; background: #e6f5f1; }
.verdict.disagree { border-color: #D55E00; background: #fbe9dc; }
.verdict.inconclusive { border-color: #E69F00; background: #fdf5e0; }
@media print { body { margin: 0; } h2 { break-after: avoid; } tr, img { break-inside: avoid; } }
"""


class Markup(str):
    """HTML that needs no further escaping."""


def _escaped(text: str) -> str:
    if isinstance(text, Markup):
        return text
    return escape("\n".join(printable(line.expandtabs()) for line in re.split(r"\r?\n", text)))


def tag(name: str, *content: str, kind: str = "") -> Markup:
    attribute = f' class="{escape(kind)}"' if kind else ""
    return Markup(f"<{name}{attribute}>{''.join(map(_escaped, content))}</{name}>")


def section(title: str, *content: str) -> Markup:
    return tag("section", tag("h2", title), *content)


def notes(lines: Iterable[str]) -> list[Markup]:
    return [tag("p", line, kind="note") for line in lines]


def table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> Markup:
    """Makes a table. A header that starts with ">" aligns its column to the right."""
    kinds = ["number" if header.startswith(">") else "" for header in headers]

    def line(name: str, cells: Sequence[str]) -> Markup:
        pairs = zip(cells, kinds, strict=True)
        return tag("tr", *(tag(name, cell, kind=kind) for cell, kind in pairs))

    head = tag("thead", line("th", [header.lstrip(">") for header in headers]))
    body = tag("tbody", *(line("td", row) for row in rows))
    return tag("div", tag("table", head, body), kind="scroll")


def image(svg: bytes, description: str, kind: str = "") -> Markup:
    """Embeds an SVG as an image, where it can neither run scripts nor clash with another's ids."""
    source = "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
    return Markup(f'<img class="{escape(kind)}" alt="{_escaped(description)}" src="{source}">')


def page(title: str, sections: Iterable[Markup]) -> str:
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            tag("title", f"{title}: simrel report"),
            f"<style>{_STYLE}</style>\n</head>\n<body>\n<main>",
            tag("h1", title),
            *sections,
            "</main>\n</body>\n</html>\n",
        ]
    )
