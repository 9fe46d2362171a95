"""What cameras, lamps and converters do to a flawless recording, each at a random strength."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from tfmseries.arrays import Floats
from tfmseries.synthetic.ordinary.loads import Cell
from tfmseries.synthetic.ordinary.ranges import any_direction, log_uniform
from tfmseries.synthetic.ordinary.recording import Recording
from tfmseries.synthetic.ordinary.rhythm import Rhythm

_LONGEST_READOUT = 0.03  # s from the first row of a rolling shutter to the last
_RANDOM_TONES = 12  # that stand for a vibration whose frequency wanders


class Fault(StrEnum):
    """A fault that people have reported from their own microscopes."""

    REPEATED = "repeated"  # images are saved more than once
    FROZEN = "frozen"  # the movie starts or ends with one stale image
    TORN = "torn"  # the lower part of some frames is from an earlier one
    BANDS = "bands"  # a pulsed lamp under a rolling shutter
    FLASH = "flash"  # a calcium dye shows in the beads' channel
    RINGS = "rings"  # the focus is lost for a while
    SHAKING = "shaking"  # a vibrating stage under a rolling shutter


@dataclass(frozen=True, eq=False)
class FaultyMovie:
    """The `images` `[frame, y, x]` as they are saved, and the numbers that were drawn for them."""

    images: NDArray[np.uint16]
    interval: float  # s
    strength: dict[str, float] = field(default_factory=dict)


def with_fault(recording: Recording, fault: Fault | str) -> FaultyMovie:
    """Film a recording of one beating cell with a fault, whose strength follows from its seed."""
    fault = Fault(fault)
    rng = np.random.default_rng([recording.seed, list(Fault).index(fault), 7])
    return _FAULTS[fault](rng, recording, float(recording.scene.time[1]))


def _repeated(rng: np.random.Generator, recording: Recording, interval: float) -> FaultyMovie:
    """A converter raises the frame rate, or a program fills in the frames that a camera drops."""
    images = recording.images
    if rng.random() < 0.3:
        dropped = rng.random(len(images)) < (share := rng.uniform(0.03, 0.15))
        shown = np.maximum.accumulate(np.where(dropped, 0, np.arange(len(images))))
        return FaultyMovie(images[shown], interval, {"dropped": share})
    ratio = float(rng.choice([2, 3, rng.uniform(1.1, 2.5)], p=[0.3, 0.1, 0.6]))
    shown = (np.arange(int(len(images) * ratio)) / ratio + 1e-9).astype(int)
    return FaultyMovie(images[shown], interval / ratio, {"ratio": ratio})


def _frozen(rng: np.random.Generator, recording: Recording, interval: float) -> FaultyMovie:
    images, at_start = recording.images, bool(rng.random() < 0.6)
    count = int(rng.uniform(0.05, 1) * len(images)) + 2
    if not at_start:
        copies = np.repeat(images[-1:], count, axis=0)
        return FaultyMovie(np.concatenate([images, copies]), interval, {"at_end": count})
    frame = int(rng.integers(len(images)))  # an image from before the recording, in any phase
    stale = recording.exposed([recording.light(list(recording.bead_places())[frame])])
    copies = np.repeat(stale, count, axis=0)
    return FaultyMovie(np.concatenate([copies, images]), interval, {"at_start": count})


def _torn(rng: np.random.Generator, recording: Recording, interval: float) -> FaultyMovie:
    images, buffers = recording.images.copy(), int(rng.integers(1, 17))
    count = 1 + int(rng.uniform(0, 0.08) * len(images))
    for frame in rng.choice(np.arange(buffers, len(images)), count, replace=False):
        row = int(rng.uniform(0.1, 0.9) * images.shape[1])
        images[frame, row:] = recording.images[frame - buffers, row:]
    return FaultyMovie(images, interval, {"frames": count, "buffers": buffers})


def _bands(rng: np.random.Generator, recording: Recording, interval: float) -> FaultyMovie:
    """The lamp is switched on and off, or it follows the mains as a sine."""
    rows = np.arange(recording.scene.shape[0])[:, None]
    period, depth = log_uniform(rng, 6, 120), log_uniform(rng, 0.05, 0.7)
    sharpness, advance = log_uniform(rng, 0.5, 20), rng.random()

    def gain(frame: int) -> Floats:
        wave = np.sin(2 * np.pi * (rows / period + advance * frame))
        return 1 - depth / 2 * (1 + np.tanh(sharpness * wave) / np.tanh(sharpness))

    lights = (gain(frame) * light for frame, light in enumerate(_lights(recording)))
    return FaultyMovie(recording.exposed(lights), interval, {"period": period, "depth": depth})


def _flash(rng: np.random.Generator, recording: Recording, interval: float) -> FaultyMovie:
    """The dye fills the cell unevenly. In half of the movies, its outline moves with the gel."""
    scene, (cell,), (rhythm,) = recording.scene, recording.scene.loads, recording.scene.rhythms
    assert isinstance(cell, Cell)
    assert isinstance(rhythm, Rhythm)
    microscope, moves = scene.microscope, float(rng.random() < 0.5)
    resting, rise = log_uniform(rng, 0.1, 1), log_uniform(rng, 0.5, 3)
    y, x = np.indices(scene.shape) * microscope.pixel_size
    place = (x + 1j * y - cell.centre) / cell.axis
    radius = ((2 * place.real / cell.length) ** 4 + (2 * place.imag / cell.width) ** 4) ** 0.25
    outline = special.ndtr((1 - radius) * cell.width / 2 / microscope.pixel_size)
    blotches = ndimage.gaussian_filter(rng.normal(size=scene.shape), 2 / microscope.pixel_size)
    dye = outline * np.exp(rng.uniform(0, 0.25) * blotches / blotches.std())
    dye = ndimage.gaussian_filter(dye, log_uniform(rng, 0.3, 2.5)).astype(np.float32)
    dye *= resting * microscope.photons * microscope.illumination(scene.shape)
    since = (scene.time - rhythm.onset + rng.uniform(0, 0.3) * rhythm.rise) % (1 / rhythm.rate)
    upstroke, decay = rng.uniform(0.2, 0.5) * rhythm.rise, rng.uniform(0.3, 0.7) * rhythm.fall
    calcium = np.minimum(since / upstroke, np.exp((upstroke - since) / decay))
    pixels = np.indices(scene.shape)[::-1]
    moved = moves * recording.surface_displacement / microscope.pixel_size

    def glow(frame: int) -> Floats:
        origin = (pixels - recording.courses[frame, 0] * moved).astype(np.float32)
        return (1 + rise * calcium[frame]) * cv2.remap(dye, origin[0], origin[1], cv2.INTER_LINEAR)

    lights = (light + glow(frame) for frame, light in enumerate(_lights(recording)))
    strength = {"resting": resting, "rise": rise, "moves": moves}
    return FaultyMovie(recording.exposed(lights), interval, strength)


def _rings(rng: np.random.Generator, recording: Recording, interval: float) -> FaultyMovie:
    """For up to a fifth of the movie, each bead is a disc with a bright rim."""
    frames = recording.scene.time.size
    count = 1 + int(rng.uniform(0, 0.2) * frames)
    first, radius = int(rng.integers(frames - count + 1)), log_uniform(rng, 2, 12)
    distance = np.hypot(*np.indices((2 * int(radius) + 7,) * 2) - int(radius) - 3)
    ring = np.exp(-((distance - radius) ** 2)) + rng.uniform(0, 0.5) * (distance < radius)
    lights = (
        cv2.filter2D(light, -1, ring / ring.sum()).clip(0) if 0 <= frame - first < count else light
        for frame, light in enumerate(_lights(recording))
    )
    strength = {"radius": radius, "first": first, "frames": count}
    return FaultyMovie(recording.exposed(lights), interval, strength)


def _shaking(rng: np.random.Generator, recording: Recording, interval: float) -> FaultyMovie:
    """The stage hums at 20 to 120 Hz, in one tone or in a band of them."""
    scene = recording.scene
    pixel = scene.microscope.pixel_size
    amplitude, frequency = log_uniform(rng, 0.05, 1), log_uniform(rng, 20, 120)
    count = 1 if rng.random() < 0.6 else _RANDOM_TONES
    tones = frequency * (1 + 0.05 * rng.normal(size=(count, 1)))
    phases, way = rng.random((count, 1)), any_direction(rng)
    readout = rng.uniform(0.3, 1) * min(interval, _LONGEST_READOUT)

    def shaken(places: Floats, time: float) -> Floats:
        exposed = time + readout * places[1] / (scene.shape[0] * pixel)
        shift = np.sin(2 * np.pi * (tones * exposed + phases)).sum(axis=0) / np.sqrt(count)
        return places + np.outer([way.real, way.imag], amplitude * pixel * shift)

    places = map(shaken, recording.bead_places(), scene.time)
    images = recording.exposed(map(recording.light, places, recording.unbleached))
    strength = {"amplitude": amplitude, "cycles": frequency * readout, "tones": count}
    strength["aliased"] = abs((float(tones.mean()) * interval + 0.5) % 1 - 0.5) / interval
    return FaultyMovie(images, interval, strength)


def _lights(recording: Recording) -> "map[Floats]":
    return map(recording.light, recording.bead_places(), recording.unbleached)


_FAULTS: dict[Fault, Callable[[np.random.Generator, Recording, float], FaultyMovie]] = {
    Fault.REPEATED: _repeated,
    Fault.FROZEN: _frozen,
    Fault.TORN: _torn,
    Fault.BANDS: _bands,
    Fault.FLASH: _flash,
    Fault.RINGS: _rings,
    Fault.SHAKING: _shaking,
}
