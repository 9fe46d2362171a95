"""Writing a file so that it appears whole or not at all."""

import logging
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from tfmseries.errors import InputError
from tfmseries.io.provenance import description, is_ours
from tfmseries.io.sources import Sources, refuse_source, refuse_within_movie

_log = logging.getLogger("tfmseries")


@contextmanager
def new_file(
    target: str | os.PathLike[str], *, overwrite: bool, made_from: Iterable[Sources] = ()
) -> Iterator[Path]:
    """Yield a draft path of the same name, which becomes `target` if the block ends well.

    `made_from` are the sources of the stores that the file shows, which it must not replace.
    """
    path = Path(target)
    refuse_within_movie(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder, and is never replaced. Choose another -o.")
    if path.exists():
        refuse_source(path, made_from)
        _announce(path, overwrite)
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


def _announce(path: Path, overwrite: bool) -> None:
    ours = is_ours(path)
    if not overwrite:
        what = "" if ours else f", and tfmseries did not write it: it is {description(path)}"
        raise InputError(
            f"{path} exists{what}. Choose another -o, or add --overwrite to replace it."
        )
    if not ours:
        _log.warning(f"Replacing {path}, which tfmseries did not write: it is {description(path)}.")
