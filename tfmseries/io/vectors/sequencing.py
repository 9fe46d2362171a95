"""Which images a tool compared: each with one reference, each with the last, or separate pairs."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from tfmseries.checks.check import Check
from tfmseries.checks.inputs import second_image_fixed, separate_pairs
from tfmseries.errors import InputError, MissingOptionError
from tfmseries.io.vectors.frame import Vectors

Source = Callable[[int], tuple[str, Vectors]]  # takes a frame's index to its name and vectors
Images = tuple[str, str]

_UNTOLD = (
    "The files do not say which images PIVlab compared, and are read as each frame against the "
    "relaxed gel. If it compared each frame with the one before, as is its default, add --accumulate."
)


@dataclass(frozen=True)
class Sequencing:
    """The notes and checks on which images were compared."""

    notes: tuple[str, ...] = ()
    checks: tuple[Check, ...] = ()


def check_sequencing(
    source: Source, count: int, sample: Iterable[int], accumulate: bool
) -> Sequencing:
    """Raise if the images that the `sample` and its neighbours name contradict `accumulate`."""
    starts = sorted({min(index, count - 2) for index in sample})
    if count < 2:
        return Sequencing()
    name, first = source(starts[0])
    named = [(source(n)[1].images, source(n + 1)[1].images) for n in starts if first.images]
    neighbours = [(one, other) for one, other in named if one and other and one != other]
    if not neighbours:
        return Sequencing((_UNTOLD,) if first.format == "PIVlab" and not accumulate else ())
    moving = [(one, other) for one, other in neighbours if one[0] != other[0]]
    if linked := [(one, other) for one, other in moving if one[1] == other[0]]:
        if accumulate:
            return Sequencing()
        raise MissingOptionError(
            f"{name} is of a series that compares each frame with the one before "
            f"({_shown(*linked[0])}), and traction needs the displacement from the relaxed gel. "
            "Add --accumulate to add up the steps, or track against one reference image.",
            "accumulate",
            True,
        )
    shown = _shown(*(moving or neighbours)[0])
    if accumulate:
        how = "pairs of images that do not join up" if moving else "every frame with one image"
        raise InputError(
            f"--accumulate adds up steps from frame to frame, but {name} is of a series that "
            f"compares {how} ({shown}). Leave it out."
        )
    if not moving:
        return Sequencing()
    reversed_pairs = all(one[1] == other[1] for one, other in moving)
    return Sequencing(checks=((second_image_fixed if reversed_pairs else separate_pairs)(shown),))


def check_joined(before: Vectors, after: Vectors, name: str) -> None:
    """Raise unless a step starts on the image where the one before it ended."""
    one, other = before.images, after.images
    if one and other and one != other and one[1] != other[0]:
        raise InputError(
            f"{name} does not start where the frame before ends ({_shown(one, other)}), so "
            "--accumulate lacks a step. Export all frames, or end before it with --frames."
        )


def _shown(one: Images, other: Images) -> str:
    return f"{one[0]} with {one[1]}, then {other[0]} with {other[1]}"
