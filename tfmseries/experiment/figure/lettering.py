"""The figure's type, and users' text in it."""

import logging
import re
import textwrap
from collections.abc import Iterable
from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from tfmseries.views.style import INK
from tfmseries.wording import first_few

SIZE = 7  # pt
LETTER_SIZE = 8  # pt, of the panels' letters
LINE = 3.0  # mm from one line of text to the next
MM_PER_INCH = 25.4
_POINTS_PER_MM = 72 / MM_PER_INCH
_PREFERRED = ("Arial", "Helvetica", "Liberation Sans")  # journals ask for these; the last is alike
_REGULAR = 400  # the weight of a font that is neither light nor bold
_DOSE = re.compile(r"(?<=\d) (?=[pnµm]?M\b)")  # the space before its unit, where no line ends
_BUNDLED = "DejaVu Sans"  # it comes with Matplotlib

_log = logging.getLogger("tfmseries")


def settings(texts: Iterable[str]) -> dict[str, Any]:
    """Return Matplotlib's settings for the figure, with fonts that have the characters of `texts`."""
    sizes = ("font.size", "axes.titlesize", "axes.labelsize", "legend.fontsize")
    lines = ("axes.linewidth", "xtick.major.width", "ytick.major.width", "ytick.minor.width")
    return {
        **dict.fromkeys((*sizes, "xtick.labelsize", "ytick.labelsize"), SIZE),
        **dict.fromkeys(lines, 0.5),
        **dict.fromkeys(("xtick.major.size", "ytick.major.size"), 2.5),
        **dict.fromkeys(("axes.spines.top", "axes.spines.right"), False),
        **dict.fromkeys(("text.parse_math", "text.usetex"), False),  # so $ is a dollar sign
        "axes.formatter.use_mathtext": False,
        "axes.edgecolor": INK,
        "text.hinting": "none",  # so that a PNG has the widths of a PDF
        "font.family": _families(set(printable("".join(texts)))),
    }


def _families(characters: set[str]) -> list[str]:
    """Choose the usual font, and behind it others of this computer for the characters it lacks."""
    fonts = font_manager.fontManager.ttflist
    installed = {f.name: f.fname for f in fonts if f.weight == _REGULAR and f.style == "normal"}
    families = [*[name for name in _PREFERRED if name in installed][:1], _BUNDLED]
    missing = characters.difference(*(_characters(installed[name]) for name in families))
    for name, file in sorted(installed.items()):
        if missing and "Last Resort" not in name and (found := missing & _characters(file)):
            families.append(name)
            missing -= found
    if missing:
        _log.warning(
            f"No font on this computer has {first_few(sorted(missing), 6)}, so a PDF or PNG shows "
            "boxes there. An SVG keeps the text."
        )
    return families


def _characters(path: str) -> set[str]:
    try:
        return set(map(chr, font_manager.get_font(path).get_charmap()))
    except (OSError, RuntimeError, ValueError):  # a font that is damaged, or has only pictures
        return set()


def printable(text: str) -> str:
    """Put a space for each character that does not print, which an SVG may not hold."""
    return "".join(each if each.isprintable() else " " for each in text)


def wrapped(text: str, width: float, most_lines: int | None = None) -> str:
    """Break a text into lines of `width` mm. One that needs too many loses its middle."""
    text = _DOSE.sub("\N{NO-BREAK SPACE}", printable(text))
    letters = max(int(len(text) * width / max(width_of(text), 1e-9)) + 1, 1)
    lines = textwrap.wrap(text, letters)
    while letters > 1 and max(map(width_of, lines), default=0) > width:
        letters -= 1 + letters // 50
        lines = textwrap.wrap(text, letters)
    if most_lines and len(lines) > most_lines:
        lines = [*lines[: most_lines - 1], "…" + text[2 - letters :].lstrip()]
    return "\n".join(lines).replace("\N{NO-BREAK SPACE}", " ")


def width_of(text: str) -> float:
    """Measure a text's longest line in mm, in the font that is set."""
    font = FontProperties(size=SIZE)
    widths = (sum(_width(each, font) for each in line) for line in text.splitlines())
    return max(widths, default=0) / _POINTS_PER_MM


@cache
def _width(character: str, font: FontProperties) -> float:
    """The room that a character takes in a line, in pt."""
    between, without = (
        text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]
        for text in (f"|{character}|", "||")
    )
    return float(between - without)
