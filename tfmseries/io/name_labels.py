"""The conditions and replicates that the names of recordings and of their folders suggest."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import PurePath

_FEWEST_REPLICATES = 3  # that give an interval
_SUFFIX = re.compile(r"(\.ome)?\.[a-z][a-z0-9]{1,4}$", re.I)
_COUNTER = re.compile(
    r"(cell|pos|position|fov|field|rec|movie|video|img|image|series|roi|c|p|s)?[ _-]?\d+", re.I
)
_CONTROL = re.compile(
    r"(?<![a-z])(control|ctrl|ctl|before|pre|baseline|vehicle|dmso|untreated|wt)(?![a-z])", re.I
)
_EARLIER = re.compile(r"(?<![a-z])(before|pre|baseline)(?![a-z])", re.I)


def _word(pattern: str) -> re.Pattern[str]:
    """Match a whole word that is not the number of a quantity, as in gel 10 kPa or gel 0.5."""
    unit = r"[ _]?(k?pa|[pnuµμm]m|hz|%)(?![a-z])"
    return re.compile(rf"(?<![^\W_])(?:{pattern})(?![^\W_]|[.,]\d|{unit})", re.I)


_NUMBER = r"(?:[ _#-]*[a-p]?\d{1,3}[a-z]?|[ _-][a-z])"
_MONTH = r"(?:0[1-9]|1[0-2])"
_DAY = r"(?:0[1-9]|[12]\d|3[01])"
# One of these usually serves every condition, whereas a dish holds one.
_OCCASION = _word(
    r"(?:rep|repeat|replicate|exp|experiment|batch|diff|differentiation|prep|isolation|trial|mouse"
    rf"|rat|animal|donor|heart){_NUMBER}"
    rf"|20\d\d([-_.]?){_MONTH}\1{_DAY}|{_DAY}([-_.]){_DAY}\2(?:20)?\d\d"
)
_SHORT_DATE = _word(rf"\d\d([-_.]?){_MONTH}\1{_DAY}")  # a time of day may look like one
_DISH = _word(rf"(?:dish|well|gel|coverslip|cs|plate|chip|slide|sample|culture){_NUMBER}")
# These may also be days in culture or cell lines, as d14 and H9 are.
_SHORT = _word(r"(?:d|day|n|r|w|g)[ _-]?\d{1,2}")
_WELL = _word(r"[a-h](?:0?[1-9]|1[0-2])")


@dataclass(frozen=True)
class GuessedLabels:
    """A recording's entries for the columns of a sheet. They are empty where names say nothing."""

    condition: str
    replicate: str
    pair: str


@dataclass(frozen=True)
class _Mark:
    """A part of a path that names a replicate, and the level of folders at which it stands."""

    text: str
    level: int
    is_occasion: bool = False


def is_control(condition: str) -> bool:
    """Whether a condition's name is one that controls usually have, such as vehicle."""
    return bool(_CONTROL.search(condition))


def guess_labels(paths: Sequence[str | PurePath]) -> list[GuessedLabels]:
    """Guess each recording's condition, replicate and pair. Give all paths, from their folder.

    Dishes, wells, gels, repeats, animals, dates and numbered folders are replicates. Dishes of one
    name under two conditions are different dishes, and get different names. A replicate that holds
    every condition, such as a date, is also the pair, so that it is set against itself.
    """
    names = [[*p.parent.parts, _SUFFIX.sub("", p.name)] for p in map(PurePath, paths)]
    if not names:
        return []
    marks: list[list[_Mark]] = [[] for _ in names]
    for pattern in (_OCCASION, _SHORT_DATE, _DISH, _SHORT, _WELL):
        rests, found = zip(*(_taken_out(pattern, parts) for parts in names), strict=True)
        if pattern in (_OCCASION, _DISH) or _are_replicates(pattern, found, rests):
            names, marks = list(rests), [[*a, *b] for a, b in zip(marks, found, strict=True)]
    conditions, level = _conditions(names)
    if not _vary(marks):
        marks = _numbered_folders(names, level)
    return _labels(conditions, level, _telling(marks, conditions))


def _taken_out(pattern: re.Pattern[str], parts: list[str]) -> tuple[list[str], list[_Mark]]:
    """Split the levels of a path into what is left of them, and the marks that match."""
    marks = [
        _Mark(match[0], level, pattern in (_OCCASION, _SHORT_DATE))
        for level, part in enumerate(parts)
        for match in pattern.finditer(part)
    ]
    return [re.sub(r"([ _-])[ _-]+", r"\1", pattern.sub("", p)).strip(" _-") for p in parts], marks


