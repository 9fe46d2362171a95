"""The options that take a displacement to traction."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from tfmseries import units
from tfmseries.inversion.methods import METHODS, Tuning
from tfmseries.options import parsers
from tfmseries.options.beats import BeatOptions
from tfmseries.options.calcium import CalciumOptions
from tfmseries.options.declaration import OptionGroup, flag, option


@dataclass(frozen=True, eq=False)
class GelOptions(OptionGroup):
    """The substrate."""

    TITLE = "Gel"

    young_modulus: float | None = option(
        "STIFFNESS",
        "The stiffness of the gel (Young's modulus), as in 15kPa. It is always needed.",
        parsers.quantity(units.PASCALS, "15kPa", 1.0, 1e8),
        unit="Pa",
        common=True,
    )
    poisson: float = option(
        "N",
        "The gel's Poisson ratio. The default is 0.5.",
        parsers.number(0, 0.5, "A gel's Poisson ratio is between 0 and 0.5."),
        default=0.5,
    )
    thickness: float | None = option(
        "LENGTH",
        "The thickness of a gel on glass, as in 40um. By default it is taken as infinitely thick.",
        parsers.quantity(units.MICROMETRES, "40um", 1e-3, 1e6),
        unit="um",
    )
    bead_depth: units.DepthRange | str | None = option(
        "LENGTH|LOW:HIGH|auto",
        "How far below the surface the tracked beads lie: one layer, as in 1um, or a range that they "
        "fill, as in 0um:2um. With auto it is found from the data. The default is the surface.",
        parsers.bead_depth,
    )

    @property
    def given_depth(self) -> units.DepthRange:
        """The beads' depth as it was given; the surface if it was not, or is to be found."""
        return self.bead_depth if isinstance(self.bead_depth, units.DepthRange) else units.SURFACE

    def faults(self) -> list[str]:
        """Why no gel can be like this, if none can."""
        if self.thickness is None or self.given_depth.high < self.thickness:
            return []
        return [
            f"--bead-depth {self.given_depth} is not above the glass, since --thickness is "
            f"{self.thickness:g}um. The depth counts down from the surface on which the cell sits."
        ]


@dataclass(frozen=True, eq=False)
class CellOptions(OptionGroup):
    """Where the cell is."""

    TITLE = "Cell"

    mask: Any = option(
        "FILE",
        "The cell's outline, as an image or a ROI. Forces are summed inside it, and the noise is "
        "measured outside. By default the cells are found for you.",
        parsers.file_or_array,
        common=True,
    )
    cells: Any = option(
        "auto|none|FILE",
        "Where the cells are. With auto, the default without --mask, they are found. With none, "
        "forces are summed over the whole field. A file is a label image or a set of ROIs.",
        parsers.file_or_array,
    )
    mask_scale: float | None = option(
        "N",
        "Scale a mask or noise region that was drawn at another size. Give 0.25 if the movie is a "
        "quarter as wide as the image that it was drawn on.",
        parsers.number(1e-3, 1e3, "Give a factor, as in 0.25."),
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
        """Whether cells are sought: with `--cells auto`, and by default if there is no mask."""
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
        "A part of the field without cells, in which the noise is measured. A box is in pixels if "
        "their size is known, and else in um. By default it is found for you.",
        parsers.file_or_array,
    )
    noise_std: units.Length | None = option(
        "LENGTH",
        "Use this noise level instead of measuring it, as in 0.05px or 10nm.",
        parsers.length("0.05px"),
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
        "How traction is computed. The default is bl2, and image is the sharpest. "
        f"The others are {', '.join(name for name in METHODS if name not in ('bl2', 'image'))}.",
        parsers.choice(*METHODS),
        default="bl2",
        common=True,
    )
    lambda_l1: float | str | None = option(
        "N|RULE",
        "The strength of the L1 penalty of l1, en, pgl and pgen. Give a number, or the rule that "
        "chooses it: noise (the default) or lcurve.",
        parsers.penalty(1e-30, "noise", "lcurve"),
    )
    lambda_l2: float | str | None = option(
        "N|RULE",
        "The strength of the L2 penalty. Give a number, or the rule that chooses it: gcv (the "
        "default for l2), discrepancy (for fttc), noise (for en and pgen) or lcurve.",
        parsers.penalty(0, "gcv", "lcurve", "discrepancy", "noise"),
    )
    hold_lambda: bool = option(
        None,
        "Choose lambda on the strongest frames, and use its median for all frames.",
        parsers.switch,
        default=False,
    )
    wavelet: str | None = option(
        "NAME", "The orthonormal wavelet of pgl and pgen. The default is sym4.", parsers.name
    )
    mesh: units.Length | None = option(
        "LENGTH",
        "The spacing of the traction map, as in 1um. By default it is that of the vectors.",
        parsers.length("1um"),
    )
    operator: str = option(
        "FORM",
        "Solve with a stored matrix (exact), or without one to save memory (matrix-free). By "
        "default (auto), the size of the problem decides.",
        parsers.choice("auto", "exact", "matrix-free"),
        default="auto",
    )
    as_published: bool = option(
        None,
        "Follow Huang et al. (2019) to the letter, without any of our corrections.",
        parsers.switch,
        default=False,
    )

    @property
    def tuning(self) -> Tuning:
        """The regularisation that the solver is given."""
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
    beats: BeatOptions = field(default_factory=BeatOptions)
    calcium: CalciumOptions = field(default_factory=CalciumOptions)

    def updated(self, values: Mapping[str, Any]) -> "SolvingOptions":
        """Return the options with these values in place of their own."""
        return SolvingOptions(
            self.gel.updated(values),
            self.cell.updated(values),
            self.noise.updated(values),
            self.method.updated(values),
            self.beats.updated(values),
            self.calcium.updated(values),
        )

    @property
    def drops_strays(self) -> bool:
        """Whether outliers among imported vectors are left out."""
        return not (self.noise.keep_strays or self.method.as_published)

    @property
    def sums_by_model(self) -> bool:
        """Whether a cell's force and moment come from the recording's model, and not from its maps."""
        return self.method.method == "bl2" and not (self.method.as_published or self.cell.constrain)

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
        if self.method.as_published and self.gel.bead_depth not in (None, units.SURFACE):
            faults.append(
                "--as-published takes the beads to lie at the surface, as the paper does. Leave "
                "out either that or --bead-depth."
            )
        if self.calcium.given() == ["calcium_background"]:
            faults.append("--calcium-background is that of a channel. Add --calcium-channel.")
        return faults + self.gel.faults()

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
