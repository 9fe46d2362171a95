"""The options as keyword arguments, with the types that a Python program may give them.

Their meanings and defaults are declared in `tfmseries.options`. A test holds the names equal.
"""

import os
from collections.abc import Sequence
from typing import Any, Protocol, TypedDict


class Array(Protocol):
    """A NumPy, Dask or xarray array."""

    def __array__(self) -> Any: ...


File = str | os.PathLike[str]
Box = tuple[float, float, float, float]


class ReadingKeywords(TypedDict, total=False):
    """The options that decide the displacement."""

    pixel_size: str | None
    frame_interval: str | None
    fps: float | None
    frames: str | None
    time_range: str | None
    channel: int | str | None
    position: int | str | None
    z: int | str | None
    reference: File | int | Array
    window: int | None
    step: int | None
    image_crop: tuple[int, int, int, int] | str | None
    interleaved: int | None
    pixel_height: str | None
    length_unit: str | None
    columns: str | None
    time_step: str | None
    y_up: bool
    negate_v: bool
    accumulate: bool
    cell_channel: int | str | None
    cell_image: File | None


class SolvingKeywords(TypedDict, total=False):
    """The options that take a displacement to traction."""

    young_modulus: str | None
    poisson: float
    thickness: str | None
    bead_depth: str | None
    mask: File | Array | Box | None
    cells: File | Array | None
    mask_scale: float | None
    constrain: bool
    stress: bool
    pacing: str | None
    stimulus_file: File | None
    event_time: str | None
    exclude_beats: Sequence[str] | str | None
    calcium_channel: int | str | None
    calcium_background: float | None
    noise_region: File | Array | Box | None
    noise_std: str | None
    keep_strays: bool
    method: str
    lambda_l1: float | str | None
    lambda_l2: float | str | None
    hold_lambda: bool
    wavelet: str | None
    mesh: str | None
    operator: str
    as_published: bool


class RunningKeywords(TypedDict, total=False):
    """The options that never change a result, and the file that may hold any option."""

    workers: int | None
    scheduler: str | None
    overwrite: bool
    config: File | None


class DisplacementKeywords(ReadingKeywords, RunningKeywords):
    """The options of `displacement`."""


class PreviewKeywords(ReadingKeywords, SolvingKeywords):
    """The options of `preview`."""


class RunKeywords(ReadingKeywords, SolvingKeywords, RunningKeywords):
    """The options of `run` and `batch`."""


class FigureKeywords(TypedDict, total=False):
    """The options of `export`."""

    show: str | None
    width: float
    dpi: int | None
    colours: str | None
    colour_range: float | tuple[float, float] | str | None
    smoothing: str
    arrows: int
    overlays: list[str] | str | None
    crop: Box | str | None
    scale_with: Sequence[File] | File | None
