"""The open files of a movie."""

import threading
import weakref
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from tfmseries.io.movies.formats import images_among, open_files
from tfmseries.io.movies.in_memory import ArrayReader, ImageArray
from tfmseries.io.movies.reader import Choice, Reader

Images = Sequence[Path] | ImageArray


class Source:
    """A movie's files or array, opened when needed. A copy in another process opens its own."""

    def __init__(self, images: Images, choice: Choice) -> None:
        self._array = images if isinstance(images, ImageArray) else None
        # An array's name stands in for a file's in messages.
        self.files = [Path(images.name)] if isinstance(images, ImageArray) else images_among(images)
        self._choice = choice
        self.lock = threading.Lock()
        self._reader: Reader | None = None
        self._resources = ExitStack()
        weakref.finalize(self, self._resources.close)

    def __reduce__(self) -> tuple[Any, ...]:
        return Source, (self._array or self.files, self._choice)

    @property
    def reader(self) -> Reader:
        """Return the reader, opening the files if they are closed."""
        if self._reader is None:
            self.close()
            self._reader = (
                ArrayReader(self._array, self._resources)
                if self._array
                else open_files(self.files, self._choice, self._resources)
            )
        return self._reader

    @property
    def kind(self) -> str:
        """Return what messages call the source."""
        return "the array" if self._array else "the file"

    @property
    def named_position(self) -> int | None:
        """Return the one position that the named files hold, or None if they hold several."""
        held = set().union(*(self.reader.members[file] for file in self.files))
        return held.pop() if len(held) == 1 else None

    def close(self) -> None:
        """Close the files. They are opened again if needed."""
        self._reader = None
        self._resources.close()
