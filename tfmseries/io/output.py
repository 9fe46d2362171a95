"""Writing a file so that it appears whole or not at all."""

import logging
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from tfmseries.errors import CLOSE_IT, InputError, is_held, patiently
from tfmseries.filenames import check_output_name
from tfmseries.io.provenance import description, is_ours
from tfmseries.io.sources import Sources, refuse_source, refuse_within_movie

_DRAFTS = ".tfmseries-{:.8}"

_log = logging.getLogger("tfmseries")


@contextmanager
def new_file(
    target: str | os.PathLike[str], *, overwrite: bool, made_from: Iterable[Sources] = ()
) -> Iterator[Path]:
    """Yield a draft path of the same name, which becomes `target` if the block ends well.

    `made_from` are the sources of the stores that the file shows, which it must not replace.
    """
    path = Path(target)
    check_output_name(path, room=len(_DRAFTS.format(uuid.uuid4().hex)) + 1)
    refuse_within_movie(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder, and is never replaced. Choose another -o.")
    if path.exists():
        refuse_source(path, made_from)
        _announce(path, overwrite)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft_folder(path.parent) as folder:
            if path.exists():
                _replace(
                    path, path
                )  # changes nothing, but fails before the work if the file is held
            yield folder / path.name
            _replace(folder / path.name, path)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{path} cannot be written: {cause}. Choose another -o.") from error


@contextmanager
def draft_folder(parent: Path) -> Iterator[Path]:
    """Yield a hidden folder within `parent`, for things that are to be moved out of it when whole.

    On Windows, `tempfile` would try without end in a folder that cannot be written, and what is
    made in its folders stays unreadable for other users.
    """
    folder = parent / _DRAFTS.format(uuid.uuid4().hex)
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _replace(draft: Path, path: Path) -> None:
    try:
        patiently(draft.replace, path)
    except OSError as error:
        if not is_held(error):
            raise
        raise InputError(
            f"{path} cannot be replaced: {error.strerror}. {CLOSE_IT}, and try again."
        ) from error


def _announce(path: Path, overwrite: bool) -> None:
    ours = is_ours(path)
    if not overwrite:
        what = "" if ours else f", and tfmseries did not write it: it is {description(path)}"
        raise InputError(
            f"{path} exists{what}. Choose another -o, or add --overwrite to replace it."
        )
    if not ours:
        _log.warning(f"Replacing {path}, which tfmseries did not write: it is {description(path)}.")