def _are_replicates(
    pattern: re.Pattern[str], found: Sequence[list[_Mark]], rests: Sequence[list[str]]
) -> bool:
    """Whether short names, which could mean something else, are dates, count dishes or name wells."""
    if pattern is _SHORT_DATE or not all(found):
        return all(found)
    texts = {mark.text.lower() for marks in found for mark in marks}
    has_conditions = any(_conditions(rests)[0])
    if pattern is _WELL:
        are_cells = all(text.startswith("c") for text in texts)
        are_days = all(text.startswith("d") for text in texts)
        return not (are_cells or are_days) and (has_conditions or len(texts) >= _FEWEST_REPLICATES)
    return _count_up(texts) and (has_conditions or not any("day" in text for text in texts))


def _count_up(texts: Iterable[str]) -> bool:
    """Whether the numbers in these names run from 1, with one gap at most. Doses and days do not."""
    numbers = {int(number) for text in texts for number in re.findall(r"\d+", text)}
    return bool(numbers) and min(numbers) > 0 and max(numbers) <= len(numbers) + 1


def _conditions(levels: Sequence[list[str]]) -> tuple[list[str], int]:
    """Take the conditions from the first level that tells groups apart, and return that level."""
    for level in range(max(map(len, levels))):
        names = [parts[min(level, len(parts) - 1)] for parts in levels]
        plain = [_without_counters(name) for name in names]
        if len(set(plain)) > 1:
            # A subfolder of several recordings keeps its numbers, which may be a dose or a day.
            uses, deeper = Counter(names), [level < len(parts) - 1 for parts in levels]
            return [
                name if inside and uses[name] > 1 else short or name
                for name, short, inside in zip(names, plain, deeper, strict=True)
            ], level
    subfolders = [parts[0] if len(parts) > 1 else "" for parts in levels]
    return (subfolders, 0) if 1 < len(set(subfolders)) < len(levels) else ([""] * len(levels), -1)


def _without_counters(name: str) -> str:
    words = [word for word in re.split(r"[\s_-]+", name) if word]
    kept = [re.sub(r"(?<=[a-zA-Z]{3})\d{1,2}$", "", w) for w in words if not _COUNTER.fullmatch(w)]
    return name if kept == words else " ".join(kept)


def _vary(marks: Sequence[list[_Mark]]) -> bool:
    return len({_joined(each).lower() for each in marks}) > 1


def _joined(marks: Iterable[_Mark]) -> str:
    return " ".join(dict.fromkeys(mark.text for mark in marks))


def _numbered_folders(names: Sequence[list[str]], conditions_level: int) -> list[list[_Mark]]:
    """Find a level of folders that differ only in a number that counts up, as 1, 2 and 3 do."""
    for level in range(min(map(len, names)) - 1):
        folders = [parts[level] for parts in names]
        stems = {re.sub(r"\d+", "", folder).lower() for folder in folders}
        hold_cells = stems != {""} and _COUNTER.fullmatch(folders[0])
        alike = len(stems) == 1 < len(set(folders))
        if level != conditions_level and alike and _count_up(folders) and not hold_cells:
            return [[_Mark(folder, level)] for folder in folders]
    return [[] for _ in names]


def _telling(marks: Sequence[list[_Mark]], conditions: list[str]) -> list[list[_Mark]]:
    """Drop the marks that all share. Keep only days or animals if there are enough of them."""
    common = set.intersection(*({mark.text for mark in each} for each in marks))
    own = [
        sorted((m for m in each if m.text not in common), key=lambda m: m.level) for each in marks
    ]
    occasions = [[mark for mark in each if mark.is_occasion] for each in own]
    counts = Counter(name for name, _ in set(zip(conditions, map(_joined, occasions), strict=True)))
    return occasions if all(occasions) and min(counts.values()) >= _FEWEST_REPLICATES else own


def _labels(conditions: list[str], level: int, marks: list[list[_Mark]]) -> list[GuessedLabels]:
    replicates = [_joined(each) for each in marks]
    filmed_twice = any(map(_EARLIER.search, conditions))
    are_shared = filmed_twice or all(m.is_occasion or m.level < level for ms in marks for m in ms)
    holds = Counter(name for name, _ in set(zip(replicates, conditions, strict=True)))
    if not are_shared and max(holds.values()) > 1:
        replicates = [r and f"{c} {r}" for c, r in zip(conditions, replicates, strict=True)]
    are_pairs = are_shared and min(holds.values()) == len(set(conditions)) > 1
    return [
        GuessedLabels(condition, replicate, replicate * are_pairs)
        for condition, replicate in zip(conditions, replicates, strict=True)
    ]
