"""What is settled before any work: whether the request is possible, and whether it is new."""

from functools import cache, partial
from pathlib import Path

import xarray as xr

from tfmseries.errors import InputError
from tfmseries.execution.workers import Workers
from tfmseries.inversion.methods import METHODS
from tfmseries.io.fingerprint import drawing_files, fingerprints
from tfmseries.io.load import Inputs
from tfmseries.options.reading import ReadingOptions
from tfmseries.options.settings import Settings
from tfmseries.options.solving import SolvingOptions
from tfmseries.pipeline.stages import is_intact
from tfmseries.store.identity import Identity, numerics_of
from tfmseries.store.locations import is_url
from tfmseries.store.schema.writers import Stage
from tfmseries.store.writing import Store
from tfmseries.version import NUMERICS, VERSION


def check_request(inputs: Inputs, options: SolvingOptions) -> None:
    """Refuse a request for traction that no data could satisfy."""
    if options.gel.young_modulus is None:
        raise InputError("the gel's stiffness is needed. Add it, as in --young-modulus 15kPa.")
    if METHODS[options.method.method].fits_images and not inputs.is_movie:
        raise InputError(
            f"--method {options.method.method} needs the bead images, and the input holds "
            "vectors. Give the movie itself, or use --method l1."
        )


def identity_of(inputs: Inputs, settings: Settings, *, traction: bool) -> Identity:
    """Describe the store that this command makes."""
    others = [
        *inputs.companions,
        *(file for each in settings.files for file in drawing_files(each)),
    ]
    sources = [
        p if is_url(p) else str(Path(p).resolve()) for p in (*inputs.places, *map(str, others))
    ]
    digests = cache(partial(fingerprints, inputs, settings.drawings.values()))
    command = "run" if traction else "displacement"
    return Identity(command, settings.recorded(), inputs.names, sources, digests)


def is_finished(store: Store, inputs: Inputs, reading: ReadingOptions, workers: Workers) -> bool:
    """Tell whether a store is finished and undamaged. Refuse one that cannot be mended."""
    if not (attrs := store.attrs())["complete"]:
        return False
    intact = is_intact(store, workers.in_process())
    if not intact and numerics_of(attrs) != NUMERICS:
        raise InputError(
            f"{store.location} is damaged, and cannot be mended because a version with other "
            "numerics made it. Add --overwrite to make it anew."
        )
    # The first fingerprint did not cover the pixel size of a dataset in memory.
    unseen = "fingerprint_version" not in attrs and reading.input.pixel_size is None
    if unseen and isinstance(inputs.dataset, xr.Dataset):
        before = store.attrs("displacement")["pixel_size_um"]
        if before != inputs.dataset.attrs.get("pixel_size_um"):
            raise InputError(
                f"{store.location} holds another result: the input's pixel size has changed. "
                "Choose another -o, or add --overwrite to replace it."
            )
    return intact


def takes_outlines(store: Store) -> bool:
    """Tell whether a finished store has shapes that follow its picture. Refuse another version's."""
    attrs = store.attrs()
    if Stage.OUTLINE not in attrs.get("stage_keys", {}):
        return False
    if (attrs["tfmseries_version"], numerics_of(attrs)) != (VERSION, NUMERICS):
        raise InputError(
            f"{store.location} was made by another version, so its cells cannot be outlined in a "
            "new picture. Add --overwrite to make it anew."
        )
    return True
