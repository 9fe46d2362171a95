"""The options that take a displacement to traction."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tfmseries import units
from tfmseries.inversion.methods import METHODS, Tuning
from tfmseries.options import parsers
from tfmseries.options.declaration import OptionGroup, flag, option


@dataclass(frozen=True, eq=False)
class GelOptions(OptionGroup):
    """The substrate."""

    TITLE = "Gel"

    young_modulus: float | None = option(
        "Q",
        "Young's modulus, as in 15kPa. Required.",
        parsers.quantity(units.PASCALS, "15kPa", 1.0, 1e8),
        unit="Pa",
    )
    poisson: float = option(
        "N",
        "Poisson's ratio. Default: 0.5.",
        parsers.number(0, 0.5, "A gel's Poisson ratio is between 0 and 0.5."),
        default=0.5,
    )
    thickness: float | None = option(
        "Q",
        "Thickness of a gel on glass, as in 40um. Default: infinitely thick.",
        parsers.quantity(units.MICROMETRES, "40um", 1e-3, 1e6),
        unit="um",
    )


@dataclass(frozen=True, eq=False)
class CellOptions(OptionGroup):
    """Where the cell is."""

    TITLE = "Cell"

    mask: Any = option(
        "FILE",
        "The cell's outline. Read-outs are summed inside it; noise is sought outside.",
        parsers.file_or_array,
    )
    cells: Any = option(
        "auto|none|FILE",
        "Find the cells (auto, the default without --mask), sum over the whole field "
        "(none), or take them from a label image or a set of ROIs.",
        parsers.file_or_array,
    )
    mask_scale: float | None = option(
        "N",
        "For a mask or noise region drawn at another size: 0.25 if the image is a quarter of it.",
        parsers.number(1e-3, 1e3, "Give a factor, as in 0.25."),
    )
    pacing: float | None = option(
        "RATE",
        "The rate at which the cells were paced, as in 1.5Hz, to count the stimuli that they followed.",
        parsers.quantity(units.HERTZ, "1Hz", 1e-2, 1e2),
        unit="Hz",
    )
    constrain: bool = option(
        None, "Allow no traction outside the mask.", parsers.switch, default=False
    )
    stress: bool = option(
        None, "Also find the stress within the cells.", parsers.switch, default=False
    )

    @property
    def drawn_cells(self) -> Any:
        """The file or array that `cells` is, if it is one."""
        return (
            None if isinstance(self.cells, str) and self.cells in ("auto", "none") else self.cells
        )

    @property
    def finds_cells(self) -> bool:
        return (
            self.mask is None
            if self.cells is None
            else isinstance(self.cells, str) and self.cells == "auto"
        )


@dataclass(frozen=True, eq=False)
class NoiseOptions(OptionGroup):
    """Where the noise level comes from."""

    TITLE = "Noise"

    noise_region: Any = option(
        "FILE|x0,y0,x1,y1",
        "Where to measure the noise; in pixels if there is a pixel size, else in um. "
        "Default: found automatically.",
        parsers.file_or_array,
    )
    noise_std: units.Length | None = option(
        "Q", "A known noise level, as in 0.05px or 10nm.", parsers.length("0.05px")
    )
    keep_strays: bool = option(
        None,
        "Use every imported vector, even one that none of its neighbours follows.",
        parsers.switch,
        default=False,
    )


@dataclass(frozen=True, eq=False)
class MethodOptions(OptionGroup):
    """The method and its parameters."""

    TITLE = "Method"

    method: str = option(
        "NAME",
        f"One of {', '.join(METHODS)}. Default: bl2.",
        parsers.choice(*METHODS),
        default="bl2",
    )
    lambda_l1: float | str | None = option(
        "N|RULE",
        "For l1, en, pgl and pgen: a number, noise (default) or lcurve.",
        parsers.penalty(1e-30, "noise", "lcurve"),
    )
    lambda_l2: float | str | None = option(
        "N|RULE",
        "A number, gcv (default for l2), discrepancy (fttc), noise (en, pgen) or lcurve.",
        parsers.penalty(0, "gcv", "lcurve", "discrepancy", "noise"),
    )
    hold_lambda: bool = option(
        None,
        "Apply the rule to the strongest frames, and hold its median.",
        parsers.switch,
        default=False,
    )
    wavelet: str | None = option(
        "NAME", "For pgl and pgen: an orthonormal wavelet. Default: sym4.", parsers.name
    )
    mesh: units.Length | None = option(
        "Q",
        "Spacing of the traction mesh, as in 1um. Default: that of the vectors.",
        parsers.length("1um"),
    )
    operator: str = option(
        "FORM",
        "exact or matrix-free. Default: auto, by estimated time and memory.",
        parsers.choice("auto", "exact", "matrix-free"),
        default="auto",
    )
    as_published: bool = option(
        None,
        "Follow the paper to the letter: one mean, and the noise region's raw variance.",
        parsers.switch,
        default=False,
    )

    @property
    def tuning(self) -> Tuning:
        return Tuning(self.lambda_l1, self.lambda_l2, self.wavelet)


# Released versions accepted these with every method, so they are never refused.
_TOLERATED = ("noise_region", "noise_std", "operator")


@dataclass(frozen=True, eq=False)
class SolvingOptions:
    """All that the stages after the displacement are told."""

    gel: GelOptions = GelOptions()
    cell: CellOptions = CellOptions()
    noise: NoiseOptions = NoiseOptions()
    method: MethodOptions = MethodOptions()

    def updated(self, values: Mapping[str, Any]) -> "SolvingOptions":
        return SolvingOptions(
            self.gel.updated(values),
            self.cell.updated(values),
            self.noise.updated(values),
            self.method.updated(values),
        )

    @property
    def drops_strays(self) -> bool:
        return not (self.noise.keep_strays or self.method.as_published)

    def faults(self) -> list[str]:
        """Why these options cannot be used together, if they cannot."""
        faults = [
            f"{flag(name)} does not apply to --method {self.method.method}. Leave it out, or choose "
            f"{', '.join(other for other, row in METHODS.items() if row.takes(name))}."
            for name in self._not_taken()
            if name not in _TOLERATED
        ]
        if self.cell.constrain and self.cell.mask is None:
            faults.insert(0, "--constrain needs the cell's outline. Add --mask.")
        return faults

    def without_effect(self) -> dict[str, str]:
        """The given options that change no traction, each with the reason."""
        found = dict.fromkeys(self._not_taken(), f"--method {self.method.method} does not use it")
        penalties = [
            each for each in (self.method.lambda_l1, self.method.lambda_l2) if each is not None
        ]
        rules = {each for each in penalties if isinstance(each, str)}
        if self.method.hold_lambda and not rules:
            found["hold_lambda"] = "lambda is given as a number"
        if penalties and rules <= {"gcv"}:
            found |= {
                name: "this lambda does not follow from the noise"
                for name in self.noise.given()
                if name in _TOLERATED
            }
        drawn = self.cell.mask, self.cell.drawn_cells, self.noise.noise_region
        if self.cell.mask_scale and all(each is None for each in drawn):
            found["mask_scale"] = "there is no mask or noise region to scale"
        if self.noise.keep_strays and self.method.as_published:
            found["keep_strays"] = "--as-published keeps them anyway"
        return found

    def _not_taken(self) -> list[str]:
        given = (name for group in (self.cell, self.noise, self.method) for name in group.given())
        return [name for name in given if not METHODS[self.method.method].takes(name)]
