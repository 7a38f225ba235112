"""The short summary that a notebook shows of a result."""

import html
from collections.abc import Iterable

from oflow.io.escape import escape_controls
from oflow.results.export import tables
from oflow.results.result import Result


def summary_html(result: Result) -> str:
    """Return the result's name, main figures and warnings, with its tables and notes folded."""
    facts = (result.kind, result.attrs.get("day"), result.attrs.get("status"))
    figures = result.headline(result) if result.headline else {}
    listed = [
        (name, ", ".join(tidy.labels), ", ".join(tidy.columns))
        for name, tidy in tables(result).items()
    ]
    parts = [
        f"<p><b>{_text(result.attrs.get('name', 'Result'))}</b> ",
        f"({_text(', '.join(str(fact) for fact in facts if fact))})</p>",
        _table(figures, [figures.values()]) if figures else "",
        *(f"<p><b>Warning:</b> {_text(warning)}</p>" for warning in result.warnings),
        "<details><summary>Tables of to_pandas</summary>",
        _table(("Table", "A row for each", "Columns"), listed),
        "</details>",
    ]
    if result.notes:
        notes = "".join(f"<p>{_text(note)}</p>" for note in result.notes)
        parts.append(f"<details><summary>Notes</summary>{notes}</details>")
    # These classes keep MathJax from reading the text between two dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _table(headings: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    head = "".join(f"<th>{_text(heading)}</th>" for heading in headings)
    body = "".join(f"<tr>{''.join(f'<td>{_text(c)}</td>' for c in row)}</tr>" for row in rows)
    return f"<table><tr>{head}</tr>{body}</table>"


def _text(value: object) -> str:
    # A file's name may hold bytes that are not UTF-8, which a notebook could not store.
    return html.escape(escape_controls(str(value)).encode(errors="backslashreplace").decode())
