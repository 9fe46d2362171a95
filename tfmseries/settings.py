"""Every option of a run, declared once for the command line, Python, config files and sheets.

This module imports nothing heavy, so that `--help` is quick.
"""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from tfmseries import parsers, units
from tfmseries.errors import InputError


@dataclass(frozen=True)
class Tuning:
    """A method's own parameters, each a number or a rule's name. None where it has no such."""

    lambda_l1: float | str | None = None
    lambda_l2: float | str | None = None
    wavelet: str | None = None


# Each method, with its defaults.
METHODS = {
    "bl2": Tuning(),
    "abl2": Tuning(),
    "l2": Tuning(lambda_l2="gcv"),
    "l1": Tuning("noise"),
    "en": Tuning("noise", "noise"),
    "pgl": Tuning("noise", wavelet="sym4"),
    "pgen": Tuning("noise", "noise", "sym4"),
    "fttc": Tuning(lambda_l2="discrepancy"),
    "bfttc": Tuning(),
    "learned": Tuning(),
}


@dataclass(frozen=True)
class Option:
    group: str
    metavar: str | None  # None for a flag
    help: str
    parse: parsers.Parser
    unit: str = ""


def _option(option: Option, default: Any = None) -> Any:
    return field(default=default, metadata={"option": option})


@dataclass(frozen=True, eq=False)
class Settings:
    """Checked options, in µm, s and Pa. None means not given."""

    pixel_size: float | None = _option(
        Option(
            "Input",
            "Q",
            "Size of a pixel, as in 0.2um. Default: from the file.",
            parsers.quantity(units.MICROMETRES, "0.2um", 1e-3, 1e3),
            "um",
        )
    )
    frame_interval: float | None = _option(
        Option(
            "Input",
            "Q",
            "Time between frames, as in 33ms. Default: from the file.",
            parsers.quantity(units.SECONDS, "33ms", 1e-7, 1e7),
            "s",
        )
    )
    fps: float | None = _option(
        Option(
            "Input",
            "N",
            "Frames per second, instead of --frame-interval.",
            parsers.number(1e-7, 1e7, "Give frames per second, as in 30."),
        )
    )
    frames: str | None = _option(
        Option(
            "Input", "A:B", "Use frames A up to but not including B, from 0.", parsers.frame_range
        )
    )
    channel: str | None = _option(
        Option(
            "Movie", "N|NAME", "The beads' channel, from 0, or red, green or blue.", parsers.name
        )
    )
    position: str | None = _option(
        Option("Movie", "N|NAME", "The stage position or series, from 0.", parsers.name)
    )
    z: str | None = _option(
        Option("Movie", "N|max|mean", "A z-plane from 0, or a projection.", parsers.name)
    )
    reference: str = _option(
        Option(
            "Movie",
            "auto|FILE|FRAME",
            "The relaxed gel. Default: auto, the resting frames of a beating cell.",
            parsers.name,
        ),
        "auto",
    )
    window: int | None = _option(
        Option(
            "Movie", "PX", "Side of a tracking window. Default: by bead density.", parsers.pixels(8)
        )
    )
    step: int | None = _option(
        Option(
            "Movie", "PX", "Distance between vectors. Default: half the window.", parsers.pixels(1)
        )
    )
    length_unit: str | None = _option(
        Option(
            "Vectors",
            "UNIT",
            "Unit of vectors that name none: px, um, nm, mm, m.",
            parsers.length_unit,
        )
    )
    columns: str | None = _option(
        Option(
            "Vectors",
            "ROLE=NAME,...",
            "Columns by name or number, as in x=X,y=Y,u=3,v=4,frame=T.",
            parsers.columns,
        )
    )
    time_step: float | None = _option(
        Option(
            "Vectors",
            "Q",
            "Makes velocities into displacements. Default: the frame interval.",
            parsers.quantity(units.SECONDS, "1s", 1e-9, 1e7),
            "s",
        )
    )
    y_up: bool = _option(
        Option("Vectors", None, "The vectors' y axis points up.", parsers.switch), False
    )
    young_modulus: float | None = _option(
        Option(
            "Gel",
            "Q",
            "Young's modulus, as in 15kPa. Required.",
            parsers.quantity(units.PASCALS, "15kPa", 1.0, 1e8),
            "Pa",
        )
    )
    poisson: float = _option(
        Option(
            "Gel",
            "N",
            "Poisson's ratio. Default: 0.5.",
            parsers.number(0, 0.5, "A gel's Poisson ratio is between 0 and 0.5."),
        ),
        0.5,
    )
    thickness: float | None = _option(
        Option(
            "Gel",
            "Q",
            "Thickness of a gel on glass, as in 40um. Default: infinitely thick.",
            parsers.quantity(units.MICROMETRES, "40um", 1e-3, 1e6),
            "um",
        )
    )
    mask: Any = _option(
        Option(
            "Cell",
            "FILE",
            "The cell's outline. Read-outs are summed inside it; noise is sought outside.",
            parsers.file_or_array,
        )
    )
    mask_scale: float | None = _option(
        Option(
            "Cell",
            "N",
            "For a mask or noise region drawn at another size: 0.25 if the image is a quarter of it.",
            parsers.number(1e-3, 1e3, "Give a factor, as in 0.25."),
        )
    )
    constrain: bool = _option(
        Option("Cell", None, "Allow no traction outside the mask.", parsers.switch), False
    )
    noise_region: Any = _option(
        Option(
            "Noise",
            "FILE|x0,y0,x1,y1",
            "Where to measure the noise; in pixels if there is a pixel size, else in um. "
            "Default: found automatically.",
            parsers.file_or_array,
        )
    )
    noise_std: units.Length | None = _option(
        Option("Noise", "Q", "A known noise level, as in 0.05px or 10nm.", parsers.length("0.05px"))
    )
    method: str = _option(
        Option(
            "Method",
            "NAME",
            f"One of {', '.join(METHODS)}. Default: bl2.",
            parsers.choice(*METHODS),
        ),
        "bl2",
    )
    lambda_l1: float | str | None = _option(
        Option(
            "Method",
            "N|RULE",
            "For l1, en, pgl and pgen: a number, noise (default) or lcurve.",
            parsers.penalty(1e-30, "noise", "lcurve"),
        )
    )
    lambda_l2: float | str | None = _option(
        Option(
            "Method",
            "N|RULE",
            "A number, gcv (default for l2), discrepancy (fttc), noise (en, pgen) or lcurve.",
            parsers.penalty(0, "gcv", "lcurve", "discrepancy", "noise"),
        )
    )
    hold_lambda: bool = _option(
        Option(
            "Method",
            None,
            "Apply the rule to the strongest frames, and hold its median.",
            parsers.switch,
        ),
        False,
    )
    wavelet: str | None = _option(
        Option(
            "Method",
            "NAME",
            "For pgl and pgen: an orthonormal wavelet. Default: sym4.",
            parsers.name,
        )
    )
    mesh: units.Length | None = _option(
        Option(
            "Method",
            "Q",
            "Spacing of the traction mesh, as in 1um. Default: that of the vectors.",
            parsers.length("1um"),
        )
    )
    operator: str = _option(
        Option(
            "Method",
            "FORM",
            "exact or matrix-free. Default: auto, by estimated time and memory.",
            parsers.choice("auto", "exact", "matrix-free"),
        ),
        "auto",
    )
    as_published: bool = _option(
        Option(
            "Method",
            None,
            "Follow the paper to the letter: one mean, and the noise region's raw variance.",
            parsers.switch,
        ),
        False,
    )
    workers: int | None = _option(
        Option(
            "Running",
            "N",
            "Worker processes; 0 works in this one. Default: by the size of the job.",
            parsers.number(0, 4096, "Give the number of processes, as in 4.", whole=True),
        )
    )
    scheduler: str | None = _option(
        Option("Running", "ADDRESS", "Use this running Dask scheduler.", str)
    )
    overwrite: bool = _option(
        Option(
            "Running", None, "Replace an earlier result, once the new one is whole.", parsers.switch
        ),
        False,
    )

    @classmethod
    def parse(cls, given: Mapping[str, object]) -> "Settings":
        """Check options as users type them, and report every fault at once."""
        values, faults = {}, []
        for name, value in given.items():
            if name not in OPTIONS:
                faults.append(f"{flag(name)} is not an option.{suggestion(name, list(OPTIONS))}")
            elif value is not None:
                try:
                    values[name] = OPTIONS[name].parse(value)
                except InputError as error:
                    faults.append(f"{flag(name)}: {error}")
        settings = cls(**values)
        if faults := faults or settings._conflicts():
            raise InputError("\n".join(faults))
        return cls(**vars(METHODS[settings.method]) | values)

    def _conflicts(self) -> list[str]:
        faults = [
            f"{flag(one)} and {flag(other)} exclude each other. Give one of them."
            for one, other in _EXCLUSIVE
            if getattr(self, one) is not None and getattr(self, other) is not None
        ]
        if self.constrain and self.mask is None:
            faults.append("--constrain needs the cell's outline. Add --mask.")
        if self.constrain and self.method in ("fttc", "bfttc"):
            faults.append(f"--constrain is not possible with {self.method}. Use bl2 or l2.")
        own = vars(METHODS[self.method])
        absent = [
            n for n, default in own.items() if default is None and getattr(self, n) is not None
        ]
        if self.hold_lambda and not any(own.values()):
            absent.append("hold_lambda")
        return faults + [
            f"{flag(name)} does not apply to --method {self.method}. Leave it out, or choose "
            f"{', '.join(m for m, t in METHODS.items() if getattr(t, name, t != Tuning()))}."
            for name in absent
        ]

    @property
    def tuning(self) -> Tuning:
        return Tuning(self.lambda_l1, self.lambda_l2, self.wavelet)

    def refuse(self, names: Iterable[str], because: str) -> None:
        """Raise if any of these options is given, rather than ignore it."""
        for name in names:
            if getattr(self, name) != getattr(Settings, name):
                raise InputError(f"{flag(name)} {because}. Leave it out.")

    @property
    def interval(self) -> float | None:
        """The time between frames in s, however it was given."""
        return 1 / self.fps if self.fps else self.frame_interval

    def named_columns(self) -> dict[str, str]:
        return dict(pair.split("=") for pair in self.columns.split(",")) if self.columns else {}

    def selection(self, count: int) -> range:
        """Which of a recording's `count` frames to use."""
        start, stop = (int(end) if end else None for end in (self.frames or ":").split(":"))
        if not (chosen := range(count)[start:stop]):
            raise InputError(
                f"--frames {self.frames} selects none of the {count} frames. They count from 0."
            )
        return chosen

    def recorded(self, *groups: str) -> dict[str, Any]:
        """The options of these groups as JSON values that `parse` reads back."""
        return {
            name: _as_text(getattr(self, name), option.unit)
            for name, option in OPTIONS.items()
            if option.group in groups
        }


