"""Checks that name what a camera, a lamp or a converter did to a movie."""

from tfmseries.checks.check import Check, caution, passed
from tfmseries.wording import counted, first_few, number

_DOUBTFUL_SHAKING = 0.04  # of the cells' displacement; twice that changes the energy by 15%


def repeat_checks(repeated: int, frames: int, rate: float | None) -> list[Check]:
    """Warn that some of the `frames` repeat an image. The others come at this `rate` in Hz."""
    if not repeated:
        return []
    pace = f" The others come {number(rate)} times a second." if rate and rate >= 1 else ""
    return [
        caution(
            "repeated_frames",
            f"In {repeated} of the {frames} frames, the image before is repeated, so the camera "
            f"gave fewer images than were saved. The repeats are left out.{pace} Speeds come out "
            "too low if fewer than three of those show a beat's upstroke.",
            "Save the movie at the camera's own frame rate.",
            frames=repeated,
        )
    ]


def freeze_checks(frozen: list[int]) -> list[Check]:
    """Warn that the movie stands still over the frames with these numbers."""
    if not frozen:
        return []
    ends = [n for n in frozen if n - 1 not in (held := set(frozen)) or n + 1 not in held]
    spans = [f"{first} to {last}" for first, last in zip(ends[::2], ends[1::2], strict=False)]
    return [
        caution(
            "frozen_frames",
            f"The movie is frozen for {counted(len(frozen), 'frame')} ({first_few(spans, 3)}), "
            "which show one stale image. They are left out, with any beat that they cut.",
            "Start to record only once the camera runs, and save to a fast drive.",
            frames=len(frozen),
        )
    ]


def lamp_bands(depth: float) -> Check:
    """Report that bands of brightness were removed. Their `depth` is a share of the light."""
    return passed(
        "lamp_bands",
        f"Bands of {depth:.0%} in brightness move through the images, as a pulsed lamp draws them. "
        "They were removed before tracking.",
        depth=depth,
    )


def dye_flash(strength: float) -> Check:
    """Warn of a dye that flashes in the beads' channel, with this `strength` over their contrast."""
    return caution(
        "dye_flash",
        "A dye flashes in the beads' channel, as a calcium indicator does. It was removed before "
        "tracking, but its noise and its moving outline remain, and can change a cell's energy.",
        "Use a filter that keeps the dye out of this channel, or beads of another colour.",
        strength=strength,
    )


def shaking(size: float, doubt: float, *, steady_pull: bool) -> Check:
    """Report a vibration of this `size` in µm, of which a share `doubt` may be left in the forces.

    With `steady_pull`, the forces are measured from an image that was shaken too.
    """
    finding = (
        f"The stage vibrates, and the camera's rolling shutter shifts each row by about "
        f"{number(size)} um of its own. That was removed"
    )
    remedy = "Stop pumps and fans, use an air table, or use a global shutter."
    if doubt > _DOUBTFUL_SHAKING:
        finding += (
            " as far as it can be told from the cells' pull, but some of it may count as force."
        )
    elif steady_pull:
        finding += ", but the reference was shaken too, so the resting force may be off."
    else:
        return passed("shaking", f"{finding}.", size=size, doubt=doubt)
    return caution("shaking", finding, remedy, size=size, doubt=doubt)
