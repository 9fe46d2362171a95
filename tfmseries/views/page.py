"""One HTML file that needs no server and no network."""

import html
import re
from collections.abc import Iterable, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

from bokeh.document import Document
from bokeh.embed import components
from bokeh.resources import Resources

from tfmseries.checks.check import Check
from tfmseries.io.output import new_file
from tfmseries.io.sources import Sources
from tfmseries.version import VERSION
from tfmseries.views.style import ACCENT, INK, rendered

_START = '<!DOCTYPE html>\n<html lang="en"><head><meta name="generator" content="tfmseries">'
STYLE = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
_PAGE_STYLE = f"""
body {{ font: 15px/1.5 system-ui, sans-serif; color: {INK}; max-width: 1240px; margin: 0 auto;
  padding: 12px 24px 48px; }}
h1 {{ font-size: 24px; overflow-wrap: anywhere; }}
h2 {{ font-size: 18px; color: {ACCENT}; margin: 32px 0 8px; }}
p {{ max-width: 860px; }}
.grid {{ display: grid; gap: 12px 28px; margin-bottom: 12px; }}
.grid > * {{ min-width: 0; }}
footer {{ margin-top: 40px; color: #616e7c; font-size: 13px; }}
"""


class Markup(str):
    """Text that is escaped already."""


def escaped(text: object) -> Markup:
    """Escape text for HTML, unless it is `Markup` already."""
    return text if isinstance(text, Markup) else Markup(html.escape(str(text)))


def table(rows: Iterable[Sequence[object]], titles: Sequence[str] = ()) -> str:
    """Make an HTML table, and escape every cell."""
    head = "".join(f"<th>{escaped(title)}</th>" for title in titles)
    body = ("".join(f"<td>{escaped(cell)}</td>" for cell in row) for row in rows)
    lines = "".join(f"<tr>{line}</tr>" for line in (head, *body) if line)
    return f'<div class="scroll"><table>{lines}</table></div>'


def notices(texts: Iterable[object], kind: str = "caution") -> str:
    """Make a coloured box for each text. `kind` is a check's verdict, or note."""
    return "".join(f'<div class="check {kind}"><div>{escaped(text)}</div></div>' for text in texts)


def checks(found: Iterable[Check]) -> str:
    """Make a coloured box for each check."""
    return "".join(notices([check.message], check.verdict) for check in found)


def legend_key(text: str, colour: str, dash: str = "solid") -> Markup:
    """Make an entry of a legend: a piece of a line, and its name."""
    line = f'<span class="key" style="border-top: 3px {dash} {colour}"></span>'
    return Markup(f'<span class="legend">{line}{escaped(text)}</span>')


class Page:
    """An HTML page that is built from the top down. It escapes all text but that given to `add`."""

    def __init__(self, title: str, made_from: Sequence[Sources]) -> None:
        self._made_from = made_from
        self._title = html.escape(title)
        self._parts: list[Any] = [f"<h1>{self._title}</h1>"]

    def heading(self, text: str) -> None:
        """Add the heading of a section."""
        self.add(f"<h2>{html.escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        """Add a paragraph of plain text."""
        self.add(f"<p>{html.escape(text)}</p>")

    def add(self, markup: str) -> None:
        """Add markup that is escaped already."""
        self._parts.append(markup)

    def grid(self, cells: Iterable[Sequence[Any]], narrowest: int) -> None:
        """Add cells side by side, each a stack of plots and markup and at least `narrowest` px."""
        columns = f"repeat(auto-fit, minmax(min({narrowest}px, 100%), 1fr))"
        self.add(f'<div class="grid" style="grid-template-columns: {columns}">')
        for cell in cells:
            self._parts += [
                "<div>",
                *(p if isinstance(p, str) else rendered(p) for p in cell),
                "</div>",
            ]
        self.add("</div>")

    def save(self, path: Path, *, overwrite: bool) -> None:
        """Write the page. One that we wrote earlier is replaced, since it can be made again."""
        figures = [part for part in self._parts if not isinstance(part, str)]
        script, places = _embedded(figures)
        remaining = iter(places)
        body = "\n".join(part if isinstance(part, str) else next(remaining) for part in self._parts)
        # Only the inline code: once Panel is imported, Bokeh would also link to files of Panel's.
        inline = Resources("inline", components=["bokeh"], log_level="error").js_raw
        library = "".join(f"<script>{code}</script>" for code in inline)
        library = re.sub(r"https://[^\"']*mathjax[^\"']*", "data:,", library)  # fetched on demand
        text = (
            f'{_START}<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
            f'<link rel="icon" href="data:,"><title>{self._title}</title>'
            f"<style>{STYLE}{_PAGE_STYLE}</style>{library}</head>"
            f"<body>{body}<footer>Made by tfmseries {VERSION}.</footer>{script}</body></html>"
        )
        with new_file(
            path, overwrite=overwrite or _is_our_page(path), made_from=self._made_from
        ) as draft:
            draft.write_bytes(text.encode(errors="replace"))


def _embedded(figures: list[Any]) -> tuple[str, Sequence[str]]:
    """The script that draws them, and the markup of each one's place."""
    document = Document()
    with document.models.freeze():  # or Bokeh would look through all of them for each that it adds
        for figure in figures:
            document.add_root(figure)
    return components(figures) if figures else ("", [])


def _is_our_page(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return stream.read(len(_START)) == _START.encode()
