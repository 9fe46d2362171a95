"""The channel of a calcium indicator: opened, checked, timed and binned."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from tfmseries.arrays import Floats, Ints
from tfmseries.errors import InputError, UnreadableError
from tfmseries.execution.blocks import spread_over
from tfmseries.io.load import Inputs
from tfmseries.io.movies.movie import Movie
from tfmseries.io.movies.source import Images
from tfmseries.options.reading import MovieOptions, ReadingOptions
from tfmseries.pipeline.measure.bead_movie import calibrated, image_choice
from tfmseries.pipeline.measure.stage import Displacement
from tfmseries.readouts.beats import is_time_lapse
from tfmseries.readouts.calcium.transients import FEWEST_FRAMES
from tfmseries.store.records import digest

_PROBES = 8  # frames that are looked at before any is tracked
_BIN = 1.0  # µm, about the side of a binned pixel
_MOST_BINS = 256**2
_STRUCTURE = (
    1.3  # the sd of binned pixels over that of noise alone, which is 1 within a few percent
)


@dataclass(frozen=True, eq=False)
class Exposures:
    """The calcium images that go with a result's frames."""

    numbers: Ints  # in their channel
    time: Floats  # s, on the clock of the result
    drift: Floats  # `[exposure, xy]` in µm
    of_frame: Ints  # the nearest of them to each frame


@dataclass(frozen=True, eq=False)
class CalciumChannel:
    """`key` covers the input and the channel. A `Displacement` covers the other options."""

    key: str
    movie: Movie
    pixel_size: float  # µm
    bead_frame: Ints  # for each image, the number of the beads' frame that it belongs to
    delay: Floats  # s from that frame to the image

    @classmethod
    def open(
        cls, inputs: Inputs, options: ReadingOptions, channel: str, fingerprint: str
    ) -> "CalciumChannel":
        """Open the channel, and refuse one that cannot show calcium transients."""
        if not inputs.is_movie:
            raise InputError(
                "--calcium-channel needs the movie, and the input holds only vectors. Give the "
                "movie itself, or leave the option out."
            )
        beads, calibration = calibrated(Movie(inputs.images, image_choice(options.movie)), options)
        movie = _opened(inputs.images, options.movie, channel, beads)
        movie = movie.framed(beads.framing.crop, beads.framing.aspect)
        if (time := calibration.time) is None:
            raise InputError(
                "--calcium-channel needs the frames' times. Add --fps or --frame-interval."
            )
        bead_frame, own_time = movie.beside(beads, options.input)
        chosen = options.input.selection(len(beads), time)
        numbers = np.flatnonzero((bead_frame >= chosen[0]) & (bead_frame <= chosen[-1]))
        if numbers.size < FEWEST_FRAMES or is_time_lapse(own_time[numbers]):
            raise InputError(
                f"--calcium-channel needs at least {FEWEST_FRAMES} frames that follow each other "
                "quickly enough to show a transient. Leave it out."
            )
        pixel_size = calibration.micrometres_per("px", str(movie.files[0]))
        key, delay = digest((fingerprint, channel)), own_time - time[bead_frame]
        opened = cls(key, movie, pixel_size, bead_frame, delay)
        opened._refuse_without_dye(channel, beads, numbers)
        beads.close()
        movie.close()
        return opened

    @property
    def bin(self) -> int:
        """The side of a binned pixel, in pixels."""
        fewest = np.ceil(np.sqrt(np.prod(self.movie.shape) / _MOST_BINS))
        return int(max(round(_BIN / self.pixel_size), fewest, 2))

    @property
    def step(self) -> float:
        """The side of a binned pixel, in µm."""
        return self.bin * self.pixel_size

    def places(self) -> tuple[Floats, Floats]:
        """Return x and y in µm of the binned pixels' centres, each as `[y, x]`."""
        x, y = (
            (first + (self.bin - 1) / 2) * self.pixel_size + self.step * np.arange(side // self.bin)
            for first, side in zip(self.movie.framing.origin, self.movie.shape[::-1], strict=True)
        )
        across, down = np.meshgrid(x, y)
        return across, down

    def binned(self, image: Floats, drift: Floats) -> Floats:
        """Undo the stage's `drift` in µm by whole pixels, and average the image in bins."""
        image, (rows, columns) = np.asarray(image, np.float32), np.array(image.shape) // self.bin
        if (shift := np.round(drift / self.pixel_size)).any():
            back = np.column_stack([np.eye(2), -shift])
            image = cv2.warpAffine(image, back, image.shape[::-1], borderMode=cv2.BORDER_REFLECT)
        whole = image[: rows * self.bin, : columns * self.bin]
        return np.asarray(cv2.resize(whole, (columns, rows), interpolation=cv2.INTER_AREA))

    def exposures(self, measured: Displacement) -> Exposures:
        """Select the images of the frames that the run has kept."""
        kept, drift = measured.source_frames, measured.drift()
        assert measured.time is not None
        assert drift is not None
        numbers = np.flatnonzero(np.isin(self.bead_frame, kept))
        frames = np.searchsorted(kept, self.bead_frame[numbers])
        time = measured.time[frames] + self.delay[numbers]
        known = np.isfinite(drift[:, 0])
        drift = np.column_stack([np.interp(time, measured.time[known], d[known]) for d in drift.T])
        # Of the images that belong to a frame it takes the first, and without any the next.
        of_frame = np.searchsorted(frames, np.arange(kept.size)).clip(max=numbers.size - 1)
        return Exposures(numbers, time, drift, of_frame)

    def _refuse_without_dye(self, channel: str, beads: Movie, numbers: Ints) -> None:
        probes = numbers[spread_over(range(numbers.size), _PROBES)]
        same, flat, clipped, binned, noise = True, True, True, [], []
        for number in probes:
            image = self.movie.frame(number)
            same = same and np.array_equal(image, beads.frame(self.bead_frame[number]))
            flat = flat and image.min() == image.max()
            clipped = clipped and image.min() > 0 and np.mean(image == image.max()) > 0.9
            binned.append(self.binned(image, np.zeros(2)))
            noise.append(np.std(np.diff(image.astype(np.float32), axis=1)) / np.sqrt(2) / self.bin)
        option = f"--calcium-channel {channel}"
        if same:
            raise InputError(
                f"{option} is the beads' own channel. Give the indicator's, which must be another "
                "one than --channel. They count from 0, where Fiji counts from 1."
            )
        if clipped:
            raise InputError(
                f"{option} is saturated: nearly every pixel reads {image.max():g}. Film with less "
                "light or a lower gain, or leave the option out."
            )
        if flat or np.std(binned) < _STRUCTURE * np.mean(noise):
            raise InputError(
                f"{option} is empty: it shows no cell, and nothing changes in it. Choose the "
                "indicator's channel, or leave the option out."
            )


def _opened(images: Images, options: MovieOptions, channel: str, beads: Movie) -> Movie:
    try:
        return Movie(images, replace(image_choice(options), channel=channel))
    except UnreadableError:
        raise
    except InputError as error:
        if beads.channels > 1 or "--channel" not in str(error) or "1 (green)" in str(error):
            raise InputError(str(error).replace("--channel", "--calcium-channel")) from None
    raise InputError(
        f"{beads.files[0]} has one channel, so there is no --calcium-channel {channel}. If beads and "
        "calcium take turns, add --interleaved 2. If they lie side by side, as in a split view, "
        "--image-crop cannot give both, since it crops all channels alike: first align the halves, "
        "and save them as the two channels of one file."
    )
