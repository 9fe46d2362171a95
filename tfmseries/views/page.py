"""One HTML file that needs no server and no network."""

import html
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from bokeh.embed import components
from bokeh.resources import Resources

from tfmseries.checks.check import Check
from tfmseries.io.output import new_file
from tfmseries.io.sources import Sources
from tfmseries.version import VERSION
from tfmseries.views.style import ACCENT, INK, WARM, rendered

_START = '<!DOCTYPE html>\n<html lang="en"><head><meta name="generator" content="tfmseries">'
STYLE = f"""
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 13px; }}
th, td {{ padding: 4px 14px 4px 0; text-align: left; vertical-align: top;
  border-bottom: 1px solid #e4e7eb; overflow-wrap: break-word; }}
.key {{ display: inline-block; width: 22px; vertical-align: middle; }}
.warning.badge {{ display: inline-block; margin: 0; padding: 4px 10px; }}
.scroll {{ overflow: auto; }}
.warning {{ border-left: 4px solid {WARM}; background: #fdf3ec; padding: 6px 12px; margin: 6px 0;
  overflow-wrap: anywhere; }}
.warning.fail {{ border-color: #b3261e; background: #fce8e6; font-weight: 600; }}
"""
_PAGE_STYLE = f"""
body {{ font: 15px/1.5 system-ui, sans-serif; color: {INK}; max-width: 1240px; margin: 0 auto;
  padding: 12px 24px 48px; }}
h1 {{ font-size: 24px; overflow-wrap: anywhere; }}
h2 {{ font-size: 18px; color: {ACCENT}; margin: 32px 0 8px; }}
p {{ max-width: 860px; }}
.grid {{ display: grid; gap: 20px 28px; }}
.grid > * {{ min-width: 0; }}
footer {{ margin-top: 40px; color: #616e7c; font-size: 13px; }}
"""


def table(rows: Iterable[Sequence[object]], titles: Sequence[str] = ()) -> str:
    """Every cell is escaped."""
    head = "".join(f"<th>{html.escape(title)}</th>" for title in titles)
    body = ("".join(f"<td>{html.escape(str(cell))}</td>" for cell in row) for row in rows)
    lines = "".join(f"<tr>{line}</tr>" for line in (head, *body) if line)
    return f'<div class="scroll"><table>{lines}</table></div>'


def warnings(texts: Iterable[str]) -> str:
    return "".join(f'<div class="warning">{html.escape(text)}</div>' for text in texts)


def checks(raised: Iterable[Check]) -> str:
    return "".join(
        f'<div class="warning {check.verdict}">{html.escape(check.message)}</div>'
        for check in raised
    )


class Page:
    """Text is escaped on the way in; `add` takes markup from this module's functions."""

    def __init__(self, title: str, made_from: Sequence[Sources]) -> None:
        self._made_from = made_from
        self._title = html.escape(title)
        self._parts: list[Any] = [f"<h1>{self._title}</h1>"]

    def heading(self, text: str) -> None:
        self.add(f"<h2>{html.escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self.add(f"<p>{html.escape(text)}</p>")

    def add(self, markup: str) -> None:
        self._parts.append(markup)

    def grid(self, cells: Iterable[Sequence[Any]], narrowest: int) -> None:
        """Cells side by side, each a stack of HoloViews plots and markup."""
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
        """A page that we wrote earlier is replaced without asking, since it can be made again."""
        figures = [part for part in self._parts if not isinstance(part, str)]
        script, places = components(figures) if figures else ("", [])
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


def _is_our_page(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return stream.read(len(_START)) == _START.encode()
