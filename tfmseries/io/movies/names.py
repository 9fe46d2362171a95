"""The position, channel, z and time that the names of a recording's files hold."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tfmseries.errors import InputError
from tfmseries.io.movies.reader import Choice

# The words that Micro-Manager, MetaMorph, LAS X, NIS-Elements, ZEN and ImageJ put before numbers.
_WORDS = {
    "T": "t|tp|time|timepoint|frame",
    "C": "c|ch|chan|channel|w|wave|wavelength",
    "Z": "z|slice|plane",
    "P": "p|pos|position|s|xy|site|stage|scene|series|well|fov|tile|m|point",
}
_ANY_WORD = "|".join(_WORDS.values())
# These also count the frames of plain series, when nothing else in the name changes.
_VAGUE = re.compile(r"(p|s|m|stage|scene|series|point)[_\-= ]?\d+", re.I)
_MOST_CHANNELS = 8  # more than a filter wheel holds, so a longer count is one of frames
_FIELD = re.compile(
    rf"(?<![a-z])(?!(?<=\dh\d\d)m)(?:{_ANY_WORD})\d++(?![sd](?![a-z\d]))"  # but not in 01h05m30s
    rf"|(?<![a-z0-9])(?:{_ANY_WORD})[_\-= ]\d+"
    r"|(?:xy|[tcz])\d+(?=(?:xy|[tcz])\d)",  # NIS-Elements joins them to the name: cellt01xy1c1
    re.I,
)
_METAMORPH = re.compile(r"_w(\d(?![tzs]\d)(?:[^_].*?(?=(?:_[stz]\d+)+$)|[^_]+))", re.I)
_MICRO_MANAGER_1 = re.compile(r"(img_)(\d{9})_(.*)_(\d{3})$")
_LAST_WORD = re.compile(rf"[_\- ](?!(?:{_ANY_WORD})\d)([a-z][a-z0-9]*)$", re.I)


@dataclass(frozen=True)
class Name:
    """What one file's name says of its place in a recording."""

    path: Path
    labels: dict[str, str]  # by axis, for those of P, C and Z along which the files differ
    time: int | None  # the number after a word for time
    rest: str  # the name without the labels


def is_thumbnail(path: Path) -> bool:
    """Tell whether a file is named like one of MetaMorph's thumbnails."""
    return bool(re.search(r"_[wst]\d.*_thumb(_|$)|_thumb_[wst]\d", path.stem, re.I))


def read_names(files: Sequence[Path], choice: Choice) -> list[Name]:
    """Find the position, channel, z and time in the name of each file."""
    try:
        root = len(os.path.commonpath([file.absolute().parent for file in files]))
    except ValueError:  # they lie on several drives
        root = 0
    stems = [str(file.absolute().with_suffix(""))[root:].removesuffix(".ome") for file in files]
    stems, channels = split_channel_names(stems, choice.channel)
    fields = [_fields(stem) for stem in stems]
    labels = {axis: ["_".join(each[axis]) for each in fields] for axis in "PCZ"}
    if channels:
        labels["C"] = channels
    axes = [axis for axis in "PCZ" if _is_axis(axis, labels[axis], fields, choice)]
    for axis in axes:
        if "" in labels[axis]:
            odd = files[labels[axis].index("")]
            raise InputError(
                f"{odd} is not named like the other files, whose names hold a position, channel "
                "or z. Name only the files of one recording; wildcards work."
            )
    return [
        Name(
            file,
            {axis: labels[axis][at] for axis in axes},
            _number(fields[at]["T"][0]) if len(fields[at]["T"]) == 1 else None,
            _FIELD.sub(lambda field: "" if _axis(field[0]) in axes else field[0], stems[at]),
        )
        for at, file in enumerate(files)
    ]


def split_channel_names(stems: list[str], wanted: str | None) -> tuple[list[str], list[str]]:
    """Split names into the rest and their channel, where channels are words such as GFP."""
    old = [_MICRO_MANAGER_1.search(stem) for stem in stems]
    if any(old):
        plain = [_MICRO_MANAGER_1.sub(r"\1t\2_z\4", stem) for stem in stems]
        return plain, [found[3] or "Default" if found else "" for found in old]
    for pattern in (_METAMORPH, _LAST_WORD):
        words = [found[1] if (found := pattern.search(stem)) else "" for stem in stems]
        plain = [pattern.sub("", stem, count=1) for stem in stems]
        shared = sum(count > 1 for count in Counter(plain).values())
        if pattern is _METAMORPH:
            is_channel = any(not word.isdecimal() for word in words if word) or shared > 0
            words = [f"w{word}" if word else "" for word in words]
        else:  # one pair, such as before and after, is two frames unless one of them is asked for
            is_channel = shared > 1 or (wanted or "").lower() in {w.lower() for w in words if w}
        if is_channel and 1 < len(set(words) - {""}) <= _MOST_CHANNELS:
            return plain, words
    return stems, []


def shown(label: str) -> str:
    """Return a label as `--channel` takes it: MetaMorph's w1GFP is GFP."""
    return re.sub(r"^w\d(?=[a-zA-Z]|[1-9]\d\d)", "", label)


def _fields(stem: str) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {axis: [] for axis in _WORDS}
    for field in _FIELD.findall(stem):
        found[_axis(field)].append(field)
    return found


def _axis(field: str) -> str:
    word = field.rstrip("0123456789_-= ").lower()
    return next(axis for axis, words in _WORDS.items() if word in words.split("|"))


def _number(field: str) -> int:
    return int(re.sub(r"\D", "", field))


def _is_axis(
    axis: str, labels: list[str], fields: list[dict[str, list[str]]], choice: Choice
) -> bool:
    values = set(labels) - {""}
    if len(values) < 2:
        return False
    # With a value for every file and no word for time, it may be the frames' own count.
    if len(values) < len(labels) or any(each["T"] for each in fields):
        return True
    if axis == "C":
        return len(values) <= _MOST_CHANNELS
    return axis == "Z" or choice.position is not None or not _VAGUE.fullmatch(labels[0])
