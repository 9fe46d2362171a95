"""Each frame as a sum of the movie's components, and by a fit of its own where they leave too much."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Self

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.geometry import Geometry
from tfmseries.inversion.image.fitting import (
    FitDomain,
    Pattern,
    beyond_modes,
    fit_patterns,
    solve_task,
)
from tfmseries.inversion.image.mesh import PixelMesh, Response, without_margin
from tfmseries.inversion.image.pixels import PixelEvidence, Template, equally_sharp
from tfmseries.inversion.images import Camera, Exposure, FrameImages, Warp
from tfmseries.inversion.methods import Tuning
from tfmseries.inversion.solution import Solution
from tfmseries.inversion.solver import Frames, Operator, Solver
from tfmseries.status import Reason

_CLEAR = 2.0  # sd; a component that a frame shows less clearly is taken as absent from it
_MANY = 8  # exposures, to whose mean one more adds nothing
_FINENESS = (0.5, 2.5)  # beyond these, the prior's kernels are a point, or too costly


@dataclass(frozen=True, eq=False)
class ImageSolver(Solver):
    """Fits traction to the bead images themselves."""

    geometry: Geometry
    gel_response: Response
    least_depth_sd: float = 0.0  # µm

    @classmethod
    def build(cls, operator: Operator, tuning: Tuning) -> Self:
        """Keep the geometry, the gel's response and the spread of the beads' depths."""
        return cls(operator.geometry, operator.on_mesh, operator.bead_depth.sd)

    def domain(self, camera: Camera) -> FitDomain:
        """Lay the mesh over a camera's images, with the rigid motions that are free."""
        mesh = PixelMesh(
            self.geometry.mesh,
            self.geometry.active,
            self.gel_response,
            camera.shape,
            camera.pixel_size,
            camera.origin,
        )
        fineness = float(np.clip(camera.step / mesh.step, *_FINENESS))
        return FitDomain(
            mesh, fineness, mesh.rigid_modes(optics=camera.optics_change), self.least_depth_sd
        )

    def solve(self, frames: Frames, tuning: Tuning) -> Solution:
        """Fit the traction of a block of frames to their images, with its posterior sd."""
        images = frames.images
        assert images is not None
        domain = self.domain(images.camera)
        domain = replace(domain, modes=np.concatenate([images.model.field, domain.modes]))
        template = cache(
            partial(Template, images.model.template, images.camera.bead_size, domain.mesh)
        )
        side = domain.tiles(self.geometry.sites.spacing() / domain.mesh.grid.dx / domain.fineness)
        results = [
            _Frame(domain, images, exposure, template).solve(temporal_weights, side)
            for exposure, temporal_weights in zip(
                images.exposures, images.model.temporal_weights, strict=True
            )
        ]
        traction, variance = (
            np.array([getattr(each, name)[:, self.geometry.active] for each in results]).reshape(
                len(results), -1
            )
            for name in ("traction", "variance")
        )
        scalars = {
            name: np.array([each.scalars[name] for each in results]) for name in results[0].scalars
        }
        solution = Solution.of(traction, np.sqrt(variance), **scalars)
        solution.doubt(np.array([not each.converged for each in results]), Reason.NOT_CONVERGED)
        return solution


@dataclass(frozen=True, eq=False)
class _Result:
    traction: Floats  # `[component, node]`
    variance: Floats
    converged: bool
    scalars: dict[str, float]


