"""Whether the calcium channel can be trusted, and whether transients and beats go together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from tfmseries.checks.check import Check, caution, failed, passed
from tfmseries.wording import counted, first_few

_NO_CONTRACTION = "calcium_no_contraction"
_UNSTEADY = 0.1  # of F0; it is the error that dF/F0 may have
_FEWEST_FRAMES = 3.0  # of a transient above half its height; fewer miss over a tenth of its peak


@dataclass(frozen=True)
class CalciumFindings:
    """What the checks need to know of one cell's calcium."""

    name: str  # as it stands within a sentence
    beats: int
    transients: int
    without_beat: int  # transients
    missing: int  # beats without a transient
    has_dye: bool
    has_background: bool
    saturated: float  # the largest share of its pixels in any frame, if that matters; else 0
    unsteady: float  # how far the diastolic level strays from the bleaching curve, over F0
    frames_wide: float  # the frames of a usual transient above half its height


def calcium_checks(
    cells: Sequence[CalciumFindings], *, pulls: bool, reference_is_still: bool
) -> list[Check]:
    """Check the calcium of all cells. One cause gives one check, which names the cells.

    Something `pulls` if the gel is loaded, with beats or without. The reference is still if it is
    the mean of a movie in which nothing beats.
    """
    sound = [each for each in cells if each.has_dye and not each.saturated]
    checks = [*_of_the_channel(cells), *_of_the_traces(sound)]
    count, beats = sum(each.transients for each in cells), any(each.beats for each in cells)
    if beats or (pulls and not reference_is_still):
        checks += _of_the_coupling(sound)
    else:
        checks += _nothing_beats(count, reference_is_still)
    if beats and reference_is_still:
        checks.append(
            caution(
                "calcium_reference",
                "The beats were too weak or too rare to show the relaxed state, so the reference is "
                "the movie's mean. Each beat's rise stands, but maps and energies are off.",
                "Give --reference: the number of a frame in which the cells rest.",
            )
        )
    finding = f"The calcium channel shows {counted(count, 'transient')}"
    finding += ", and no beat lacks one." if count else "."
    return checks or [passed("calcium", finding, transients=count)]


def _of_the_channel(cells: Sequence[CalciumFindings]) -> Iterator[Check]:
    if clipped := [each for each in cells if each.saturated]:
        share = max(each.saturated for each in clipped)
        yield failed(
            "calcium_saturated",
            f"The calcium channel is saturated in up to {share:.0%} of {_names(clipped)}, so the "
            "transients that reach that level are not measured. The forces stand.",
            "Film with less light or a lower gain.",
            share=share,
        )
    if dim := [each for each in cells if not (each.has_dye or each.saturated)]:
        yield caution(
            "calcium_dim",
            f"In the calcium channel, nothing of {_names(dim)} stands above the background at "
            "rest, so there is no F/F0.",
            "Check --calcium-channel and any --calcium-background, and that the cells have dye.",
        )
    if unknown := [each for each in cells if each.has_dye and not each.has_background]:
        yield caution(
            "calcium_background",
            f"No gel is bare around {_names(unknown)}, so the calcium channel's background is "
            "unknown, and dF/F0 comes out too low. The times stand.",
            "Read the counts on gel without cells, and give them as --calcium-background.",
        )


def _of_the_traces(cells: Sequence[CalciumFindings]) -> Iterator[Check]:
    if moving := [each for each in cells if each.transients and each.unsteady > _UNSTEADY]:
        share = max(each.unsteady for each in moving)
        yield caution(
            "calcium_baseline",
            f"Diastolic calcium in {_names(moving)} strays by up to {share:.0%} from a bleaching "
            "curve, as when the rate, a drug or the focus changes it. dF/F0 is uncertain by as much.",
            "Analyse each steady stretch alone, with --time-range.",
            share=share,
        )
    if brief := [each for each in cells if each.frames_wide < _FEWEST_FRAMES]:
        yield caution(
            "calcium_undersampled",
            f"The transients of {_names(brief)} last under {_FEWEST_FRAMES:g} frames at half "
            "height. The frames miss their peaks, so dF/F0 is too low and the times are rough.",
            "Film faster.",
            frames=min(each.frames_wide for each in brief),
        )


def _nothing_beats(transients: int, reference_is_still: bool) -> Iterator[Check]:
    forces = " The reference is the movie's mean, so the forces are noise." * reference_is_still
    if transients:
        yield caution(
            _NO_CONTRACTION,
            f"Calcium shows {counted(transients, 'transient')}, and nothing contracts, as under "
            f"blebbistatin.{forces}",
            "If a beat was expected, it is too weak for this gel and these beads.",
            transients=transients,
        )
    elif reference_is_still:
        yield caution(
            _NO_CONTRACTION,
            f"Nothing contracts, and no calcium transient was found.{forces}",
            "To measure a steady pull, give --reference: an image of the gel without the cell.",
            transients=0,
        )


def _of_the_coupling(cells: Sequence[CalciumFindings]) -> Iterator[Check]:
    if some := [each for each in cells if each.without_beat]:
        parts = [f"{each.without_beat} of {each.transients} in {each.name}" for each in some]
        yield caution(
            "calcium_uncoupled",
            f"Calcium transients are not followed by a contraction: {first_few(parts, 4)}.",
            "The table of transients marks them. The means are those of the beats, if there are any.",
            transients=sum(each.without_beat for each in some),
        )
    if some := [each for each in cells if each.missing]:
        parts = [f"{each.missing} of {each.beats} in {each.name}" for each in some]
        yield caution(
            "calcium_missing",
            f"Beats have no calcium transient: {first_few(parts, 4)}.",
            "Check that --calcium-channel is the indicator's. A cell may also be pulled by a "
            "neighbour.",
            beats=sum(each.missing for each in some),
        )


def _names(cells: Sequence[CalciumFindings]) -> str:
    return first_few([each.name for each in cells], 4)
