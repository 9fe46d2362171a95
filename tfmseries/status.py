"""The codes in a store: what became of a frame and why, and where its noise level is from."""

from enum import IntEnum, StrEnum


class Status(IntEnum):
    """What became of a frame."""

    PENDING = 0
    SOLVED = 1
    AT_REST = 2
    DOUBTFUL = 3
    FAILED = 4


class Reason(IntEnum):
    """Why a frame is doubtful or failed."""

    NONE = 0
    NO_VECTORS = 1
    FEW_VECTORS = 2
    NOISE_UNKNOWN = 3
    LAMBDA_VANISHES = 4
    BLANK_IMAGE = 5
    OUT_OF_FOCUS = 6
    NO_MATCH = 7
    NOT_CONVERGED = 8
    NO_CORNER = 9
    SHARED_NOISE = 10
    REFERENCE_BLURRED = 11
    TORN_IMAGE = 12


EXPLANATIONS = {
    Reason.NO_VECTORS: "there are no usable vectors",
    Reason.BLANK_IMAGE: "the image is blank or saturated",
    Reason.OUT_OF_FOCUS: "the image is out of focus",
    Reason.REFERENCE_BLURRED: "the reference is out of focus, and this image is not",
    Reason.TORN_IMAGE: "the image is torn, with rows that are copies from an earlier frame",
    Reason.NO_MATCH: "the image does not show the reference's beads (blank, blurred or moved)",
    Reason.NOT_CONVERGED: "the solver did not converge",
    Reason.NO_CORNER: "the L-curve has no corner, so lambda follows from the measured noise",
    Reason.FEW_VECTORS: "over half of the usual vectors are missing, so forces come out too low",
    Reason.NOISE_UNKNOWN: "the noise region holds too few vectors",
    Reason.SHARED_NOISE: (
        "neighbouring vectors share their noise, which this way of choosing lambda has taken for "
        "traction"
    ),
    Reason.LAMBDA_VANISHES: (
        "the best lambda runs to zero, so noise is read as traction. The noise is smooth "
        "(overlapping windows, filtered vectors) or given too small"
    ),
}

REMEDIES = {
    Reason.TORN_IMAGE: "Give the camera a larger buffer, or save to a faster drive.",
    Reason.REFERENCE_BLURRED: "Give a sharper --reference.",
    Reason.NOT_CONVERGED: "A larger lambda or noise level helps.",
    Reason.NOISE_UNKNOWN: "Give --noise-std.",
    Reason.SHARED_NOISE: "Use --method bl2, which allows for that.",
    Reason.LAMBDA_VANISHES: "Use --method bl2 with a realistic --noise-std.",
}


class NoiseSource(StrEnum):
    """Where a run's noise level is from."""

    GIVEN = "given"
    SAMPLE = "sample"
    DRAWN_REGION = "drawn_region"
    QUIET_REGION = "quiet_region"
    WHOLE_FIELD = "whole_field"
    TRACKER = "tracker"
    FINE_SCALE = "fine_scale"
    EVIDENCE = "evidence"
    PIXELS = "pixels"


NOISE_SOURCES = {
    NoiseSource.GIVEN: "from --noise-std",
    NoiseSource.SAMPLE: "from the file's noise sample",
    NoiseSource.DRAWN_REGION: "in --noise-region",
    NoiseSource.QUIET_REGION: "in a quiet region found automatically",
    NoiseSource.WHOLE_FIELD: "in the whole field",
    NoiseSource.TRACKER: "from the tracker's own error estimate",
    NoiseSource.FINE_SCALE: "from the fine-scale part of the whole field",
    NoiseSource.EVIDENCE: "inferred by the evidence",
    NoiseSource.PIXELS: "from the pixels, for the area of one vector",
}
