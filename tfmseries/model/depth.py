"""How deep the beads lie, from the evidence of whole cells and from what the images show.

Depth blurs a cell's field as broad adhesions do. It also weakens the displacement along a wave more
than that across it, which no traction can. So depth and smoothness are scanned together.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from tfmseries.arrays import Floats
from tfmseries.elasticity.gel import Gel
from tfmseries.model.cell_fit import fit_cell
from tfmseries.model.samples import Samples
from tfmseries.model.scene import Scene
from tfmseries.units import SURFACE, DepthRange

_TRIED = (0.0, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 5.0)  # µm, of an average bead
DEPTHS = np.arange(101) * _TRIED[-1] / 100  # at which the evidence is kept
_SMOOTHNESSES = (0.35, 0.6, 1.1)
_LEAST_LOG = -100.0
_MODEL_ERROR = 0.2  # µm, the sd that is left with the strongest simulated cells
_CLEAR = 3.0  # nats, a ratio of evidence of 20, by which a depth must beat the surface
_USUAL_DEPTH = 2.0  # µm, the sd of a layer's prior
_LEAN = 0.4  # the quantile that is taken; too great a depth harms a map more than too small
_SHALLOW = 1.0  # µm; data that rule out deeper beads show them to be at the surface
# In a gel that is full of beads, those are tracked that lie within the depth of field, which is a few
# times the sd of a bead's image. Their mean depth is about this many such sd, give or take a third.
_IN_FOCUS, _FOCUS_DOUBT = 2.1, 1 / 3


@dataclass(frozen=True)
class FoundDepth:
    """The beads' depth, and the 95% interval of its mean in µm. If not `known`, it is the surface."""

    depth: DepthRange
    interval: tuple[float, float]
    known: bool


@dataclass(frozen=True, eq=False)
class DepthEvidence:
    """What one recording says of the beads' depth, or several of one gel."""

    log_evidence: Floats  # of each of the `DEPTHS`
    in_focus: float | None  # µm, the mean depth to expect, if the images show beads at many depths

    @classmethod
    def of_images(cls, bead_size: float | None) -> "DepthEvidence":
        """Start without any cell. `bead_size` is an sd in µm, if beads lie at many depths."""
        return cls(np.zeros(DEPTHS.size), bead_size and _IN_FOCUS * bead_size)

    @classmethod
    def pooled(cls, recordings: Sequence["DepthEvidence"]) -> "DepthEvidence":
        """Combine the recordings of one gel. It is full of beads if half of them show that."""
        filled = [each.in_focus for each in recordings if each.in_focus]
        in_focus = float(np.median(filled)) if 2 * len(filled) >= len(recordings) else None
        return cls(np.sum([each.log_evidence for each in recordings], axis=0), in_focus)

    @classmethod
    def from_attrs(cls, attrs: Mapping[str, Any]) -> "DepthEvidence":
        """Read what `attrs` wrote."""
        return cls(np.array(attrs["log_evidence"], float), attrs["in_focus_um"])

    def attrs(self) -> dict[str, Any]:
        """Return the evidence as JSON values."""
        return {"log_evidence": self.log_evidence.round(2).tolist(), "in_focus_um": self.in_focus}

    def with_cell(
        self, scene: Scene, number: int, samples: Samples, gel: Gel, *, steady: bool
    ) -> "DepthEvidence":
        """Add the evidence of one whole cell of a scene. It may peak twice, so all depths are tried."""
        found: list[float] = []
        for depth in _TRIED:
            beads = self._with_mean(depth)
            if beads.high >= (gel.thickness or np.inf):
                break
            trial = replace(gel, bead_depth=beads)
            fits = (
                fit_cell(scene, number, samples, trial, steady=steady, smoothness=each)
                for each in _SMOOTHNESSES
            )
            found.append(max(fit.log_evidence for fit in fits))
        return replace(self, log_evidence=self.log_evidence + _softened(found))

    def found(self) -> FoundDepth:
        """Choose the depth. Where the images show one layer, it must clearly beat the surface."""
        mean, sd = (
            (self.in_focus, _FOCUS_DOUBT * self.in_focus) if self.in_focus else (0, _USUAL_DEPTH)
        )
        shares = np.cumsum(special.softmax(self.log_evidence - ((DEPTHS - mean) / sd) ** 2 / 2))
        low, middle, high = DEPTHS[np.searchsorted(shares, [0.025, _LEAN, 0.975])].round(2).tolist()
        if self.in_focus or self.log_evidence.max() > self.log_evidence[0] + _CLEAR:
            return FoundDepth(self._with_mean(middle), (low, high), True)
        return FoundDepth(SURFACE, (0.0, high), high <= _SHALLOW)

    def _with_mean(self, depth: float) -> DepthRange:
        return DepthRange(0.0, 2 * depth) if self.in_focus else DepthRange(depth, depth)


def _softened(found: list[float]) -> Floats:
    """Interpolate the log evidence of the first few depths, and blur it by the model's own error."""
    if len(found) < 2:
        return np.where(DEPTHS > 0, _LEAST_LOG, 0.0)
    tried = _TRIED[: len(found)]
    between = np.where(tried[-1] >= DEPTHS, CubicSpline(tried, found)(DEPTHS), -np.inf)
    blur = special.log_softmax(-(((DEPTHS[:, None] - DEPTHS) / _MODEL_ERROR) ** 2) / 2, axis=1)
    softened = special.logsumexp(between + blur, axis=1)
    return np.maximum(softened - softened.max(), _LEAST_LOG)