@dataclass(frozen=True, eq=False)
class _Frame:
    domain: FitDomain  # whose first modes are the movie's components
    images: FrameImages
    exposure: Exposure
    template: Callable[[], Template]  # made when it is first needed

    def solve(self, temporal_weights: Floats, side: int) -> _Result:
        """Fit one frame from the tracker's temporal weights. Judge noise in blocks of `side` tiles."""
        domain, model, count = self.domain, self.images.model, len(temporal_weights)
        warp, own, left = self.exposure.open(), None, None
        field = np.tensordot(temporal_weights, model.field, 1).astype(np.float32)
        amounts, spread = temporal_weights, np.zeros_like(temporal_weights)
        if count:
            left, change, covariance = self._beyond_components(warp, field)
            amounts, spread = amounts + change[:count], covariance.diagonal()[:count]
        if left is None or domain.matters(left, model.largest) or self._is_far_off(field):
            own = self._own_fit(warp)
        if own is not None:
            amounts = own.amounts[:count]
            left = domain.calibrated(self._compared(warp, own.field), own.parameters)
            left = domain.scattered(left, own.depth_sd)
        left = left or self._beyond_components(warp, field)[0]
        amounts = amounts * np.maximum(1 - _CLEAR**2 * spread / (amounts**2 + 1e-300), 0)
        traction = np.tensordot(amounts, model.traction, 1)
        variance = np.tensordot(amounts**2, model.variance, 1) + np.tensordot(
            spread, model.traction**2, 1
        )
        strengths = list(amounts**2 * np.square(model.traction).sum(axis=(1, 2, 3)))
        resolutions = list(model.resolution)
        if own is not None:
            traction += without_margin(own.traction)
            variance += without_margin(np.asarray(own.variance))
            strengths.append(np.square(own.traction).sum())
            resolutions.append(own.resolution)
        scalars = _fit_scalars(left, side, domain.mesh.pixel_size) | {
            "resolution": np.average(resolutions, weights=strengths) if any(strengths) else np.nan,
            "own_fit": own is not None,
        }
        converged = model.converged and (own is None or own.converged)
        return _Result(traction.reshape(2, -1), variance.reshape(2, -1), converged, scalars)

    def _beyond_components(self, warp: Warp, field: Floats) -> tuple[PixelEvidence, Floats, Floats]:
        """Fit the components and rigid motions from `field`, as `beyond_modes` does."""
        evidence = self.domain.calibrated(self._compared(warp, field))
        return beyond_modes(
            self.domain, self.domain.scattered(evidence, self.images.model.depth_sd)
        )

    def _is_far_off(self, field: Floats) -> bool:
        """Tell whether the components miss so many beads by over their size that the fit is blind."""
        away = np.hypot(*(self.exposure.tracked - field)) > 2 * self.images.camera.bead_size
        return bool(away.sum() > (4 * self.domain.fineness) ** 2)

    def _own_fit(self, warp: Warp) -> Pattern | None:
        found = fit_patterns(
            self.domain,
            self.exposure.tracked[None],
            lambda fields: [self._compared(warp, fields[0])],
            lambda tasks: [solve_task(task, self.domain, self.images.map_calls) for task in tasks],
        )
        return found.get(0)

    def _compared(self, warp: Warp, field: Floats) -> PixelEvidence:
        model, size = self.images.model, self.images.camera.bead_size
        image, relaxed = warp(field, self.domain.mesh.to_pixels), model.template
        image, relaxed, wider = equally_sharp(image, relaxed, size, self.exposure.sharpness)
        if wider == size and model.exposures > _MANY:
            return self.template().compare(image - relaxed, field)
        # Their mean has the less noisy gradient, and one that is independent of their difference.
        mean = relaxed + (image - relaxed) / (model.exposures + 1)
        return Template(mean, wider, self.domain.mesh).compare(image - relaxed, field)


def _fit_scalars(left: PixelEvidence, side: int, pixel_size: float) -> dict[str, float]:
    _, chi2, precision = left.in_blocks(side)
    if not precision.any():
        return {"noise_std": np.nan, "noise_inflation": 1, "residual_rms": np.nan}
    noise = pixel_size / np.sqrt(precision[precision > 0].mean())
    misfit = np.sqrt(chi2[precision > 0].mean() / 2)
    return {"noise_std": noise, "noise_inflation": 1, "residual_rms": noise * misfit}
