"""What became of a frame, and why."""

from enum import IntEnum


class Status(IntEnum):
    PENDING = 0
    SOLVED = 1
    AT_REST = 2
    DOUBTFUL = 3
    FAILED = 4


class Reason(IntEnum):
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


EXPLANATIONS = {
    Reason.NO_VECTORS: "there are no usable vectors",
    Reason.BLANK_IMAGE: "the image is blank or saturated",
    Reason.OUT_OF_FOCUS: "the image is out of focus",
    Reason.NO_MATCH: "the image does not show the reference's beads (blank, blurred or moved)",
    Reason.NOT_CONVERGED: "the solver did not converge; a larger lambda or noise level helps",
    Reason.NO_CORNER: "the L-curve has no corner, so lambda follows from the measured noise",
    Reason.FEW_VECTORS: "over half of the usual vectors are missing, so forces come out too low",
    Reason.NOISE_UNKNOWN: "the noise region holds too few vectors; give --noise-std",
    Reason.LAMBDA_VANISHES: (
        "the best lambda runs to zero, so noise is read as traction. The noise is smooth "
        "(overlapping windows, filtered vectors) or given too small; "
        "use --method bl2 with a realistic --noise-std"
    ),
}