OPTIONS: dict[str, Option] = {each.name: each.metadata["option"] for each in fields(Settings)}

# The groups of options that decide the displacement, and those that decide the traction too.
INPUT_GROUPS = ("Input", "Movie", "Vectors")
RESULT_GROUPS = (*INPUT_GROUPS, "Gel", "Cell", "Noise", "Method")

FILE_OPTIONS = ("mask", "noise_region", "reference")
MOVIE_OPTIONS = [name for name, option in OPTIONS.items() if option.group == "Movie"]
VECTOR_OPTIONS = [name for name, option in OPTIONS.items() if option.group == "Vectors"]

_EXCLUSIVE = (("frame_interval", "fps"), ("noise_region", "noise_std"), ("workers", "scheduler"))


def overriding(base: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """`given` over `base`, which also loses the options that `given` excludes."""
    excluded = {name for pair in _EXCLUSIVE if given.keys() & set(pair) for name in pair}
    return {name: value for name, value in base.items() if name not in excluded} | dict(given)


def flag(name: str) -> str:
    """An option's spelling on the command line."""
    return "--" + name.replace("_", "-")


def suggestion(name: str, known: list[str]) -> str:
    """A sentence that offers the closest known name, or nothing."""
    close = difflib.get_close_matches(name, known, n=1)
    return f" Did you mean {close[0]}?" if close else ""


def _as_text(value: object, unit: str) -> object:
    if unit and value is not None:
        return f"{value:.12g}{unit}"
    if value is None or isinstance(value, str | int | float):
        return value
    return str(value) if isinstance(value, units.Length) else "an array"
