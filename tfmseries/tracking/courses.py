"""Each cell's own course in time, from the forces on patches of the gel.

Cells that beat in step share one course. The thresholds were set on simulated bead movies of one
to six cells, and checked on others.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np
from scipy.sparse import csgraph

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.tracking.direction import directed_parts
from tfmseries.tracking.patches import NEIGHBOURS, ImagePatches
from tfmseries.tracking.relaxed import AT_REST, FEWEST_AVERAGED, lowest_frames

_CLEAR = 2.2  # times the force that a patch's own noise would give
_NOISIEST = 0.25  # sd over the height of a course; pure noise gives 0.3 to 0.5
_FAINTEST = 0.04  # of the strongest patch's force; its echo in other patches stays below that
_IN_STEP, _ALIKE = 0.93, 0.75  # correlations: with a course, and with one next to the patch
_ONE_CELL = 0.88  # correlation between parts of a cell, which tracking errors lower
_MOST_COURSES = 16
_FEWEST_PATCHES = 3  # one poorly tracked window disturbs fewer
_FRAGMENT = 0.4  # of the patches of a group that it touches; steep peaks are tracked out of step
_FOOT = 1.5  # sd above the median; the resting frames lost with the feet make up for those kept
_LAYER = (
    0.15  # the lower quartile of the forces over their top: layers give 0.2, and arrays under 0.1
)
_DWELLS = 0.2  # of its height, by which a course's median lies nearer to one end than to the other
_MINOR = 0.3  # of the strongest course; a weaker one with no direction is taken for noise


@dataclass(frozen=True, eq=False)
class Course:
    patches: Ints
    activity: Floats  # by frame; 0 at its most relaxed and 1 at its most contracted
    noise: float  # the sd of the activity
    directed: bool  # whether direction told its relaxed end, and not dwelling

    @cached_property
    def resting(self) -> Ints:
        """The relaxed frames. The feet of beats, which noise hides among them, are trimmed off."""
        frames = lowest_frames(self.activity, self.noise)
        while frames.size > FEWEST_AVERAGED:
            values = self.activity[frames]
            if values.max() <= np.median(values) + max(_FOOT * self.noise, AT_REST):
                break
            frames = np.delete(frames, values.argmax())
        return frames


def find_courses(patches: ImagePatches, forces: Floats, noise: Floats, modes: int) -> list[Course]:
    """From `forces` about their mean and the `noise` taken off them, `[frame, component, patch]`.

    The forces are the sum of this many `modes`, each of which has kept its share of the noise.
    """
    size = np.sqrt(np.square(forces).sum(axis=(0, 1)))
    chance = np.sqrt(np.square(noise).sum(axis=(0, 1)) * modes / (len(noise) - modes))
    clear = size > np.maximum(_CLEAR * chance, _FAINTEST * size.max())
    courses, layer = [], np.quantile(size, 0.25) > _LAYER * np.quantile(size, 0.95)
    for members in _in_step(forces, size, clear, patches.distances < NEIGHBOURS):
        shared = _leading(forces[..., members])[1]
        for part, inward in directed_parts(patches, members, shared):
            own = members[part]
            minor = not inward and size[own].max() < _MINOR * size.max()
            if minor or own.size < _FEWEST_PATCHES:
                continue
            activity, pattern = _leading(forces[..., own])
            sign = np.sign(np.sum(pattern * shared[:, part]))
            dwells_low = activity.min() + activity.max() - 2 * np.median(activity)
            span = np.ptp(activity)
            # In a layer, a place that pulls less than its neighbours seems to push.
            dwelling = not inward or (layer and abs(dwells_low) > _DWELLS * span)
            activity = activity * (np.copysign(1, dwells_low) if dwelling else inward * sign)
            scatter = float(np.tensordot(noise[..., own], pattern).std() / span)
            courses.append(Course(own, (activity - activity.min()) / span, scatter, bool(inward)))
    courses = [each for each in courses if each.noise < _NOISIEST]
    return [
        each for each in courses if not any(_is_fragment(each, other, patches) for other in courses)
    ]


def _is_fragment(course: Course, other: Course, patches: ImagePatches) -> bool:
    """Whether a course is that of a poorly tracked spot under the `other` cell."""
    return bool(
        course.patches.size < _FRAGMENT * other.patches.size
        and patches.distances[np.ix_(course.patches, other.patches)].min() < NEIGHBOURS
        and (
            not course.directed or abs(np.corrcoef(course.activity, other.activity)[0, 1]) > _ALIKE
        )
    )


def _leading(forces: Floats) -> tuple[Floats, Floats]:
    """The course and the pattern, of unit length, that explain most of these forces."""
    courses, strengths, patterns = np.linalg.svd(
        forces.reshape(len(forces), -1), full_matrices=False
    )
    return courses[:, 0] * strengths[0], patterns[0].reshape(2, -1)


def _in_step(forces: Floats, size: Floats, clear: Bools, near: Bools) -> list[Ints]:
    """Patches that share a course, or its mirror image. Each course starts from a peak of force."""
    free = clear & (size >= (near * size).max(axis=1))
    likeness: list[Floats] = []
    while free.any() and len(likeness) < _MOST_COURSES:
        peak = np.argmax(size * free)
        course = _leading(forces[..., near[peak] & clear])[0]
        along = np.tensordot(course / np.linalg.norm(course), forces, 1)
        likeness.append(np.hypot(*along) / (size + 1e-30))
        free &= likeness[-1] < _IN_STEP
        free[peak] = False
    groups = []
    for number, like in enumerate(likeness):
        own = clear & (np.argmax(likeness, axis=0) == number)
        core = own & (like > _IN_STEP)
        groups.append(np.flatnonzero(own & (like > _ALIKE) & near[core].any(axis=0)))
    return _joined([each for each in groups if each.size >= _FEWEST_PATCHES], forces, near)


def _joined(groups: list[Ints], forces: Floats, near: Bools) -> list[Ints]:
    """Groups that touch and nearly share a course are one cell. Half a cell has no direction."""
    if len(groups) < 2:
        return groups
    alike = np.abs(np.corrcoef([_leading(forces[..., each])[0] for each in groups])) > _ONE_CELL
    touch = np.array([[near[np.ix_(a, b)].any() for a in groups] for b in groups])
    count, labels = csgraph.connected_components(alike & touch)
    return [np.concatenate(list(compress(groups, labels == n))) for n in range(count)]
