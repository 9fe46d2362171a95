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


EXPLANATIONS = {
    Reason.NO_VECTORS: "there are no usable vectors",
    Reason.FEW_VECTORS: "over half of the usual vectors are missing, so forces come out too low",
    Reason.NOISE_UNKNOWN: "the noise region holds too few vectors; give --noise-std",
    Reason.LAMBDA_VANISHES: (
        "the best lambda runs to zero, so noise is read as traction. The noise is smooth "
        "(overlapping windows, filtered vectors) or given too small; "
        "use --method bl2 with a realistic --noise-std"
    ),
}
