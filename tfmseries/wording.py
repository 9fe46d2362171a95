"""Numbers and lists as they read in a sentence."""

import re
import shlex
from collections import Counter, defaultdict
from collections.abc import Sequence


def number(value: float) -> str:
    """Format a number to three significant digits, without an exponent where that reads well."""
    return f"{float(f'{value + 0.0:.3g}'):g}"


def first_few(items: Sequence[object], most: int) -> str:
    """Join the first items with commas, and say how many more there are."""
    shown = ", ".join(map(str, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as in 1 frame and 2 frames."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


Lines = list[tuple[str, str]]  # a topic, and what there is to say on it


def duration(seconds: float) -> str:
    """Format a time, as in 250 ms, 4.5 s, 3 min 20 s and 2 h 15 min."""
    if seconds < 0.9995:
        return f"{1000 * seconds:.3g} ms"
    if seconds < 59.5:
        return f"{seconds:.2g} s"
    large, small, step = ("min", "s", 1) if seconds < 3599.5 else ("h", "min", 60)
    whole, rest = divmod(round(seconds / step), 60)
    return f"{whole} {large}" + (f" {rest} {small}" if rest else "")


_UNITS = {"um": "µm", "nN um": "nN·µm", "um/s": "µm/s", "nN s": "nN·s", "um-2": "µm⁻²"}
_UNITS |= {"um2": "µm²", "fJ um-2": "fJ/µm²", "nN um-2": "nN/µm²", "degree": "°", "1": ""}
_THOUSANDS = {"Pa": "kPa", "kPa": "MPa", "nN": "µN", "fJ": "pJ"}


def unit_sign(unit: str) -> str:
    """Return a stored unit as it is printed."""
    return _UNITS.get(unit, unit)


def quantity(value: float, unit: str) -> str:
    """Format a value with its unit, as in 10 kPa, −8,720 nN·µm and 2 h 15 min."""
    if unit == "s" and value > 0:
        return f"{value:.3g} s" if 1 <= value < 59.5 else duration(value)
    if abs(value) >= 999.5 and unit in _THOUSANDS:
        return quantity(value / 1000, _THOUSANDS[unit])
    digits = f"{float(number(value)):,.0f}" if 1000 <= abs(value) < 1e9 else number(value)
    return f"{digits.replace('-', '−')} {unit_sign(unit)}".strip()


def command(*words: object) -> str:
    """Write a tfmseries command to suggest, with quotes where a name needs them."""
    return " ".join(["tfmseries", *(_quoted(str(word)) for word in words)])


def _quoted(word: str) -> str:
    if re.fullmatch(r"[\w./:\\=,+-]+", word):
        return word
    # Every shell knows double quotes, but within them most still run what follows these.
    return shlex.quote(word) if re.search(r'["$`!]', word) else f'"{word}"'


def shortened(name: str, most: int) -> str:
    """Shorten a name that stands alone in its middle. For a list of names, use `short_names`."""
    head = most // 3
    return name if len(name) <= most else f"{name[:head]}…{name[head + 1 - most :]}"


# A word such as dish2, or a piece of a very long one, with the signs that follow it.
_WORD = re.compile(r"[^\W_]{1,16}[\W_]*|[\W_]+")


def short_names(names: Sequence[str], most: int) -> dict[str, str]:
    """Map short forms to their names, which are cut where they agree and not where they differ.

    A name keeps each word at which it parts from another, even if it then has over `most` letters.
    """
    split = {name: tuple(_WORD.findall(name)) for name in names}
    uses = Counter(word for words in split.values() for word in set(words))
    following = defaultdict[tuple[str, ...], set[str]](set)
    for words in split.values():
        for place, word in enumerate(words):
            following[words[:place]].add(word)
    short = {}
    for name, words in split.items():
        spare = [n for n in range(len(words)) if len(following[words[:n]]) == 1]
        # The commonest words go first, and among those the ones in the middle.
        spare.sort(key=lambda n: (-uses[words[n]], abs(n - len(words) / 3)))
        short[name] = _without(words, spare, most)
    alike = Counter(short.values())
    taken = set(names) | {each for each, count in alike.items() if count > 1}
    return {name if each in taken else each: name for name, each in short.items()}


def _without(words: Sequence[str], spare: Sequence[int], most: int) -> str:
    """Drop the spare words in their order until the rest fits, and mark each gap."""
    kept, short = list(words), "".join(words)
    for place in spare[: len(words) - 1]:
        if len(short) <= most:
            break
        kept[place] = "…"
        short = re.sub("…+", "…", "".join(kept))
    return short
