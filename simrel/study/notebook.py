"""Records as the HTML table that Jupyter shows."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from simrel.escaping import printable
from simrel.study.near_one import without_nines

#: A longer table makes a notebook slow and its file large.
_MOST_ROWS = 200


def html_table(caption: str, records: Sequence[Mapping[str, Any]], notes: Sequence[str]) -> str:
    shown = records[:_MOST_ROWS]
    columns = [
        name
        for name in dict.fromkeys(name for record in shown for name in record)
        if any(record.get(name) is not None for record in shown)
    ]
    if len(shown) < len(records):
        notes = [f"{len(shown)} of {len(records):,} rows: to_frame() has them all.", *notes]
    head = "".join(f"<th>{_text(name)}</th>" for name in columns)
    body = "".join(
        "<tr>" + "".join(f"<td>{_text(record.get(name))}</td>" for name in columns) + "</tr>"
        for record in shown
    )
    footer = "".join(f"<p>{_text(note)}</p>" for note in notes)
    # The classes keep MathJax from reading a name between dollar signs as a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><table><caption>{_text(caption)}</caption>'
        f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{footer}</div>"
    )


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value := without_nines(value), float):
        return f"{value:.8g}"
    return escape(printable(str(value)))
