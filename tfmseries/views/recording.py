"""A store as plots need it: small things read once, and fields one frame at a time."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from tfmseries.arrays import Floats
from tfmseries.cells.optics import optical_field
from tfmseries.checks.assessment import all_checks
from tfmseries.checks.check import Check
from tfmseries.elasticity.fast import BeadForward, GridForward
from tfmseries.elasticity.gel import Gel
from tfmseries.errors import InputError, reading
from tfmseries.geometry import Geometry, Sites
from tfmseries.io.pictures import Box, Permit, Reel, Shown
from tfmseries.options.solving import SolvingOptions
from tfmseries.status import Status
from tfmseries.store.reading import has_group, peak_frame, stored_settings
from tfmseries.store.schema import PICTURE_KINDS
from tfmseries.wording import duration, shortened


@dataclass(frozen=True)
class Layer:
    title: str
    unit: str
    colours: str
    arrows: bool = False
    signed: bool = False
    over_cell: bool = False  # whether its weak parts give way to the picture of the cell


_SHORT_NAME = 44  # letters
LONG_RECORDING = 300.0  # s, beyond which time is told in minutes and hours

LAYERS = {
    "traction": Layer("Traction", "Pa", "inferno", arrows=True, over_cell=True),
    "stress": Layer("Normal stress", "mN/m", "RdBu_r", signed=True, over_cell=True),
    "wave": Layer("Activation", "s", "plasma"),
    "displacement": Layer("Displacement", "µm", "viridis", arrows=True, over_cell=True),
    "beads": Layer("Beads", "µm", "gray", arrows=True),
    "cell": Layer("Cell", "", "gray"),
    "std": Layer("Uncertainty", "Pa", "cividis"),
    "residual": Layer("Residual", "µm", "magma"),
}


class Recording:
    """It may be unfinished, or hold only displacements. Its movie is read if `permit` allows."""

    def __init__(self, tree: xr.DataTree, name: str, permit: Permit = bool) -> None:
        if not has_group(tree, "displacement"):
            raise InputError(
                f"{name} has nothing to show yet. Wait for its run, or start it again."
            )
        self.tree, self.name, self.short_name = tree, name, shortened(name, _SHORT_NAME)
        self.displacement = tree["displacement"].to_dataset()
        self.solved = has_group(tree, "traction")
        self.results = tree["traction"].to_dataset() if self.solved else self.displacement
        self.frames: int = self.displacement.sizes["frame"]
        self.timed = "time" in self.displacement.coords
        self._traces: dict[str, Floats] = {}
        self._scales: dict[str, float] = {}
        self.time = self.trace("time" if self.timed else "frame")
        kept = tree["pictures"].attrs if self.has("pictures") else {}
        self.reels = {kind: Reel(tree, kind, permit) for kind in PICTURE_KINDS if kind in kept}

    def has(self, group: str) -> bool:
        """Whether a group that is written near the end of a run can be shown."""
        return bool(self.tree.attrs["complete"]) and group in self.tree.children

    @property
    def layers(self) -> list[str]:
        there = {
            "traction": self.solved,
            "stress": self.has("stress"),
            "wave": self.has("wave"),
            "beads": "picture" in self.displacement,
            "cell": "cell" in self.reels,
            "std": "tx_std" in self.results,
            "residual": self.solved,
        }
        return [name for name in LAYERS if there.get(name, True)]

    @cached_property
    def beats(self) -> xr.Dataset | None:
        """None where there are none."""
        if not self.has("beats"):
            return None
        beats = self.tree["beats"].to_dataset().load()
        return beats if beats.sizes["beat"] else None

    def trace(self, name: str) -> Floats:
        if name not in self._traces:
            with reading(self.name):
                self._traces[name] = self.results[name].values
        return self._traces[name]

    @cached_property
    def peak_frame(self) -> int:
        if self.solved:
            with reading(self.name):
                return peak_frame(self.results)
        some = np.flatnonzero(self.trace("status") != Status.PENDING)[:: max(1, self.frames // 20)]
        sizes = [np.nan_to_num(self.field("displacement", frame)).std() for frame in some]
        return int(some[np.argmax(sizes)]) if sizes else 0

    @cached_property
    def options(self) -> SolvingOptions:
        return stored_settings(self.tree).solving

    @cached_property
    def checks(self) -> list[Check]:
        with reading(self.name):
            return all_checks(self.tree)

    @property
    def warnings(self) -> list[Check]:
        return [check for check in self.checks if check.raised]

    @property
    def cells(self) -> xr.Dataset | None:
        return self.tree["cells"].dataset if self.has("cells") else None

    def chosen_frame(self, frame: int | None) -> int:
        """The frame that the user asks for, or else the peak."""
        if frame is not None and not 0 <= frame < self.frames:
            raise InputError(f"there is no frame {frame}. They are 0 to {self.frames - 1}.")
        return self.peak_frame if frame is None else frame

    def sites(self, layer: str) -> Sites:
        data = self.results if layer in ("traction", "std", "stress", "wave") else self.displacement
        return Sites(data["x"].values, data["y"].values, gridded="bead" not in data.dims)

    def field(self, layer: str, frame: int) -> Floats:
        """A layer's two components, as `[component, site]`."""
        if layer == "residual":
            misfit = self.field("displacement", frame) - self._fitted(frame)
            return misfit - np.ma.masked_invalid(misfit).mean(axis=1, keepdims=True).filled(0)
        layer = "displacement" if layer == "beads" else layer
        data = self.displacement if layer == "displacement" else self.results
        names = {"displacement": "u{}", "traction": "t{}", "std": "t{}_std"}[layer]
        with reading(self.name):
            field = np.array([data.variables[names.format(a)][frame].values.ravel() for a in "xy"])
            if layer == "displacement" and "rotation" in data:
                scale, angle = (
                    data.variables[name][[frame]].values for name in ("scale_change", "rotation")
                )
                field = field - optical_field(*self.sites(layer).points(), scale, angle)[0]
        return field

    def values(self, layer: str, frame: int) -> Floats:
        """What a layer's colours show, by site."""
        with reading(self.name):
            if layer == "stress":
                tensor = self.tree["stress"].variables
                return np.ravel(tensor["sxx"][frame].values + tensor["syy"][frame].values) / 2
            if layer == "wave":
                return self.tree["wave"].variables["activation_time"].values.ravel()
        return np.hypot(*self.field(layer, frame))

    def title(self, layer: str) -> str:
        if layer == "stress" and any(check.code == "stress_relative" for check in self.checks):
            return "Normal stress less its mean"
        return LAYERS[layer].title

    def picture(self, kind: str, frame: int) -> Shown | None:
        """Of the beads or the cell. A store without pictures may still have its reference."""
        if kind in self.reels:
            return self.reels[kind].at(frame)
        if kind == "cell" or "picture" not in self.displacement:
            return None
        attrs = self.displacement.attrs
        box = (np.array([0, 0, *attrs["image_shape"][::-1]]) - 0.5) * attrs["pixel_size_um"]
        with reading(self.name):
            return Shown(self.displacement["picture"].values, tuple(box), None)

    def when(self, frame: int) -> str:
        """A frame's time in words, or its number if that is unknown."""
        if not self.timed:
            return f"frame {frame}"
        time = float(self.time[frame])
        return (
            f"{time:.2f} s" if self.time[-1] < LONG_RECORDING else duration(time) if time else "0 s"
        )

    def region(self, name: str, frame: int) -> Any:
        """`mask` or `noise_region` in a frame, or None. Without a mask, it gives the cells' numbers."""
        if name == "mask" and name not in self.results and self.cells is not None:
            return self.cells.variables["label"][frame].values
        data = self.results if name == "mask" else self.displacement
        return data.variables[name][frame].values if name in data else None

    def scale(self, layer: str) -> float:
        """One upper limit for the whole movie, so that resting noise never looks like a beat."""
        if layer == "cell":
            return 1.0
        if layer not in self._scales:
            sizes = np.abs(self.values(layer, self.peak_frame))
            if layer == "traction":
                sizes = np.sort(self.trace("peak_traction")[self.trace("status") == Status.SOLVED])
                sizes = sizes if sizes.size else self.trace("peak_traction")
            elif layer == "std":
                sizes = 1.6 * sizes  # it is nearly uniform, and greater where vectors are missing
            finite = sizes[np.isfinite(sizes)]
            self._scales[layer] = float(np.quantile(finite, 0.998)) if finite.any() else 1.0
        return self._scales[layer]

    @cached_property
    def bounds(self) -> Box:
        """Left, top, right and bottom of the field, in µm."""
        sites = self.sites("traction")
        margin = sites.spacing() / 2
        return (
            sites.x.min() - margin,
            sites.y.min() - margin,
            sites.x.max() + margin,
            sites.y.max() + margin,
        )

    def _fitted(self, frame: int) -> Floats:
        return self._forward.apply(self.field("traction", frame).ravel()).reshape(2, -1)

    @cached_property
    def _forward(self) -> Any:
        mesh = self.sites("traction").grid
        assert mesh is not None
        geometry = Geometry.complete(self.sites("displacement"), mesh)
        gel = Gel(**vars(self.options.gel))
        return (GridForward if geometry.aligned else BeadForward)(gel, geometry)
