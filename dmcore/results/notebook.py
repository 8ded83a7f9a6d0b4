"""Results as HTML for a notebook. Styles are inline and take the theme's colours, light or dark."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING

from dmcore.base.text import printable
from dmcore.results import listings, narrative
from dmcore.results.parts import Region
from dmcore.results.views import side_by_side

if TYPE_CHECKING:
    from dmcore.results.result import Result

_MOST_ROWS = 12
_LONGEST_UNBROKEN = 32
_WARNING = "border-left:3px solid #d98c00;padding-left:.6em"


def result_html(result: Result) -> str:
    """The finding, then the tables behind it."""
    amounts = narrative.Amounts.near(result.value)
    parts = [paragraph(str(result.model["name"]), "opacity:.7")] if result.model.get("name") else []
    parts += [
        paragraph(narrative.headline(result), "font-size:1.3em;font-weight:600"),
        paragraph(" ".join([*narrative.finding(result), narrative.mean(result)]).strip()),
        *warnings(result.notes),
        _scale(result, amounts),
        _listing(listings.measures(result, amounts.estimate)),
        _listing(side_by_side(result, amounts.estimate)),
        _listing(listings.diversification(result, amounts.estimate)),
        _listing(listings.distance(result, amounts.estimate)),
        _listing(listings.implied(result)),
        *(_region(region, amounts) for region in result.regions),
        _listing(listings.nodes(result)),
        _listing(listings.segments(result, amounts.estimate)),
        _allocation(result, amounts),
        _bounds(result, amounts),
        paragraph(f"{amounts.remark} {result.samples:,} samples, seed {result.seed}.".strip(), "opacity:.7"),
    ]
    return block(parts)


def block(parts: Iterable[str]) -> str:
    """The outer element, which tells MathJax to leave its text alone."""
    return f'<div class="tex2jax_ignore mathjax_ignore" style="max-width:52em">{"".join(parts)}</div>'


def paragraph(text: str, style: str = "") -> str:
    """A paragraph of plain text."""
    return f'<p style="margin:.5em 0;{style}">{_text(text)}</p>'


def warnings(notes: Iterable[str]) -> list[str]:
    """A marked paragraph for each note."""
    return [paragraph(note, _WARNING) for note in notes]


def table(rows: Sequence[Sequence[str]], bold: int | None = None) -> str:
    """A table of plain text whose first row is the header."""
    lines = []
    for number, row in enumerate(rows):
        tag = "td" if number else "th"
        cells = (
            f'<{tag} style="{_cell_style(column, cell)}">{_text(cell)}</{tag}>'
            for column, cell in enumerate(row)
        )
        lines.append(
            ('<tr style="font-weight:600">' if number == bold else "<tr>") + "".join(cells) + "</tr>"
        )
    head, body = lines[0], "".join(lines[1:])
    return f'<table style="margin:.5em 0 1em"><thead>{head}</thead><tbody>{body}</tbody></table>'


def _cell_style(column: int, text: str) -> str:
    wrapping = (
        "overflow-wrap:anywhere;min-width:12em" if len(text) > _LONGEST_UNBROKEN else "white-space:nowrap"
    )
    return f"padding:.2em .8em;text-align:{'right' if column else 'left'};{wrapping}"


def _text(text: str) -> str:
    # Not every front end honours the classes of `block`, but none finds a formula across elements.
    return re.sub(r"[$\\]", r"<span>\g<0></span>", escape(printable(text)))


def _shortened(rows: list[list[str]]) -> str:
    rest = len(rows) - 1 - _MOST_ROWS
    more = paragraph(f"and {rest:,} more; the result holds all", "opacity:.7") if rest > 0 else ""
    return table(rows[: _MOST_ROWS + 1]) + more


def _listing(listing: listings.Listing | None) -> str:
    if listing is None:
        return ""
    return paragraph(listing.title, "font-weight:600") + _shortened([listing.headers, *listing.rows])


def _scale(result: Result, amounts: narrative.Amounts) -> str:
    entries = narrative.scale(result)
    rows = [
        [label, amounts.estimate(estimate), "" if key == "own" else narrative.change(estimate, result)]
        for key, label, estimate in entries
    ]
    position = [key for key, _, _ in entries].index("own")
    return table([["dependence", result.measure, "difference"], *rows], bold=position + 1)


def _region(region: Region, amounts: narrative.Amounts) -> str:
    title = f"Region {region.name} ({region.probability * 100:.4g}%): {narrative.verdict(region)}"
    heading = paragraph(title, "font-weight:600")
    if not region.matters:
        return heading
    rows = [
        [name, narrative.weight(region, name), amounts.estimate(shortfall)]
        for name, shortfall in sorted(region.shortfalls.items(), key=lambda entry: entry[1].value)
    ]
    return heading + _shortened([["candidate", "weight", "below the worst case by"], *rows])


def _allocation(result: Result, amounts: narrative.Amounts) -> str:
    rows = [
        ["\N{EM SPACE}" * depth + name, amounts.estimate(part), amounts.estimate(part.standalone)]
        for depth, name, part in listings.contributions(result.allocation or {})
    ]
    return _shortened([["risk", "contribution", "on its own"], *rows]) if rows else ""


def _bounds(result: Result, amounts: narrative.Amounts) -> str:
    if result.bounds is None:
        return ""
    rows = [
        [label, amounts.bracket(bracket)]
        for label, bracket in (("least", result.bounds.best), ("most", result.bounds.worst))
    ]
    return table([["over all copulas", result.measure], *rows])
