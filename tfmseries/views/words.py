"""A recording's tables, checks and methods paragraph, as escaped markup or plain text."""

import numpy as np

from tfmseries import summary
from tfmseries.io.results import beat_table, untitle
from tfmseries.settings import flag
from tfmseries.status import EXPLANATIONS, Reason, Status
from tfmseries.summary import number
from tfmseries.views import page
from tfmseries.views.recording import Recording
from tfmseries.views.style import MASK, NOISE_REGION, label

_MOST_BEATS = 300
_BEAT_COLUMNS = (
    *("beat", "peak_time", "interval", "time_to_peak", "relaxation_time", "width_50"),
    *("peak_moment", "peak_force", "peak_energy"),
)
_METHODS = {
    "bl2": "Bayesian L2 regularisation (BL2), with λ at the maximum of each frame's evidence",
    "abl2": "advanced Bayesian L2 regularisation (ABL2), with λ and the noise set by the evidence",
    "l2": "L2 regularisation",
    "l1": "L1 regularisation",
    "en": "elastic-net regularisation",
    "pgl": "an L1 penalty on wavelet coefficients (PGL)",
    "pgen": "an elastic-net penalty on wavelet coefficients (PGEN)",
    "fttc": "regularised Fourier-transform traction cytometry",
    "bfttc": "Fourier-transform traction cytometry, with λ set in each frame by the Bayesian evidence",
    "learned": (
        "Gaussian inference on the movie's temporal principal components, under a Matérn-3/2 prior "
        "whose length and spatial envelope were learned from the recording"
    ),
}


def legend(recording: Recording) -> str:
    keys = (
        ("mask", recording.results, MASK, "solid"),
        ("noise_region", recording.displacement, NOISE_REGION, "dotted"),
    )
    return " &nbsp; ".join(
        f'<span class="key" style="border-top: 3px {dash} {colour}">'
        f"</span> {name.replace('_', ' ')}"
        for name, data, colour, dash in keys
        if name in data
    )


def frame_status(recording: Recording, frame: int) -> str:
    status, reason = (
        Status(int(recording.trace("status")[frame])),
        Reason(int(recording.trace("reason")[frame])),
    )
    state = "not done yet" if status == Status.PENDING else status.name.lower().replace("_", " ")
    time = f", {recording.time[frame]:.3f} s" if recording.timed else ""
    return f"Frame {frame}{time}: {state}" + (f": {EXPLANATIONS[reason]}" if reason else "")


def beats(recording: Recording) -> str:
    if recording.beats is None:
        return "<p>No beats were found.</p>"
    table = beat_table(recording.tree)
    table = table[[title for name in _BEAT_COLUMNS for title in table if untitle(title)[0] == name]]
    rows = [
        [
            f"{row[0]:.0f}",
            f"{row[1]:.3f}",
            *("" if np.isnan(value) else number(value) for value in row[2:]),
        ]
        for row in table.to_numpy(float)[:_MOST_BEATS]
    ]
    more = f"<p>The first {_MOST_BEATS} of {len(table)}; the exported table has all.</p>"
    return page.table(rows, [label(*untitle(title)) for title in table]) + more * (
        len(table) > _MOST_BEATS
    )


def checks(recording: Recording) -> str:
    """The run's warnings, and figures by which to judge the result."""
    cautions, rows = summary.cautions(recording.tree), []
    if recording.solved and recording.trace("strain_energy")[peak := recording.peak_frame] > 0:
        imbalance = recording.trace("force_imbalance")[peak]
        rows.append(
            ("Force imbalance", f"{imbalance:.1%}", "A whole cell balances: expect under 10%.")
        )
        if (noise := recording.trace("noise_std")[peak]) > 0:
            residual, signal = (
                recording.trace("residual_rms")[peak],
                recording.scale("displacement"),
            )
            rows.append(
                (
                    "Residual over noise",
                    f"{residual / noise:.2f}",
                    "Above 1.5, the model does not fit.",
                )
            )
            rows.append(
                (
                    "Signal over noise",
                    f"{signal / noise:.0f}",
                    "Below 10, local traction is much too low.",
                )
            )
    lost = np.isnan(recording.field("displacement", recording.peak_frame)[0]).mean()
    rows.append(("Vectors missing", f"{lost:.1%}", "Above 10%, see where they are."))
    found = page.warnings(cautions) or "<p>No warnings, and no doubtful or failed frames.</p>"
    return found + page.table(rows, [f"At the peak (frame {recording.peak_frame})", "", ""])


def settings(recording: Recording) -> str:
    stored = recording.tree.attrs["settings"]
    given = [
        (flag(name), value)
        for name, value in stored.items()
        if value is not None and value is not False
    ]
    return page.table([*summary.describe(recording.tree), *given])


def methods_paragraph(recording: Recording) -> str:
    stored, source = recording.tree.attrs["settings"], recording.displacement.attrs
    text = ["Gel displacements were read from previously tracked vectors."]
    if "window" in source:
        text = [
            f"Beads were tracked at {source['pixel_size_um']:.4g} µm per pixel by coarse-to-fine image "
            f"correlation with image deformation ({source['window']} px windows, {source['step']} px "
            "apart), after background flattening. Stage drift was removed, and outliers were rejected "
            "by a normalised median test.",
            *(note for note in source["notes"] if note.startswith("The reference is the mean")),
        ]
    depth = (
        f"layer {stored['thickness'].replace('um', ' µm')} thick on glass"
        if stored["thickness"]
        else "half-space"
    )
    modulus, mesh = (
        float(stored["young_modulus"].removesuffix("Pa")) / 1e3,
        recording.sites("traction").spacing(),
    )
    tuning = [
        f"{label(n)}: {stored[n]}"
        for n in ("lambda_l1", "lambda_l2", "wavelet")
        if stored[n] is not None
    ]
    tuning += ["held for the whole recording"] * stored["hold_lambda"] + ["as published"] * stored[
        "as_published"
    ]
    text.append(
        f"The gel was modelled as a linearly elastic {depth} (Young's modulus {modulus:g} kPa, "
        f"Poisson's ratio {stored['poisson']:g}). Traction was reconstructed on a {mesh:.3g} µm mesh"
        f"{' within the cell outline' * stored['constrain']} by {_METHODS[stored['method']]}"
        f"{' (' + '; '.join(tuning) + ')' if tuning else ''}, in tfmseries "
        f"{recording.tree.attrs['tfmseries_version']}, which builds on "
        "Huang et al., Sci. Rep. 9, 539 (2019)."
    )
    if (noise := recording.trace("noise_std")[np.isfinite(recording.trace("noise_std"))]).size:
        how = (
            recording.results.attrs["noise"]
            .replace("from --noise-std", "given")
            .replace("--noise-region", "a chosen region")
        )
        text.append(
            f"The displacement noise was {number(1e3 * float(np.median(noise)))} nm "
            f"(median over frames; {how})."
        )
    where = "the cell's outline" if "mask" in recording.results else "the whole field"
    text.append(f"Forces, strain energy and the contractile moment were summed over {where}.")
    if recording.beats is not None:
        text.append(
            f"{recording.beats.sizes['beat']} whole beats were timed on the displacement, "
            "each against its own baseline."
        )
    return " ".join(text)
