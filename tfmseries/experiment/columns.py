"""What the columns of a sheet mean."""

import difflib
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field

from tfmseries.io.tabular.labels import GROUPING
from tfmseries.io.tabular.numbers import NO_VALUE
from tfmseries.io.tabular.sheets import Sheet, plain_name
from tfmseries.options.settings import RESULT_GROUPS

PATH_TITLES = ("path", "input", "file")
SHEET_OPTIONS = [name for group in RESULT_GROUPS for name in group.declared()]
_KNOWN = ["path", *GROUPING, "dose", "dose_unit", "exclude", "name", "output", *SHEET_OPTIONS]
# Labs had columns with such titles before they were options. So only the exact title is read, and
# only if one of its cells is a value that the option takes.
LATER_OPTIONS: tuple[str, ...] = ("time_range", "stimulus_file", "event_time", "exclude_beats")
LATER_OPTIONS += ("image_crop", "interleaved", "pixel_height")
LATER_OPTIONS += ("calcium_channel", "calcium_background")
# Titles that are close to bead_depth, such as bead_width and read_depth, mean something else.
_GUESSED = [name for name in _KNOWN if name not in ("bead_depth", *LATER_OPTIONS)]
_ALIASES = dict.fromkeys(PATH_TITLES, "path") | dict.fromkeys(("excluded", "leave_out"), "exclude")
_SIMILAR = 0.8  # difflib's ratio: one wrong letter in five
_MOST_LETTERS = 2  # that a slip adds or drops; strain is no slip for constrain
_LOOK_ALIKES = ("cell", "stressor", "cell_age", "time_stamp", "timestamp", "outcome")
# Other words for an option. Copying such a column would leave the option at its default.
_SYNONYMS = {
    "young_modulus": r"stiffness|modulus|^young|^e(_k?pa)?$",
    "poisson": r"poisson|^nu$",
    "thickness": r"thick|gel_height",
    "pixel_size": r"pixel|^px(_|$)|um_per",
    "fps": r"frame_?rate|frames_per",
    "frame_interval": r"^(time_|frame_)?interval|^dt$",
    "window": r"^(piv_)?window",
    "pacing": r"^pacing",
    "mask": r"mask|^roi",
    "reference": r"^ref(erence)?(_|$)|relaxed",
}
_VALUE = re.compile(r"[\d.,]+\s*\D{0,4}|.*\.(tiff?|png|roi|zip|nd2|czi|lif|csv|npy|mat)", re.I)


@dataclass(frozen=True)
class Columns:
    """A sheet's columns, sorted into those that we know and the user's own, with any faults."""

    known: dict[str, tuple[int, str]] = field(default_factory=dict)  # place, and the title's unit
    own: dict[str, int] = field(default_factory=dict)  # the user's, by title
    unread: list[str] = field(default_factory=list)  # own ones that have the title of an option
    faults: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, sheet: Sheet, is_value: Callable[[str, str, str], bool]) -> "Columns":
        """Sort a sheet's columns by their titles. `is_value` judges a cell, an option and a unit."""
        found, named = cls(), [_name_and_unit(title) for title in sheet.titles]
        lacking = set(_KNOWN) - {name for name, _ in named}
        for index, (title, (name, unit)) in enumerate(zip(sheet.titles, named, strict=True)):
            cells = [
                row[index] for row in sheet.rows.values() if not NO_VALUE.fullmatch(row[index])
            ]
            if not title or (index == 0 and name in ("index", "unnamed_0")):
                continue
            # A column of 0 and 1 says whether the lab interleaved something, and not among how many.
            telling = [cell for cell in cells if name != "interleaved" or cell not in ("1", "1.0")]
            if name in LATER_OPTIONS and not any(is_value(cell, name, unit) for cell in telling):
                found.own[f"{title} ({index + 1})" if title in found.own else title] = index
                found.unread.extend([title] * bool(cells))
            elif name in found.known:
                found.faults.append(f"column '{title}' stands twice.")
            elif name in _KNOWN and not _means_otherwise(name, cells):
                found.known[name] = index, unit
            elif name not in _KNOWN and (meant := _near_miss(name, cells, lacking)):
                found.faults.append(
                    f"column '{title}' is unknown. Did you mean {meant}? If it is a column of "
                    f"your own, call it 'my {title}'."
                )
            else:
                found.own[f"{title} ({index + 1})" if title in found.own else title] = index
        if "condition" not in found.known:
            found.faults.append("there is no column 'condition'.")
        return found


def _name_and_unit(title: str) -> tuple[str, str]:
    title = unicodedata.normalize("NFKC", title)
    match = re.fullmatch(r"(.*?)\s*[\[(](.*)[\])]", title) or re.fullmatch(
        r"(dose)[ _](?:in )?([pnuµμm]?M|[pnuµμm]?g/[uµμm]?l)", title, re.IGNORECASE
    )
    name = plain_name(match[1] if match else title)
    return _ALIASES.get(name, name), match[2] if match else ""


def _means_otherwise(name: str, cells: list[str]) -> bool:
    """Whether a column with an option's title names people (`operator`) or holds only remarks."""
    if name == "bead_depth":
        return bool(cells) and not any(re.match(r"[-+.,]?\d|auto", cell, re.I) for cell in cells)
    return name == "operator" and not any(
        cell.lower() in ("auto", "exact", "matrix-free") for cell in cells
    )


def _near_miss(name: str, cells: list[str], lacking: set[str]) -> str:
    """The known name that this one was surely meant to be, or nothing."""
    if name in _LOOK_ALIKES or name.startswith("my_"):
        return ""
    name = re.sub(r"_(px|[un]m|m?s|min|k?pa|hz)$", "", name)
    as_long = [known for known in _GUESSED if abs(len(known) - len(name)) <= _MOST_LETTERS]
    misspelled = difflib.get_close_matches(name, as_long, 1, _SIMILAR) or [
        known for known in _GUESSED if sorted(known) == sorted(name) and known[0] == name[0]
    ]
    synonyms = [
        option
        for option, words in _SYNONYMS.items()
        if option in lacking and re.search(words, name) and any(map(_VALUE.fullmatch, cells))
    ]
    return next(iter(misspelled + synonyms), "")
