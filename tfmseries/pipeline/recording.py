"""One recording, from its inputs to a finished store."""

from typing import Any

from tfmseries import schema
from tfmseries.errors import InputError
from tfmseries.io.load import Input, Inputs, fingerprint_of
from tfmseries.pipeline.blocks import block_length
from tfmseries.pipeline.destination import claim
from tfmseries.pipeline.displace import write_displacement
from tfmseries.pipeline.plan import Setup
from tfmseries.pipeline.solve import write_traction
from tfmseries.pipeline.workers import Workers
from tfmseries.settings import RESULT_GROUPS, Settings
from tfmseries.version import VERSION


def process(
    given: Input, output: str, settings: Settings, workers: Workers, *, traction: bool = True
) -> None:
    """Do whatever work `output` still lacks. Without `traction`, stop after the displacement."""
    if traction and settings.young_modulus is None:
        raise InputError("the gel's stiffness is needed. Add it, as in --young-modulus 15kPa.")
    inputs = Inputs.of(given)
    series = inputs.open(settings)
    setup = Setup.of(series, settings) if traction else None
    points = max(series.sites.size, setup.mesh.size if setup else 0)
    attrs = {
        "format_version": schema.FORMAT_VERSION,
        "tfmseries_version": VERSION,
        "command": "run" if traction else "displacement",
        "settings": settings.recorded(*RESULT_GROUPS),
        "inputs": _abridged(inputs.names),
        "input_fingerprint": inputs.fingerprint(),
        "drawing_fingerprint": fingerprint_of(settings.mask, settings.noise_region),
        "block_length": block_length(series.frames, points, series.seconds_per_frame),
    }
    with claim(output, attrs, inputs.places, overwrite=settings.overwrite) as store:
        length = store.attrs()["block_length"]
        workers.expect(0, 0)
        write_displacement(store, series, length, workers)
        if setup:
            write_traction(store, series, setup, length, workers)
        if not store.attrs()["complete"]:
            store.finish()


def _abridged(names: list[str]) -> list[Any]:
    return names if len(names) <= 20 else [*names[:2], f"{len(names) - 3} more", names[-1]]
