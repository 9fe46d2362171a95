"""The files that Cellpose writes. Its mask images are ordinary label images."""

from pathlib import Path

from tfmseries.errors import InputError

_MASKS = "_cp_masks"
_PICKLED = "_seg.npy"


def is_cellpose_mask(name: str) -> bool:
    """Tell whether a file is named as Cellpose names its label images."""
    return Path(name).stem.endswith(_MASKS)


def refuse_pickled(files: list[Path]) -> None:
    """Refuse Cellpose's pickled result, since reading one can run code. Name the file to use."""
    for file in (each for each in files if each.name.endswith(_PICKLED)):
        stem = file.name.removesuffix(_PICKLED) + _MASKS
        images = (file.with_name(stem + suffix) for suffix in (".png", ".tif"))
        remedy = next(
            (f"Give {image} instead." for image in images if image.is_file()),
            f"Save the masks in Cellpose as PNG or TIFF, and give {stem}.png or {stem}.tif.",
        )
        raise InputError(f"{file} is a pickle, which could run code, so it is not read. {remedy}")
