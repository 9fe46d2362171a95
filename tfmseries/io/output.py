"""Writing a file so that it appears whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tfmseries.errors import InputError


@contextmanager
def new_file(target: str | os.PathLike[str], *, overwrite: bool) -> Iterator[Path]:
    """A draft path of the same name, which becomes `target` when the block ends well."""
    path = Path(target)
    if path.is_dir():
        raise InputError(f"{path} is a folder, and is never replaced. Choose another -o.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another -o, or add --overwrite to replace it.")
    folder = None
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=".tfmseries-", dir=path.parent))
        yield folder / path.name
        (folder / path.name).replace(path)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{path} cannot be written: {cause}. Choose another -o.") from error
    finally:
        if folder is not None:
            shutil.rmtree(folder, ignore_errors=True)
