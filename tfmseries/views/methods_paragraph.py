"""How a recording was analysed, as a paragraph for a manuscript."""

from collections.abc import Iterator

import numpy as np

from tfmseries.inversion.methods import METHODS
from tfmseries.status import NOISE_SOURCES, NoiseSource
from tfmseries.store import schema
from tfmseries.views.recording import Recording
from tfmseries.wording import counted, number

# A manuscript names no option.
_NOISE_SOURCES = NOISE_SOURCES | {
    NoiseSource.GIVEN: "given",
    NoiseSource.DRAWN_REGION: "in a chosen region",
}


def methods_paragraph(recording: Recording) -> str:
    """Write how a recording was tracked, solved and measured, as one paragraph."""
    parts = (_displacement, _gel, _inversion, _noise, _readouts, _calcium)
    return " ".join(sentence for part in parts for sentence in part(recording))


def _displacement(recording: Recording) -> Iterator[str]:
    source = recording.displacement.attrs
    if "window" not in source:
        yield "Gel displacements were read from previously tracked vectors."
        return
    yield (
        f"Beads were tracked at {source['pixel_size_um']:.4g} µm per pixel by coarse-to-fine image "
        f"correlation with image deformation ({source['window']} px windows, {source['step']} px "
        "apart), after background flattening. Stage drift was removed, and outliers were rejected "
        "by a normalised median test."
    )
    if aspect := source.get("pixel_aspect"):
        yield (
            f"The camera's pixels were {aspect:.4g} times as high as wide, and were made square "
            "before tracking by Lanczos interpolation of the rows."
        )
    if recording.reference_kind == "auto":
        yield (
            "The reference was the relaxed state found in the movie itself, so forces are those "
            "of the twitch alone, without the resting tension."
        )


def _calcium(recording: Recording) -> Iterator[str]:
    if not recording.has("calcium"):
        return
    less = "less the background of the bare gel nearby in each frame"
    if (given := recording.settings.solving.calcium.calcium_background) is not None:
        less = f"less a background of {given:g} counts"
    elif recording.group("calcium")["calcium_background_counts"].isnull().all():
        less = "without subtracting a background"
    yield (
        f"The calcium indicator's fluorescence was averaged over the cells, {less}, and divided by "
        "an exponential bleaching curve fitted to the diastolic frames (F/F₀). Decay constants are "
        "those of an exponential with a free offset, fitted from 75% of each transient's height."
    )


def _gel(recording: Recording) -> Iterator[str]:
    gel = recording.settings.solving.gel
    assert gel.young_modulus is not None
    body = f"layer {gel.thickness:g} µm thick on glass" if gel.thickness else "half-space"
    yield (
        f"The gel was modelled as a linearly elastic {body} (Young's modulus "
        f"{gel.young_modulus / 1e3:g} kPa, Poisson's ratio {gel.poisson:g})."
    )
    place = recording.bead_depth.in_words().replace(" um", " µm")
    if interval := recording.bead_depth_interval:
        yield (
            f"The beads were found to lie {place} by the Bayesian evidence (95% interval of their "
            f"mean depth: {interval[0]:.2g} to {interval[1]:.2g} µm)."
        )
    else:
        yield f"The beads were taken to lie {place}."
    if recording.bead_depth.high:
        yield "Displacement was modelled at that depth, and strain energy at the surface."


def _inversion(recording: Recording) -> Iterator[str]:
    options = recording.settings.solving.method
    details = [
        f"{schema.TRACTION[name].label if name in schema.TRACTION else name}: {value}"
        for name, value in vars(options.tuning).items()
        if value is not None
    ]
    if options.hold_lambda:
        details.append("held for the whole recording")
    if options.as_published:
        details.append("as published")
    method = METHODS[options.method].description
    if details:
        method += f" ({'; '.join(details)})"
    mesh = f"a {recording.mesh.spacing():.3g} µm mesh"
    if recording.settings.solving.cell.constrain:
        mesh += " within the cell outline"
    yield (
        f"Traction was reconstructed on {mesh} by {method}, in tfmseries "
        f"{recording.tree.attrs['tfmseries_version']}, which builds on "
        "Huang et al., Sci. Rep. 9, 539 (2019)."
    )


def _noise(recording: Recording) -> Iterator[str]:
    overall, attrs = recording.overall, recording.per_frame.attrs
    if recording.fitted_to_images and np.isfinite(width := overall.over_frames("resolution")):
        yield f"A point force was resolved to {width:.2g} µm (width at half height)."
    if np.isfinite(level := overall.over_frames("noise_std")):
        how = _NOISE_SOURCES.get(attrs.get("noise_source", ""), attrs["noise"])
        yield f"The displacement noise was {number(1e3 * level)} nm (median over frames; {how})."
    if (factor := recording.noise_inflation) > 1:
        yield (
            f"Its variance was multiplied by {factor:.2g}, its excess power at long wavelengths, "
            "since neighbouring vectors share it."
        )
    if strays := recording.displacement.attrs.get("strays"):
        yield f"A local test rejected {counted(strays, 'stray vector')}."


def _readouts(recording: Recording) -> Iterator[str]:
    where = "the cell's outline" if recording.masked else "the whole field"
    if recording.summed_over == "cells":
        where = "a region around each whole cell"
    if "rotation" in recording.displacement:
        yield "A change of scale and a rotation were fitted along with the traction, and removed."
    if recording.per_frame.attrs.get("modelled"):
        yield (
            "Each whole cell's contractile force and moment were taken from a least-squares fit of "
            "Gaussian patches of traction, which were selected by their evidence in the recording's "
            f"principal components. Total force and strain energy were summed over {where}."
        )
    else:
        yield f"Forces, strain energy and the contractile moment were summed over {where}."
    if recording.has("stress"):
        yield (
            f"The stress within {recording.tree['stress'].attrs['region']} was found by "
            "finite elements, for a thin, uniform elastic sheet that balances the traction."
        )
    if count := sum(each.beats.sizes["beat"] for each in recording.regions if each.beats):
        yield f"{count} whole beats were timed on the displacement, each against its own baseline."
    if any(each.all_beats.paced.any() for each in recording.regions):
        yield "The mean beat of a paced cell is that of the beats that answered a stimulus."
    if excluded := sum(each.rhythm.get("left_out_chosen") or 0 for each in recording.regions):
        yield f"We left out {counted(excluded, 'beat')} after inspecting the trace."
