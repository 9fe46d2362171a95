"""Numbers and lists as they read in a sentence."""

from collections.abc import Sequence


def number(value: float) -> str:
    """Three significant digits, without an exponent where that reads well."""
    return f"{float(f'{value + 0.0:.3g}'):g}"


def first_few(items: Sequence[object], most: int) -> str:
    """The first items, and how many more there are."""
    shown = ", ".join(map(str, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def counted(count: int, noun: str) -> str:
    """As in 1 frame and 2 frames."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


Lines = list[tuple[str, str]]  # a topic, and what there is to say on it


def duration(seconds: float) -> str:
    """As in 250 ms, 4.5 s, 3 min 20 s and 2 h 15 min."""
    if seconds < 0.9995:
        return f"{1000 * seconds:.3g} ms"
    if seconds < 59.5:
        return f"{seconds:.2g} s"
    large, small, step = ("min", "s", 1) if seconds < 3599.5 else ("h", "min", 60)
    whole, rest = divmod(round(seconds / step), 60)
    return f"{whole} {large}" + (f" {rest} {small}" if rest else "")
