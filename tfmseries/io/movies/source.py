"""The open files of a movie."""

import threading
import weakref
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from tfmseries.io.movies.formats import images_among, open_files
from tfmseries.io.movies.reader import Choice, Reader


class Source:
    """The files are opened when they are needed. A copy in another process opens its own."""

    def __init__(self, files: Sequence[Path], choice: Choice) -> None:
        self.files, self._choice = images_among(files), choice
        self.lock = threading.Lock()
        self._reader: Reader | None = None
        self._resources = ExitStack()
        weakref.finalize(self, self._resources.close)

    def __reduce__(self) -> tuple[Any, ...]:
        return Source, (self.files, self._choice)

    @property
    def reader(self) -> Reader:
        if self._reader is None:
            self.close()
            self._reader = open_files(self.files, self._choice, self._resources)
        return self._reader

    @property
    def named_position(self) -> int | None:
        """The position that the named files hold, if the recording's others are in other files."""
        held = set().union(*(self.reader.members[file] for file in self.files))
        return held.pop() if len(held) == 1 else None

    def close(self) -> None:
        self._reader = None
        self._resources.close()
