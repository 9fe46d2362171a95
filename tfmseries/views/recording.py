"""A result as maps need it: its layers, its pictures and their colour scales."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from tfmseries.arrays import Floats
from tfmseries.checks.assessment import all_checks
from tfmseries.checks.check import Check
from tfmseries.elasticity.fast import BeadForward, GridForward
from tfmseries.elasticity.gel import Gel
from tfmseries.errors import InputError, reading
from tfmseries.geometry import Geometry, Sites
from tfmseries.io.pictures import Box, Permit, PlacedPicture, StoredPictures
from tfmseries.model.optics import optical_field
from tfmseries.store.result import Result
from tfmseries.store.schema import PICTURE_KINDS, SHAKE
from tfmseries.wording import duration


@dataclass(frozen=True)
class MapLayer:
    """A quantity that a map can show, with its unit and its usual colours."""

    title: str
    unit: str
    colours: str
    arrows: bool = False
    signed: bool = False
    over_cell: bool = False  # whether its weak parts give way to the picture of the cell


LONG_RECORDING = 300.0  # s, beyond which time is told in minutes and hours

LAYERS = {
    "traction": MapLayer("Traction", "Pa", "inferno", arrows=True, over_cell=True),
    "stress": MapLayer("Normal stress", "mN/m", "RdBu_r", signed=True, over_cell=True),
    "wave": MapLayer("Activation", "s", "plasma"),
    "displacement": MapLayer("Displacement", "µm", "viridis", arrows=True, over_cell=True),
    "beads": MapLayer("Beads", "µm", "gray", arrows=True),
    "cell": MapLayer("Cell", "", "gray"),
    "std": MapLayer("Uncertainty", "Pa", "cividis"),
    "residual": MapLayer("Residual", "µm", "magma"),
}


_COMPONENTS = {
    "traction": ("tx", "ty"),
    "std": ("tx_std", "ty_std"),
    "displacement": ("ux", "uy"),
    "beads": ("ux", "uy"),
}


class Recording(Result):
    """A result that is shown. Its movie is read only if `permit` allows it."""

    def __init__(self, tree: xr.DataTree, name: str, permit: Permit = bool) -> None:
        super().__init__(tree, name)
        if not self.tracked:
            raise InputError(
                f"{name} has nothing to show yet. Wait for its run, or start it again."
            )
        self._scales: dict[str, float] = {}
        kept = self.group("pictures").attrs
        self._pictures = {
            kind: StoredPictures(tree, kind, permit) for kind in PICTURE_KINDS if kind in kept
        }

    @property
    def layers(self) -> list[str]:
        """The names of the layers that this recording can show."""
        there = {
            "traction": self.solved,
            "stress": self.has("stress"),
            "wave": self.has("wave"),
            "beads": "picture" in self.displacement,
            "cell": "cell" in self._pictures,
            "std": "tx_std" in self.per_frame,
            "residual": self.solved,
        }
        return [name for name in LAYERS if there.get(name, True)]

    @cached_property
    def checks(self) -> list[Check]:
        """Every check, with the failures first."""
        with reading(self.name):
            return all_checks(self)

    @property
    def warnings(self) -> list[Check]:
        """The checks that do not pass."""
        return [check for check in self.checks if check.raised]

    def sites(self, layer: str) -> Sites:
        """Return the places at which a layer has its values."""
        return self.mesh if layer in ("traction", "std", "stress", "wave") else self.vector_sites

    def field(self, layer: str, frame: int) -> Floats:
        """Read a layer's vectors as `[component, site]`, less shaking and changes of the optics."""
        if layer == "residual":
            fitted = self._forward.apply(self.field("traction", frame).ravel()).reshape(2, -1)
            misfit = self.field("displacement", frame) - fitted
            return misfit - np.ma.masked_invalid(misfit).mean(axis=1, keepdims=True).filled(0)
        field = self.vectors(_COMPONENTS[layer], frame)
        if layer in ("displacement", "beads") and "rotation" in self.displacement:
            scale, angle = self.vectors(("scale_change", "rotation"), frame)
            field = field - optical_field(*self.vector_sites.points(), scale, angle)[0]
        if layer in ("displacement", "beads") and SHAKE[0] in self.displacement:
            field = field - self.vectors(SHAKE, frame)
        return field

    def values(self, layer: str, frame: int) -> Floats:
        """Read what a layer's colours show, by site."""
        with reading(self.name):
            if layer == "stress":
                tensor = self.tree["stress"].variables
                return np.ravel(tensor["sxx"][frame].values + tensor["syy"][frame].values) / 2
            if layer == "wave":
                return self.tree["wave"].variables["activation_time"].values.ravel()
        return np.hypot(*self.field(layer, frame))

    def title(self, layer: str) -> str:
        """Return a layer's title, which says so if the stress is only relative."""
        if layer == "stress" and any(check.code == "stress_relative" for check in self.checks):
            return "Normal stress less its mean"
        return LAYERS[layer].title

    def picture(self, kind: str, frame: int) -> PlacedPicture | None:
        """Read the picture of the beads or the cell, or else the stored reference image."""
        if kind in self._pictures:
            return self._pictures[kind].at(frame)
        if kind == "cell" or "picture" not in self.displacement:
            return None
        attrs = self.displacement.attrs
        box = (np.array([0, 0, *attrs["image_shape"][::-1]]) - 0.5) * attrs["pixel_size_um"]
        box = attrs.get("picture_box_um", box)
        with reading(self.name):
            return PlacedPicture(self.displacement["picture"].values, tuple(box), None)

    def when(self, frame: int) -> str:
        """Put a frame's time into words, or its number if the time is unknown."""
        if not self.timed:
            return f"frame {self.frame_numbers[frame]}"
        time = float(self.time[frame])
        return (
            f"{time:.2f} s" if self.time[-1] < LONG_RECORDING else duration(time) if time else "0 s"
        )

    def scale(self, layer: str) -> float:
        """Choose the top of a layer's colours for all frames, so that noise looks like no beat."""
        if layer == "cell":
            return 1.0
        if layer not in self._scales:
            sizes = np.abs(self.values(layer, self.peak_frame))
            if layer == "traction" and self.has_forces:
                sizes = self.overall.trusted_values("peak_traction")
                sizes = sizes[sizes > 0]
            elif layer == "std":
                sizes = 1.6 * sizes  # it is nearly uniform, and greater where vectors are missing
            finite = sizes[np.isfinite(sizes)]
            self._scales[layer] = float(np.quantile(finite, 0.998)) if finite.any() else 1.0
        return self._scales[layer]

    @cached_property
    def bounds(self) -> Box:
        """Left, top, right and bottom of the field, in µm."""
        sites = self.mesh
        margin = sites.spacing() / 2
        return (
            sites.x.min() - margin,
            sites.y.min() - margin,
            sites.x.max() + margin,
            sites.y.max() + margin,
        )

    @cached_property
    def _forward(self) -> Any:
        mesh = self.mesh.grid
        assert mesh is not None
        geometry = Geometry.complete(self.vector_sites, mesh)
        given = self.settings.solving.gel
        gel = Gel(given.young_modulus or 1.0, given.poisson, given.thickness, self.bead_depth)
        return (GridForward if geometry.aligned else BeadForward)(gel, geometry)
